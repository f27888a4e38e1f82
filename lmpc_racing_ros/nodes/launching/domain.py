"""Keeps nodes off the network, where a real drone may listen, and anybody may speak."""

import hashlib
import os
import random
import socket

from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.files.resources import config_folder

LAST_DOMAIN = 232
"""DDS has no ports for a higher one."""
_DOMAINS = range(215, LAST_DOMAIN + 1)
"""The ports of these domains lie above Linux's ephemeral ones, and labs count from 0."""
_PEER_VARIABLES = (
    "CYCLONEDDS_URI", "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS",
)  # fmt: skip
"""Each of these can name other machines."""


class PrivateDomain:
    """A DDS domain on this machine alone, in which no other race gets the same namespace."""

    def __init__(self, number: int | None = None, namespace: str = "") -> None:
        """Take the domain `number`, or else one that no other simulation has."""
        self.id, whole = _free_domain() if number is None else (number, _claim(f"domain {number}"))
        self.shared = whole is None
        """Whether another simulation has the domain, and with it `/clock`."""
        self._claims = [whole] if whole else []
        try:
            self._claims.append(claim_namespace(self.id, namespace))
        except InputError:
            self.close()
            raise

    def environment(self) -> dict[str, str]:
        """Return the variables that confine a process to this domain."""
        variables = {"ROS_DOMAIN_ID": str(self.id), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        if os.environ.get("ROS_DISTRO") == "humble":
            variables["ROS_LOCALHOST_ONLY"] = "1"
        # Empty is the same as unset.
        return variables | {name: "" for name in _PEER_VARIABLES if name in os.environ}

    def descriptors(self) -> list[int]:
        """Return the claims. A child that inherits them keeps the domain private while it lives."""
        return [claim.fileno() for claim in self._claims]

    def close(self) -> None:
        """Give the domain up."""
        for claim in self._claims:
            claim.close()


class SealedDomain(PrivateDomain):
    """One that also hears no other machine which asks for it by its address."""

    def environment(self) -> dict[str, str]:
        """Return the variables that keep a process's sockets on the loopback interface."""
        from rclpy.utilities import get_rmw_implementation_identifier

        variables = super().environment()
        # Humble's own variable does this already.
        if (
            "ROS_LOCALHOST_ONLY" in variables
            or "fastrtps" not in get_rmw_implementation_identifier()
        ):
            return variables
        profile = str(config_folder() / "loopback.xml")
        return variables | {
            # Any other range adds a transport on all interfaces to those of the profile.
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
            "FASTRTPS_DEFAULT_PROFILES_FILE": profile,
            "FASTDDS_DEFAULT_PROFILES_FILE": profile,
        }


def claim_namespace(domain: int, namespace: str) -> socket.socket:
    """Keep other races on this machine out of a namespace, until the result is closed.

    Raises:
        InputError: If one is there. Each would take the other's commands for its own.
    """
    name = "/" + namespace.strip("/")
    # A socket's name has room for only about a hundred bytes.
    claim = _claim(f"domain {domain} {hashlib.sha256(name.encode()).hexdigest()}")
    if claim is None:
        raise InputError(
            f"another race runs in the namespace {name} of ROS domain {domain}: end it, or "
            "choose another namespace or domain"
        )
    return claim


def environments_domain() -> int:
    """Return the domain that `ROS_DOMAIN_ID` names, which is 0 if it is not set."""
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    return int(text) if text.isdecimal() else 0


def _free_domain() -> tuple[int, socket.socket]:
    for number in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if number != environments_domain() and (claim := _claim(f"domain {number}")):
            return number, claim
    raise SetupError(f"all {len(_DOMAINS)} private ROS domains are in use by other simulations")


def _claim(name: str) -> socket.socket | None:
    # An abstract socket's name is free again when its holders end, however they end.
    claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        claim.bind(f"\0lmpc_racing_ros {name}")
    except OSError:
        claim.close()
        return None
    return claim
