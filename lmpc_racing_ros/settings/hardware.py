"""Settings of the radio link and the pose source."""

from dataclasses import dataclass

from lmpc_racing_ros.settings.schema import Section


@dataclass(frozen=True)
class Link(Section):
    """How commands reach the drone."""


@dataclass(frozen=True)
class Poses(Section):
    """Where poses come from."""
