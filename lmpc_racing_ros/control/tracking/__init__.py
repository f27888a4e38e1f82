"""The PID law, the motions that it follows, and the demonstration that it flies."""
