"""Measures how long the control step takes, and what the same problems cost other solvers."""
