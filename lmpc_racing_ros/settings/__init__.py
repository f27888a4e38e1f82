"""Every setting, typed and validated. `Settings` holds one section per concern."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings.control import Estimation, Pid
from lmpc_racing_ros.settings.drone import Drone, Model
from lmpc_racing_ros.settings.hardware import Link, Poses
from lmpc_racing_ros.settings.lmpc import Lmpc
from lmpc_racing_ros.settings.mpcc import Mpcc
from lmpc_racing_ros.settings.race import Learning, Race
from lmpc_racing_ros.settings.safety import Safety
from lmpc_racing_ros.settings.schema import Definition, Section
from lmpc_racing_ros.settings.simulation import Simulation


@dataclass(frozen=True)
class Settings:
    """All settings. One is named by its section and field, as in `lmpc.horizon`."""

    drone: Drone = field(default_factory=Drone)
    model: Model = field(default_factory=Model)
    race: Race = field(default_factory=Race)
    estimation: Estimation = field(default_factory=Estimation)
    pid: Pid = field(default_factory=Pid)
    lmpc: Lmpc = field(default_factory=Lmpc)
    learning: Learning = field(default_factory=Learning)
    safety: Safety = field(default_factory=Safety)
    simulation: Simulation = field(default_factory=Simulation)
    mpcc: Mpcc = field(default_factory=Mpcc)
    link: Link = field(default_factory=Link)
    poses: Poses = field(default_factory=Poses)

    def sections(self) -> dict[str, Section]:
        """Return each section by its name."""
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}

    def definitions(self) -> dict[str, Definition]:
        """Return every definition by its dotted name."""
        return {
            f"{prefix}.{name}": definition
            for prefix, section in self.sections().items()
            for name, definition in section.definitions().items()
        }

    def values(self) -> dict[str, Any]:
        """Return every value by its dotted name."""
        return {
            f"{prefix}.{name}": value
            for prefix, section in self.sections().items()
            for name, value in section.values().items()
        }

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """Return a copy with `changes`, given by dotted name. Raises `InputError` for bad ones."""
        definitions, sections = self.definitions(), self.sections()
        # A zero that is asked for by name is no gap to fill with a guess. A dump names them all.
        if not all(f"model.{name}" in changes for name in Model.definitions()):
            zeros = [name for name in ("delay", "thrust_lag") if changes.get(f"model.{name}") == 0]
            changes = {f"learning.guessed_{name}": 0.0 for name in zeros} | dict(changes)
        grouped: dict[str, dict[str, Any]] = {}
        for dotted, value in changes.items():
            if dotted not in definitions:
                raise InputError(f"unknown setting {dotted!r}")
            definitions[dotted].check(dotted, value)
            prefix, name = dotted.split(".")
            grouped.setdefault(prefix, {})[name] = value
        changed: dict[str, Any] = {
            prefix: dataclasses.replace(sections[prefix], **values)
            for prefix, values in grouped.items()
        }
        return dataclasses.replace(self, **changed)
