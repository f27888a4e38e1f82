"""Draws a race as RViz markers."""
