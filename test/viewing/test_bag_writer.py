import contextlib
import signal
import sqlite3
import subprocess
import sys

import pytest
import yaml
from rosbags.rosbag2 import Reader
from rosbags.rosbag2.enums import CompressionMode
from viewing_support import copy_bag

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.logs.bag import writing
from lmpc_racing_ros.logs.bag.reading import Bag
from lmpc_racing_ros.logs.bag.storage import CUT_SHORT

COUNTER = """
import itertools, pathlib, resource, signal, struct, sys
from lmpc_racing_ros.logs.bag.writing import BagWriter, Channel
writer = BagWriter(pathlib.Path(sys.argv[1]), [Channel("/count", "std_msgs/msg/Int32")])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
try:
    for number in itertools.count():
        writer.write(0, number, b"\\0\\1\\0\\0" + struct.pack("<i", number))
        if number % 500 == 499:
            writer.flush()
            print(writer.count, flush=True)
except OSError:
    writer.close()
"""
CHANNELS = [writing.Channel("/count", "std_msgs/msg/Int32", latched=True)]


def counter(path, largest_file):
    command = [sys.executable, "-c", COUNTER, str(path), str(largest_file)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def numbers(bag):
    return [entry.value for entry in bag.read({"/count": lambda message: message.data})]


def test_a_writer_that_is_killed_at_work_loses_nothing_it_flushed(tmp_path):
    with counter(tmp_path / "bag", 10**9) as process:
        flushed = [int(process.stdout.readline()) for _ in range(20)][-1]
        process.send_signal(signal.SIGKILL)
    files = {file: file.read_bytes() for file in (tmp_path / "bag").iterdir()}
    bag = Bag(tmp_path / "bag")
    found = numbers(bag)
    assert found == list(range(max(len(found), flushed)))
    assert bag.notes == [CUT_SHORT]
    assert files == {file: file.read_bytes() for file in (tmp_path / "bag").iterdir()}
    # This is how `ros2 bag play` opens it.
    uri = f"{(tmp_path / 'bag/bag_0.db3').as_uri()}?mode=ro"
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
        assert database.execute("SELECT count(*) FROM messages").fetchone() == (len(found),)


def test_a_write_that_the_disk_refuses_leaves_the_bag_readable(tmp_path):
    with counter(tmp_path / "bag", 200_000) as process:
        flushed = int(process.communicate()[0].split()[-1])
    assert process.returncode == 0
    found = numbers(Bag(tmp_path / "bag"))
    assert found == list(range(max(len(found), flushed)))


def test_the_last_of_the_disk_is_left_to_the_laps(tmp_path, monkeypatch):
    writer = writing.BagWriter(tmp_path / "bag", CHANNELS)
    monkeypatch.setattr(writing, "RESERVE", 10**18)
    writer.write(0, 1, b"\0\1\0\0\7\0\0\0")
    with pytest.raises(OSError, match="of the disk are free"):
        writer.close()
    assert numbers(Bag(tmp_path / "bag")) == []


def test_a_closed_bag_is_what_humble_and_jazzy_read(tmp_path):
    writer = writing.BagWriter(tmp_path / "bag", CHANNELS)
    for stamp in (5, 9):
        writer.write(0, stamp, b"\0\1\0\0\7\0\0\0")
    writer.close()
    assert {file.name for file in writer.path.iterdir()} == {"bag_0.db3", "metadata.yaml"}
    metadata = yaml.safe_load((writer.path / "metadata.yaml").read_text())
    assert metadata["rosbag2_bagfile_information"]["version"] == 8
    with Reader(writer.path) as reader:
        assert [stamp for _, stamp, _ in reader.messages()] == [5, 9]
        assert (reader.start_time, reader.message_count) == (5, 2)
        (offer,) = reader.connections[0].ext.offered_qos_profiles
    assert (offer.reliability.name, offer.durability.name) == ("RELIABLE", "TRANSIENT_LOCAL")


def test_a_resumed_race_keeps_its_earlier_bags(tmp_path):
    for _ in range(3):
        writing.BagWriter(writing.new_bag_path(tmp_path), CHANNELS).close()
    assert [path.name for path in writing.bags_of(tmp_path)] == ["bag", "bag_2", "bag_3"]
    with pytest.raises(FileExistsError):
        writing.BagWriter(tmp_path / "bag", CHANNELS)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("mode", [CompressionMode.FILE, CompressionMode.MESSAGE])
def test_a_compressed_bag_needs_no_metadata_and_no_folder(tmp_path, storage, mode):
    def counts(path):
        return [entry.value for entry in Bag(path).read({"/count": lambda count: count.data})]

    writer = writing.BagWriter(tmp_path / "plain", CHANNELS)
    for number in range(5):
        writer.write(0, number, bytes([0, 1, 0, 0, number, 0, 0, 0]))
    writer.close()
    bag = copy_bag(tmp_path / "plain", tmp_path / "packed", storage, mode)
    assert counts(bag) == [0, 1, 2, 3, 4]
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    assert counts(bag) == counts(file) == [0, 1, 2, 3, 4]
    if mode is CompressionMode.FILE:
        file.write_bytes(file.read_bytes()[:100])
        with pytest.raises(InputError, match="is damaged"):
            counts(file)
