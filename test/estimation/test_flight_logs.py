"""One simulated flight, written as users' tools would write it, must read back the same."""

import contextlib
import functools
import json
import sqlite3
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from core_support import SETTINGS, TRACK, wobbling_flight
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.crazyflie.thrust import thrust_refusals
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.logs.flights.flight_log import read_flight_log
from lmpc_racing_ros.settings.sources import gather_settings
from lmpc_racing_ros.sim.physics import Physics
from lmpc_racing_ros.sim.simulation import simulate

SHARED = Path(__file__).parents[3] / "shared" / "logs"
COUNTS, DEGREES = 65535 / 0.48, 180 / np.pi
XYZ, EULER, QUATERNION = ("x", "y", "z"), ("roll", "pitch", "yaw"), ("qx", "qy", "qz", "qw")
TILTS = ("roll_command", "pitch_command")
COMMANDS = ("thrust_command", *TILTS)


@functools.cache
def flight():
    """Columns by name. The drone starts 2 m up, and the whole flight is turned by 0.7 rad."""
    times, states, commands = wobbling_flight(Physics(), seconds=8)
    positions = Rotation.from_euler("z", 0.7).apply(states[:, :3])
    positions[:, 2] += 2 - positions[:, 2].min()
    values = np.column_stack([times, positions, states[:, 6:9] + [0, 0, 0.7], commands])
    return dict(zip(("time", *XYZ, *EULER, *COMMANDS), values.T, strict=True))


def stacked(names, columns=None):
    return np.column_stack([(columns or flight())[name] for name in names])


def scaled(factors, columns=None):
    return {name: values * factors.get(name, 1) for name, values in (columns or flight()).items()}


def with_quaternion(names=QUATERNION, order=(0, 1, 2, 3)):
    quaternions = Rotation.from_euler("xyz", stacked(EULER)).as_quat()[:, order]
    others = {name: values for name, values in flight().items() if name not in EULER}
    return others | dict(zip(names, quaternions.T, strict=True))


def renamed(columns, names):
    return {names.get(name, name): values for name, values in columns.items()}


def as_the_firmware_logs():
    factors = dict.fromkeys(EULER + TILTS, DEGREES) | {"thrust_command": COUNTS, "time": 1000}
    columns = scaled(factors | {"pitch": -DEGREES, "pitch_command": -DEGREES})
    names = {name: f"stateEstimate.{name}" for name in XYZ + EULER}
    names |= {"roll_command": "controller.roll", "pitch_command": "controller.pitch"}
    return renamed(columns, names | {"time": "Timestamp", "thrust_command": "stabilizer.thrust"})


def write(path, columns):
    rows = [",".join(map(repr, row)) for row in stacked(columns, columns).tolist()]
    path.write_text("\n".join([",".join(columns), *rows]).replace("nan", ""))
    return path


def assert_same_flight(log, tolerance=1e-6):
    assert log.times == pytest.approx(flight()["time"], abs=1e-6)
    assert log.poses == pytest.approx(stacked(XYZ + EULER), abs=tolerance)
    assert log.commands == pytest.approx(stacked(COMMANDS), abs=tolerance)


FORMS = {
    "the time was taken as ns": lambda: scaled({"time": 1e9}),
    "the time was taken as us": lambda: scaled({"time": 1e6}),
    "positions are in mm": lambda: scaled(dict.fromkeys(XYZ, 1000)),
    "positions are in cm": lambda: scaled(dict.fromkeys(XYZ, 100) | dict.fromkeys(EULER, DEGREES)),
    "z=/cf/pose/position/z": lambda: renamed(
        flight(), {"time": "__time"} | {axis: f"/cf/pose/position/{axis}" for axis in XYZ}
    ),
    "z=z_mm": lambda: renamed(scaled({"z": 1000}), {"z": "z_mm"}),
    "yaw were read as degrees": lambda: scaled({"yaw": DEGREES}),
    "measured pitch is inverted": as_the_firmware_logs,
    "measured roll is inverted": lambda: scaled({"roll": -1, "roll_command": -1}),
    "measured yaw is inverted": lambda: scaled({"yaw": -1}),
    "z points down": lambda: scaled(dict.fromkeys(("y", "z", "pitch", "yaw", TILTS[1]), -1)),
    "y points up": lambda: renamed(
        scaled({"y": -1, "qy": -1}, with_quaternion()), {"y": "z", "z": "y", "qy": "qz", "qz": "qy"}
    ),
    "out of order": lambda: with_quaternion(order=(3, 0, 1, 2)),
    "qw=q0": lambda: with_quaternion(("q1", "q2", "q3", "q0")),
    "was inverted": lambda: scaled({"qw": -1}, with_quaternion()),
    "in shares": lambda: scaled({"thrust_command": 1 / 0.48}),
    "in percent": lambda: scaled({"thrust_command": 100 / 0.48}),
    "in gf": lambda: scaled({"thrust_command": 1000 / 9.81}),
    "in mN": lambda: scaled({"thrust_command": 1000}),
    "in m/s^2": lambda: scaled({"thrust_command": 1 / SETTINGS.drone.mass}),
    "is negative": lambda: scaled({"thrust_command": -1}),
    "=stabilizer.thrust": lambda: (
        as_the_firmware_logs() | {"controller.cmd_thrust": 0 * flight()["time"]}
    ),
}


