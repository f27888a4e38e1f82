"""The launch files, under upstream's own launch service."""

import signal
import sys

import pytest

from lmpc_racing_ros.nodes.runtime import topics

from .racing import ROOT, SHORT_TRACK, Session, rows

pytest.importorskip("launch_ros", reason="launch_ros has no wheel: it comes with ROS from apt")

TWO = """\
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

def generate_launch_description():
    return LaunchDescription([
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource("{file}"),
            launch_arguments=[("namespace", name), ("out", name), ("laps", laps)],
        )
        for name, laps in (("left", "0"), ("right", "1"))
    ])
"""


def launch(folder, file, *arguments):
    command = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]
    return Session([*command, "launch", ROOT / "launch" / file, "out:=race", *arguments], folder)


def test_sim_launch_races_and_ends_by_itself(tmp_path):
    (tmp_path / "short.yaml").write_text(SHORT_TRACK)
    with launch(tmp_path, "sim.launch.py", "track:=short.yaml", "laps:=1") as session:
        assert session.end() == 0
        assert "process has died" not in session.output()
        assert session.output().splitlines()[-1].endswith("report.html")
    assert [lap["clean"] for lap in rows(tmp_path / "race")] == ["true", "true"]


def test_a_launch_whose_take_off_fails_ends_with_a_report(tmp_path):
    (tmp_path / "short.yaml").write_text(SHORT_TRACK)
    arguments = ("track:=short.yaml", "set:=model.thrust_gain=2")
    with launch(tmp_path, "sim.launch.py", *arguments) as session:
        session.end()
        assert "no lap was flown" in session.output()
    assert "did not lift off" in (tmp_path / "race/report.html").read_text()


def test_two_simulations_in_one_launch_do_not_end_each_other(tmp_path):
    (tmp_path / "short.yaml").write_text(SHORT_TRACK)
    (tmp_path / "two.launch.py").write_text(TWO.format(file=ROOT / "launch" / "sim.launch.py"))
    with launch(tmp_path, tmp_path / "two.launch.py", "track:=short.yaml") as session:
        assert session.end() == 0
    for name, laps in (("left", 1), ("right", 2)):
        assert [lap["clean"] for lap in rows(tmp_path / name)] == ["true"] * laps
        assert (tmp_path / name / "report.html").is_file()


def test_race_launch_waits_refuses_to_start_and_ends_on_ctrl_c(tmp_path):
    with launch(tmp_path, "race.launch.py", "trak:=mine.yaml") as session:
        session.join()
        session.until(lambda: "waiting for poses" in session.output())
        answer = session.call(topics.START.type, topics.START.name)
        assert not answer.success
        assert "link.backend" in answer.message
        session.signal(signal.SIGINT)
        session.end()
        assert "process has died" not in session.output()
        before_the_nodes = session.output().partition("process started")[0]
        for words in ("trak:= is ignored", "NO TRACK WAS NAMED", "drone: ", "link: ", "folder: "):
            assert words in before_the_nodes
