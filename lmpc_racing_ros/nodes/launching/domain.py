"""Keeps a simulation off the network, where a real drone may be listening."""

import os
import random
import socket

from lmpc_racing_ros.errors import SetupError

# The ports of these domains lie above Linux's ephemeral ones, and labs count from 0.
_DOMAINS = range(215, 233)
_PEER_VARIABLES = (
    "CYCLONEDDS_URI", "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS",
)  # fmt: skip
"""Each of these can name other machines."""


class PrivateDomain:
    """A DDS domain on this machine alone, which no other simulation gets while this one lives."""

    def __init__(self) -> None:
        taken = os.environ.get("ROS_DOMAIN_ID")
        for number in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
            if str(number) != taken and (claim := _claim(number)) is not None:
                self.id, self._claim = number, claim
                return
        raise SetupError(f"all {len(_DOMAINS)} private ROS domains are in use by other simulations")

    def environment(self) -> dict[str, str]:
        """Return the variables that confine a process to this domain."""
        variables = {"ROS_DOMAIN_ID": str(self.id), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        if os.environ.get("ROS_DISTRO") == "humble":
            variables["ROS_LOCALHOST_ONLY"] = "1"
        # Empty is the same as unset.
        return variables | {name: "" for name in _PEER_VARIABLES if name in os.environ}

    def fileno(self) -> int:
        """Return the claim. A child that inherits it keeps the domain private while it lives."""
        return self._claim.fileno()

    def close(self) -> None:
        """Give the domain up."""
        self._claim.close()


def _claim(number: int) -> socket.socket | None:
    # An abstract socket's name is free again when its holders end, however they end.
    claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        claim.bind(f"\0lmpc_racing_ros domain {number}")
    except OSError:
        claim.close()
        return None
    return claim