@pytest.mark.parametrize("note", FORMS)
def test_another_form_reads_as_the_same_flight_and_says_what_was_assumed(tmp_path, note):
    log = read_flight_log(write(tmp_path / "log.csv", FORMS[note]()), SETTINGS)
    assert_same_flight(log)
    assert note in " ".join(log.notes)


def straight_flight():
    """The flight seen along the body's y axis alone, so that the pitch is only noise."""
    positions = Rotation.from_euler("z", -0.7).apply(stacked(XYZ))
    noise = np.random.default_rng(0).normal(0, 0.002, (2, len(positions)))
    return flight() | {"x": noise[0], "y": positions[:, 1], "pitch": noise[1], "yaw": 0 * noise[1]}


UNCLEAR = {
    "thrust_command is 0 in every row": lambda: scaled({"thrust_command": 0}),
    "column y is empty": lambda: scaled({"y": np.nan}),
    "in none of N, counts": lambda: scaled({"thrust_command": 0.25}),
    "of the acceleration unexplained": lambda: scaled(dict.fromkeys(XYZ, 39.37)),
    "times what the acceleration implies": lambda: scaled(dict.fromkeys(XYZ, 1.6)),
    "the two are swapped": lambda: renamed(flight(), dict(zip(TILTS, TILTS[::-1], strict=True))),
    "has 10 values a second": lambda: {name: values[::10] for name, values in flight().items()},
    "holds no 2 s of flight": lambda: {name: values[:100] for name, values in flight().items()},
    "the time runs backwards": lambda: scaled({"time": -1}),
    "valid attitude": lambda: scaled(dict.fromkeys(QUATERNION, 0), with_quaternion()),
    "equals the measured roll": lambda: flight() | {"roll_command": flight()["roll"]},
    "the floor is at z = 0": lambda: flight() | {"z": flight()["z"] - flight()["z"].max() - 1},
    "sign of the pitch stays ambiguous": straight_flight,
    "is in 'ft'": lambda: renamed(flight(), {"z": "z [ft]"}),
}


@pytest.mark.parametrize("cause", UNCLEAR)
def test_an_unclear_log_is_refused_by_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read_flight_log(write(tmp_path / "log.csv", UNCLEAR[cause]()), SETTINGS)


@pytest.mark.parametrize("name", ["qx", "yaw", "thrust_command", "time", "pose"])
def test_a_column_option_that_names_nothing_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=f"{name}|nowhere"):
        read_flight_log(write(tmp_path / "log.csv", flight()), SETTINGS, {name: "nowhere"})


def test_a_thrust_that_two_units_explain_needs_the_unit(tmp_path):
    path = write(tmp_path / "log.csv", scaled({"thrust_command": 1.5}))
    with pytest.raises(InputError, match=r"ambiguous: it may be in N .* or share"):
        read_flight_log(path, SETTINGS)
    log = read_flight_log(path, SETTINGS, units={"thrust_command": "share"})
    assert log.commands[:, 0] == pytest.approx(1.5 * 0.48 * flight()["thrust_command"])


def test_cfclients_files_of_one_block_each_are_joined_by_time(tmp_path):
    columns = as_the_firmware_logs()
    time, *names = columns
    for number, block in enumerate((names[:6], names[6:])):
        part = {time: columns[time] + 125_000 + 2 * number} | {n: columns[n] for n in block}
        write(tmp_path / f"block{number}-20260101T10-00-00.csv", part)
    write(tmp_path / "battery.csv", {time: np.arange(8) * 1000.0, "pm.vbat": np.full(8, 3.9)})
    assert_same_flight(read_flight_log(tmp_path, SETTINGS))
    with pytest.raises(InputError, match="no column thrust_command, roll_command, pitch_command"):
        read_flight_log(tmp_path / "block0-20260101T10-00-00.csv", SETTINGS)


