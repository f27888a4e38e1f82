"""What the nodes share: their inboxes, their names and their parameters."""

import contextlib
import dataclasses
import os
import re
import subprocess
import time
import types

import numpy as np
import pytest
from rclpy.impl.implementation_singleton import rclpy_implementation
from std_msgs.msg import Int32, String

from lmpc_racing_ros.messages.decoding import seconds_from
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.nodes.__main__ import _MODULES, NODES
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import PRACTICE_POSES, NodeDescription, program
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.launching.reference import _node_class
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.nodes.runtime import encoding, shortcut, topics
from lmpc_racing_ros.nodes.runtime.inbox import Inbox
from lmpc_racing_ros.nodes.runtime.parameter_log import ParameterLog
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.parameters import OWN_PARAMETERS, parameter_text, parameter_values
from lmpc_racing_ros.storage.folder import RaceFolder
from lmpc_racing_ros.track import load_track, track_text

from .racing import PATIENCE, ROOT


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


@pytest.fixture
def domain(monkeypatch):
    with contextlib.closing(PrivateDomain()) as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain.id))
        yield domain


@pytest.mark.parametrize("wake", [False, True])
@pytest.mark.parametrize("available", [True, False])
def test_an_inbox_gives_its_own_messages_in_order(domain, monkeypatch, available, wake):
    monkeypatch.setattr(shortcut, "AVAILABLE", available)
    topic = dataclasses.replace(topics.PREPARED_LAP, qos=topics.latched(50))
    with Monitor(domain) as monitor:
        first, second = (Inbox(monitor.node, topic, wake=wake) for _ in range(2))
        publisher = monitor.node.create_publisher(topic.type, topic.name, topic.qos)
        until(lambda: publisher.get_subscription_count() == 2)
        for number in range(30):
            publisher.publish(Int32(data=number))
        assert publisher.wait_for_all_acked()
        assert [message.data for message in first] == list(range(30))
        assert first.newest() is None
        assert second.newest().data == 29


def test_the_shortcut_is_taken_only_if_rclpy_has_every_name():
    assert shortcut.is_offered(rclpy_implementation)
    assert not shortcut.is_offered(None)
    changed = types.SimpleNamespace(Subscription=object, WaitSet=rclpy_implementation.WaitSet)
    assert not shortcut.is_offered(changed)


def test_every_node_has_a_program_and_its_parameters_are_known_to_the_others():
    installed = re.search(r"set\(nodes([^)]*)\)", (ROOT / "CMakeLists.txt").read_text())[1]
    assert tuple(installed.split()) == NODES
    own = {name for node in NODES for name in _node_class(_MODULES[node]).PARAMETERS}
    assert own == set(OWN_PARAMETERS)


def test_a_node_with_other_settings_is_recorded_and_named(tmp_path):
    nodes = {"/lmpc/controller": {"lmpc.horizon": 3}, "/lmpc/watchdog": Settings().values()}
    nodes["/lmpc/mocap"] = {"poses.topic": PRACTICE_POSES}
    texts = [parameter_text({name: values}) for name, values in nodes.items()]
    log = ParameterLog([String(data=text) for text in (*texts, "[")], tmp_path, Settings())
    nonsense, other = log.update()
    assert "not a parameter file" in nonsense
    assert other.startswith("/lmpc/controller runs with lmpc.horizon=3")
    assert parameter_values((tmp_path / "parameters.yaml").read_text()) == nodes


def run_by_hand(names, parameters):
    """Nodes that all get the same parameters, as from one file, and no prepared folder."""
    return {name: NodeDescription(name, program(name), parameters) for name in names}


def test_nodes_that_are_run_by_hand_record_their_own_values(domain, tmp_path):
    out = tmp_path / "race"
    values = {"track": "figure_eight", "out": str(out), "lmpc.horizon": 11}
    graph = run_by_hand(("track", "recorder", "physics"), values)
    with Runner(graph, domain, tmp_path) as runner:

        def recorded():
            assert not runner.ended(), [runner.output(name) for name in graph]
            file = out / "parameters.yaml"
            nodes = parameter_values(file.read_text()) if file.exists() else {}
            return nodes if len(nodes) == len(graph) else None

        nodes = until(recorded)
    assert {name: node["lmpc.horizon"] for name, node in nodes.items()} == {
        f"/lmpc/{name}": 11 for name in graph
    }
    folder = RaceFolder.open(out)
    assert folder.settings == Settings().updated({"lmpc.horizon": 11})
    assert track_text(folder.track) == track_text(load_track("figure_eight"))


def test_a_clock_that_nobody_publishes_is_named_by_every_node(domain, tmp_path):
    values = {"use_sim_time": True, "track": "figure_eight", "lmpc.corridor": False}
    values |= {"poses.message": "PoseStamped"}
    graph = run_by_hand(("track", "mocap"), values)
    with Runner(graph, domain, tmp_path) as runner:

        def named():
            assert not runner.ended(), [runner.output(name) for name in graph]
            return all("nothing publishes /clock" in runner.output(name) for name in graph)

        until(named)
        runner.kill()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--params-file", ROOT / "config/tracks/split_s.yaml"], "then ros__parameters"),
        (["-p", "link.firmware:=2025.02"], "read it as 2025.02: put it in quotes"),
    ],
)
def test_arguments_that_ros_misreads_end_a_node_with_one_line(domain, arguments, words):
    command = [*program("estimator"), "--ros-args", *arguments]
    done = subprocess.run(
        command, env=os.environ | domain.environment(), capture_output=True, text=True, check=False
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, words in line) == (2, True), line


def test_a_simulation_ends_rather_than_start_a_real_drone(domain, tmp_path):
    with Runner(run_by_hand(("track", "link", "physics"), {}), domain, tmp_path) as runner:
        assert until(runner.ended) == {"physics": 2}
        assert "a real drone's link runs in /lmpc" in runner.output("physics")


def test_in_lockstep_the_estimator_answers_a_pose_that_it_rejects(domain, tmp_path):
    node = NodeDescription("estimator", program("estimator"), {"use_sim_time": True, "laps": 1})
    nowhere = encoding.pose_message(Pose(0.05, np.full(3, np.nan), np.array([0, 0, 0, 1.0])))
    with Monitor(domain) as monitor, Runner({node.name: node}, domain, tmp_path) as runner:
        poses = monitor.node.create_publisher(topics.POSE.type, topics.POSE.name, topics.POSE.qos)
        states, skipped = monitor.messages(topics.STATE), monitor.messages(topics.SKIPPED_POSE)

        def answer():
            assert not runner.ended(), runner.output(node.name)
            poses.publish(nowhere)
            return skipped.newest()

        assert seconds_from(until(answer).stamp) == pytest.approx(0.05)
        assert states.newest() is None
