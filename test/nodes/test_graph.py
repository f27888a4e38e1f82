"""The description of the graph, and the launch arguments that lead to it."""

import contextlib
import dataclasses
import shutil
import subprocess
import sys
import time

import pytest

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.nodes.launching.arguments import prepare_launch
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import NodeDescription, program
from lmpc_racing_ros.nodes.launching.reference import reference_page
from lmpc_racing_ros.nodes.launching.runner import Runner

from .racing import ROOT


def launched(tmp_path, simulated, **values):
    race = prepare_launch({"out": str(tmp_path / "race"), **values}, simulated=simulated)
    race.close()
    return race.graph


def test_what_all_nodes_share_loads_without_scipy():
    program = "import sys, lmpc_racing_ros.nodes.bag; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_simulation_and_hardware_differ_only_at_the_drone(tmp_path):
    simulation, hardware = launched(tmp_path / "a", True), launched(tmp_path / "b", False)
    assert simulation.keys() - hardware.keys() == {"physics"}
    assert hardware.keys() - simulation.keys() == {"mocap", "link"}
    assert simulation["controller"].parameters["use_sim_time"]
    assert not any(node.parameters["use_sim_time"] for node in hardware.values())


def test_no_node_that_dies_takes_the_hardware_graph_with_it(tmp_path):
    assert not any(node.ends_graph for node in launched(tmp_path, False).values())


def test_launch_arguments_reach_every_node(tmp_path):
    values = {"link": "cflib", "name": "off", "set": "lmpc.horizon=9 pid.rate=100", "laps": "4"}
    values |= {"continuous": "true", "track": "figure_eight"}
    graph = launched(tmp_path, False, namespace="lab/left", **values)
    wanted = {"link.backend": "cflib", "link.name": "off", "lmpc.horizon": 9, "pid.rate": 100.0}
    for node in graph.values():
        assert node.parameters.items() >= wanted.items()
        assert node.parameters["race.continuous"]
        assert "__ns:=/lab/left" in node.command()
    assert graph["recorder"].parameters["laps"] == 4


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"laps": "-1"}, "launch argument laps"),
        ({"resume": "maybe"}, "true or false"),
        ({"continuous": "maybe"}, "true or false"),
        ({"namespace": "my drone"}, "not a ROS name"),
        ({"link": "radio"}, "link.backend"),
        ({"set": "lmpc.horizon='9"}, "quotation"),
        ({"demonstration": "no_such_lap.csv"}, "no_such_lap.csv"),
        ({"track": "no_such_track"}, "no_such_track"),
    ],
)
def test_a_bad_launch_argument_is_refused_before_anything_is_written(tmp_path, values, cause):
    with pytest.raises(InputError, match=cause):
        launched(tmp_path, False, **values)
    assert not (tmp_path / "race").exists()


def test_a_race_is_resumed_only_on_request_and_on_its_track(tmp_path):
    shutil.copytree(ROOT / "test/race/format_1", tmp_path / "race")
    with pytest.raises(InputError, match="already holds a race"):
        launched(tmp_path, False, track="figure_eight")
    with pytest.raises(InputError, match="different track"):
        launched(tmp_path, False, track="split_s", resume="true")
    with pytest.raises(InputError, match="laps must be 1 or more"):
        launched(tmp_path, False, resume="true", laps="0")
    assert "recorder" in launched(tmp_path, False, resume="true")


def test_simulations_never_share_a_domain_or_reach_a_peer(monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "localhost")
    with contextlib.ExitStack() as stack:
        domains = [stack.enter_context(contextlib.closing(PrivateDomain())) for _ in range(6)]
        assert len({domain.id for domain in domains}) == 6
        environment = domains[0].environment()
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert environment["ROS_STATIC_PEERS"] == ""


def test_a_node_refuses_a_parameter_out_of_range_or_unknown(tmp_path):
    node = NodeDescription("range", program("track_publisher"), {"drone.mass": 32.8})
    graph = {
        "range": node,
        "typo": dataclasses.replace(node, name="typo", parameters={"drone.mas": 0.03}),
    }
    with contextlib.closing(PrivateDomain()) as domain, Runner(graph, domain, tmp_path) as runner:
        deadline = time.monotonic() + 60
        while len(runner.ended()) < len(graph) and time.monotonic() < deadline:
            time.sleep(0.1)
    assert runner.ended() == {"range": 2, "typo": 2}
    assert runner.output("range") == "error: drone.mass must be at most 5 kg, not 32.8\n"
    assert (
        runner.output("typo")
        == "error: unknown parameter 'drone.mas'; did you mean 'drone.mass'?\n"
    )


def test_the_reference_page_is_what_the_definitions_give():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert page == reference_page(), "run: python -m lmpc_racing_ros.nodes reference"