def packed(quaternion):
    largest = int(np.abs(quaternion).argmax())
    bits = largest
    for value in np.delete(quaternion * np.sign(quaternion[largest]), largest):
        bits = bits << 10 | int(value < 0) << 9 | round(511 * 2**0.5 * abs(value))
    return bits


def sd_card_log(version):
    """The compressed state at a fixed frequency, and an event of no interest between."""
    names = [f"stateEstimateZ.{axis}(h)" for axis in XYZ] + ["stateEstimateZ.quat(I)"]
    names += [f"ctrltarget.{name}(f)" for name in ("thrust", "roll", "pitch")]
    data = struct.pack("<BHHH", 0xBC, version, 2, 7) + b"estTOF\0\1\0range.zrange(H)\0"
    data += b"\xff\xfffixedFrequency\0\7\0" + "".join(f"{name}\0" for name in names).encode()
    clock, ticks = {1: ("I", 1e3), 2: ("Q", 1e6)}[version]
    for row in stacked(("time", *XYZ, *QUATERNION, *COMMANDS), with_quaternion()):
        time, state = round((row[0] + 30) * ticks), [round(1000 * value) for value in row[1:4]]
        commands = row[8:] * [COUNTS, DEGREES, -DEGREES]
        data += struct.pack(f"<H{clock}H", 7, time, 900)
        data += struct.pack(f"<H{clock}3hI3f", 0xFFFF, time, *state, packed(row[4:8]), *commands)
    return data + struct.pack("<I", zlib.crc32(data))


