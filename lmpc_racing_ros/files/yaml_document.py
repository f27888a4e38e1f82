"""YAML and JSON, read into `Node` trees within fixed limits."""

import contextlib
import dataclasses
import re
from pathlib import Path

import yaml

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.document import MAX_BYTES, MAX_DEPTH, MAX_VALUES, Node
from lmpc_racing_ros.files.text import normal_name, quoted, read_text

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
"""The parser in C is faster, but not every PyYAML is built with it."""
_INDENT = re.compile(r"(?m)^[ \t]*(-\t+)?")
"""A line's indentation, with the dash of a list's entry if tabs follow it."""
_NOTHING = ("~", "null", "Null", "NULL")
"""The ways in which YAML writes that there is no value."""
_SURROGATE_PAIR = re.compile(r"\\u(d[89ab]\w\w)\\u(d[c-f]\w\w)", re.IGNORECASE)
"""The two escapes as which JSON writes a character such as an emoji."""


def read_yaml(path: Path | str) -> Node:
    """Read a YAML or JSON file."""
    return parse_yaml(read_text(path, MAX_BYTES), path)


def parse_yaml(text: str, file: Path | str | None = None) -> Node:
    """Parse YAML or JSON. Tabs may indent, and a key may appear only once in a mapping."""
    # JSON escapes an emoji as two halves, which YAML's parser refuses.
    text = _SURROGATE_PAIR.sub(_join_surrogates, text)
    # Where tabs and spaces both indent, only the editor's tab width lines them up.
    for tab_width in (2, 4, 8) if "\t" in text else ():
        with contextlib.suppress(yaml.YAMLError):
            return _Reader(_without_tabs(text, tab_width), file).document()
    try:
        return _Reader(_without_tabs(text, 2), file).document()
    except yaml.MarkedYAMLError as error:
        # An open bracket or quote is noticed lines later; the context is where it was opened.
        opened = error.context and ("flow" in error.context or "scanning" in error.context)
        mark = error.context_mark if opened else error.problem_mark
        cause = " ".join(filter(None, (error.problem, error.context)))
        if "nesting depth" in cause:
            cause = f"nested deeper than the limit of {MAX_DEPTH} levels"
        line = None if mark is None else mark.line + 1
        raise InputError(f"not valid YAML: {cause}", file, line) from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}", file) from None


def _without_tabs(text: str, width: int) -> str:
    text = "\n".join(line.rstrip("\t") for line in text.split("\n"))
    return _INDENT.sub(lambda indent: indent.group().expandtabs(width), text)


def _join_surrogates(pair: re.Match[str]) -> str:
    return bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be", errors="replace")


class _Reader:
    """Builds the tree from the parser's events, so that it can stop at a limit at once."""

    def __init__(self, text: str, file: Path | str | None) -> None:
        self._events = yaml.parse(text, Loader=_LOADER)
        self._file = file
        self._count = 0
        self._anchors: dict[str, tuple[Node, int]] = {}

    def document(self) -> Node:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, "the file", 0)
                if found is not None and node.value:
                    raise node.error("a second document starts here; keep one in each file")
                found = node if node.value else found
        if found is None:
            raise InputError("is empty", self._file)
        return found

    def _node(self, event: yaml.Event, name: str, depth: int) -> Node:
        assert isinstance(event, yaml.NodeEvent)
        assert event.start_mark is not None
        here = Node("", name, self._file, event.start_mark.line + 1)
        if depth > MAX_DEPTH:
            raise here.error(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise here.error(f"*{event.anchor} refers to no complete anchor above it")
            target, size = self._anchors[event.anchor]
            self._spend(size, here)
            return dataclasses.replace(here, value=target.value)
        before = self._count
        self._spend(1, here)
        node = dataclasses.replace(here, value=self._content(event, name, depth))
        if event.anchor:
            self._anchors[event.anchor] = node, self._count - before
        return node

    def _spend(self, size: int, here: Node) -> None:
        self._count += size
        if self._count > MAX_VALUES:
            raise here.error(f"holds more than the limit of {MAX_VALUES} values")

    def _content(
        self, event: yaml.Event, name: str, depth: int
    ) -> str | list[Node] | dict[str, Node]:
        if isinstance(event, yaml.ScalarEvent):
            return "" if not event.style and event.value in _NOTHING else str(event.value)
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(depth)
        entries = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            entries.append(self._node(event, name, depth + 1))
        return entries

    def _mapping(self, depth: int) -> dict[str, Node]:
        fields: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, "a key", depth + 1)
            name = normal_name(key.text())
            value = self._node(next(self._events), name[:40], depth + 1)
            if name == "<<":
                for source in value.value if isinstance(value.value, list) else [value]:
                    merged = source.fields() | merged
            elif name in fields:
                raise key.error(f"duplicate key {quoted(name)}, first on line {fields[name].line}")
            else:
                fields[name] = dataclasses.replace(value, line=key.line)
        return merged | fields
