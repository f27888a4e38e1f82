"""A small least-squares solver with soft inequalities, for when acados cannot be relied on."""

import numpy as np

from lmpc_racing_ros.model.signals import Array

_MOST_ITERATIONS = 15
"""Bounds the time of one call. Every iteration leaves a usable answer."""
_STEP_LENGTHS = 0.6 ** np.arange(14)
"""The shares of Newton's step that the line search tries at once, down to about a thousandth."""


def minimise(matrix: Array, offset: Array, one_sided: int) -> Array:
    """Return the x that minimises the squares of `matrix @ x + offset`.

    The last `one_sided` rows count only where they are positive. The others must have full
    column rank. The cost is convex and piecewise quadratic, so this is Newton's method on the
    rows that count, with a line search.
    """
    floor = np.where(np.arange(len(offset)) < len(offset) - one_sided, -np.inf, 0.0)
    solution, values = np.zeros(matrix.shape[1]), offset
    for _ in range(_MOST_ITERATIONS):
        counting = values > floor
        rows = matrix[counting]
        step = -np.linalg.solve(rows.T @ rows, rows.T @ values[counting])
        trials = values + _STEP_LENGTHS[:, None] * (matrix @ step)
        best = np.argmin(np.square(np.maximum(trials, floor)).sum(axis=1))
        solution, values = solution + _STEP_LENGTHS[best] * step, trials[best]
        if best == 0 and np.array_equal(values > floor, counting):
            break
    return solution
