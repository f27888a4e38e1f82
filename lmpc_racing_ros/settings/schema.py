"""How a setting is declared and checked.

Each section is a frozen dataclass whose fields are made by `setting`. Settings files, `--set`,
ROS parameters and the reference page are all derived from those fields.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, TypeVar

from lmpc_racing_ros.errors import InputError

Value = TypeVar("Value", bool, int, float, str)


@dataclass(frozen=True)
class Definition:
    """Everything that is known about one setting. Its type is that of its default."""

    default: bool | int | float | str
    description: str
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    from_paper: bool = False

    def check(self, name: str, value: object) -> None:
        """Raise `InputError` unless `value` has the right type and is in range."""
        kind = type(self.default)
        if not (type(value) is kind or (kind is float and _is_number(value))):
            wanted = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
            raise InputError(f"{name} must be {wanted[kind]}, not {value!r}")
        if self.choices and value not in self.choices:
            choices = ", ".join(repr(choice) for choice in self.choices)
            raise InputError(f"{name} must be one of {choices}, not {value!r}")
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{name} must be finite, not {value}")
        if isinstance(value, int | float):
            unit = f" {self.unit}" if self.unit else ""
            if self.minimum is not None and value < self.minimum:
                raise InputError(f"{name} must be at least {self.minimum:g}{unit}, not {value:g}")
            if self.maximum is not None and value > self.maximum:
                raise InputError(f"{name} must be at most {self.maximum:g}{unit}, not {value:g}")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def setting(
    default: Value,
    description: str,
    unit: str = "",
    minimum: float | None = None,
    maximum: float | None = None,
    *,
    choices: tuple[str, ...] = (),
    from_paper: bool = False,
) -> Value:
    """Declare a field of a section. `from_paper` marks a default that the paper gives."""
    definition = Definition(default, description, unit, minimum, maximum, choices, from_paper)
    return dataclasses.field(default=default, metadata={"definition": definition})


@dataclass(frozen=True)
class Section:
    """A group of settings that checks its values when it is built."""

    def __post_init__(self) -> None:
        """Check every field against its definition."""
        for name, definition in self.definitions().items():
            value = getattr(self, name)
            definition.check(name, value)
            object.__setattr__(self, name, type(definition.default)(value))

    @classmethod
    def definitions(cls) -> dict[str, Definition]:
        """Return the definition of each field by its name."""
        return {field.name: field.metadata["definition"] for field in dataclasses.fields(cls)}

    def values(self) -> dict[str, Any]:
        """Return the value of each field by its name."""
        return dataclasses.asdict(self)
