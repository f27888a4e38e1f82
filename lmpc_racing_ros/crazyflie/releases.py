"""Which release of the firmware a drone runs, and what follows from that."""

import math
import re
from dataclasses import dataclass, replace

from lmpc_racing_ros.crazyflie.thrust import least_counts
from lmpc_racing_ros.settings.hardware import RELEASE_PATTERN, Link, release_numbers


@dataclass(frozen=True)
class Release:
    """A release, and the marks that it can be told by."""

    name: str
    protocol: int
    """Its CRTP_PROTOCOL_VERSION."""
    commit: int
    """The first 32 bits of its commit, which the parameter firmware.revision0 holds."""
    new_parameter: str = ""
    """A parameter that every build has from this release on, and none before."""


RELEASES = (
    Release("2024.10", 8, 0x80EE72AD),
    Release("2025.02", 9, 0x16C56307, "supervisor.prefltTimeout"),
    Release("2025.09", 10, 0xA54F11EB, "health.propTestThreshold"),
    Release("2025.09.1", 10, 0x6532D387),
    Release("2025.12", 10, 0x2C63913F),
    Release("2025.12.1", 10, 0x252B4134),
    Release("2026.04", 12, 0x992FE7C2, "kalman.dragB_x"),
    Release("2026.08", 12, 0x54F31E24),
)
"""The supported releases, oldest first. A later one is taken to behave like the last."""
FULL_POSE_RELEASE = (2025, 9, 1)
"""Earlier firmware turns each attitude correction by the yaw, and diverges beyond 90 degrees."""
FULL_POSE_HEADING = math.radians(45)
"""Within this heading [rad], half of that limit, every release can be given attitudes."""
FLOW_DECKS = frozenset({"deck.bcFlow", "deck.bcFlow2"})
"""The parameters that are 1 if a Flow deck is mounted. The firmware's Kalman filter takes its flow
for that of a textured floor, whatever passes below. Its range has no switch and needs none: that
corrects the height, which the link's commands do not use, and hardly the attitude."""
FLOW_OFF = "motion.disable"
"""The parameter that keeps the flow from that filter."""
POSITIONING_DECKS = {"deck.bcLighthouse4": "Lighthouse deck", "deck.bcDWM1000": "Loco deck"}
"""These feed the same filter, but only while their base stations or anchors are on."""
DECK_PARAMETERS = (*FLOW_DECKS, FLOW_OFF, *POSITIONING_DECKS)


@dataclass(frozen=True)
class Identity:
    """What a link could read of the firmware. Each field is empty or zero if it could not."""

    tag: str = ""
    """Such as "2026.08", "2026.08-rc1", or "2026.04 +12" for twelve commits after it."""
    protocol: int = 0
    commit: int = 0
    parameters: frozenset[str] = frozenset()
    decks: frozenset[str] | None = None
    """Those of `DECK_PARAMETERS` that are 1, or None if they could not be read."""


def possible_releases(identity: Identity) -> tuple[str, ...]:
    """Return the releases that a drone with this identity may behave like, oldest first."""
    if tag := re.fullmatch(rf"(?P<name>{RELEASE_PATTERN})(?P<suffix>[ -].*)?", identity.tag):
        if not tag["suffix"]:
            return (tag["name"],)
        # A build between two releases may have any of the changes between them.
        numbers = release_numbers(tag["name"])
        earlier = [item.name for item in RELEASES if release_numbers(item.name) < numbers]
        later = [item.name for item in RELEASES if release_numbers(item.name) > numbers]
        if tag["suffix"].startswith("-"):
            return (*earlier[-1:], tag["name"])
        return (tag["name"], *later[:1])
    for release in RELEASES:
        if release.commit == identity.commit:
            return (release.name,)
    protocol = min(identity.protocol, RELEASES[-1].protocol)
    fitting = [item for item in RELEASES if item.protocol == protocol]
    return tuple(item.name for item in fitting or _with_parameters(identity.parameters))


def _with_parameters(parameters: frozenset[str]) -> list[Release]:
    """Return the releases from the newest mark that is there to the first one that is not."""
    if not parameters:
        return list(RELEASES)
    fitting: list[Release] = []
    for release in RELEASES:
        if release.new_parameter in parameters:
            fitting = []
        elif release.new_parameter:
            break
        fitting.append(release)
    return fitting


class Firmware:
    """Follows the drone where it has said what it runs, and is careful where it has not."""

    def __init__(self, settings: Link, identity: Identity) -> None:
        """`link.firmware` only chooses among the releases that the drone may run."""
        self.identity, self._stated = identity, settings.firmware
        self._possible = possible_releases(identity)
        oldest, newest = self._possible[0], self._possible[-1]
        release = settings.firmware
        if settings.release < release_numbers(oldest):
            release = oldest
        elif settings.release > release_numbers(newest):
            release = newest
        self.link = replace(settings, firmware=release)
        """The settings with the release whose thrust curve is used."""
        self.least_counts = max(
            least_counts(replace(settings, firmware=name)) for name in self._possible
        )
        """Enough to keep the motors turning on each release that is possible."""
        self.repaired = self.link.release >= FULL_POSE_RELEASE
        """Whether the release in `link` fuses attitudes at any heading. It may be only stated."""

    def takes_attitude(self, heading: float) -> bool:
        """Return whether each release that is possible can fuse attitudes at this heading [rad]."""
        surely_repaired = release_numbers(self._possible[0]) >= FULL_POSE_RELEASE
        return surely_repaired or abs(heading) <= FULL_POSE_HEADING

    def refusals(self) -> list[str]:
        """Return why a deck may upset the drone's own attitude in a race."""
        decks = self.identity.decks or frozenset()
        if FLOW_OFF in decks or not decks & FLOW_DECKS:
            return []
        return [
            f"decks: a Flow deck feeds the drone's own estimator; set {FLOW_OFF} to 1 in "
            "crazyflies.yaml, or take the deck off"
        ]

    def warnings(self) -> list[str]:
        """Return what the operator should know about the release and the decks."""
        release = self.link.firmware
        warnings = [
            f"the drone has a {deck}, whose positions compete with motion capture's: take it off, "
            "or switch off what it listens to"
            for name, deck in POSITIONING_DECKS.items()
            if name in (self.identity.decks or ())
        ]
        if self.identity.decks is None:
            warnings.append(
                f"the drone's decks cannot be read: with a Flow deck, see that {FLOW_OFF} is 1"
            )
        if len(self._possible) > 1:
            warnings.append(
                f"the firmware's release cannot be read, and may be any from {self._possible[0]} "
                f"to {self._possible[-1]}: the link does what is safe on all of them, which can "
                f"cost lap time, and uses the thrust curve of {release}"
            )
        if release != self._stated:
            warnings.append(
                f"link.firmware is {self._stated}, but the drone's answers show {release}: "
                "the link follows the drone"
            )
        return warnings
