"""`lmpc-racing drone`: the operator's three commands."""

import argparse
import re
import sys

from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.nodes.launching.graph import NAMESPACE

EXAMPLES = """\
lmpc-racing drone start
lmpc-racing drone stop
lmpc-racing drone emergency --on-enter
"""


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
        help="find the nodes now, which takes a second or two, and act the moment Enter is pressed",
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
        from lmpc_racing_ros.nodes.hardware.remote import call_trigger
    except ImportError as error:
        raise SetupError(
            f"ROS is missing ({error}): source it, or install the ros extra"
        ) from error

    def when_ready() -> None:
        if arguments.on_enter:
            print(f"press Enter to call {service}", file=sys.stderr, flush=True)
            if not sys.stdin.readline():
                raise InputError("--on-enter needs a keyboard, and the input has ended")

    print(call_trigger(service, arguments.timeout, when_ready))
    return 0
