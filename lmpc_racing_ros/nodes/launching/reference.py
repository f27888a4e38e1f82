"""Writes docs/reference.md from the definitions of nodes, topics, services and settings."""

import importlib
import inspect
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rclpy.qos import DurabilityPolicy

from lmpc_racing_ros.nodes import practice
from lmpc_racing_ros.nodes.launching import arguments
from lmpc_racing_ros.nodes.launching.graph import NAMESPACE, Simulator, practice_graph, race_graph
from lmpc_racing_ros.nodes.runtime import display_topics, topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode, allowed_values
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.schema import Definition

_INTRODUCTION = f"""\
# Reference

Generated from the code by `python -m lmpc_racing_ros.nodes reference`. Names are relative to the
namespace, `/{NAMESPACE}` by default. [The ROS nodes](ros.md) explains how they work together."""

_SETTINGS = """\
## Settings

Each is a read-only parameter of every node, a key of a settings file, and a `--set NAME=VALUE`.
Defaults marked * are the paper's."""


def reference_page() -> str:
    """Return the page as Markdown."""
    blocks = [_INTRODUCTION, *_nodes(), *_interfaces(), *_launch_arguments(), _SETTINGS]
    for prefix, section in Settings().sections().items():
        named = {f"{prefix}.{name}": item for name, item in section.definitions().items()}
        blocks += [f"### {prefix}", _summary(type(section)), _parameters(named)]
    return "\n\n".join(blocks) + "\n"


def _nodes() -> list[str]:
    graph = race_graph(Path(), Settings(), 0, Simulator(), rviz=True)
    graph |= practice_graph(race_graph(Path(), Settings(), 0), Settings(), Simulator(), 0)
    del graph["rviz"]
    classes = {name: _node_class(node.program[-1]) for name, node in graph.items()}
    rows = [(f"`{name}`", _summary(kind)) for name, kind in classes.items()]
    own = {
        f"{node}: {name}": definition
        for node, kind in classes.items()
        for name, definition in kind.PARAMETERS.items()
    }
    return ["## Nodes", _table(("Node", "Job"), rows), "### Their parameters", _parameters(own)]


def _node_class(module_name: str) -> type[RacingNode]:
    module = importlib.import_module(f"lmpc_racing_ros.nodes.{module_name}")
    return next(
        kind
        for _, kind in inspect.getmembers(module, inspect.isclass)
        if issubclass(kind, RacingNode) and kind.__module__ == module.__name__
    )


def _interfaces() -> list[str]:
    topic_rows = [
        (f"`{t.name}`", _type(t.type), t.publishers, t.subscribers, _qos(t), t.description)
        for t in (*topics.TOPICS, *display_topics.TOPICS)
    ]
    service_rows = [
        (f"`{s.name}`", _type(s.type), s.server, s.description)
        for s in (*topics.SERVICES, *practice.SERVICES)
    ]
    return [
        "## Topics",
        "All are reliable, and `bag` records all but `proposal`. `msg/` describes the fields.",
        _table(("Topic", "Type", "From", "To", "Queue", "Content"), topic_rows),
        "## Services",
        _table(("Service", "Type", "Offered by", "Effect"), service_rows),
    ]


def _launch_arguments() -> list[str]:
    groups = {
        "both files": arguments.SHARED,
        "`sim.launch.py`": arguments.SIMULATION,
        "`race.launch.py`": arguments.HARDWARE,
    }
    blocks = ["## Launch arguments"]
    for file, group in groups.items():
        rows = [(f"`{name}`", item.default, item.description) for name, item in group.items()]
        blocks.append(_table((f"Of {file}", "Default", "Meaning"), rows))
    return blocks


def _parameters(definitions: Mapping[str, Definition]) -> str:
    rows = [
        (f"`{name}`", _default(item), allowed_values(item), item.description)
        for name, item in definitions.items()
    ]
    return _table(("Name", "Default", "Allowed", "Meaning"), rows)


def _default(definition: Definition) -> str:
    value = definition.default
    text = str(value).lower() if isinstance(value, bool) else str(value) or '""'
    return f"`{text}`{'*' * definition.from_paper} {definition.unit}".strip()


def _type(kind: Any) -> str:
    return f"`{kind.__module__.partition('.')[0]}/{kind.__name__}`"


def _qos(topic: topics.Topic) -> str:
    latched = topic.qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return f"{topic.qos.depth}, latched" if latched else str(topic.qos.depth)


def _summary(kind: type) -> str:
    return (kind.__doc__ or "").partition("\n")[0]


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def main() -> None:
    """Write the page, from the top of a checkout."""
    Path("docs/reference.md").write_text(reference_page(), encoding="utf-8")
