"""Arming, conversion and failsafes between a decision and the firmware, without a radio."""

import math
import struct

import numpy as np
import pytest
from bench.firmware import RELEASES, Firmware
from hypothesis import given
from hypothesis import strategies as st

from lmpc_racing_ros.course import SharedCourse, build_course
from lmpc_racing_ros.crazyflie.commander import TICK, Commander, Stage
from lmpc_racing_ros.crazyflie.health import Health
from lmpc_racing_ros.crazyflie.link import Feed, Link, Supervisor, Telemetry, seed_parameters
from lmpc_racing_ros.crazyflie.releases import Identity
from lmpc_racing_ros.crazyflie.thrust import flying_counts, full_thrust, most_thrust
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.estimation.screen import PoseScreen
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.model.signals import Command, Pose
from lmpc_racing_ros.records.decision import Decision, Phase, Source
from lmpc_racing_ros.safety.backup import BackupWatchdog
from lmpc_racing_ros.settings import Settings, hardware
from lmpc_racing_ros.track import load_track


class Wire(Link):
    """Hands packets straight to the firmware, and runs a commander on its clock."""

    decks = frozenset()

    def __init__(self, changes=None, **firmware):
        super().__init__("")
        self.firmware, self.hears, self.takes_seeds = Firmware(**firmware), Feed.SCREENED, True
        self.commander = Commander(self, Settings().updated(changes or {}))
        self.connected, self.to_lose, self.yaw, self.seen_turned = True, 0, 0.0, 0.0
        self.force, self.forwarded = (0, 0, 1), 0
        self.run(0.1)

    def _deliver(self, port, channel, data):
        self.to_lose -= 1
        if self.connected and self.to_lose < 0:
            self.firmware.receive(port, channel, data)

    def send(self, setpoint):
        roll, pitch, yaw, counts = setpoint.legacy()
        self._deliver(3, 0, struct.pack("<fffH", roll, -pitch, yaw, counts))

    def arm(self, armed):
        self._deliver(9, 1, bytes([1, armed]))

    def emergency(self):
        self._deliver(9, 1, b"\x03")

    def identity(self):
        return Identity(self.firmware.tag, decks=self.decks)

    def feed(self):
        return self.hears

    def forward(self, pose):
        self.forwarded += 1
        if self.hears is Feed.SCREENED and np.isfinite(pose.quaternion).all():
            self.firmware.receive(6, 1, struct.pack("<B7f", 8, *pose.position, *pose.quaternion))

    def seed(self, pose):
        if self.takes_seeds:
            for name, value in seed_parameters(pose).items():
                self.firmware.set_parameter(name, value)

    def attitude(self):
        return np.array(self.firmware.attitude) if self.connected else None

    def poll(self, now, urgent):
        report = Telemetry(self.firmware.voltage, Supervisor(self.firmware.supervisor_info))
        return report if self.connected else None

    def run(self, seconds, phase=None, command=(0.32, 0.0, 0.0, 0.0)):
        for _ in range(round(seconds / TICK)):
            now, seen = self.firmware.time, (self.yaw + self.seen_turned) / 2
            quaternion = np.array([0, 0, math.sin(seen), math.cos(seen)])
            self.commander.observe(Pose(now, np.zeros(3), quaternion), now)
            self.commander.tick(now)
            if phase:
                self.commander.receive(Decision(Command(now, *command), now, phase, 0, "pid"), now)
            output = self.firmware.step(TICK, self.yaw)
            self.firmware.sense(TICK, (0, 0, self.yaw), self.force)
            self.yaw += 0.15 * math.remainder(output[3] - self.yaw, math.tau)
        return output

    def refusals(self):
        return " ".join(self.commander.refusals(self.firmware.time))

    def take_off(self):
        self.run(0.1)
        assert self.refusals() == ""
        self.commander.arm(self.firmware.time)
        self.run(1.0)
        assert self.commander.stage is Stage.ARMED
        assert self.run(0.1, Phase.HOP, (0.32, 0, 0, self.yaw))[0] == pytest.approx(0.32, abs=1e-4)
        return self


