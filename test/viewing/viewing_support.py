"""A short track with a hostile name, and ways to copy a bag as other recorders would write it."""

import csv
import dataclasses
import functools
import json
import time

import numpy as np
from rosbags.rosbag2 import Reader, Writer
from rosbags.rosbag2.enums import CompressionFormat, StoragePlugin

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.faults import Fault, Kind
from lmpc_racing_ros.learning.judge import judged
from lmpc_racing_ros.records.lap import Verdict
from lmpc_racing_ros.sim.simulation import simulate
from lmpc_racing_ros.track import parse_track

NAME = "=1+1 </script><img src=x onerror=alert(1)> [red]$\\frac$ <!--"
TRACK = parse_track(f"""
format: 1
name: {json.dumps(NAME)}
start: [0, 0, 0.6]
gate_size: 0.4
frame_width: 0.05
gates:
  - {{position: [0.8, 0.0, 0.7], yaw_deg: 0}}
  - {{position: [1.8, 0.5, 0.8], yaw_deg: 45, diameter: 0.5}}
poles:
  - {{top: [1.0, 1.5, 1.2], radius: 0.03}}
""")


@functools.cache
def flown_laps():
    """Three laps as they were flown, one given up after gate 1, and one that backed off."""
    flown = list(simulate(TRACK, laps=2))
    last = flown[-1]
    first_gate, faults = last.verdict.crossings[0], (Fault(Kind.OFF_TRACK, NAME),)
    verdict = dataclasses.replace(last.verdict, time=None, crossings=(first_gate,), faults=faults)
    return (
        *flown,
        dataclasses.replace(last, number=3, verdict=verdict, given_up_at=first_gate.time + 0.1),
        dataclasses.replace(flown[1], number=4, backed_off="lap 3 <b>failed</b>"),
    )


def touching_two(lap):
    """Return a lap judged afresh, after it was bent into gate 1 and, at its end, into the floor."""
    times, states = lap.flight.times, lap.flight.states.copy()
    states[:, 1] += 0.18 * np.exp(-(((times - lap.verdict.crossings[0].time) / 0.3) ** 2))
    states[:, 2] *= np.clip((times[-1] - times) / 0.2, 0, 1)
    flight = dataclasses.replace(lap.flight, states=states)
    return judged(TRACK, 0.07, dataclasses.replace(lap, flight=flight, verdict=Verdict()))


def with_gate_2_moved(left):
    first, second = TRACK.gates
    moved = dataclasses.replace(second, position=second.world([left, 0.0]))
    return dataclasses.replace(TRACK, gates=(first, moved))


def without_poses(lap, began, ended):
    """Return a lap whose poses between these times never came."""
    kept = (lap.flight.times <= began) | (lap.flight.times >= ended)
    names = ("times", "states", "disturbances", "measured")
    tables = {name: getattr(lap.flight, name)[kept] for name in names}
    return dataclasses.replace(lap, flight=dataclasses.replace(lap.flight, **tables))


def stored_laps(folder):
    with (folder / "laps.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def replayed(capsys, *words):
    """Return the laps that `replay --json` prints, and its standard error."""
    assert main(["replay", "--json", *map(str, words)]) == 0
    output = capsys.readouterr()
    return json.loads(output.out)["laps"], output.err


def refusal(capsys, *words):
    """Return the one line with which a command refuses."""
    assert main(list(map(str, words))) == 2
    (line,) = [line for line in capsys.readouterr().err.splitlines() if line.startswith("error: ")]
    return line


def copy_bag(source, target, storage="SQLITE3", compression=None, names=None, keep=None):
    """Write a bag again through rosbags. `names` gives a topic's new names, and may give none."""
    writer = Writer(target, version=9, storage_plugin=StoragePlugin[storage])
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with Reader(source) as reader, writer:
        copies = {
            item.id: [
                writer.add_connection(
                    name, item.msgtype, msgdef=item.msgdef.data, rihs01=item.digest
                )
                for name in (names(item.topic) if names else [item.topic])
            ]
            for item in reader.connections
        }
        for item, stamp, data in reader.messages():
            for copy in copies[item.id] if keep is None or keep(stamp / 1e9) else ():
                writer.write(copy, stamp, data)
    return target


def without(*topics):
    return lambda name: [] if name.rpartition("/")[2] in topics else [name]


def wait_for(condition, patience=120):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result
