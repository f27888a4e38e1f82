"""`lmpc-racing race`, with every node in its own process."""

import dataclasses
import shutil
import signal
import sys
import time
import types
from itertools import pairwise

import numpy as np
import pytest
import yaml
from rcl_interfaces.srv import DescribeParameters
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.messages import decoding
from lmpc_racing_ros.nodes.runtime import display_topics, topics
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.file import read_settings
from lmpc_racing_ros.storage.folder import RaceFolder

from .racing import SHORT_TRACK, Session, rows

PARAMETERS = """\
/**:
  ros__parameters:
    pid: {rate: 50.0}
    pid.transit_speed: 1.5
"""
ALL_DIAGNOSTICS = dataclasses.replace(topics.DIAGNOSTICS, name="/diagnostics")
OWN_CONTROLLER = """\
from lmpc_racing_ros.flight.registry import make_controller

class Borrowed:
    def __init__(self, course, settings):
        self.pid = make_controller("pid", course, settings)
        self.reset = self.pid.reset

    def step(self, now):
        return self.pid.step(now).command[:3]
"""
DIVE = """\
format: 1
start: [0, 0, 9]
gate_size: 0.5
frame_width: 0.05
gates:
  - {position: [0.8, 0, 9], yaw_deg: 0}
  - {position: [2.8, 0, 1.0], yaw_deg: 0}
"""
HEEDLESS = """\
format: 1
race: {init: mpcc}
mpcc: {mu: 1.0, terminal_acceleration: 4.0}
learning: {model: false, caution: false}
model: {thrust_lag: 0.08, delay: 0.03, drag_horizontal: 0.1, drag_vertical: 0.1}
pid: {rate: 50.0, transit_speed: 2.0}
simulation: {pose_rate: 100.0}
"""


def race(folder, *options):
    command = [sys.executable, "-m", "lmpc_racing_ros", "race", "--out", folder / "race"]
    return Session([*command, *options], folder)


def wiring(node):
    """The nodes that publish and subscribe to each topic, as DDS has discovered them."""
    return {
        topic.name: [
            {end.node_name for end in ends(f"/lmpc/{topic.name}")} - {"monitor", "bag"}
            for ends in (node.get_publishers_info_by_topic, node.get_subscriptions_info_by_topic)
        ]
        for topic in topics.TOPICS
    }


def recorded(folder, topic):
    with AnyReader([folder / "bag"]) as bag:
        name = topic if isinstance(topic, str) else f"/lmpc/{topic.name}"
        chosen = [each for each in bag.connections if each.topic == name]
        assert chosen, name
        return [bag.deserialize(data, source.msgtype) for source, _, data in bag.messages(chosen)]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """One whole race, during which the controller gets no processor time for a second."""
    folder = tmp_path_factory.mktemp("flown")
    (folder / "short.yaml").write_text(SHORT_TRACK)
    (folder / "params.yaml").write_text(PARAMETERS)
    options = ("--track", "short.yaml", "--laps", 2, "--settings", "params.yaml")
    with race(folder, *options) as session:
        session.join(ALL_DIAGNOSTICS)
        seen = types.SimpleNamespace(folder=folder / "race")
        controller = session.until(lambda: session.node("controller"))
        # Any phase will do, since on a busy machine a whole one can pass between two looks.
        session.until(lambda: session.status.phase not in ("", "waiting", "hop"))
        controller.suspend()
        seen.wiring = wiring(session.monitor.node)
        seen.topics = [name for name, _ in session.monitor.node.get_topic_names_and_types()]
        time.sleep(1)
        controller.resume()
        names = list(Settings().definitions())
        answer = session.call(DescribeParameters, "controller/describe_parameters", names=names)
        seen.parameters = answer.descriptors
        seen.diagnostics = list(session.monitor.messages(ALL_DIAGNOSTICS))
        seen.status, seen.output = session.end(), session.output()
    # From the bag: a busy machine gives this process too little time to follow every pose.
    seen.poses = list(map(decoding.pose_from, recorded(seen.folder, topics.POSE)))
    seen.commands = list(map(decoding.decision_from, recorded(seen.folder, topics.COMMAND)))
    return seen


@pytest.fixture
def resumable(flown, tmp_path):
    shutil.copytree(flown.folder, tmp_path / "race")
    return tmp_path


def test_laps_are_clean_faster_and_printed(flown):
    laps = rows(flown.folder)
    assert flown.status == 0, flown.output
    assert [(lap["controller"], lap["clean"]) for lap in laps] == [
        ("pid", "true"), ("lmpc", "true"), ("lmpc", "true"),
    ]  # fmt: skip
    times = [lap.verdict.time for lap in RaceFolder.open(flown.folder).laps()]
    assert times[2] < times[1] < times[0]
    assert times[2] < times[0] / 2
    assert all(f"{seconds:.3f} s" in flown.output for seconds in times)
    assert flown.output.splitlines()[-1].endswith("report.html")


