"""The race folder."""
