"""Moves a problem's numbers into and out of acados. All that differs by version is here."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmpc_racing_ros.model.signals import Array

_Call = tuple[Callable[..., Any], tuple[Any, ...]]
_MARK = 1234.5678
"""A number that acados's memory does not otherwise hold, to find where it stores a value."""


class Exchange:
    """Uses acados_template's own setters and getters, which every version has."""

    def __init__(self, solver: Any, states: Array, controls: Array, parameters: Array) -> None:
        """Tie arrays with one row a stage to an `AcadosOcpSolver`."""
        self._solver = solver
        self._arrays = {"x": states, "u": controls, "p": parameters}
        self._start = states[0, : len(solver.acados_ocp.constraints.idxbx_0)]
        self._flat = hasattr(solver, "set_flat")
        self.solve: Callable[[], int] = solver.solve
        """Runs acados and returns its status."""

    def write(self) -> None:
        """Hand over the guess, the parameters and the given part of the first state."""
        self._solver.constraints_set(0, "lbx", self._start)
        self._solver.constraints_set(0, "ubx", self._start)
        for field, array in self._arrays.items():
            if self._flat:
                self._solver.set_flat(field, array.ravel())
            else:
                for stage, row in enumerate(array):
                    self._solver.set(stage, field, row)

    def read(self) -> None:
        """Fetch the solution."""
        for field in ("x", "u"):
            array = self._arrays[field]
            if self._flat:
                array[:] = self._solver.get_flat(field).reshape(array.shape)
            else:
                array[:] = [self._solver.get(stage, field) for stage in range(len(array))]


class DirectExchange(Exchange):
    """Goes straight to the memory and the C interface of the bundled acados 0.2.2.

    That version can only be set stage by stage, and its Python setters would take longer than
    the solve.
    """

    def __init__(
        self, solver: Any, states: Array, controls: Array, parameters: Array, stage_size: int
    ) -> None:
        """Prepare the calls. The arrays must never be reallocated.

        All stages but the last read only their first `stage_size` parameters.
        """
        super().__init__(solver, states, controls, parameters)
        # A handle of our own, because acados_template keeps changing the argument types on its.
        library = ctypes.PyDLL(solver.shared_lib_name)
        pointer = ctypes.c_void_p
        context = (pointer(solver.nlp_config), pointer(solver.nlp_dims))
        library.ocp_nlp_out_calculate_size.restype = ctypes.c_size_t
        count = library.ocp_nlp_out_calculate_size(*context) // ctypes.sizeof(ctypes.c_double)
        self._iterate = np.frombuffer((ctypes.c_double * count).from_address(solver.nlp_out))
        self._places = [
            (array, self._find(field, array)) for field, array in (("x", states), ("u", controls))
        ]
        bound = library.ocp_nlp_constraints_model_set
        update = getattr(library, f"{solver.model_name}_acados_update_params_sparse")
        self._order = np.arange(parameters.shape[1], dtype=np.intc)
        order = pointer(self._order.ctypes.data)
        # Each is copied to seven functions, so a stage gets only as many as it reads.
        counts = [stage_size] * (len(parameters) - 1) + [len(self._order)]
        self._calls: list[_Call] = [
            (bound, (*context, pointer(solver.nlp_in), 0, field, pointer(states.ctypes.data)))
            for field in (b"lbx", b"ubx")
        ] + [
            (update, (pointer(solver.capsule), stage, order, pointer(row.ctypes.data), count))
            for stage, (row, count) in enumerate(zip(parameters, counts, strict=True))
        ]
        solve = getattr(library, f"{solver.model_name}_acados_solve")
        self.solve = functools.partial(solve, pointer(solver.capsule))

    def _find(self, field: str, array: Array) -> NDArray[np.intp]:
        """Return where acados keeps each entry of an array, by having it store a mark there."""
        places = np.empty(array.shape, dtype=np.intp)
        for stage, row in enumerate(array):
            self._solver.set(stage, field, np.full_like(row, _MARK))
            places[stage] = np.flatnonzero(self._iterate == _MARK)
            self._solver.set(stage, field, np.zeros_like(row))
        return places

    def write(self) -> None:
        """Hand over the guess, the parameters and the given part of the first state."""
        for array, places in self._places:
            self._iterate[places] = array
        for function, arguments in self._calls:
            function(*arguments)

    def read(self) -> None:
        """Fetch the solution."""
        for array, places in self._places:
            array[:] = self._iterate[places]
