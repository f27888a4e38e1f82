"""Real cflib against the firmware stand-in, on a loopback port that the test opens."""

import math
import time

import numpy as np
import pytest
from bench.firmware import Firmware
from bench.radio import Radio

from lmpc_racing_ros.crazyflie.direct import CflibLink
from lmpc_racing_ros.crazyflie.link import MOTORS_OFF, Setpoint, Supervisor
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.settings.hardware import Link

pytest.importorskip("cflib", reason="the cflib extra is not installed")


@pytest.fixture
def radio():
    radio = Radio(Firmware(arms_itself=False))
    yield radio
    radio.close()


@pytest.fixture
def connect(radio):
    links = []

    def connect(**settings):
        links.append(CflibLink(Link(backend="cflib", uri=radio.uri, **settings)))
        return links[-1]

    yield connect
    for link in links:
        # Not `close`, which waits a second or two for cflib's threads.
        link._connection.fail("the test is over")


def until(condition, radio, link):
    """Run the drone's clock and the link until `condition(telemetry)` holds."""
    telemetry, deadline = None, time.monotonic() + 30
    while not condition(telemetry):
        assert time.monotonic() < deadline, link.problem()
        time.sleep(0.005)
        with radio.changed:
            radio.firmware.time += 0.005
            radio.report()
        telemetry = link.poll(may_reconnect=True) or telemetry
    return telemetry


def connected(radio, link):
    return until(lambda telemetry: telemetry and not link.problem(), radio, link)


def test_there_is_no_default_address():
    with pytest.raises(InputError, match=r"link\.uri"):
        CflibLink(Link(backend="cflib"))


def test_connecting_sets_the_flight_modes_and_reads_the_battery(radio, connect):
    radio.firmware.parameters |= {"flightmode.stabModeRoll": 0, "flightmode.stabModeYaw": 1}
    radio.firmware.parameters |= {"flightmode.althold": 1, "stabilizer.controller": 2}
    radio.firmware.voltage = 3.91
    telemetry = connected(radio, connect())
    assert radio.firmware.parameters == Firmware().parameters
    assert telemetry.voltage == pytest.approx(3.91)
    assert telemetry.supervisor == Supervisor.CAN_ARM
    assert radio.firmware.setpoints == []


def test_a_mode_that_does_not_read_back_is_named(radio, connect):
    radio.firmware.parameters["flightmode.stabModePitch"] = 0
    radio.stuck.add("flightmode.stabModePitch")
    link = connect()
    until(lambda _: "stabModePitch reads 0 after it was set to 1" in link.problem(), radio, link)


def test_a_silent_drone_times_out_and_is_found_once_it_answers(radio, connect):
    radio.mute = True
    link = connect(timeout=0.5)
    until(lambda _: "no answer within 0.5 s" in link.problem(), radio, link)
    radio.mute = False
    connected(radio, link)


def test_an_address_that_cflib_cannot_read_is_named():
    link = CflibLink(Link(backend="cflib", uri="nonsense"))
    link._connection.thread.join(30)
    assert "malformed URI: nonsense" in link.problem()


def test_a_restarted_drone_gets_its_modes_again(radio, connect):
    link = connect(timeout=0.5)
    connected(radio, link)
    with radio.changed:
        radio.reboot()
        radio.firmware.parameters["stabilizer.controller"] = 2
    until(lambda _: radio.firmware.parameters["stabilizer.controller"] == 1, radio, link)


@pytest.mark.parametrize("protocol", [12, 9])
def test_setpoints_arming_and_emergency_mean_the_same_to_the_firmware(radio, connect, protocol):
    radio.protocol, firmware, link = protocol, radio.firmware, connect()
    connected(radio, link)

    def send(setpoint):
        count = len(firmware.setpoints)
        link.send(setpoint)
        until(lambda _: len(firmware.setpoints) > count, radio, link)
        return firmware.step(0.1, heading=0.0)

    link.arm(True)
    setpoint = Setpoint(roll=0.1, pitch=0.2, yaw_rate=0.3, counts=43690)
    assert send(setpoint)[0] == 0, "thrust is locked until a zero arrives"
    send(MOTORS_OFF)
    assert send(setpoint) == pytest.approx([0.32, 0.1, 0.2, 0.03])
    link.emergency()
    assert send(setpoint)[0] == 0
    until(lambda telemetry: telemetry and "locked" in telemetry.grounded, radio, link)


@pytest.mark.parametrize(("release", "numbers"), [("2026.04", 7), ("2025.09", 3)])
def test_poses_seed_and_feed_the_drones_own_estimator(radio, connect, release, numbers):
    firmware, link = radio.firmware, connect(firmware=release)
    connected(radio, link)
    pose = [1.0, -2.0, 0.03, 0.0, 0.0, math.sin(1.2), math.cos(1.2)]
    link.forward(Pose(5.0, np.array(pose[:3]), np.array(pose[3:])))
    until(lambda _: firmware.poses and firmware.parameters["kalman.resetEstimation"], radio, link)
    assert firmware.poses[0] == pytest.approx(pose[:numbers])
    assert firmware.parameters["kalman.initialYaw"] == pytest.approx(2.4)
    assert firmware.parameters["kalman.initialY"] == -2.0