@pytest.mark.parametrize(
    ("airframe", "release", "hover", "most"),
    [
        ("stock", "2025.02", 42800, 0.451),
        ("stock", "2025.09", 46900, 0.412),
        ("stock", "2025.12", 46900, 0.412),
        ("stock", "2025.12.1", 43900, 0.439),
        ("stock", "2026.08", 43900, 0.439),
        ("thrust_upgrade", "2026.04", 29300, 0.659),
        ("brushless", "2026.04", 26400, 0.732),
    ],
)
def test_counts_follow_the_airframe_and_the_release(airframe, release, hover, most):
    link = hardware.Link(airframe=airframe, firmware=release)
    assert flying_counts(0.0328 * 9.81, full_thrust(link), 0) == pytest.approx(hover, abs=60)
    assert most_thrust(link) == pytest.approx(most, abs=0.001)


def test_a_release_without_a_known_scale_needs_a_measured_one():
    with pytest.raises(InputError, match=r"link\.full_thrust"):
        full_thrust(hardware.Link(airframe="brushless", firmware="2025.02"))
    assert (
        full_thrust(hardware.Link(airframe="brushless", firmware="2025.02", full_thrust=0.9)) == 0.9
    )


@given(st.tuples(*[st.floats()] * 4))
def test_whatever_is_decided_the_wire_is_finite_in_range_and_not_zero(command):
    wire = Wire().take_off()
    wire.run(TICK, Phase.LAP, command)
    _, roll, pitch, yaw_rate, counts = wire.firmware.setpoints[-1]
    assert max(abs(roll), abs(pitch)) < 40.2
    assert abs(yaw_rate) < 57.4
    assert 7000 <= counts <= 60000


def test_no_packet_is_sent_without_a_start():
    wire = Wire()
    wire.run(1.0, Phase.LAP)
    assert wire.firmware.setpoints == []


def test_lost_first_packets_do_not_stop_arming_or_unlocking():
    wire = Wire(arms_itself=False)
    wire.to_lose = 20
    wire.take_off()


def test_arming_that_is_never_confirmed_gives_up():
    wire = Wire(arms_itself=False)
    wire.to_lose = math.inf
    wire.commander.arm(wire.firmware.time)
    wire.run(4.5, Phase.HOP)
    assert wire.commander.stage is Stage.COOLING


@pytest.mark.parametrize("arms_itself", [True, False])
@pytest.mark.parametrize("wait", [0.5, 5.0, 40.0])
def test_the_drone_flies_again_after_a_landing(arms_itself, wait):
    wire = Wire(arms_itself=arms_itself).take_off()
    wire.run(TICK, Phase.LANDED)
    assert wire.run(wait)[0] == 0
    assert wire.firmware.armed == arms_itself
    wire.take_off()


def test_the_stand_in_levels_out_after_half_a_second_and_locks_after_two():
    wire = Wire().take_off()
    wire.run(TICK, Phase.LAP, (0.3, 0.2, 0.1, 0.0))
    assert wire.run(0.4)[:3] == pytest.approx([0.3, 0.2, 0.1], abs=1e-4)
    assert wire.run(1.5)[:3] == pytest.approx([0.3, 0.0, 0.0], abs=1e-4)
    assert wire.run(0.2)[0] == 0
    assert wire.firmware.locked


def test_an_emergency_stop_is_repeated_until_the_drone_confirms_it():
    wire = Wire().take_off()
    wire.connected = False
    wire.commander.emergency(wire.firmware.time)
    # The firmware would lock by itself, for want of setpoints, if it were still flying.
    wire.firmware.boot()
    wire.run(10.0, Phase.LAP)
    assert "not confirmed the emergency stop" in wire.refusals()
    wire.connected = True
    wire.run(0.2)
    assert "locked the motors" in wire.refusals()
    wire.firmware.boot()
    wire.run(0.1, Phase.EMERGENCY)
    wire.take_off()


@pytest.mark.parametrize("heading", [0.0, 1.6, -2.5, math.pi])
def test_the_heading_is_held_against_a_drifting_gyro(heading):
    wire = Wire()
    wire.yaw, wire.firmware.gyro_drift = heading, 0.05
    wire.take_off().run(30.0, Phase.LAP, (0.32, 0, 0, heading))
    assert abs(math.remainder(wire.yaw - heading, math.tau)) < 0.03
    assert wire.commander.reason_to_land is None


def test_a_marker_flip_does_not_turn_the_drone():
    wire = Wire().take_off()
    wire.hears, wire.seen_turned = Feed.NONE, math.pi / 2
    wire.run(0.3, Phase.LAP)
    wire.seen_turned = 0.0
    wire.run(0.1, Phase.LAP)
    assert abs(wire.yaw) < 1e-6
    assert wire.commander.reason_to_land is None


