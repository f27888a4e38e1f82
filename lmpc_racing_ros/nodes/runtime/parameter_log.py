"""Keeps in the race folder what each node really runs with, however it was started."""

from pathlib import Path
from typing import Any

import yaml

from lmpc_racing_ros.files.writing import write_atomically
from lmpc_racing_ros.nodes.launching.graph import PRACTICE_POSES
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.parameters import parameter_text, parameter_values


class ParameterLog:
    """Writes `parameters.yaml`, a ROS parameter file with every node of the latest launch."""

    def __init__(self, inbox: Inbox, folder: Path | None, settings: Settings) -> None:
        """Listen to the `parameters` topic. `settings` are those that the folder holds."""
        self._inbox, self._folder, self._settings = inbox, folder, settings.values()
        self._nodes: dict[str, dict[str, Any]] = {}

    def update(self) -> list[str]:
        """Store what new nodes have announced, and return a warning for each surprise."""
        announced: dict[str, dict[str, Any]] = {}
        warnings = []
        for message in self._inbox:
            try:
                announced |= parameter_values(message.data)
            except (yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError):
                warnings.append("a message on the topic parameters is not a parameter file")
        for node, values in announced.items():
            if values.get("poses.topic") == PRACTICE_POSES:
                # In practice, the nodes at the drone have a radio and cameras of their own.
                continue
            warnings += [
                f"{node} runs with {name}={values[name]}, and the race with {shared}"
                for name, shared in self._settings.items()
                if values.get(name, shared) != shared
            ]
        self._nodes |= announced
        if announced and self._folder:
            text = parameter_text(dict(sorted(self._nodes.items())))
            try:
                write_atomically(self._folder / "parameters.yaml", text)
            except OSError as error:
                warnings.append(f"parameters.yaml cannot be written: {error.strerror}")
        return warnings
