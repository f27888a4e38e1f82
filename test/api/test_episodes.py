"""Episodes, flown through examples/lsy_controller.py in an arena with LSY's rules."""

import sys

import arena_support
import numpy as np
import pytest
from api_support import LEVEL
from core_support import TRACK

from lmpc_racing_ros import Racer, RacingError, read_laps


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads the example afresh, as a new process would, with its learning in a new folder."""
    for name in ("lsy_drone_racing", "lsy_drone_racing.control"):
        monkeypatch.setitem(sys.modules, name, None)
    return lambda: arena_support.load_example(tmp_path)


def fly(controller, seeds, moving):
    return [
        arena_support.episode(controller, np.random.default_rng(seed), moving) for seed in seeds
    ]


def test_a_known_track_is_learned_from_nothing_and_remembered(load, tmp_path):
    verdicts = fly(load(), range(6), moving=False) + fly(load(), [6], moving=False)
    assert [verdict.failure for verdict in verdicts] == [""] * 7
    assert verdicts[0].time > 15
    assert verdicts[-1].time < 3.3
    (folder,) = tmp_path.glob("*/race")
    stored = [lap.verdict.time for lap in read_laps(folder)]
    assert stored == pytest.approx([verdict.time for verdict in verdicts], abs=0.02)


def test_objects_that_are_seen_late_are_mostly_passed_and_never_waited_for(load, tmp_path):
    verdicts = fly(load(), range(22), moving=True)[6:]
    times = [verdict.time for verdict in verdicts if verdict.clean]
    assert len(times) >= 0.75 * len(verdicts)
    assert np.mean(times) < 4.89
    (folder,) = tmp_path.glob("*/race")
    assert {fault.kind.code for lap in read_laps(folder) for fault in lap.verdict.faults} <= {
        "contact"
    }


def test_an_episode_is_refused_away_from_the_start_or_within_another():
    racer = Racer(TRACK)
    with pytest.raises(RacingError, match="no episode has been started"):
        racer.end_episode()
    for position in ([2, 0, 0], [np.nan, 0, 0]):
        with pytest.raises(RacingError, match="not a pose at the start"):
            racer.start_episode(0.0, position, LEVEL)
    racer.start_episode(0.0, [0, 0, 0], LEVEL)
    with pytest.raises(RacingError, match="the drone is flying"):
        racer.start_episode(0.0, [0, 0, 0], LEVEL)
    assert racer.command(0.0)[0] == racer.settings.drone.thrust_max
    racer.end_episode(contact=True)
    assert not racer.flying
    assert racer.command(0.1)[0] == 0
    assert [fault.kind.code for fault in racer.laps[0].verdict.faults] == ["contact"]
