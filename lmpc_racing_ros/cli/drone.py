"""`lmpc-racing drone`: the operator's three commands."""

import argparse
import re
import select
import sys
from collections.abc import Callable

from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.nodes.launching.graph import NAMESPACE

EXAMPLES = """\
lmpc-racing drone start
lmpc-racing drone stop
lmpc-racing drone emergency --on-enter
"""

_LOOK_PERIOD = 0.1
"""Between two looks at the nodes while waiting for Enter [s], which ends the wait by itself."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "action",
        choices=("start", "stop", "emergency"),
        help="check, take off and race; brake and land; or cut the motors, so that the drone falls",
    )
    parser.add_argument(
        "--on-enter",
        action="store_true",
        help="wait for Enter and act at once, showing meanwhile whether that would reach the drone",
    )
    parser.add_argument("--namespace", default=NAMESPACE, help="of the nodes (default %(default)s)")
    parser.add_argument(
        "--timeout", type=float, default=10.0, metavar="SECONDS", help="to find the nodes in"
    )


def run(arguments: argparse.Namespace) -> int:
    """Call the service and print its answer. A refusal exits with status 1."""
    service = f"/{arguments.namespace.strip('/')}/{arguments.action}".replace("//", "/")
    if not re.fullmatch(r"(/[A-Za-z_][A-Za-z0-9_]*)+", service):
        raise InputError(f"--namespace {arguments.namespace!r} is not a ROS name")
    if not arguments.timeout > 0:
        raise InputError(f"--timeout must be above 0, not {arguments.timeout:g}")
    try:
        from lmpc_racing_ros.nodes.hardware.remote import Remote, temporary_node
    except ImportError as error:
        raise SetupError(
            f"ROS is missing ({error}): source it, or install the ros extra"
        ) from error
    with temporary_node() as node:
        remote = Remote(node, service)
        if arguments.on_enter:
            _wait_for_enter(service, remote.obstacle)
        print(remote.call(arguments.timeout))
    return 0


def _wait_for_enter(service: str, obstacle: Callable[[], str]) -> None:
    """Wait for as long as it takes, through starts and ends of the nodes, and say each change."""
    said = ""
    while True:
        cause = obstacle()
        state = f"NOT ARMED: {cause}" if cause else f"ARMED: press Enter to call {service}"
        if state != said:
            said = state
            print(state, file=sys.stderr, flush=True)
        if select.select([sys.stdin], [], [], _LOOK_PERIOD)[0]:
            break
    if not sys.stdin.readline():
        raise InputError("--on-enter needs a keyboard, and the input has ended")
