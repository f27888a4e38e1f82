"""Each pre-flight check refuses by name, and the pose source's conversions are exact."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.course import SharedCourse, build_course
from lmpc_racing_ros.crazyflie.bodies import Body
from lmpc_racing_ros.crazyflie.connection import FLIGHT_MODES
from lmpc_racing_ros.crazyflie.frames import SourceFrame, heading
from lmpc_racing_ros.crazyflie.releases import FLOW_OFF
from lmpc_racing_ros.crazyflie.thrust import thrust_refusals
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.landmarks import move_warnings
from lmpc_racing_ros.estimation.object_tracker import ObjectTracker
from lmpc_racing_ros.files.resources import config_folder
from lmpc_racing_ros.messages.checks import Check, check_values, checks_from, warnings_from
from lmpc_racing_ros.model.attitude import euler_from_quaternion, lean
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.safety.preflight import PoseChecks
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.hardware import Poses
from lmpc_racing_ros.track import load_track

START = np.array([1.0, -1.5, 1.0])
COURSE = SharedCourse(SimpleNamespace(pad=START * [1, 1, 0]))
LEVEL = (0.0, 0.0, 0.0, 1.0)
ANGLES = st.floats(-1.5, 1.5)


def pose(position, quaternion=LEVEL, time=0.0):
    return Pose(time, np.array(position, dtype=float), np.array(quaternion, dtype=float))


def refusals(position=(1.1, -1.4, 0.02), quaternion=LEVEL, rate=200, age=0.004, silence=0.0):
    checks = PoseChecks(COURSE, Poses())
    positions = itertools.cycle(np.reshape(position, (-1, 3)))
    quaternions = itertools.cycle(np.reshape(quaternion, (-1, 4)))
    ages = itertools.cycle(np.reshape(age, -1) + 1e-6 * np.arange(np.size(age)))
    for now in np.arange(0, 2, 1 / rate):
        checks.observe(pose(next(positions), next(quaternions), now - next(ages)), now)
    return checks.refusals(2 + silence)


@pytest.mark.parametrize("yaw", [0.0, 2.0, -math.pi])
def test_a_drone_that_stands_at_the_start_passes_at_any_yaw(yaw):
    assert refusals(quaternion=Rotation.from_euler("z", yaw).as_quat()) == []


@pytest.mark.parametrize(
    ("poses", "name", "detail"),
    [
        ({"rate": 50}, "pose rate", "80 Hz"),
        (
            {"age": 0.15},
            "pose age",
            "0.150 s on arrival, and a start needs 0 to 0.05 s; every pose",
        ),
        ({"age": (0.004, 0.1, 0.2)}, "pose age", "free this computer's processor"),
        ({"age": 37.0}, "pose age", "poses.stamp"),
        ({"age": -37.0}, "pose age", "poses.stamp"),
        ({"silence": 0.5}, "pose age", "stopped"),
        ({"quaternion": [math.nan] * 4}, "attitude", "single marker"),
        ({"quaternion": [0.0] * 4}, "attitude", "single marker"),
        ({"quaternion": [1.0, 0.0, 0.0, 0.0]}, "attitude", "180 degrees"),
        ({"quaternion": [LEVEL, (0.0, 0.0, 1.0, 0.0)]}, "attitude", "flips"),
        ({"position": (1100, -1400, 20)}, "position", "were in millimetres (poses.unit: mm)"),
        ({"position": (1.1, 0.02, 1.4)}, "position", "were with y up (poses.axes: x -z y)"),
        ({"position": (1100, 20, 1400)}, "position", "(poses.unit: mm) and with y up"),
        ({"position": (3.0, 0.0, 0.02)}, "position", "(3.00, 0.00, 0.02) m"),
        ({"position": (1.0, -1.5, 0.8)}, "position", "not on the floor"),
        ({"position": (1.0, math.nan, 0.0)}, "position", "none"),
        ({"position": [(1.0, -1.5, 0.0), (1.2, -1.5, 0.0)]}, "position", "moves"),
    ],
)
def test_each_fault_in_the_poses_is_refused_by_name(poses, name, detail):
    (refusal,) = refusals(**poses)
    assert refusal.startswith(f"{name}: ")
    assert detail in refusal
    values = check_values({name: [refusal], "gates": None, "battery": []}, ["low: mind it"])
    status = SimpleNamespace(values=[SimpleNamespace(key=k, value=v) for k, v in values.items()])
    failed, *others = checks_from(status)
    assert (failed.passed, f"{failed.name}: {failed.cause}; {failed.advice}") == (False, refusal)
    assert others == [Check("gates", None), Check("battery", True)]
    assert warnings_from(status) == ["low: mind it"]


@pytest.mark.parametrize(
    ("age", "stamp", "refused"),
    [
        (0.15, "source", True),
        (0.15, "arrival", False),
        (0.04, "source", False),
        (100.0, "source", False),
        (-0.2, "source", False),
        (math.nan, "source", False),
    ],
)
def test_a_stamp_of_any_clock_forbids_a_start_only_if_it_shows_a_delay(age, stamp, refused):
    checks = PoseChecks(COURSE, Poses(stamp=stamp))
    for now in np.arange(0, 1, 0.01):
        checks.observe(pose(START * [1, 1, 0], time=now), now, now - age)
    assert ["every pose comes late" in refusal for refusal in checks.refusals(1)] == [
        True
    ] * refused


def test_silence_names_the_topic():
    assert "no poses on /poses" in PoseChecks(COURSE, Poses()).refusals(0.0)[0]


@pytest.mark.parametrize(
    ("changes", "detail"),
    [
        ({"drone.mass": 0.040}, "1.12 times the weight of 40.0 g"),
        ({"model.thrust_gain": 0.8}, "1.09 times"),
        ({"link.firmware": "2025.09"}, "gives 0.412 N"),
        ({"drone.thrust_max": 0.6}, "gives 0.439 N; lower it to that, or set link.full_thrust"),
        ({"link.full_thrust": 0.45}, "a link.full_thrust of 0.45 N gives 0.412 N"),
        ({"link.airframe": "brushless", "link.firmware": "2025.02"}, "link.full_thrust"),
    ],
)
def test_too_little_thrust_is_refused(changes, detail):
    assert thrust_refusals(Settings()) == []
    (refusal,) = thrust_refusals(Settings().updated(changes))
    assert refusal.startswith("thrust margin: ")
    assert detail in refusal


@pytest.mark.parametrize(
    ("shift", "turn", "moved"),
    [
        (0.02, (0, 0, 0.05), False),
        (0.0, (0, 0, math.pi), False),
        (0.05, (0, 0, 0), True),
        (0.0, (0, 0, 0.15), True),
        (0.0, (0.15, 0, 0), True),
    ],
)
def test_a_gate_that_has_moved_is_named_in_a_warning(shift, turn, moved):
    course = build_course(load_track("split_s"), Settings().drone.radius)
    gate, sightings = course.track.gates[2], ObjectTracker(course)
    rotation = Rotation.from_matrix(gate.rotation) * Rotation.from_rotvec(turn)
    sightings.observe_gate(3, pose(gate.position + np.array([0, shift, 0]), rotation.as_quat()))
    found = move_warnings(course.places, sightings.places, Poses())
    assert [warning[:13] for warning in found] == ["gate 3 stands"] * moved


@given(ANGLES, ANGLES, st.floats(-3.1, 3.1), st.sampled_from(["x -z y", "z x y", "y x -z"]))
def test_a_pose_in_other_axes_and_millimetres_comes_back(roll, pitch, yaw, axes):
    settings = Poses(axes=axes, unit="mm")
    change = Rotation.from_matrix(settings.world_from_source())
    attitude = Rotation.from_euler("ZYX", [yaw, pitch, roll])
    seen = 1000 * change.inv().apply(START), (change.inv() * attitude * change).as_quat()
    converted = SourceFrame(settings).pose(0.0, *seen)
    assert converted.position == pytest.approx(START)
    assert heading(converted.quaternion) == pytest.approx(yaw, abs=1e-9)
    assert math.cos(lean(*euler_from_quaternion(converted.quaternion)[:2])) == pytest.approx(
        math.cos(roll) * math.cos(pitch)
    )


@pytest.mark.parametrize(
    ("name", "value", "detail"),
    [
        ("poses.axes", "x z y", "mirror"),
        ("poses.axes", "x x y", "once each"),
        ("poses.axes", "up", "once each"),
        ("poses.gates", "gate", "one {}"),
        ("poses.poles", "gate{}", "change one"),
        ("poses.topic", "/my poses", "poses.topic"),
        ("poses.topic", "/mocap/{}", "set poses.message to one of PoseStamped"),
        ("poses.host", "tcp://lab", "HOST:PORT"),
        ("poses.host", "lab:70000", "HOST:PORT"),
        ("link.name", " ", "link.name"),
        ("link.firmware", "latest", "release"),
        ("link.backend", "crazyswarm2", "crazyswarm2_cpp"),
    ],
)
def test_bad_hardware_settings_are_refused(name, value, detail):
    with pytest.raises(InputError) as refusal:
        Settings().updated({name: value})
    assert detail in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "value", "making_topics"),
    [
        ("poses.gates", "Rigid Body {}", {"poses.message": "Odometry", "poses.topic": "/a/{}"}),
        ("poses.poles", "{}", {"poses.message": "PoseStamped", "poses.topic": "/a/{}/pose"}),
        ("link.name", "cf-1", {"link.backend": "crazyswarm2_cpp"}),
    ],
)
def test_a_body_may_have_any_name_until_that_becomes_a_topic(name, value, making_topics):
    assert Settings().updated({name: value}).values()[name] == value
    with pytest.raises(InputError, match=f"{name} .* only letters, digits and _"):
        Settings().updated({name: value, **making_topics})


def test_of_two_bodies_with_one_name_the_one_that_was_followed_is_kept():
    body, real, ghost = Body("cf1"), pose([1, 0, 1]), pose([0, 0, 0])
    body.choose(0.0, [real], ["cf1"])
    assert body.problems(0.0) == []
    assert body.choose(0.1, [pose([math.nan] * 3), ghost, real], ["cf1"] * 3) is real
    assert body.problems(0.1)[0].startswith("body named twice")
    assert body.choose(2.0, [], ["cf2", "wand"]) is None
    (missing,) = body.problems(2.0)
    assert "body missing: motion capture has no 'cf1' (link.name), only 'cf2', 'wand'" in missing


def test_the_crazyswarm2_settings_ask_for_the_modes_that_the_link_assumes():
    folder = config_folder() / "crazyswarm2"
    robots = yaml.safe_load((folder / "crazyflies.yaml").read_text())
    tracker = yaml.safe_load((folder / "motion_capture.yaml").read_text())
    tracker = tracker["/motion_capture_tracking"]["ros__parameters"]
    for name, value in {**FLIGHT_MODES, FLOW_OFF: 1}.items():
        group, member = name.split(".")
        assert robots["all"]["firmware_params"][group][member] == value
    assert "locSrv" not in robots["all"]["firmware_params"]
    assert set(robots["all"]["firmware_logging"]["default_topics"]) == {"status", "pose"}
    kind = robots["robot_types"][robots["robots"][Settings().link.name]["type"]]["motion_capture"]
    assert len(tracker["marker_configurations"][kind["marker"]]["points"]) >= 4
    assert min(tracker["dynamics_configurations"][kind["dynamics"]]["max_velocity"]) >= 8
