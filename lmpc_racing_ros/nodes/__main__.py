"""Runs one node: `python -m lmpc_racing_ros.nodes NAME --ros-args ...`, or through `ros2 run`."""

import importlib
import os
import signal
import sys

NODES = (
    "bag", "controller", "display", "estimator", "link", "mocap", "physics", "practice",
    "recorder", "replay", "track", "watchdog",
)  # fmt: skip
"""CMakeLists.txt installs a program of each name."""
FLIES_VARIABLE = "LMPC_RACING_FLIES"
"""A node that finds this environment variable takes Ctrl-Z and Ctrl-\\ as a request to land."""
_MODULES = {name: name for name in NODES} | {
    "track": "track_publisher",
    "track_publisher": "track_publisher",
    "hardware.link": "link",
    "hardware.mocap": "mocap",
    "reference": "launching.reference",
}
"""The module behind each name, the released ones included."""


def main(name: str) -> None:
    """Be the process of the node with this name."""
    if name not in _MODULES:
        print(f"error: name one of the nodes {', '.join(NODES)}, not {name!r}", file=sys.stderr)
        sys.exit(2)
    # Imports take seconds. A Ctrl-C in that time has nothing to land, and deserves no traceback.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    if os.environ.get(FLIES_VARIABLE):
        # They would stop or kill every node, and leave the drone with its last thrust.
        for number in (signal.SIGTSTP, signal.SIGQUIT):
            signal.signal(number, lambda *_: signal.raise_signal(signal.SIGTERM))
    # The matrices are far too small for threads, which would only compete with the other nodes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    importlib.import_module(f"lmpc_racing_ros.nodes.{_MODULES[name]}").main()


if __name__ == "__main__":
    main(sys.argv.pop(1) if len(sys.argv) > 1 else "")
