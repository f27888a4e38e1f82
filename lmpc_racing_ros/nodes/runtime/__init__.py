"""What every node is built on: its loop, its topics and their messages."""
