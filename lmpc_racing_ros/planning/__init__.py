"""Laps that are planned from the model, and not flown."""
