"""A drone on the test bench: its firmware, its radio, motion capture and crazyswarm2."""
