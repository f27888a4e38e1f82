"""Turns a graph into the actions of a ROS 2 launch file."""

import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, OpaqueFunction
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from lmpc_racing_ros.nodes.__main__ import FLIES_VARIABLE
from lmpc_racing_ros.nodes.launching import briefing, replay_graph
from lmpc_racing_ros.nodes.launching.arguments import Argument, arguments_of, prepare_launch
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import Graph, NodeDescription
from lmpc_racing_ros.storage.fault_file import FAULT_FILE

_LANDING_PATIENCE = "60"
"""Seconds between Ctrl-C and SIGTERM, and again until SIGKILL. A landing outlasts the usual 5."""
_LOGGER = "lmpc_racing"
"""The name before each of the launch's own lines."""


def race_description(*, simulated: bool) -> LaunchDescription:
    """Return the content of `sim.launch.py`, or else of `race.launch.py`."""
    arguments = arguments_of(simulated=simulated)

    def start(context: Any) -> list[Node]:
        values = context.launch_configurations
        # Said first, since a misspelt argument may be why the rest is refused.
        _warn(briefing.unknown_argument_warnings(values, arguments))
        race = prepare_launch(values, simulated=simulated)
        for line in briefing.briefing(race.folder, simulated=simulated, practice=race.practice):
            get_logger(_LOGGER).info(line)
        if race.default_track and not (simulated or race.practice):
            _warn([briefing.default_track_warning(race.folder)])

        def finish() -> None:
            race.close()
            _report(race.folder.path)

        return _Nodes(race.graph, race.domain, finish).actions

    return _description(arguments, start)


def replay_description() -> LaunchDescription:
    """Return the content of `replay.launch.py`."""

    def start(context: Any) -> list[Node]:
        values = context.launch_configurations
        _warn(briefing.unknown_argument_warnings(values, replay_graph.ARGUMENTS))
        graph, domain = replay_graph.replay_graph(values), PrivateDomain()
        return _Nodes(graph, domain, domain.close).actions

    return _description(replay_graph.ARGUMENTS, start)


class _Nodes:
    """The processes of one graph. They end each other, and nothing else in the launch."""

    def __init__(
        self, graph: Graph, domain: PrivateDomain | None, finish: Callable[[], None]
    ) -> None:
        """Run the nodes in `domain`, if there is one. `finish` is called after the last."""
        self._environment = {"PYTHONSAFEPATH": "1", FLIES_VARIABLE: "1" if "link" in graph else ""}
        if domain:
            self._environment |= domain.environment()
            get_logger(_LOGGER).info(f"confined to this machine, with ROS_DOMAIN_ID={domain.id}")
        self._running, self._finish = set(graph), finish
        self.actions = [self._action(node) for node in graph.values()]

    def _action(self, node: NodeDescription) -> Node:
        return Node(
            executable=node.program[0],
            arguments=list(node.program[1:]),
            name=node.name,
            exec_name=node.name,
            namespace=node.namespace,
            parameters=[{name: _typed(value) for name, value in node.parameters.items()}],
            remappings=list(node.remappings.items()),
            additional_env=self._environment,
            output="screen",
            sigterm_timeout=_LANDING_PATIENCE,
            sigkill_timeout=_LANDING_PATIENCE,
            on_exit=lambda _, context: self._ended(node, context),
        )

    def _ended(self, node: NodeDescription, context: Any) -> list[EmitEvent]:
        self._running.discard(node.name)
        if not self._running:
            # A launch that is shutting down starts no more processes, but waits for a future.
            context.add_completion_future(context.asyncio_loop.run_in_executor(None, self._finish))
        elif node.ends_graph:
            return [EmitEvent(event=ShutdownProcess(process_matcher=self.actions.__contains__))]
        return []


def _description(
    arguments: Mapping[str, Argument], start: Callable[[Any], list[Node]]
) -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=item.default, description=item.description)
        for name, item in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _warn(warnings: list[str]) -> None:
    for line in briefing.framed(warnings):
        get_logger(_LOGGER).warning(line)


def _report(folder: Path) -> None:
    """Write the report of a drone that has flown, in a process whose memory is given back."""
    logger = get_logger(_LOGGER)
    if not any((folder / "laps").glob("[0-9]*")):
        logger.info(f"no lap was flown, so {folder} can be used again")
        # A take-off that has failed leaves no lap, and most needs explaining.
        if not (folder / FAULT_FILE).exists():
            return
    logger.info("writing the report")
    command = [sys.executable, "-m", "lmpc_racing_ros", "report", str(folder.resolve())]
    # In the race folder, since a checkout as the working directory would hide the installation.
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    for line in done.stderr.splitlines():
        logger.warning(line)
    for line in done.stdout.splitlines():
        logger.info(line)


def _typed(value: Any) -> ParameterValue:
    # Otherwise a text such as "1" or "off" could be read as a number or a boolean.
    return ParameterValue(value, value_type=type(value))
