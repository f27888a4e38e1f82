"""Names the machine that figures were measured on."""

import os
import platform
import re
from pathlib import Path

import casadi

from lmpc_racing_ros import __version__

_TICK_COLUMNS = 8
"""Of /proc/stat, up to `steal`. The rest count our own guests, which the first two include."""


def machine() -> dict[str, str | int | float]:
    """Return the processor, how busy it is now, and the versions that speed depends on."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))
    return {
        "processor": model[1] if model else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "load": round(os.getloadavg()[0], 1),
        "python": platform.python_version(),
        "casadi": casadi.__version__,
        "lmpc_racing_ros": __version__,
    }


def processor_ticks(statistics: Path = Path("/proc/stat")) -> tuple[int, int]:
    """Return the clock ticks since boot that a virtual machine's host took away, and all ticks."""
    _, *columns = statistics.read_text(encoding="utf-8").splitlines()[0].split()
    ticks = [int(word) for word in columns[:_TICK_COLUMNS]]
    stolen = ticks[-1]
    return stolen, sum(ticks)
