"""Directions in space."""

import numpy as np

_TINY = 1e-9
"""A vector shorter than this, in its own unit, has no direction."""


def unit(vector: np.ndarray) -> np.ndarray:
    """Return vectors scaled to length one. Zero stays zero."""
    return vector / np.maximum(np.linalg.norm(vector, axis=-1, keepdims=True), _TINY)


def across(direction: np.ndarray) -> np.ndarray:
    """Return the unit vectors to the left of a direction and above it, as two rows."""
    left = np.array([-direction[1], direction[0], 0.0])
    left = unit(left) if np.linalg.norm(left) > 1e-6 else np.array([0.0, 1.0, 0.0])
    return np.array([left, unit(np.cross(direction, left))])
