"""A race through the ROS nodes on the wall clock: its delays, and each node's memory."""

import contextlib
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lmpc_racing_ros.errors import RacingError
from lmpc_racing_ros.settings.file import settings_text
from lmpc_racing_ros.sim.practice.firmware import LOCKED
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.studies.bench.step import Subject
from lmpc_racing_ros.studies.bench.terminal import Terminal
from lmpc_racing_ros.studies.bench.timing import Figures, clean_count, megabytes
from lmpc_racing_ros.studies.machine import processor_ticks
from lmpc_racing_ros.track import track_text

_NODES_MODULE = "lmpc_racing_ros.nodes"
"""In a node's command line, its name follows this word."""


def real_time(subject: Subject, laps: int) -> Figures:
    """Run `race --real-time`, which records its own delays, and watch its processes."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        watched = _run(_options(subject, laps, folder), folder / "output")
        return _delays(folder / "race") | watched


def practice(subject: Subject, laps: int) -> Figures:
    """Run `fly --practice` in a terminal, and cut the motors in the lap after `laps`.

    The cut is timed from the key until the practice node logs the firmware's lock, which it looks
    for at each pose. A real radio's own delay is not in it.
    """
    with tempfile.TemporaryDirectory() as name:
        race, ticks = Path(name) / "race", [processor_ticks()]
        words = ["fly", "--practice", "--start", *_options(subject, laps + 1, Path(name))]
        with Terminal(words) as terminal:
            terminal.until(f"lap {laps + 1}: racing", lambda: ticks.append(processor_ticks()))
            figures = _delays(race) | {"peak_memory_mb": _node_memory(terminal.process.pid)}
            pressed = time.time()
            terminal.press(" ")
            terminal.end()
        log = (race / "logs" / "practice.log").read_text(errors="replace")
    if not (lock := re.search(rf"\[([\d.]+)\] .*{LOCKED}", log)):
        raise RacingError("the cut did not reach the practice drone")
    cut = 1e3 * (float(lock[1]) - pressed)
    return figures | {"key_to_firmware_ms": cut, "stolen_share": stolen_share(ticks)}


def _options(subject: Subject, laps: int, folder: Path) -> list[str]:
    """Write the subject into `folder`, and return the options that race it in `folder/race`."""
    (folder / "track.yaml").write_text(track_text(subject.track), "utf-8")
    (folder / "settings.yaml").write_text(settings_text(subject.settings), "utf-8")
    options = {
        "--track": folder / "track.yaml",
        "--settings": folder / "settings.yaml",
        "--out": folder / "race",
        "--plant": subject.plant,
        "--seed": subject.seed,
        "--laps": laps,
    }
    return [f"{flag}={value}" for flag, value in options.items()]


def _delays(race: Path) -> Figures:
    """Return the delays that a race has recorded, and how its laps went."""
    timing = json.loads((race / "timing.json").read_text(encoding="utf-8"))
    flown = list(RaceFolder.open(race).laps())
    return {
        "controllers": timing["controllers"],
        "laps": len(flown),
        "clean_laps": clean_count(flown),
    }


def _run(options: list[str], log: Path) -> Figures:
    """Return each node's peak memory [MB], and how much processor time the host took away.

    A host that stalls a virtual machine makes commands late, whatever the nodes do.
    """
    command = [sys.executable, "-m", "lmpc_racing_ros", "race", "--real-time", *options]
    memory: dict[str, float] = {}
    ticks = [processor_ticks()]
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as race:
        try:
            while race.poll() is None:
                time.sleep(1.0)
                memory.update(_node_memory(race.pid))
                ticks.append(processor_ticks())
        finally:
            race.terminate()
    if race.returncode:
        last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise RacingError(f"the race through ROS failed: {last_line.removeprefix('error: ')}")
    return {"peak_memory_mb": memory, "stolen_share": stolen_share(ticks)}


def stolen_share(ticks: list[tuple[int, int]]) -> dict[str, float]:
    """Return the host's share over all readings of `processor_ticks`, and the worst between two."""
    stolen, total = np.diff(ticks, axis=0).T
    return {
        "mean": float(stolen.sum() / max(total.sum(), 1)),
        "max": float((stolen / total.clip(min=1)).max()),
    }


def _node_memory(parent: int) -> dict[str, float]:
    memory = {}
    for process in Path("/proc").glob("[0-9]*"):
        # A process may end at any moment, and one that has ended has no memory to report.
        with contextlib.suppress(OSError, IndexError, ValueError):
            if int((process / "stat").read_text().rpartition(")")[2].split()[1]) == parent:
                words = (process / "cmdline").read_text().split("\0")
                memory[words[words.index(_NODES_MODULE) + 1]] = megabytes(process.name, "VmHWM")
    return dict(sorted(memory.items()))