@pytest.mark.parametrize("heading", [0.05, 0.5, 2.0])
def test_firmware_that_takes_yaw_as_an_angle_is_noticed(heading):
    wire = Wire()
    wire.yaw, wire.firmware.parameters["flightmode.stabModeYaw"] = heading, 1
    wire.take_off().run(3.0, Phase.HOP, (0.32, 0, 0, heading))
    assert "stabModeYaw" in wire.commander.reason_to_land.message


def test_a_dip_in_voltage_is_no_reason_to_land_but_an_empty_battery_is():
    wire = Wire().take_off()
    for voltage, seconds in ((3.5, 5.0), (3.0, 0.4), (3.5, 2.0)):
        wire.firmware.voltage = voltage
        wire.run(seconds, Phase.LAP)
    assert wire.commander.reason_to_land is None
    wire.firmware.voltage = 3.1
    wire.run(2.0, Phase.LAP)
    assert wire.commander.reason_to_land.message.startswith("low battery")


@pytest.mark.parametrize(("silence", "kind"), [(0.2, None), (0.3, Kind.RADIO_FADE)])
def test_a_fade_ends_the_flight_but_a_lost_report_does_not(silence, kind):
    wire = Wire().take_off()
    wire.connected = False
    wire.run(silence, Phase.LAP)
    wire.connected = True
    wire.run(0.5, Phase.LAP)
    assert getattr(wire.commander.reason_to_land, "kind", None) is kind


def test_reports_at_one_hertz_are_no_fade_but_silence_is_a_dead_link():
    health = Health(hardware.Link())
    for now in range(10):
        health.hear(Telemetry(4.0, Supervisor.ARMED), now)
        assert health.reason_to_land(now + 0.99) is None
    assert health.reason_to_land(10.6).kind is Kind.DEAD_LINK


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("stated", ["2025.02", "2025.09", "2025.12.1"])
def test_the_thrust_curve_and_its_floor_follow_the_drone_not_the_setting(release, stated):
    wire = Wire({"link.firmware": stated, "drone.thrust_max": 0.41}, release=release).take_off()
    assert wire.run(0.1, Phase.LAP, (0.01, 0, 0, 0))[0] > 0
    warnings = " ".join(wire.commander.warnings(wire.firmware.time))
    assert ("follows the drone" in warnings) == (release != stated)


def test_a_release_with_less_thrust_than_the_settings_ask_for_is_refused():
    assert "on firmware 2025.12 gives 0.412 N" in Wire(release="2025.12").refusals()


def test_a_drone_that_was_turned_by_hand_is_seeded_again_at_the_next_start():
    wire = Wire(release="2025.02").take_off()
    wire.run(3.5, Phase.LANDED)
    wire.yaw = 3.0
    wire.run(30.0)
    assert abs(wire.firmware.estimator.yaw_error) > 2
    assert abs(wire.take_off().firmware.estimator.yaw_error) < 0.01


@pytest.mark.parametrize(("feed", "stage"), [(Feed.SCREENED, "cooling"), (Feed.NONE, "armed")])
def test_a_wrong_onboard_heading_forbids_a_start_if_the_drone_is_fed_poses(feed, stage):
    wire = Wire(release="2025.02")
    wire.yaw, wire.hears, wire.takes_seeds = 2.0, feed, False
    wire.run(30.0)
    wire.commander.arm(wire.firmware.time)
    while wire.commander.stage is Stage.ARMING:
        wire.run(TICK)
    assert wire.commander.stage.value == stage
    assert ("own heading is 1" in wire.commander.why_unarmed()) == (feed is Feed.SCREENED)


@pytest.mark.parametrize(("seconds", "kind"), [(0.15, None), (0.4, Kind.ONBOARD_ATTITUDE)])
def test_an_onboard_tilt_that_stays_wrong_ends_the_flight(seconds, kind):
    wire = Wire().take_off()
    wire.hears, wire.firmware.estimator.tilt_error = Feed.NONE, 0.4j
    wire.run(seconds, Phase.LAP)
    wire.firmware.estimator.tilt_error = 0j
    wire.run(0.5, Phase.LAP)
    assert getattr(wire.commander.reason_to_land, "kind", None) is kind


@pytest.mark.parametrize(
    ("release", "yaw", "refused"),
    [("2025.02", 1.7, True), ("2025.02", 0.5, False), ("2026.08", 1.7, False)],
)
def test_old_firmware_that_hears_unscreened_poses_must_face_along_x(release, yaw, refused):
    wire = Wire(release=release)
    wire.yaw, wire.hears = yaw, Feed.UNSCREENED
    wire.run(0.1)
    assert ("diverges on full poses" in wire.refusals()) == refused
    assert "unscreened" in " ".join(wire.commander.warnings(wire.firmware.time))


