"""A learned lap in the forms that other programs read."""
