"""Compiles a CasADi function to machine code, once, in the user's cache."""

import ctypes
import hashlib
import platform
import subprocess
from pathlib import Path

import casadi

from lmpc_racing_ros.files.compiled import compiled

_COMPILER = ("cc", "-O2", "-ffp-contract=off", "-fno-math-errno", "-fPIC", "-shared")
"""Without fused multiply-adds, the code rounds as CasADi's interpreter does."""
_LIBRARY = "function.so"


def native(function: casadi.Function) -> casadi.Function:
    """Return `function` as machine code. Several processes may ask at once.

    Without a compiler it comes back as it is. That is slower but gives the same numbers, so a race
    can be replayed on any computer.
    """
    parts = (function.serialize(), _COMPILER, casadi.__version__, platform.machine())
    key = hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def build(folder: Path) -> None:
        generator = casadi.CodeGenerator("function")
        generator.add(function)
        source = generator.generate(f"{folder}/")
        command = [*_COMPILER, source, "-o", str(folder / _LIBRARY), "-lm"]
        subprocess.run(command, capture_output=True, check=True)

    def load(folder: Path) -> casadi.Function:
        # Unlike CasADi, this fails quietly and with an `OSError`.
        ctypes.CDLL(str(folder / _LIBRARY))
        return casadi.external(function.name(), str(folder / _LIBRARY))

    try:
        return compiled(f"functions/{function.name()}_{key}", build, load)
    except (OSError, RuntimeError, subprocess.CalledProcessError):
        return function