def test_an_unread_release_that_hears_unscreened_poses_flies_with_a_warning():
    wire = Wire()
    wire.firmware.tag, wire.yaw, wire.hears = "", 1.7, Feed.UNSCREENED
    wire.take_off()
    assert "crash firmware before 2025.09.1" in " ".join(wire.commander.warnings(0.0))


@pytest.mark.parametrize(
    ("force", "seconds", "cut"),
    [
        ((0, 0, 0.4), 0.9, False),
        ((0, 0, 0.4), 1.1, True),
        ((0, 0, -0.3), 0.2, True),
        ((0, 0, 0.05), 1.5, False),
    ],
)
def test_the_stand_ins_tumble_check_cuts_the_motors_and_is_reported(force, seconds, cut):
    wire = Wire().take_off()
    wire.force = force
    assert (wire.run(seconds, Phase.LAP)[0] == 0) == cut
    assert (getattr(wire.commander.reason_to_land, "kind", None) is Kind.GROUNDED) == cut


def test_the_first_watchdog_may_cut_the_motors_after_a_crash():
    wire, settings = Wire().take_off(), Settings()
    course = SharedCourse(build_course(load_track("figure_eight"), settings.drone.radius))
    screen, now = PoseScreen(settings), wire.firmware.time
    backup = BackupWatchdog(course, settings, screen)
    screen.observe(now, Pose(now, course.current.pad, np.array([0.0, 0.0, 0.0, 1.0])))
    for phase in (Phase.HOP, Phase.LAP):
        backup.follow(Decision(Command(now, 0.32, 0, 0, 0), now + 0.01, phase, 0, "pid"), now)
    assert backup.watchdog.phase is Phase.LAP
    cut = Decision(Command(now, 0, 0, 0, 0), now, Phase.LANDED, 0, "", source=Source.WATCHDOG)
    assert not backup.overrules(cut)
    wire.commander.receive(cut, now)
    backup.follow(cut, now)
    assert backup.step(now + 5.0) is None
    assert wire.run(0.1)[0] == 0


def test_each_refusal_of_the_link_is_named():
    wire = Wire()
    for voltage in (3.6, math.nan):
        wire.firmware.voltage = voltage
        wire.run(0.1)
        assert wire.refusals().startswith(f"battery: {voltage:.2f} V")
    wire.connected = False
    wire.run(2.0)
    assert wire.refusals().startswith("link: no status from cf231")
    flying = Wire().take_off()
    assert flying.refusals() == "link: busy (flying)"
    flying.commander = Commander(flying, Settings())
    flying.run(0.1)
    assert "commanded by something else" in flying.refusals()


@pytest.mark.parametrize(
    ("decks", "refusal", "warning"),
    [
        ({"deck.bcFlow2"}, "decks: a Flow deck feeds the drone's own estimator", ""),
        ({"deck.bcFlow", "motion.disable"}, "", ""),
        ({"deck.bcLighthouse4"}, "", "the drone has a Lighthouse deck"),
        (None, "", "the drone's decks cannot be read"),
    ],
)
def test_a_deck_that_feeds_the_drones_estimator_is_named(decks, refusal, warning):
    wire = Wire({"link.firmware": "2026.08"})
    wire.decks = decks
    assert wire.refusals().partition(";")[0] == refusal
    warnings = " ".join(wire.commander.warnings(wire.firmware.time))
    assert warnings.startswith(warning) if warning else not warnings


def test_every_link_is_given_fifty_poses_a_second():
    wire = Wire()
    wire.forwarded = 0
    for now in np.arange(200) / 200 + 5:
        wire.commander.observe(Pose(now, np.zeros(3), np.array([0, 0, 0, 1.0])), now)
    assert wire.forwarded == 50


@pytest.mark.parametrize(("queues", "sent"), [(False, 90), (True, 30)])
def test_a_link_that_queues_gets_only_the_lmpcs_rate_while_the_drone_is_silent(queues, sent):
    wire = Wire().take_off()
    wire.queues, wire.firmware.setpoints = queues, []
    for now in wire.firmware.time + 0.5 + np.arange(90) / 90:
        decision = Decision(Command(now, 0.32, 0, 0, 0), now, Phase.BRAKE, 0, "pid")
        wire.commander.receive(decision, now)
    assert len(wire.firmware.setpoints) == sent
