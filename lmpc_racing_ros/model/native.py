"""Compiles a CasADi function to machine code, once, in the user's cache."""

import fcntl
import hashlib
import platform
import subprocess
import tempfile
from pathlib import Path

import casadi

from lmpc_racing_ros.files.resources import cache_folder
from lmpc_racing_ros.files.writing import write_atomically

_COMPILER = ("cc", "-O2", "-ffp-contract=off", "-fno-math-errno", "-fPIC", "-shared")
"""Without fused multiply-adds, the code rounds as CasADi's interpreter does."""


def native(function: casadi.Function) -> casadi.Function:
    """Return `function` as machine code. Several processes may ask at once.

    Without a compiler or a cache that can be written, it comes back as it is. That is slower but
    gives the same numbers, so a race can be replayed on any computer.
    """
    parts = (function.serialize(), _COMPILER, casadi.__version__, platform.machine())
    key = hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
    library = cache_folder() / "functions" / f"{function.name()}_{key}.so"
    try:
        if not library.exists():
            library.parent.mkdir(parents=True, exist_ok=True)
            with library.with_suffix(".lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not library.exists():
                    write_atomically(library, _compile(function))
        return casadi.external(function.name(), str(library))
    except (OSError, RuntimeError, subprocess.CalledProcessError):
        return function


def _compile(function: casadi.Function) -> bytes:
    generator = casadi.CodeGenerator("function")
    generator.add(function)
    with tempfile.TemporaryDirectory() as folder:
        source, library = generator.generate(f"{folder}/"), Path(folder) / "function.so"
        subprocess.run([*_COMPILER, source, "-o", library, "-lm"], capture_output=True, check=True)
        return library.read_bytes()
