"""The product's own proof: that it can fail, and gives the same on any workers."""

import json
import shlex
from types import SimpleNamespace

import numpy as np
import pytest
from core_support import SETTINGS, TRACK, course

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.estimation.crash import CrashWatch
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.files.resources import config_folder
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.sim.mocap import PERFECT_OPTICS
from lmpc_racing_ros.sim.physics import Physics
from lmpc_racing_ros.studies.hazards import HAZARDS
from lmpc_racing_ros.studies.stress import flights

QUICK = ["--set", "pid.speed=1", "--set", "pid.rate=50", "--set", "simulation.pose_rate=100"]


def test_a_harmed_flight_is_counted_and_its_command_repeats_it(monkeypatch, capsys):
    monkeypatch.setattr(flights, "_LEARNING_LAPS", 0)
    monkeypatch.setattr(flights, "_FIRST_FLIGHTS", 1.0)
    monkeypatch.setattr(flights, "random_track", lambda _: TRACK)
    monkeypatch.setattr(flights, "random_errors", lambda _: (Physics(), PERFECT_OPTICS))
    monkeypatch.setattr(CrashWatch, "crash", lambda *_: None)
    monkeypatch.setattr(flights, "HAZARDS", {name: HAZARDS[name] for name in ("nothing", "caught")})
    assert main(["stress", "--faults", "--flights", "2", "--jobs", "1", *QUICK]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("caught")
    assert lines[0].endswith("motors ran on")
    counts = dict(
        zip(("flights", "clean", "harmed", "unavoidable"), lines[-1].split()[1:], strict=False)
    )
    assert (counts["flights"], counts["harmed"], counts["unavoidable"]) == ("2", "1", "0")
    command = shlex.split(lines[2].partition("lmpc-racing ")[2])
    assert main([*command, "--jobs", "1"]) == 1
    assert capsys.readouterr().out.splitlines()[:3] == lines[:3]


def harms(hazard, touch_at=0.0, top=1.0, falling=0.3):
    """Judge a made-up path that passes gate 1 at 2 m/s, with a fault that begins at 0 s."""
    times = np.arange(-0.5, 3, 0.01)
    states = np.tile([*course().start, 2.0, 0, 0, 0, 0, 0], (len(times), 1))
    if touch_at:
        states[times.searchsorted(touch_at), :3] = TRACK.gates[0].world(np.array([0.22, 0.0]))
    states[-3:, 2], states[-2, 3:6] = (top, 0.01, 0.0), (0, 0, -falling)
    flight = SimpleNamespace(
        course=course(), settings=SETTINGS, begin=0.0, racer=SimpleNamespace(flying=False),
        path=[(time, Phase.LAP, state) for time, state in zip(times, states, strict=True)],
    )  # fmt: skip
    return flights.harms_of(flight, hazard, [True] * len(times))


def test_every_harm_is_counted_and_only_the_unavoidable_ones_are_marked():
    random = np.random.default_rng(0)
    nothing, blind, broken = (
        HAZARDS[name](random) for name in ("nothing", "swerve", "thrust_lost")
    )
    broken.excuses_contact = True
    assert harms(nothing) == {}
    assert harms(nothing, touch_at=0.2, top=1.8) == {"contact": False, "climbed": False}
    assert harms(blind, touch_at=0.2, falling=2) == {"contact": True, "hard landing": False}
    assert harms(blind, touch_at=-0.2) == harms(blind, touch_at=1.5) == {"contact": False}
    assert harms(broken, touch_at=1.5, falling=2) == {"contact": True, "hard landing": True}


def test_a_dask_cluster_gives_what_one_process_does(capsys):
    distributed = pytest.importorskip("distributed")
    command = ["stress", "--races", "2", "--laps", "1", "--seed", "14", "--json", *QUICK]
    assert main([*command, "--jobs", "1"]) == 0
    alone = capsys.readouterr()
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
    spread = capsys.readouterr()
    assert json.loads(spread.out) == json.loads(alone.out)
    assert set(alone.err.splitlines()) <= set(spread.err.splitlines())


def test_an_address_that_is_none_is_refused(capsys):
    pytest.importorskip("distributed")
    assert main(["stress", "--races", "1", "--scheduler", "nonsense://"]) == 2
    assert "no Dask scheduler answers at nonsense://" in capsys.readouterr().err


@pytest.mark.skipif(not (config_folder().parent / "docs").is_dir(), reason="no manual is installed")
def test_the_manual_names_every_fault():
    page = (config_folder().parent / "docs" / "faults.md").read_text(encoding="utf-8")
    assert [kind.code for kind in Kind if f"`{kind.code}`" not in page] == []
    assert len({kind.value for kind in Kind}) == len(Kind.__members__)