def test_the_drone_flies_the_whole_cycle_from_floor_to_floor(flown):
    phases = [command.phase.value for command in flown.commands]
    changes = [phase for before, phase in pairwise(phases) if phase != before]
    lap = ["transit", "hover", "lap", "brake"]
    assert changes[:13] == ["hop", *lap, *lap, *lap]
    assert changes[-2:] == ["landing", "landed"]
    positions = np.array([pose.position for pose in flown.poses])
    assert abs(positions[[0, -1], 2]).max() < 0.01
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1).max() < 0.04


def test_simulated_time_waits_for_a_node_that_is_held_up(flown):
    airborne = [command for command in flown.commands if command.phase.airborne]
    late = [after.command.time - before.next_time for before, after in pairwise(airborne)]
    assert np.abs(late).max() < 1e-6
    assert np.diff([pose.time for pose in flown.poses]) == pytest.approx(0.005)


def test_the_topic_table_names_the_nodes_that_are_really_at_each_end(flown):
    running = {"track", "estimator", "controller", "watchdog", "recorder", "physics", "display"}
    for topic in topics.TOPICS:
        for listed, found in zip(
            (topic.publishers, topic.subscribers), flown.wiring[topic.name], strict=True
        ):
            assert found == {name for name in running if name in listed or listed == "all"}, topic
    outside = {name for name in flown.topics if not name.startswith("/lmpc/")}
    assert outside - {"/tf"} == {"/clock", "/diagnostics", "/parameter_events", "/rosout"}


def test_every_setting_is_a_described_read_only_parameter(flown):
    assert [item.name for item in flown.parameters] == list(Settings().definitions())
    assert all(item.description and item.read_only for item in flown.parameters)


def test_the_folder_records_the_parameter_files_values_for_every_node(flown):
    wanted = Settings().updated({"pid.rate": 50.0, "pid.transit_speed": 1.5})
    assert RaceFolder.open(flown.folder).settings == wanted
    nodes = yaml.safe_load((flown.folder / "parameters.yaml").read_text())
    assert {f"/lmpc/{log.stem}" for log in (flown.folder / "logs").iterdir()} == set(nodes)
    assert {node["ros__parameters"]["pid.rate"] for node in nodes.values()} == {50.0}
    with pytest.warns(UserWarning, match="not a setting"):
        assert read_settings(flown.folder / "parameters.yaml", Settings()) == wanted


def test_the_usual_diagnostics_topic_names_each_node_with_its_namespace(flown):
    names = {message.status[0].name for message in flown.diagnostics}
    assert names >= {"lmpc/estimator", "lmpc/controller", "lmpc/watchdog"}


def xyz(point):
    return [point.x, point.y, point.z]


def test_the_bags_odometry_and_tf_are_the_state(flown):
    states = map(decoding.estimate_from, recorded(flown.folder, topics.STATE))
    state_at = {round(estimate.time, 6): estimate.state for estimate in states}
    odometry = recorded(flown.folder, display_topics.ODOMETRY)
    transforms = [message.transforms[0] for message in recorded(flown.folder, "/tf")]
    compared = []
    for message, transform in zip(odometry, transforms, strict=True):
        pose, stamp = message.pose.pose, decoding.seconds_from(message.header.stamp)
        assert decoding.seconds_from(transform.header.stamp) == stamp
        assert (transform.header.frame_id, transform.child_frame_id) == ("world", "lmpc/drone")
        assert xyz(transform.transform.translation) == xyz(pose.position)
        assert xyz(transform.transform.rotation) == xyz(pose.orientation)
        if (state := state_at.get(round(stamp, 6))) is not None:
            turn = Rotation.from_quat([*xyz(pose.orientation), pose.orientation.w])
            velocity = turn.apply(xyz(message.twist.twist.linear))
            given = [*xyz(pose.position), *velocity, *turn.as_euler("xyz")]
            assert given == pytest.approx(state[:9], abs=1e-6)
            compared.append(np.linalg.norm(velocity))
    assert max(compared) > 1


def test_the_bag_holds_paths_and_markers_although_rviz_was_not_asked_for(flown):
    def points(path):
        return np.array([xyz(pose.pose.position) for pose in path.poses])

    best = recorded(flown.folder, display_topics.BEST_LAP)[-1]
    first, last = (decoding.seconds_from(best.poses[end].header.stamp) for end in (0, -1))
    assert last - first == pytest.approx(float(rows(flown.folder)[-1]["time_s"]), abs=0.15)
    (centreline,) = recorded(flown.folder, display_topics.CENTRELINE)
    for path in (best, centreline):
        assert np.linalg.norm(points(path) - [1.0, 0.0, 0.7], axis=1).min() < 0.2
    plans = recorded(flown.folder, display_topics.PLAN_PATH)
    assert max(len(plan.poses) for plan in plans) == Settings().lmpc.horizon + 1
    for topic in display_topics.MARKERS:
        assert any(len(array.markers) > 1 for array in recorded(flown.folder, topic)), topic


def test_the_simulated_battery_is_reported_twice_a_second_and_runs_down(flown):
    batteries = recorded(flown.folder, topics.BATTERY)
    times = [decoding.seconds_from(message.header.stamp) for message in batteries]
    assert np.diff(times) == pytest.approx(0.5, abs=0.05)
    assert 3.6 < batteries[-1].voltage < batteries[0].voltage < 4.2


