"""The real `motioncapture` package against servers that the tests open on loopback."""

import contextlib
import socket
import time

import pytest
from camera_servers import LOOPBACK, OptiTrack, Qualisys, Vrpn
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.cli import gates
from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.crazyflie.cameras import CameraSource
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.messages.checks import checks_from
from lmpc_racing_ros.messages.places import move_from
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import NodeDescription, program
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.track import load_track

pytest.importorskip("motioncapture", reason="the mocap extra is not installed")

TURNED = Rotation.from_euler("xyz", [0.1, -0.2, 1.0]).as_quat().tolist()
LEVEL = [0.0, 0.0, 0.0, 1.0]
BODIES = {"cf231": ([-1.0, 0.25, 0.03], TURNED), "Rigid Body 1": ([0.5, 0.0, 0.6], LEVEL)}


@pytest.fixture
def connect():
    sources = []

    def connect(system, host):
        settings = Settings().updated({"poses.system": system, "poses.host": host})
        sources.append(CameraSource(settings, ["Rigid Body 1"]))
        return sources[-1]

    yield connect
    for source in sources:
        source.close()


def until(source, condition):
    """Read the source until `condition(poses)` holds, and return its result."""
    deadline = time.monotonic() + 60
    while not (result := condition(list(source.poses(time.monotonic)))):
        assert time.monotonic() < deadline, source.problem()
        source.wait(0.05)
    return result


@pytest.mark.parametrize("server", [OptiTrack, Qualisys, Vrpn])
def test_the_drone_and_a_gate_arrive_and_a_hidden_drone_is_named(connect, server):
    with server(BODIES) as cameras:
        source = connect(server.__name__.lower(), cameras.host)
        began = time.monotonic()
        pose = until(source, lambda poses: poses)[0]
        assert began < pose.time < time.monotonic()
        assert pose.position == pytest.approx(BODIES["cf231"][0], abs=1e-6)
        assert pose.quaternion == pytest.approx(TURNED, abs=1e-6)
        gate = until(source, lambda _: dict(source.objects(0.0)))["Rigid Body 1"]
        assert gate.position == pytest.approx([0.5, 0.0, 0.6], abs=1e-6)
        assert source.problem() == ""
        cameras.hidden.add("cf231")
        (missing,) = until(source, lambda _: source.drone.problems(time.monotonic()))
        assert "no 'cf231' (link.name), only 'Rigid Body 1'" in missing


def test_cameras_that_fall_silent_are_named_and_found_again(connect):
    with OptiTrack(BODIES) as cameras:
        source = connect("optitrack", cameras.host)
        until(source, lambda poses: poses)
        cameras.on = False
        assert f"optitrack at {cameras.host}" in until(source, lambda _: source.problem())
        cameras.on = True
        until(source, lambda poses: poses and not source.problem())


def test_the_packages_own_complaint_is_passed_on(connect):
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        source = connect("qualisys", f"{LOOPBACK}:{deaf.getsockname()[1] - 1}")
        until(source, lambda _: "Error connecting QTM" in source.problem())


def test_there_is_no_default_host(connect):
    with pytest.raises(InputError, match=r"set poses\.host"):
        connect("vicon", Settings().poses.host)


def test_gates_are_measured_without_ros(tmp_path, monkeypatch):
    monkeypatch.setattr(gates, "_MEASURING_TIME", 0.1)
    with OptiTrack(BODIES) as cameras:
        changes = "system=optitrack", f"host={cameras.host}", "gates=Rigid Body {}"
        options = [f"--set=poses.{change}" for change in changes]
        assert main(["gates", str(tmp_path / "lab.yaml"), *options]) == 0
    track = load_track(tmp_path / "lab.yaml")
    assert track.start == pytest.approx([-1.0, 0.25, 0.6])
    assert track.gates[0].position == pytest.approx([0.5, 0.0, 0.6])


def test_the_mocap_node_publishes_the_drone_and_follows_a_gate_from_the_cameras(tmp_path):
    pytest.importorskip("rclpy", reason="ROS is not installed")
    from bench.rig import TRACK

    from lmpc_racing_ros.nodes.launching.monitor import Monitor
    from lmpc_racing_ros.nodes.runtime import topics

    track = load_track(TRACK)
    gate = track.gates[0]
    moved = (gate.position + 0.05).tolist()
    bodies = {
        "cf231": ([*track.start[:2], 0.02], LEVEL),
        "gate1": (moved, Rotation.from_matrix(gate.rotation).as_quat()),
    }
    with contextlib.ExitStack() as stack:
        domain = stack.enter_context(contextlib.closing(PrivateDomain()))
        monitor, cameras = map(stack.enter_context, (Monitor(domain), OptiTrack(bodies)))
        values = {"poses.system": "optitrack", "poses.host": cameras.host, "track": str(TRACK)}
        graph = {name: NodeDescription(name, program(name), values) for name in ("track", "mocap")}
        runner = stack.enter_context(Runner(graph, domain, tmp_path))
        stack.callback(runner.kill)

        def first(topic, condition):
            deadline = time.monotonic() + 120
            while not (found := list(filter(condition, monitor.messages(topic)))):
                assert time.monotonic() < deadline, runner.output("mocap")
                time.sleep(0.05)
            return found[0]

        def stands_at_the_start(message):
            passed = {check.name for check in checks_from(message.status[0]) if check.passed}
            return passed >= {"pose source", "attitude", "position"}

        assert first(topics.POSE, bool).pose.position.z == pytest.approx(0.02)
        first(topics.DIAGNOSTICS, stands_at_the_start)
        place = pytest.approx(moved, abs=0.001)
        first(topics.PLACES, lambda message: move_from(message).places.gates[0][:3] == place)
