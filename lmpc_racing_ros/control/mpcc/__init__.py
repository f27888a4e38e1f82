"""MPCC++, the baseline and the faster kind of demonstration."""
