"""What the parts of a race hand to each other, and what is stored."""
