"""Keeps compiled code in the user's cache, wherever that lies and whatever has happened to it."""

import contextlib
import fcntl
import hashlib
import os
import re
import shutil
import stat
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lmpc_racing_ros.files.resources import PACKAGE, cache_folder

Loaded = TypeVar("Loaded")

_PLAIN = re.compile(r"[\w./+-]+", re.ASCII)
"""A path that a shell, `make` and a glob all take as it is."""
_SEAL = "ready"
"""The file that holds the digest of a finished folder."""


def compiled(name: str, build: Callable[[Path], None], load: Callable[[Path], Loaded]) -> Loaded:
    """Return what `load` makes of a folder, which `build` fills unless it holds usable code.

    Several processes may ask at once. A cache that cannot be written is still read, and what it
    lacks is built among the temporary files.

    Args:
        name: The folder's path within the cache. It must differ whenever the code does.
        build: Writes the libraries, and the JSON files that describe them, into an empty folder.
        load: Raises `OSError` if the code cannot be used.
    """
    try:
        return _compiled_in(plain_path(cache_folder()) / name, build, load)
    except OSError:
        return _compiled_in(_private_folder() / name, build, load)


def plain_path(folder: Path) -> Path:
    """Return a name for a folder that build tools can take, since acados quotes no path for them.

    For one with a space or the like, that is a link, which is the same in every process.
    """
    if _PLAIN.fullmatch(str(folder)):
        return folder
    link = _private_folder() / hashlib.sha256(bytes(folder)).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        link.symlink_to(folder)
    return link


def _private_folder() -> Path:
    """Return a folder that only this user can write. It ignores TMPDIR, which may not be plain."""
    folder = Path(f"/tmp/{PACKAGE}-{os.getuid()}")
    folder.mkdir(mode=stat.S_IRWXU, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(f"others can write to {folder}: delete it")
    return folder


def _compiled_in(
    folder: Path, build: Callable[[Path], None], load: Callable[[Path], Loaded]
) -> Loaded:
    with contextlib.suppress(OSError):
        return load(_intact(folder))
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        # Another process may have built it meanwhile.
        with contextlib.suppress(OSError):
            return load(_intact(folder))
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        build(folder)
        (folder / _SEAL).write_bytes(_digest(folder))
        return load(folder)


def _intact(folder: Path) -> Path:
    """Refuse a changed folder before it is loaded, since half a library can kill the process."""
    if (folder / _SEAL).read_bytes() != _digest(folder):
        raise OSError(f"{folder} has been moved or damaged")
    return folder


def _digest(folder: Path) -> bytes:
    """Digest the files and their place, which acados writes into its description of a solver."""
    files = sorted(file for file in folder.iterdir() if file.suffix in (".so", ".json"))
    return hashlib.sha256(b"".join([bytes(folder), *map(Path.read_bytes, files)])).digest()
