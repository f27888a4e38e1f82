"""The tables of lap times in docs/results.md, from races that are judged on the true path."""
