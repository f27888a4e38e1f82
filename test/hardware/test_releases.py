"""Telling the firmware's release, and flying each one through real cflib and the stand-in."""

import math

import numpy as np
import pytest
from bench.firmware import RELEASES, Firmware

from lmpc_racing_ros.crazyflie import releases
from lmpc_racing_ros.crazyflie.releases import Identity, possible_releases
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.settings.hardware import Link

BRISK = {"pid.transit_speed": 1.3}


@pytest.fixture
def desk():
    pytest.importorskip("cflib", reason="the cflib extra is not installed")
    from bench.desk import Desk

    return Desk


@pytest.mark.parametrize(
    ("identity", "possible"),
    [
        (Identity("2025.12", 10), ("2025.12",)),
        (Identity("2027.03", 14), ("2027.03",)),
        (Identity("2025.12 +31", 10), ("2025.12", "2025.12.1")),
        (Identity("2025.09-rc1", 10), ("2025.02", "2025.09")),
        (Identity("NA", 9), ("2025.02",)),
        (Identity("my-branch", 14), ("2026.04", "2026.08")),
        (Identity(commit=0x2C63913F), ("2025.12",)),
        (Identity(), tuple(RELEASES)),
    ],
)
def test_what_a_drone_says_narrows_down_its_release(identity, possible):
    assert possible_releases(identity) == possible


@pytest.mark.parametrize("release", RELEASES)
def test_whatever_is_known_of_a_release_the_choices_are_safe_on_it(release):
    drone = Firmware(release)
    by_names = Identity(parameters=frozenset(drone.parameters))
    assert possible_releases(by_names) == possible_releases(Identity(protocol=drone.protocol))
    for identity in (Identity(), by_names, Identity(release)):
        possible, firmware = possible_releases(identity), releases.Firmware(Link(), identity)
        assert release in possible
        assert firmware.least_counts >= drone.least_counts
        assert firmware.takes_attitude(0.3)
        assert release > "2025.09" or not firmware.takes_attitude(-1.6)
        assert ("release cannot be read" in str(firmware.warnings())) == (len(possible) > 1)
    assert firmware.takes_attitude(3.0) == (release > "2025.09")


@pytest.mark.parametrize("degrees", [97, 138])
def test_a_wrong_release_in_the_settings_ends_in_a_clean_lap(desk, degrees):
    with desk(Firmware("2025.02"), math.radians(degrees), changes=BRISK) as race:
        race.take_off()
        race.land()
        race.drone.assert_unharmed()
        assert [lap.verdict.clean for lap in race.racer.laps] == [True, True]
        assert race.drone.gates_passed() == 2 * 3
        assert not race.racer.fault


def test_old_firmware_that_is_given_attitudes_diverges_and_is_noticed(desk):
    firmware = Firmware("2025.02")
    firmware.tag = "2026.08"
    with desk(firmware, math.radians(138), changes=BRISK) as race:
        race.connect()
        race.commander.arm(firmware.time)
        race.until(lambda: "own tilt" in race.commander.why_unarmed(), 15)
        assert np.shape(firmware.poses[-1]) == (7,)


@pytest.mark.parametrize("closes_link", [False, True])
def test_a_fade_in_mid_lap_ends_in_a_landing(desk, closes_link):
    with desk(Firmware(), 0.5, changes=BRISK) as race:
        race.take_off()
        race.until(lambda: race.racer.laps and race.phase == "lap")
        race.until(lambda: race.drone.state[1] > 0.0)
        race.radio.fade(0.3, closes_link)
        race.land(15)
        race.drone.assert_unharmed()
        kind = Kind.DEAD_LINK if closes_link else Kind.RADIO_FADE
        assert race.commander.reason_to_land.kind is kind
        race.connect()


def test_an_emergency_stop_in_a_fade_reaches_the_drone_after_it(desk):
    with desk(Firmware(), 0.0) as race:
        race.take_off()
        race.run(1.0)
        race.radio.fade(0.3, closes_link=True)
        race.run(0.1)
        race.commander.emergency(race.firmware.time)
        race.until(lambda: race.firmware.locked, 1.5)
        race.until(lambda: not race.commander.stop_unconfirmed)
