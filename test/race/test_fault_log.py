"""What a race folder keeps beside its laps: faults outside them, the battery and rejected poses."""

import dataclasses
import json

import pytest
from core_support import SETTINGS, TRACK, course, sent

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.faults import STOP_REQUESTED, Kind
from lmpc_racing_ros.learning.fault_log import FaultLog
from lmpc_racing_ros.learning.iterations import Iterations
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.sim.simulation import Simulation, WholeFlight
from lmpc_racing_ros.storage.fault_file import FAULT_FILE, read_faults
from lmpc_racing_ros.storage.folder import RaceFolder


def new_race(path):
    return Iterations(course(), SETTINGS, RaceFolder.create(path, TRACK, SETTINGS, {}), 0)


def stopped_in(*phases):
    log = FaultLog()
    for time, phase in enumerate(phases):
        decision = sent(time, (0.3, 0, 0), phase)
        stopping = phase in (Phase.LANDING, Phase.LANDED)
        log.add_decision(dataclasses.replace(decision, fault=STOP_REQUESTED if stopping else None))
    return log


def test_a_take_off_that_fails_is_in_the_folder(tmp_path):
    drone = SimulatedDrone(SETTINGS.drone, Physics(mass_ratio=2.0))
    assert not list(WholeFlight(course(), SETTINGS, drone, new_race(tmp_path)).laps())
    (stored,) = read_faults(tmp_path)
    assert (stored.fault.kind, stored.phase, stored.lap) == (Kind.NO_LIFT, Phase.HOP, 0)
    assert 0 < stored.time < 5
    new_race(tmp_path)
    assert not read_faults(tmp_path), "a new race inherited the faults of another"


def test_a_lap_stores_its_battery_its_rejected_poses_and_when_it_was_given_up(tmp_path):
    class Spoilt(Simulation):
        spoilt = 0

        def observe(self, pose):
            if self.time > 1.5 and self.spoilt < 3:
                self.spoilt, pose = self.spoilt + 1, dataclasses.replace(pose, position=[0, 0, 0])
            if self.time > 2.5:
                self.racer.stop()
            super().observe(pose)

    drone = SimulatedDrone(SETTINGS.drone, Physics())
    (lap,) = Spoilt(course(), SETTINGS, drone, new_race(tmp_path)).laps()
    (stored,) = RaceFolder.open(tmp_path).laps()
    assert stored.rejected_poses == 3
    assert stored.given_up_at == pytest.approx(1.5, abs=0.03)
    assert stored.battery == lap.battery
    assert (
        stored.battery[0][1] > stored.battery[-1][1] == pytest.approx(drone.battery_voltage, 1e-3)
    )


def test_a_fault_is_noted_once_in_each_flight_with_the_phase_before_it():
    landing = (Phase.LANDING, Phase.LANDING, Phase.LANDED)
    log = stopped_in(Phase.HOP, *landing, Phase.HOP, Phase.TRANSIT, *landing)
    assert [(item.time, item.phase) for item in log.unsaved] == [(1, Phase.HOP), (2, Phase.TRANSIT)]


@pytest.mark.parametrize(
    ("text", "cause"), [("{", "damaged"), (json.dumps({"format": 2}), "upgrade")]
)
def test_a_file_that_cannot_be_read_is_kept_and_the_faults_wait(tmp_path, text, cause):
    race, log = new_race(tmp_path), stopped_in(Phase.HOP, Phase.LANDING)
    (tmp_path / FAULT_FILE).write_text(text)
    log.save(race)
    with pytest.raises(InputError, match=cause):
        read_faults(tmp_path)
    (tmp_path / FAULT_FILE).unlink()
    log.save(race)
    log.save(race)
    assert [item.fault for item in read_faults(tmp_path)] == [STOP_REQUESTED]
