"""Runs one node: `python -m lmpc_racing_ros.nodes MODULE --ros-args ...`."""

import importlib
import os
import signal
import sys

_OTHER_NAMES = {
    "hardware.link": "link",
    "hardware.mocap": "mocap",
    "reference": "launching.reference",
}
"""Released names that are not the module's own."""

if __name__ == "__main__":
    # Imports take seconds. A Ctrl-C in that time has nothing to land, and deserves no traceback.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    # The matrices are far too small for threads, which would only compete with the other nodes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    name = sys.argv.pop(1)
    importlib.import_module(f"lmpc_racing_ros.nodes.{_OTHER_NAMES.get(name, name)}").main()
