"""The layout, and what the display and replay nodes publish for it."""

import contextlib
import dataclasses

import numpy as np
import pytest
import yaml
from viewing_support import TRACK, stored_laps, wait_for

pytest.importorskip("rclpy")

from visualization_msgs.msg import Marker

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.resources import config_folder
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import NodeDescription, program
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.nodes.launching.replay_graph import replay_graph
from lmpc_racing_ros.nodes.launching.runner import Runner
from lmpc_racing_ros.nodes.runtime import display_topics, topics

LAYOUT = yaml.safe_load((config_folder() / "race.rviz").read_text())["Visualization Manager"]
TYPES = {"rviz_default_plugins/MarkerArray": "visualization_msgs/msg/MarkerArray"}


def drawn(arrays, group):
    markers = [marker for array in arrays for marker in array.markers]
    return [marker for marker in markers if marker.ns == group and marker.action == Marker.ADD]


def points(marker):
    return np.array([[point.x, point.y, point.z] for point in marker.points])


def test_every_topic_of_the_layout_is_published_with_its_type_and_qos(ros_race):
    displays = [display for display in LAYOUT["Displays"] if "Topic" in display]
    assert {display["Topic"]["Value"] for display in displays} == set(ros_race.markers)
    for display in displays:
        topic = display["Topic"]
        publisher = ros_race.publishers[topic["Value"]]
        assert publisher.topic_type == TYPES[display["Class"]]
        assert publisher.qos_profile.reliability.name == "RELIABLE"
        durability = topic["Durability Policy"].upper().replace(" ", "_")
        assert publisher.qos_profile.durability.name == durability
        assert any(len(array.markers) > 1 for array in ros_race.markers[topic["Value"]])


def test_markers_need_no_tf_and_have_distinct_ids(ros_race):
    for arrays in ros_race.markers.values():
        for array in arrays:
            assert {marker.header.frame_id for marker in array.markers} == {
                LAYOUT["Global Options"]["Fixed Frame"]
            }
            assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)


def test_the_track_is_drawn_where_it_is(ros_race):
    arrays = ros_race.markers["display/track"]
    assert [marker.text for marker in drawn(arrays, "numbers")] == ["1", "2"]
    frames = [marker for marker in drawn(arrays, "gates") if marker.type == Marker.TRIANGLE_LIST]
    for gate, frame, arrow in zip(TRACK.gates, frames, drawn(arrays, "directions"), strict=True):
        assert gate.distance(points(frame)).max() < 0.01
        tail, head = gate.local(points(arrow))
        assert tail[0] < 0 < head[0]
    (pole,) = drawn(arrays, "poles")
    assert pole.pose.position.z + pole.scale.z / 2 == pytest.approx(TRACK.poles[0].top[2])
    assert points(drawn(arrays, "centreline")[0])[0] == pytest.approx(TRACK.start)


def test_the_flight_is_drawn(ros_race):
    markers = ros_race.markers
    for group in ("horizon", "local safe set", "shifted safe set"):
        assert drawn(markers["display/plan"], group)
    lap = drawn(markers["display/laps"], "laps")[-1]
    assert len(lap.colors) == len(lap.points)
    assert max(colour.r for colour in lap.colors) > lap.colors[0].r + 0.3
    texts = {marker.text for marker in drawn(markers["display/lap_times"][-1:], "lap times")}
    times = [float(text.split()[2]) for text in sorted(texts)]
    assert times == pytest.approx(
        [float(row["time_s"]) for row in stored_laps(ros_race.path)], abs=1e-3
    )


@contextlib.contextmanager
def running(node, logs):
    with (
        contextlib.closing(PrivateDomain()) as domain,
        Monitor(domain) as monitor,
        Runner({node.name: node}, domain, logs) as runner,
    ):
        yield monitor, runner


def test_a_replay_in_a_races_own_namespace_offers_nothing_that_commands(ros_race, tmp_path):
    graph = replay_graph({"bag": str(ros_race.path), "rate": "100"})
    assert set(graph) == {"replay", "rviz"}
    node = dataclasses.replace(graph["replay"], namespace="lmpc")
    with running(node, tmp_path) as (monitor, runner):
        wait_for(
            lambda: any(
                len(array.markers) == 4 for array in monitor.messages(display_topics.LAP_TIMES)
            )
        )
        wait_for(lambda: "replay" in monitor.node.get_node_names())
        published = dict(monitor.node.get_publisher_names_and_types_by_node("replay", "/lmpc"))
        assert monitor.node.get_client_names_and_types_by_node("replay", "/lmpc") == []
    harmless = {"/rosout", "/parameter_events", "/tf", "/diagnostics"}
    harmless |= {"/lmpc/diagnostics", "/lmpc/parameters"}
    assert set(published) - harmless == {f"/lmpc/{topic.name}" for topic in display_topics.TOPICS}
    assert runner.ended() == {"replay": 0}


@pytest.mark.parametrize("values", [{}, {"bag": "b", "rate": "fast"}, {"bag": "b", "loop": "1"}])
def test_bad_launch_arguments_are_refused(values):
    with pytest.raises(InputError, match=[*values][-1] if values else "bag:="):
        replay_graph(values)


def test_a_bag_that_cannot_be_written_is_only_reported(tmp_path):
    (tmp_path / "file").touch()
    node = NodeDescription("bag", program("bag"), {"out": str(tmp_path / "file")})
    with running(node, tmp_path) as (monitor, runner):
        report = wait_for(lambda: list(monitor.messages(topics.DIAGNOSTICS)))[0].status[0]
        assert report.level == report.ERROR
        assert "stopped recording" in report.message
    assert runner.ended() == {"bag": 0}