@pytest.mark.parametrize("version", [1, 2])
def test_the_sd_cards_binary_log_is_read_even_if_cut_short(tmp_path, version):
    path, data = tmp_path / "log00", sd_card_log(version)
    path.write_bytes(data)
    log = read_flight_log(path, SETTINGS)
    assert_same_flight(log, tolerance=3e-3)
    assert not any("checksum" in note for note in log.notes)
    path.write_bytes(data[:-15])
    cut = read_flight_log(path, SETTINGS)
    assert len(cut.times) == len(log.times) - 1
    assert "checksum" in cut.notes[0]
    for damaged in (data[:40], data[:500] + data[503:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            read_flight_log(path, SETTINGS)


def write_bag(path, bodies, named, clock_offset=0.0):
    """Poses of `bodies`, of which a gate stands still, and crazyswarm2's commands."""
    store, package = get_typestore(Stores.ROS2_JAZZY), "motion_capture_tracking_interfaces"
    for name, text in (
        ("NamedPose", "string name\ngeometry_msgs/Pose pose"),
        ("NamedPoseArray", "std_msgs/Header header\nNamedPose[] poses"),
    ):
        store.register(get_types_from_msg(text, f"{package}/msg/{name}"))
    types = {name.split("/")[-1]: kind for name, kind in store.types.items()}
    with Writer(path, version=8) as writer:
        connect = functools.cache(functools.partial(writer.add_connection, typestore=store))

        def put(topic, time, message):
            kind = message.__msgtype__
            writer.write(
                connect(topic, kind), round(time * 1e9), store.serialize_cdr(message, kind)
            )

        for row in stacked(("time", *XYZ, *QUATERNION, *COMMANDS), with_quaternion()):
            time, (thrust, roll, pitch) = 1000 + row[0], row[8:] * [COUNTS, DEGREES, DEGREES]
            stamp = types["Time"](*divmod(round((time + clock_offset) * 1e9), 10**9))
            header, poses = types["Header"](stamp, "world"), {}
            for body in bodies:
                point = types["Point"](*row[1:4] * (body != "gate1"))
                poses[body] = types["Pose"](point, types["Quaternion"](*row[4:8]))
            if named:
                listed = [types["NamedPose"](*item) for item in poses.items()]
                put("/poses", time + 0.002, types["NamedPoseArray"](header, listed))
            for body in () if named else bodies:
                put(f"/vrpn/{body}/pose", time + 0.002, types["PoseStamped"](header, poses[body]))
            linear, angular = types["Vector3"](-pitch, roll, thrust), types["Vector3"](0, 0, 0)
            put("/cf5/cmd_vel_legacy", time, types["Twist"](linear, angular))
    return path


@pytest.mark.parametrize(("named", "clock_offset"), [(True, 0.0), (False, -500.0)])
def test_a_bag_gives_the_poses_of_the_drone_that_was_commanded(tmp_path, named, clock_offset):
    bag = write_bag(tmp_path / "bag", ("gate1", "cf4", "cf5"), named, clock_offset)
    log = read_flight_log(bag, SETTINGS)
    assert_same_flight(log)
    assert ("/poses/cf5" if named else "/vrpn/cf5/pose") in log.notes[0]
    assert any("were shifted" in note for note in log.notes) == bool(clock_offset)


def test_a_bag_with_two_flying_bodies_needs_a_choice(tmp_path):
    bag = write_bag(tmp_path / "bag", ("gate1", "left", "right"), named=True)
    with pytest.raises(InputError, match="poses in /poses/left, /poses/right: choose"):
        read_flight_log(bag, SETTINGS)
    assert_same_flight(read_flight_log(bag, SETTINGS, {"pose": "/poses/right"}))


def test_a_bag_from_humble_needs_no_message_definitions(tmp_path):
    bag = write_bag(tmp_path / "bag", ("cf5",), named=True)
    with contextlib.closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )
    assert_same_flight(read_flight_log(bag, SETTINGS))


def identify(tmp_path, columns, *options):
    source = columns if isinstance(columns, Path) else write(tmp_path / "log.csv", columns)
    out = tmp_path / f"{source.stem}.yaml"
    return main(["identify", str(source), "--out", str(out), "--json", *options]), out


UNTRUSTED = {
    "thrust_gain ended on its bound": lambda: renamed(
        scaled({"thrust_command": 5}), {"thrust_command": "thrust [N]"}
    ),
    "misses held-out positions": lambda: (
        flight() | {"z": flight()["z"] + 0.6 * np.sin(2 * flight()["time"])}
    ),
    "times its command": lambda: scaled(dict.fromkeys(TILTS, 3)),
    "long enough": lambda: {name: values[:245] for name, values in flight().items()},
}


@pytest.mark.parametrize("cause", UNTRUSTED)
def test_a_fit_that_cannot_be_trusted_is_not_written(tmp_path, capsys, cause):
    status, out = identify(tmp_path, UNTRUSTED[cause]())
    assert (status, out.exists()) == (2, False)
    assert cause in capsys.readouterr().err


def test_positions_that_jump_give_a_file_that_calls_itself_rough(tmp_path):
    jumps = np.repeat(np.random.default_rng(0).normal(0, 0.03, 40), 20)
    status, out = identify(tmp_path, flight() | {"x": flight()["x"] + jumps})
    assert status == 0
    assert "rough fit" in out.read_text()
    assert gather_settings(drone=str(out)).model.thrust_gain == pytest.approx(0.97, abs=0.05)


def test_twenty_rows_a_second_are_enough_and_the_drone_may_start(tmp_path):
    status, out = identify(tmp_path, {name: values[::5] for name, values in flight().items()})
    settings = gather_settings(drone=str(out))
    assert (status, thrust_refusals(settings)) == (0, [])
    assert settings.model.thrust_gain == pytest.approx(0.97, abs=0.05)


def test_a_weak_log_races_in_simulation_and_stays_on_the_ground_in_the_lab(tmp_path, capsys):
    status, out = identify(tmp_path, scaled({"thrust_command": COUNTS * 0.97 / 0.72}))
    result, settings = json.loads(capsys.readouterr().out), gather_settings(drone=str(out))
    assert status == 0
    assert result["model"]["thrust_gain"] == pytest.approx(0.72, abs=0.02)
    assert any("another thrust curve" in note for note in result["notes"])
    assert all(lap.verdict.clean for lap in simulate(TRACK, settings, laps=1, plant="nominal"))
    assert thrust_refusals(settings)
    assert not thrust_refusals(settings.updated({"link.full_thrust": 0.0}))


@pytest.mark.skipif(not SHARED.exists(), reason="the NanoBench flight is not beside the project")
def test_four_forms_of_a_real_flight_give_one_thrust_gain(tmp_path, capsys):
    gains = []
    for name in ("onboard_quaternion", "onboard_euler", "thrust_0_to_1", "firmware_names"):
        assert identify(tmp_path, SHARED / f"{name}.csv")[0] == 0
        gains.append(json.loads(capsys.readouterr().out)["model"]["thrust_gain"])
    assert gains == pytest.approx([0.68] * 4, rel=0.05)
    assert max(gains) < 1.05 * min(gains)
