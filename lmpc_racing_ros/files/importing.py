"""Finds a class of the user's, named as `package.module:Class`."""

import importlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lmpc_racing_ros.errors import InputError


def build_users_class(name: str, option: str, methods: Iterable[str], *arguments: object) -> Any:
    """Return an instance of the class, whose module may lie in the working directory.

    Raises:
        InputError: If it cannot be built or lacks one of `methods`. It begins with `option`.
    """
    module_name, _, class_name = name.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        instance = getattr(importlib.import_module(module_name), class_name)(*arguments)
    except Exception as error:
        raise InputError(f"{option} {name}: {type(error).__name__}: {error}") from error
    for method in methods:
        if not callable(getattr(instance, method, None)):
            raise InputError(f"{option} {name}: the class has no method {method}")
    return instance
