"""The product's own proof: that it can fail, and gives the same on any workers."""

import json
import shlex

import pytest

from lmpc_racing_ros.cli.main import main
from lmpc_racing_ros.estimation.crash import CrashWatch
from lmpc_racing_ros.faults import Kind
from lmpc_racing_ros.files.resources import config_folder
from lmpc_racing_ros.studies.hazards import HAZARDS
from lmpc_racing_ros.studies.stress import flights

QUICK = ["--set", "pid.speed=1", "--set", "pid.rate=50", "--set", "simulation.pose_rate=100"]


def test_a_harmed_flight_is_counted_and_its_command_repeats_it(monkeypatch, capsys):
    monkeypatch.setattr(flights, "_LEARNING_LAPS", 0)
    monkeypatch.setattr(flights, "_FIRST_FLIGHTS", 1.0)
    monkeypatch.setattr(CrashWatch, "crash", lambda *_: None)
    seed = str(list(HAZARDS).index("caught") - 2)
    assert (
        main(["stress", "--faults", "--flights", "3", "--seed", seed, "--jobs", "1", *QUICK]) == 1
    )
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("caught")
    assert lines[0].endswith("motors ran on")
    assert lines[-1].split()[:4:3] == ["all", "1"]
    command = shlex.split(lines[2].partition("lmpc-racing ")[2])
    assert main([*command, "--jobs", "1"]) == 1
    assert capsys.readouterr().out.splitlines()[:3] == lines[:3]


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
