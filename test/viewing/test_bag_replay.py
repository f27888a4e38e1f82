"""Replays the bag of a race that was flown over DDS."""

import contextlib
import shutil
import sqlite3

import pytest
from rosbags.rosbag2.enums import CompressionMode
from viewing_support import NAME, TRACK, copy_bag, refusal, replayed, stored_laps, without

from lmpc_racing_ros.logs.replay import open_recording
from lmpc_racing_ros.logs.replay.laps import BEGINS_LATE, ENDS_EARLY
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.report.race import load_races
from lmpc_racing_ros.track import track_text


def early(race):
    """Keep a bag until 1 s after its first command. How long the nodes take to start varies."""
    first = next(open_recording(race.bag).read("command")).time
    return lambda time: time < first + 1


def assert_times_match(laps, race):
    stored = [float(row["time_s"]) for row in stored_laps(race.path)]
    assert len(stored) == 3
    assert [lap["time_s"] for lap in laps] == pytest.approx(stored, abs=0.010)
    assert all(lap["clean"] for lap in laps)


def test_rebuilt_times_equal_the_lap_table(ros_race, capsys):
    laps, errors = replayed(capsys, ros_race.path)
    assert_times_match(laps, ros_race)
    assert "warning" not in errors


def test_the_bag_stands_alone(ros_race):
    recording = open_recording(ros_race.bag)
    topics = ("pose", "state", "command", "plan", "track", "settings", "lap", "model")
    assert {entry.topic for entry in recording.read(*topics)} == set(topics)
    assert recording.track.name == NAME
    assert sorted(recording.events) == [0, 1, 2]


def test_a_bag_and_its_folder_give_the_same_report(ros_race):
    folder, bag = load_races(ros_race.path, ros_race.bag, patience=0)
    for stored, rebuilt in zip(folder.laps, bag.laps, strict=True):
        assert rebuilt.path == pytest.approx(stored.path, abs=1e-4)
        assert (rebuilt.model, rebuilt.margins) == (stored.model, stored.margins)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", CompressionMode.STORAGE), ("SQLITE3", CompressionMode.FILE)],
)
def test_other_recorders_bags_are_read(ros_race, tmp_path, capsys, storage, compression):
    def renamed(name):
        return [name.replace("/lmpc", "/lab/cf2")]

    bag = copy_bag(ros_race.bag, tmp_path / "other", storage, compression, renamed)
    assert_times_match(replayed(capsys, bag)[0], ros_race)


def test_a_bag_of_humble_without_definitions_or_metadata_is_read(ros_race, tmp_path, capsys):
    file = shutil.copy(ros_race.bag / "bag_0.db3", tmp_path)
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )
    laps, errors = replayed(capsys, tmp_path)
    assert_times_match(laps, ros_race)
    assert "metadata.yaml is missing" in errors


def test_an_mcap_file_that_was_cut_short_gives_the_laps_before_the_cut(ros_race, tmp_path, capsys):
    (file,) = copy_bag(ros_race.bag, tmp_path / "cut", "MCAP").glob("*.mcap")
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    laps, errors = replayed(capsys, file)
    assert laps[0]["time_s"] == pytest.approx(
        float(stored_laps(ros_race.path)[0]["time_s"]), abs=0.01
    )
    assert "was not closed" in errors


def test_laps_that_the_bag_holds_only_a_part_of_do_not_count(ros_race, tmp_path, capsys):
    starts = {}
    for entry in open_recording(ros_race.bag).read("command"):
        if entry.value.decision.phase is Phase.LAP:
            starts.setdefault(entry.value.decision.lap, entry.time)
    bag = copy_bag(
        ros_race.bag, tmp_path / "part", keep=lambda t: starts[0] + 0.3 < t < starts[2] + 0.3
    )
    (tmp_path / "track.yaml").write_text(track_text(TRACK))
    laps, _ = replayed(capsys, bag, "--track", tmp_path / "track.yaml")
    assert [lap["failure"] for lap in laps] == [BEGINS_LATE.message, "", ENDS_EARLY.message]
    assert laps[0]["time_s"] is None


def test_poses_and_commands_are_enough(ros_race, tmp_path, capsys):
    bag = copy_bag(
        ros_race.bag, tmp_path / "few", names=without("state", "lap", "settings", "model")
    )
    laps, errors = replayed(capsys, bag)
    assert_times_match(laps, ros_race)
    assert all(f"nothing on /lmpc/{topic}" in errors for topic in ("state", "lap", "settings"))


@pytest.mark.parametrize(
    ("missing", "options"),
    [(["command"], []), (["track"], []), (["state", "pose"], []), (["pose"], ["--rerun"])],
)
def test_a_missing_topic_is_named(ros_race, tmp_path, capsys, missing, options):
    bag = copy_bag(ros_race.bag, tmp_path / "few", names=without(*missing), keep=early(ros_race))
    assert f"no messages on /lmpc/{missing[0]} " in refusal(capsys, "replay", bag, *options)


def test_one_of_two_races_must_be_chosen(ros_race, tmp_path, capsys):
    def twice(name):
        return [name, f"/other{name}"]

    bag = copy_bag(ros_race.bag, tmp_path / "two", names=twice, keep=early(ros_race))
    assert "/lmpc, /other/lmpc" in refusal(capsys, "replay", bag)
    assert replayed(capsys, bag, "--namespace", "other/lmpc")[0] == []


@pytest.mark.parametrize("damage", ["empty", "half", "noise", "gone", "message"])
def test_a_damaged_bag_is_refused_by_name(ros_race, tmp_path, capsys, damage):
    file = shutil.copytree(ros_race.bag, tmp_path / "broken") / "bag_0.db3"
    content = file.read_bytes()
    if damage == "gone":
        file.unlink()
    elif damage == "message":
        with contextlib.closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE messages SET data = substr(data, 1, 9) WHERE topic_id = 2")
    else:
        file.write_bytes(
            {"empty": b"", "half": content[: len(content) // 2], "noise": content[::-1]}[damage]
        )
    line = refusal(capsys, "replay", file.parent)
    assert str(file.parent) in line
    assert {"gone": "is missing", "message": "/lmpc/state"}.get(damage, "is damaged") in line


def test_running_again_differs_only_with_other_settings(ros_race, tmp_path, capsys):
    same, _ = replayed(capsys, ros_race.bag, "--rerun")
    changes = ["--set=estimation.position_noise=0.02", "--set=pid.speed=0.6"]
    changes += ["--set=lmpc.input_weight=0.5"]
    other, _ = replayed(capsys, ros_race.bag, *changes, "--out", tmp_path / "again")
    assert len(stored_laps(tmp_path / "again")) == 3
    for unchanged, changed in zip(same, other, strict=True):
        assert unchanged["rerun"]["time_s"] == pytest.approx(unchanged["time_s"], abs=0.001)
        assert unchanged["rerun"]["unanswered"] == 0
        for name, small in (("position_m", 1e-4), ("tilt_rad", 0.005)):
            assert unchanged["rerun"][name] < small < changed["rerun"][name]
