"""Calls a CasADi function on NumPy arrays without converting them, which is 20 times faster."""

import casadi
import numpy as np

from lmpc_racing_ros.model.signals import Array


class NumericFunction:
    """Write into `inputs`, call `evaluate()`, read `outputs`. Matrices are flat, by column."""

    def __init__(self, function: casadi.Function) -> None:
        """Bind arrays to `function`, whose inputs and outputs must be dense."""
        self.inputs: list[Array] = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs: list[Array] = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._buffer, self.evaluate = function.buffer()
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, array.data)
