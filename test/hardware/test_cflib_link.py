"""Real cflib against the firmware stand-in, on a loopback port that the test opens."""

import math
import subprocess
import sys
import time

import numpy as np
import pytest
from bench.firmware import Firmware
from bench.radio import Radio

from lmpc_racing_ros.crazyflie.direct import CflibLink
from lmpc_racing_ros.crazyflie.link import MOTORS_OFF, Setpoint, Supervisor
from lmpc_racing_ros.crazyflie.releases import Identity
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.settings.hardware import Link

pytest.importorskip("cflib", reason="the cflib extra is not installed")


@pytest.fixture
def radio(request):
    radio = Radio(Firmware(getattr(request, "param", "2026.08"), 0.48, arms_itself=False))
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


def until(condition, radio, link, urgent=False):
    """Run the drone's clock and the link until `condition(telemetry)` holds."""
    telemetry, deadline = None, time.monotonic() + 30
    while not condition(telemetry):
        assert time.monotonic() < deadline, link.problem()
        time.sleep(0.005)
        with radio.changed:
            radio.firmware.time += 0.005
            radio.report()
        telemetry = link.poll(radio.firmware.time, urgent) or telemetry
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


@pytest.mark.parametrize("radio", ["2026.08", "2025.02"], indirect=True)
def test_setpoints_arming_and_emergency_mean_the_same_to_the_firmware(radio, connect):
    firmware, link = radio.firmware, connect()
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


@pytest.mark.parametrize("radio", ["2025.02", "2025.12.1", "2026.08"], indirect=True)
def test_the_release_and_the_decks_are_read_and_the_flow_is_turned_off(radio, connect):
    radio.firmware.parameters |= {"deck.bcFlow": 0, "deck.bcFlow2": 1}
    link = connect()
    connected(radio, link)
    decks = frozenset({"deck.bcFlow2", "motion.disable"})
    assert radio.firmware.parameters["motion.disable"] == 1
    assert link.identity() == Identity(radio.firmware.release, radio.firmware.protocol, decks=decks)


def test_poses_seed_and_feed_the_drones_own_estimator_which_reports_back(radio, connect):
    firmware, link = radio.firmware, connect()
    connected(radio, link)
    position, quaternion = np.array([1.0, -2.0, 0.03]), [0.0, 0.0, math.sin(1.2), math.cos(1.2)]
    link.seed(Pose(5.0, position, np.array(quaternion)))
    until(lambda _: link.attitude() == pytest.approx(quaternion), radio, link)
    assert firmware.parameters["kalman.initialY"] == -2.0
    link.forward(Pose(5.0, position, np.array(quaternion)))
    until(lambda _: firmware.poses, radio, link)
    link.forward(Pose(6.0, position, np.full(4, math.nan)))
    until(lambda _: len(firmware.poses) == 2, radio, link)
    assert firmware.poses == [pytest.approx([*position, *quaternion]), pytest.approx(position)]


def test_cflibs_radio_does_not_give_up_in_a_fade(connect):
    from cflib.crtp import radiodriver

    connect()
    thread = radiodriver._RadioDriverThread(*[None] * 7)
    # The radio tries about a thousand packets a second, and the firmware waits for two seconds.
    assert thread._retry_before_disconnect > 2000


def test_crazyswarm2s_python_server_is_run_with_the_same_patience(tmp_path):
    script = tmp_path / "crazyflie_server"
    script.write_text(
        "import sys\nfrom cflib.crtp.radiodriver import _RadioDriverThread as Thread\n"
        "print(__name__, Thread(*[None] * 7)._retry_before_disconnect > 2000, *sys.argv)"
    )
    command = [sys.executable, "-m", "lmpc_racing_ros.crazyflie.patient_server", script]
    output = subprocess.check_output([*command, "--ros-args"], text=True)
    assert output == f"__main__ True {script} --ros-args\n"


def test_in_flight_setpoints_do_not_wait_for_the_handshake_and_none_is_zero(radio, connect):
    firmware, link = radio.firmware, connect()
    connected(radio, link)
    radio.lose = lambda port, channel, data: port != 3
    radio.fade(0.1, closes_link=True)
    attempts = set()

    def sent_through_three_attempts(_):
        link.send(Setpoint(counts=40000))
        if firmware.setpoints:
            attempts.add(link._connection)
        return len(attempts) == 3

    until(sent_through_three_attempts, radio, link, urgent=True)
    assert link.problem()
    assert {setpoint[-1] for setpoint in firmware.setpoints} == {40000}
