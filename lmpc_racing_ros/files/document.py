"""A parsed file as a tree whose values remember their line, so that refusals can name it."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.text import MEGABYTE, normal_name, parse_number, quoted, suggestion

MAX_BYTES = 2 * MEGABYTE
"""Far more than a track or settings need, so a larger file is the wrong one."""
MAX_DEPTH = 20
"""Levels of nesting. The readers recurse, and must stay clear of Python's limit."""
MAX_VALUES = 100_000
"""Counted with aliases expanded, by which a small file could otherwise fill the memory."""

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
"""The words that YAML has for true and false."""


@dataclass(frozen=True)
class Node:
    """A value, a list or a mapping.

    Values stay text until the reader says what it expects. So `1e-3` and `"0.4"` are numbers,
    `010` is ten, and a track may be named `no`. Keys are held as `normal_name` spells them.
    """

    value: "str | list[Node] | dict[str, Node]"
    name: str
    file: Path | str | None = None
    line: int | None = None

    @classmethod
    def of(cls, data: object, name: str, file: Path | str | None, line: int | None) -> "Node":
        """Wrap plain data, all of it from one line. Nodes inside it keep their own lines."""
        if isinstance(data, Node):
            return data
        if isinstance(data, dict):
            fields = {normal_name(key): cls.of(item, key, file, line) for key, item in data.items()}
            return cls(fields, name, file, line)
        if isinstance(data, list | tuple):
            return cls([cls.of(item, name, file, line) for item in data], name, file, line)
        return cls(str(data), name, file, line)

    def holding(self, data: object) -> "Node":
        """Return other data under this node's name and line."""
        return Node.of(data, self.name, self.file, self.line)

    def error(self, cause: str) -> InputError:
        """Return a refusal that points at this node."""
        return InputError(cause, self.file, self.line)

    def text(self) -> str:
        """Return a single value."""
        if not isinstance(self.value, str):
            raise self.error(f"{self.name} must be a single value, not a list or a mapping")
        return self.value

    def number(self) -> float:
        """Return a finite number."""
        try:
            return parse_number(self.text())
        except ValueError as error:
            raise self.error(f"{self.name} {error}") from None

    def integer(self) -> int:
        """Return a whole number."""
        number = self.number()
        if not number.is_integer():
            raise self.error(f"{self.name} must be a whole number, not {quoted(self.text())}")
        return int(number)

    def flag(self) -> bool:
        """Return true or false."""
        word = self.text().strip().lower()
        if word not in _FLAGS:
            raise self.error(f"{self.name} must be true or false, not {quoted(self.text())}")
        return _FLAGS[word]

    def entries(self) -> "list[Node]":
        """Return the entries of a list. A key with nothing after it is an empty list."""
        if self.value == "":
            return []
        if not isinstance(self.value, list):
            raise self.error(f"{self.name} must be a list")
        return self.value

    def numbers(self, count: int) -> list[float]:
        """Return a list of exactly `count` finite numbers."""
        if not isinstance(self.value, list):
            raise self.error(f"{self.name} must be a list of {count} numbers in square brackets")
        if len(self.value) != count:
            hint = "; write decimals with a point" if len(self.value) > count else ""
            raise self.error(f"{self.name} needs {count} numbers, not {len(self.value)}{hint}")
        return [entry.number() for entry in self.value]

    def fields(self, known: Collection[str] | None = None) -> "dict[str, Node]":
        """Return a mapping's values by key, refusing keys that are not `known`, if given."""
        if self.value == "":
            return {}
        if not isinstance(self.value, dict):
            raise self.error(f"{self.name} must hold `key: value` pairs")
        for key, node in self.value.items():
            if known is not None and key not in known:
                raise node.error(f"unknown key {quoted(key)}; {_advice(key, known)}")
        return self.value

    def field(self, key: str) -> "Node":
        """Return a value that the mapping must have."""
        if key not in self.fields():
            raise self.error(f"{key} is missing from {self.name}")
        return self.fields()[key]

    def check_format(self, newest: int) -> None:
        """Refuse a document whose `format` is not one that this release reads."""
        if (node := self.fields().get("format")) is None:
            return
        if node.integer() > newest:
            raise node.error(
                f"format {node.number():g} is newer than this release, which reads format "
                f"{newest}; upgrade lmpc_racing_ros"
            )
        if node.integer() < 1:
            raise node.error(f"there is no format {node.number():g}; write `format: {newest}`")


def _advice(key: str, known: Collection[str]) -> str:
    if key.isdigit():
        return "inside braces, write decimals with a point"
    if ":" in key:
        return "put a space after the colon"
    return suggestion(key, known)
