"""Settings as YAML files and as `section.name=value` assignments."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import yaml

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.document import Node
from lmpc_racing_ros.files.text import normal_name, quoted, suggestion
from lmpc_racing_ros.files.yaml_document import read_yaml
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.parameters import is_parameter_file, settings_in
from lmpc_racing_ros.settings.schema import Definition

FORMAT = 1
"""Of a settings file. It rises when an older release could misread one."""
_LONGEST_ADVICE = 400
"""A longer list of names [characters] would bury the message."""
_SMALLER_UNITS = {
    "m": {"centimetres": 100.0, "millimetres": 1000.0},
    "kg": {"grams": 1000.0},
    "s": {"milliseconds": 1000.0},
    "rad": {"degrees": math.degrees(1.0)},
}
"""What people write in place of each unit, and how many of those make one."""
_FAR_OUT = 3.0
"""A value within this factor of its maximum is merely too large, and not in another unit."""
_PLAUSIBLE = 8.0
"""A value that is meant is within this factor of a default other than zero."""

Value = bool | int | float | str


def read_settings(path: Path | str, base: Settings) -> Settings:
    """Return `base` with the values of a file, which may give any subset of the settings.

    The file is a settings file, or a ROS parameter file with `ros__parameters`.
    """
    document = read_yaml(path)
    document.check_format(FORMAT)
    definitions = base.definitions()
    nodes: dict[str, Node] = {}
    for name, node in _entries(document, base):
        if name in nodes:
            raise node.error(f"duplicate key {name!r}, first on line {nodes[name].line}")
        nodes[name] = node
    changes = {name: _value(name, node, definitions) for name, node in nodes.items()}
    try:
        return base.updated(changes)
    except InputError as error:
        # Values that are each in range can still contradict each other.
        named = (node.line for name, node in nodes.items() if name.split(".")[1] in error.cause)
        raise InputError(error.cause, path, next(named, None)) from None


def parse_assignment(text: str) -> tuple[str, Value]:
    """Return the name and the checked value of an assignment such as `lmpc.horizon=12`."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{quoted(text)} is not an assignment such as lmpc.horizon=12")
    name = normal_name(name)
    return name, _value(name, Node(value.strip(), name), Settings().definitions())


def settings_text(settings: Settings, sections: Iterable[str] | None = None) -> str:
    """Return a file that `read_settings` reads back, with all sections or the named ones."""
    known = settings.sections()
    chosen = {name: known[name].values() for name in (known if sections is None else sections)}
    return yaml.safe_dump({"format": FORMAT} | chosen, sort_keys=False, allow_unicode=True)


def _entries(document: Node, base: Settings) -> Iterator[tuple[str, Node]]:
    """Yield each value by its dotted name, whether it is nested or written with a dot."""
    sections = base.sections()
    if is_parameter_file(document):
        yield from settings_in(document, sections).items()
        return
    for key, node in document.fields().items():
        if key in sections:
            yield from ((f"{key}.{name}", value) for name, value in node.fields().items())
        elif key.startswith("/"):
            raise node.error(f"{quoted(key)} names nodes, so it needs `ros__parameters:` below it")
        elif isinstance(node.value, dict):
            raise node.error(f"unknown section {quoted(key)}; {suggestion(key, sections)}")
        elif key != "format":
            yield key, node


def _value(name: str, node: Node, definitions: dict[str, Definition]) -> Value:
    if name not in definitions:
        raise node.error(f"unknown setting {quoted(name)}; {_advice(name, definitions)}")
    definition = definitions[name]
    node = Node(node.value, name, node.file, node.line)
    readers = {bool: node.flag, int: node.integer, float: node.number, str: node.text}
    value = readers[type(definition.default)]()
    assert isinstance(value, Value)
    if isinstance(value, str):
        choices = {normal_name(choice): choice for choice in definition.choices}
        value = choices.get(normal_name(value), value)
    try:
        definition.check(name, value)
    except InputError as error:
        raise node.error(error.cause + _unit_hint(value, definition)) from None
    return value


def _advice(name: str, known: Iterable[str]) -> str:
    section, _, field = name.rpartition(".")
    moved = [other for other in known if other.endswith(f".{field}")]
    siblings = [other for other in known if other.startswith(f"{section}.")]
    advice = suggestion(name, moved or siblings or known)
    if len(advice) > _LONGEST_ADVICE:
        return "a name is a section and a field, as in lmpc.horizon"
    return advice


def _unit_hint(value: Value, definition: Definition) -> str:
    """Name the units in which a value that is far too large would be a plausible one."""
    least, most = definition.minimum or 0.0, definition.maximum
    if not isinstance(value, float) or most is None or value < _FAR_OUT * most:
        return ""
    if usual := float(definition.default):
        least, most = max(least, usual / _PLAUSIBLE), min(most, usual * _PLAUSIBLE)
    units = _SMALLER_UNITS.get(definition.unit, {})
    fitting = [unit for unit, count in units.items() if least <= value / count <= most]
    return f"; is it in {' or '.join(fitting)}?" if fitting else ""
