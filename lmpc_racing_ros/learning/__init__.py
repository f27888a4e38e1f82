"""Judges each lap, and learns the model, the margins and the safe set from it."""
