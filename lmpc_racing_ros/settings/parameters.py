"""ROS parameter files, which hold values under a node's name and `ros__parameters`."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import yaml

from lmpc_racing_ros.files.document import Node
from lmpc_racing_ros.files.text import normal_name, quoted

OWN_PARAMETERS = (
    "bag", "laps", "loop", "out", "plant", "rate", "real_time", "seed", "track",
)  # fmt: skip
"""Parameters that some node has beside the settings. A file for all nodes may hold them."""
_OF_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")
"""Parameters that rclpy gives every node."""
_KEY = "ros__parameters"
"""The key under which a node's values stand."""


def is_of_ros(name: str) -> bool:
    """Return whether a dotted name is one of the parameters that rclpy gives every node."""
    return name.partition(".")[0] in _OF_ROS


def is_parameter_file(document: Node) -> bool:
    """Return whether a document has `ros__parameters` anywhere."""
    return next(_blocks(document, ""), None) is not None


def settings_in(document: Node, sections: Collection[str]) -> dict[str, Node]:
    """Return the settings of a parameter file by their dotted names.

    All nodes of a race share their settings, so a value for one node holds for all of them, and
    overrides that of a wildcard. A node with nothing in any of `sections` is another package's.
    """
    for_all: dict[str, Node] = {}
    for_one: dict[str, Node] = {}
    for key, child in document.fields().items():
        if key != "format" and not is_parameter_file(document.holding({key: child})):
            raise child.error(f"{quoted(key)} is outside {_KEY}: indent it under that key")
    for node_name, block in _blocks(document, ""):
        values = _values(block)
        if node_name.endswith("*"):
            _merge(for_all, values)
        elif any(name.partition(".")[0] in sections for name in values):
            _merge(for_one, values)
        else:
            _warn(block, f"the node {quoted(node_name)} is given no setting, and is left out")
    if not (for_all or for_one):
        raise document.error(f"holds no setting under {_KEY}, such as `lmpc.horizon: 12`")
    return for_all | for_one


def parameter_text(values_by_node: Mapping[str, Mapping[str, Any]]) -> str:
    """Return a parameter file that gives each node, named in full, its values."""
    blocks = {name: {_KEY: dict(values)} for name, values in values_by_node.items()}
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(blocks, Dumper=dumper, sort_keys=False, allow_unicode=True)


def parameter_values(text: str) -> dict[str, dict[str, Any]]:
    """Return each node's values from a text that `parameter_text` wrote."""
    blocks = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return {name: dict(block[_KEY]) for name, block in blocks.items()}


def _blocks(node: Node, path: str) -> Iterator[tuple[str, Node]]:
    """Yield each `ros__parameters` with its node's name, whose namespace may be nested keys."""
    if not isinstance(node.value, dict):
        return
    for key, child in node.value.items():
        if key == normal_name(_KEY):
            _refuse_values_beside(node)
            yield path or "*", child
        else:
            yield from _blocks(child, f"{path}/{key}" if path else key)


def _refuse_values_beside(node: Node) -> None:
    """Refuse a value whose indentation has slipped, which would otherwise be lost."""
    for key, child in node.fields().items():
        if key != normal_name(_KEY) and not is_parameter_file(child):
            raise child.error(f"{quoted(key)} is outside {_KEY}: indent it under that key")


def _values(block: Node) -> dict[str, Node]:
    values: dict[str, Node] = {}
    for name, node in _flattened(block, ""):
        if name in values:
            raise node.error(f"duplicate key {name!r}, first on line {values[name].line}")
        if name in OWN_PARAMETERS:
            _warn(node, f"{name} is not a setting, and is left out: give it as an option")
        elif not is_of_ros(name):
            values[name] = node
    return values


def _flattened(node: Node, prefix: str) -> Iterator[tuple[str, Node]]:
    for key, child in node.fields().items():
        if isinstance(child.value, dict):
            yield from _flattened(child, f"{prefix}{key}.")
        else:
            yield prefix + key, child


def _merge(known: dict[str, Node], values: Mapping[str, Node]) -> None:
    for name, node in values.items():
        first = known.setdefault(name, node)
        if first.text() != node.text():
            raise node.error(
                f"{name} differs from line {first.line}: the nodes of a race share their settings"
            )


def _warn(node: Node, text: str) -> None:
    warnings.warn(f"{node.file}:{node.line}: {text}", stacklevel=1)
