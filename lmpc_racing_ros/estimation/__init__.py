"""State estimation and model identification."""
