"""Poses from ROS topics of each type, over real DDS in one process."""

import contextlib
import itertools
import time
from operator import attrgetter

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")

from geometry_msgs.msg import (
    PointStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
)
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from lmpc_racing_ros.nodes.hardware.remote import temporary_node
from lmpc_racing_ros.nodes.hardware.source import TopicSource
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.settings import Settings

FIELDS = {
    PoseStamped: ("pose.position", "pose.orientation"),
    Odometry: ("pose.pose.position", "pose.pose.orientation"),
    PoseWithCovarianceStamped: ("pose.pose.position", "pose.pose.orientation"),
    TransformStamped: ("transform.translation", "transform.rotation"),
}
_TOPICS = (f"/mocap{number}/{{}}" for number in itertools.count())


@pytest.fixture(scope="module")
def nodes():
    """Ours and the driver's. One context takes only one type for a topic."""
    with (
        contextlib.closing(PrivateDomain()) as domain,
        Monitor(domain) as monitor,
        temporary_node() as driver,
    ):
        yield monitor.node, driver


def joined(nodes, published, **poses):
    settings = {f"poses.{key}": value for key, value in {"topic": next(_TOPICS), **poses}.items()}
    source = TopicSource(nodes[0], Settings().updated(settings), ["gate1"])
    topics = [settings["poses.topic"].format(name) for name in ("cf231", "gate1")]
    return source, [
        nodes[1].create_publisher(published, topic, qos_profile_sensor_data) for topic in topics
    ]


def until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


@pytest.mark.parametrize("kind", FIELDS)
def test_each_type_with_one_body_gives_the_drone_and_a_gate(nodes, kind):
    source, publishers = joined(nodes, kind, message=kind.__name__)
    message = kind()
    point, turn = attrgetter(*FIELDS[kind])(message)
    message.header.stamp.sec, point.y, turn.z, turn.w = 7, 2.0, 0.6, 0.8

    def heard():
        for publisher in publishers:
            publisher.publish(message)
        poses = [*list(source.poses(time.time))[:1], *dict(source.objects(7.0)).values()]
        return poses if len(poses) == 2 else None

    for pose in until(heard):
        assert [pose.time, *pose.position, *pose.quaternion] == [7, 0, 2, 0, 0, 0, 0.6, 0.8]
    assert source.problem() == ""


@pytest.mark.parametrize(
    ("published", "reliable", "words"),
    [
        (Odometry, False, "carries Odometry, but poses.message is PoseStamped; set poses.message"),
        (PointStamped, False, "carries PointStamped, but poses.message is PoseStamped; publish"),
        (PoseStamped, True, "is published as best effort; set poses.reliable to false"),
    ],
)
def test_a_topic_that_cannot_be_heard_is_named(nodes, published, reliable, words):
    source, publishers = joined(nodes, published, message="PoseStamped", reliable=reliable)
    until(lambda: source.problem().startswith(f"{publishers[0].topic_name} {words}"))


def test_a_pose_that_arrives_while_others_are_read_is_timed_by_its_own_arrival(nodes):
    source, (drone, _) = joined(nodes, PoseStamped, message="PoseStamped", stamp="arrival")
    ticks = itertools.count()

    def times_in_one_reading():
        for _ in range(2):
            drone.publish(PoseStamped())
        times = [pose.time for pose in source.poses(lambda: next(ticks))]
        return times if len(times) > 1 else None

    first, second, *_ = until(times_in_one_reading)
    assert second > first
