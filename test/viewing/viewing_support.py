"""A short track with a hostile name, and ways to copy a bag as other recorders would write it."""

import csv
import json
import time

from rosbags.rosbag2 import Reader, Writer
from rosbags.rosbag2.enums import CompressionFormat, StoragePlugin

from lmpc_racing_ros.cli.main import main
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