def test_a_users_controller_flies_the_demonstration_on_the_public_executor(tmp_path, monkeypatch):
    monkeypatch.setenv("LMPC_RACING_PUBLIC_EXECUTOR", "1")
    (tmp_path / "short.yaml").write_text(SHORT_TRACK)
    (tmp_path / "params.yaml").write_text(PARAMETERS)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "pilot.py").write_text(OWN_CONTROLLER)
    options = ("--track", "short.yaml", "--settings", "params.yaml", "--laps", 0)
    with race(tmp_path, *options, "--init", "mine.pilot:Borrowed") as session:
        assert session.end() == 0, session.output()
    (lap,) = rows(tmp_path / "race")
    assert (lap["controller"], lap["clean"]) == ("mine.pilot:Borrowed", "true")


def test_a_thrust_that_the_watchdog_raises_is_logged_and_stored_with_the_lap(tmp_path):
    (tmp_path / "dive.yaml").write_text(DIVE)
    (tmp_path / "heedless.yaml").write_text(HEEDLESS)
    options = ("--track", "dive.yaml", "--settings", "heedless.yaml", "--plant", "nominal")
    with race(tmp_path, *options, "--laps", 0) as session:
        assert session.end() == 0, session.output()
    (lap,) = RaceFolder.open(tmp_path / "race").laps()
    assert lap.verdict.clean
    assert {incident.fault.kind for incident in lap.incidents} == {Kind.TUMBLE_CHECK}
    assert "[tumble_check]" in (tmp_path / "race/logs/watchdog.log").read_text()


def test_a_take_off_that_fails_gets_a_report(tmp_path):
    (tmp_path / "short.yaml").write_text(SHORT_TRACK)
    with race(tmp_path, "--track", "short.yaml", "--set", "model.thrust_gain=2") as session:
        assert session.end() == 1
        assert "[no_lift]" in session.output()
    assert list(RaceFolder.open(tmp_path / "race").laps()) == []
    assert "did not lift off" in (tmp_path / "race/report.html").read_text()


def test_ctrl_c_in_flight_lands_and_leaves_nothing_behind(resumable):
    with race(resumable, "--resume", "--laps", 5) as session:
        session.join(topics.POSE)
        lap = session.until(lambda: session.status.phase == "lap" and session.status.lap)
        session.signal(signal.SIGINT)
        session.until(lambda: session.status.phase == "landed")
        assert "Ctrl-C" in session.status.fault
        assert session.monitor.messages(topics.POSE).newest().pose.position.z < 0.01
        assert session.end() == 130
    assert [int(row["lap"]) for row in rows(resumable / "race")] == list(range(lap + 1))
    assert not any("Traceback" in log.read_text() for log in (resumable / "race/logs").iterdir())


def test_a_race_that_was_killed_resumes_on_an_edited_track_with_what_it_had_learned(resumable):
    with race(resumable, "--resume", "--laps", 5) as session:
        session.join()
        session.until(lambda: session.status.phase == "lap")
        session.signal(signal.SIGKILL)
    before = rows(resumable / "race")
    (resumable / "edited.yaml").write_text(SHORT_TRACK.replace("2.2, 0.5,", "2.2, 0.53,"))
    with race(resumable, "--resume", "--laps", 1, "--track", "edited.yaml") as session:
        assert session.end() == 0, session.output()
    *_, lap = RaceFolder.open(resumable / "race").laps()
    assert lap.places.gates[1][:3] == (2.2, 0.53, 0.8)
    *earlier, last = rows(resumable / "race")
    assert earlier == before
    assert (last["controller"], last["clean"]) == ("lmpc", "true")
    assert float(last["time_s"]) < float(before[1]["time_s"])


def test_a_node_that_dies_is_named_and_its_lap_is_kept(resumable):
    with race(resumable, "--resume", "--laps", 5) as session:
        session.join()
        lap = session.until(lambda: session.status.phase == "lap" and session.status.lap)
        session.node("recorder").kill()
        assert session.end() == 1
        assert "error: the recorder node was killed by signal 9" in session.output()
    assert [int(row["lap"]) for row in rows(resumable / "race")] == list(range(lap + 1))


def test_the_emergency_service_cuts_the_motors_on_the_wall_clock(resumable):
    # A busy machine can stall a node, and the watchdog then rightly lands. That is a flight too.
    patient = ("--set", "safety.pose_timeout=1", "--set", "safety.command_timeout=0.4")
    with race(resumable, "--resume", "--real-time", *patient) as session:
        session.join(topics.COMMAND)
        session.until(lambda: session.status.phase not in ("", "waiting", "hop"))
        assert session.call(topics.EMERGENCY.type, topics.EMERGENCY.name).success
        assert session.end() == 1
        *earlier, last = session.monitor.messages(topics.COMMAND)
        flying = [command for command in earlier if command.phase != "emergency"][-1]
        assert flying.thrust > 0
        assert (last.phase, last.thrust) == ("emergency", 0.0)
        assert last.time == pytest.approx(time.time(), abs=600)
        assert "emergency stop" in session.output()
