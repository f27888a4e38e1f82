"""The link and crazyswarm2's stand-in server over real DDS, in one process and without a flight."""

import contextlib
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")

from bench.firmware import RELEASES, Firmware
from bench.server import Server
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy

from lmpc_racing_ros.crazyflie.link import Feed
from lmpc_racing_ros.crazyflie.releases import possible_releases
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.nodes.hardware.crazyswarm2 import Crazyswarm2Link
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import SCREENED_POSES
from lmpc_racing_ros.nodes.launching.monitor import Monitor
from lmpc_racing_ros.settings import Settings


@contextlib.contextmanager
def joined(backend, released, ready=True):
    """Yield the link, the server, and a function that runs both until a condition holds."""
    with contextlib.closing(PrivateDomain()) as domain, Monitor(domain) as monitor:
        node = monitor.node
        firmware = Firmware("2025.12")
        firmware.parameters["deck.bcFlow2"] = 1
        server = Server(node, firmware, backend, released=released, ready=ready)
        link = Crazyswarm2Link(node, Settings().updated({"link.backend": f"crazyswarm2_{backend}"}))
        executor = SingleThreadedExecutor(context=node.context)
        executor.add_node(node)
        executor.add_node(server.node)

        def until(condition):
            deadline = time.monotonic() + 30
            while not condition():
                assert time.monotonic() < deadline, link.problem()
                server.firmware.time += 0.01
                server.report()
                executor.spin_once(timeout_sec=0.01)
                server.listen()

        until(lambda: link.poll(0.0, urgent=False))
        until(lambda: not link.poll(0.0, urgent=False) and not (ready and link.problem()))
        yield link, server, until
        server.close()


@pytest.mark.parametrize(
    ("backend", "released", "possible"),
    [
        ("cflib", False, ("2025.12",)),
        ("cpp", True, ("2025.09", "2025.09.1", "2025.12", "2025.12.1")),
        ("cflib", True, tuple(RELEASES)),
    ],
)
def test_the_release_is_read_as_far_as_the_server_shows(crazyswarm2, backend, released, possible):
    with joined(backend, released) as (link, _, _):
        assert possible_releases(link.identity()) == possible
        assert link.feed() is (Feed.UNSCREENED if released else Feed.SCREENED)
        assert link.identity().decks == (None if released else {"deck.bcFlow2"})
        gives_up = any("100 lost packets" in warning for warning in link.warnings())
        assert gives_up == (released and backend == "cflib")


def test_a_server_that_reports_before_it_has_set_the_parameters_is_waited_for(crazyswarm2):
    with joined("cflib", released=False, ready=False) as (link, server, until):

        def problem():
            link.poll(0.0, urgent=False)
            return link.problem()

        for mirrored in ("", "kalman"):
            server.mirror(until=mirrored)
            end = time.monotonic() + 0.8
            until(lambda end=end: not problem() or time.monotonic() > end)
            assert link.problem()
        server.mirror()
        until(lambda: not problem())
        assert possible_releases(link.identity()) == ("2025.12",)


def test_a_seed_that_the_python_server_keeps_is_not_taken_for_the_firmwares_list(crazyswarm2):
    with joined("cflib", released=True) as (link, server, until):
        link.seed(Pose(1.0, np.ones(3), np.array([0.0, 0.0, 0.0, 1.0])))
        until(lambda: server.node.has_parameter("cf231.params.kalman.resetEstimation"))
        until(lambda: link.poll(60.0, urgent=False))
        until(lambda: not link.poll(60.0, urgent=False) and not link.problem())
        assert possible_releases(link.identity()) == tuple(RELEASES)


def test_a_seed_and_a_pose_reach_the_drone_within_the_servers_deadline(crazyswarm2):
    with joined("cflib", released=False) as (link, server, until):
        pose = Pose(1.0, np.array([1.0, 2.0, 0.0]), np.array([0.0, 0.0, 0.6, 0.8]))
        link.seed(pose)
        until(lambda: link.attitude() == pytest.approx(pose.quaternion))
        link.forward(pose)
        until(lambda: server.firmware.poses)
        assert server.firmware.poses == [pytest.approx([1.0, 2.0, 0.0, 0.0, 0.0, 0.6, 0.8])]


def test_a_server_that_asks_for_a_shorter_deadline_is_named(crazyswarm2):
    from motion_capture_tracking_interfaces.msg import NamedPoseArray

    with joined("cpp", released=True) as (link, server, until):
        hasty = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        hasty.deadline = Duration(nanoseconds=3_000_000)
        server.node.create_subscription(NamedPoseArray, SCREENED_POSES, lambda _: None, hasty)
        until(lambda: "must be at most 200 Hz" in link.problem())
