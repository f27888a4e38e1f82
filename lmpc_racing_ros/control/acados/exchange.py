"""Moves a problem's numbers into and out of acados. All that differs by version is here."""

import ctypes
from collections.abc import Callable
from typing import Any

from lmpc_racing_ros.model.signals import Array

_Call = tuple[Callable[..., Any], tuple[Any, ...]]


class Exchange:
    """Uses acados_template's own setters and getters, which every version has."""

    def __init__(self, solver: Any, states: Array, controls: Array, parameters: Array) -> None:
        """Tie arrays with one row a stage to an `AcadosOcpSolver`."""
        self._solver = solver
        self._arrays = {"x": states, "u": controls, "p": parameters}
        self._flat = hasattr(solver, "set_flat")

    def write(self, start: Array) -> None:
        """Hand over the guess, the parameters and the given part of the first state."""
        self._solver.constraints_set(0, "lbx", start)
        self._solver.constraints_set(0, "ubx", start)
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
    """Calls the C interface of the bundled acados 0.2.2 with arguments prepared once.

    That version can only be set stage by stage, and its Python setters would take longer than
    the solve.
    """

    def __init__(self, solver: Any, states: Array, controls: Array, parameters: Array) -> None:
        """Prepare the calls. The arrays must never be reallocated."""
        super().__init__(solver, states, controls, parameters)
        # A handle of our own, because acados_template keeps changing the argument types on its.
        library = ctypes.PyDLL(solver.shared_lib_name)
        pointer = ctypes.c_void_p
        self._context = (pointer(solver.nlp_config), pointer(solver.nlp_dims))
        self._set_bound = library.ocp_nlp_constraints_model_set
        self._inputs = pointer(solver.nlp_in)
        rows = [
            (*self._context, pointer(solver.nlp_out), stage, field, pointer(row.ctypes.data))
            for field, array in ((b"x", states), (b"u", controls))
            for stage, row in enumerate(array)
        ]
        update = getattr(library, f"{solver.model_name}_acados_update_params")
        self._reads: list[_Call] = [(library.ocp_nlp_out_get, row) for row in rows]
        self._writes: list[_Call] = [(library.ocp_nlp_out_set, row) for row in rows] + [
            (update, (pointer(solver.capsule), stage, pointer(row.ctypes.data), len(row)))
            for stage, row in enumerate(parameters)
        ]

    def write(self, start: Array) -> None:
        """Hand over the guess, the parameters and the given part of the first state."""
        address = ctypes.c_void_p(start.ctypes.data)
        for field in (b"lbx", b"ubx"):
            self._set_bound(*self._context, self._inputs, 0, field, address)
        for function, arguments in self._writes:
            function(*arguments)

    def read(self) -> None:
        """Fetch the solution."""
        for function, arguments in self._reads:
            function(*arguments)
