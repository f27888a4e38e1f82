"""What a start waits for."""

import contextlib
import dataclasses
import time

from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import Simulator, race_graph
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import load_track

from .racing import PATIENCE


def test_nothing_takes_off_until_the_watchdog_has_a_pose(tmp_path):
    folder = tmp_path / "race"
    RaceFolder.create(folder, load_track("figure_eight"), Settings(), {})
    graph = race_graph(folder, Settings(), 0, Simulator())
    graph["watchdog"] = dataclasses.replace(graph["watchdog"], remappings={"pose": "nowhere"})
    with (
        contextlib.closing(PrivateDomain()) as domain,
        Monitor(domain) as monitor,
        Runner(graph, domain, tmp_path / "logs") as runner,
    ):
        deadline, watchdog_runs, refusals = time.monotonic() + PATIENCE, False, 0
        while refusals < 2:
            assert time.monotonic() < deadline, runner.output("physics")
            assert list(monitor.messages(topics.COMMAND)) == []
            watchdog_runs |= monitor.messages(topics.STATUS).newest() is not None
            for message in monitor.messages(topics.DIAGNOSTICS):
                said = (message.status[0].name, message.status[0].message)
                refusals += watchdog_runs and said == ("physics", "waiting for the watchdog")
            time.sleep(0.1)
    assert set(runner.ended().values()) == {0}


def test_the_controller_gets_no_setup_until_the_estimator_has_the_model(tmp_path):
    folder = tmp_path / "race"
    RaceFolder.create(folder, load_track("figure_eight"), Settings(), {})
    graph = race_graph(folder, Settings(), 0, Simulator())
    estimator = graph.pop("estimator")
    with (
        contextlib.closing(PrivateDomain()) as domain,
        Monitor(domain) as monitor,
        Runner(graph, domain, tmp_path / "logs") as runner,
    ):
        deadline, refusals = time.monotonic() + PATIENCE, 0
        while refusals < 3:
            assert time.monotonic() < deadline, runner.output("controller")
            assert monitor.messages(topics.PREPARED_LAP).newest() is None
            for message in monitor.messages(topics.DIAGNOSTICS):
                said = (message.status[0].name, message.status[0].message)
                waits = said == ("controller", "waiting for the estimator's state")
                refusals += waits and "recording to" in runner.output("recorder")
            time.sleep(0.1)
        graph["estimator"] = estimator
        runner.start("estimator")
        while monitor.messages(topics.PREPARED_LAP).newest() is None:
            assert time.monotonic() < deadline, runner.output("controller")
            time.sleep(0.1)
