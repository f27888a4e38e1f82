"""Screens the poses of the gates and poles, and tells every node where they stand."""

import math

from rclpy.duration import Duration

from lmpc_racing_ros.course.blocking import blockage
from lmpc_racing_ros.crazyflie.bodies import Source
from lmpc_racing_ros.estimation.landmarks import move_warnings
from lmpc_racing_ros.estimation.object_tracker import ObjectTracker
from lmpc_racing_ros.messages.places import Move
from lmpc_racing_ros.nodes.runtime import encoding, topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode
from lmpc_racing_ros.track.places import Places

_PERIOD = 0.025
"""Between two looks at the objects [s]. Screening every pose would hold up the drone's."""
_NEEDED = ("controller", "watchdog", "link", "recorder")
"""The nodes that must know where the objects stand before a start."""


class Objects:
    """The race's only `ObjectTracker`, so that no two nodes disagree on the course."""

    def __init__(self, node: RacingNode) -> None:
        self._node, self._course = node, node.course.current
        self._objects = ObjectTracker(self._course)
        self._places, self._incidents = (
            node.publisher(topics.PLACES),
            node.publisher(topics.INCIDENT),
        )
        track, settings = self._course.track, node.settings.poses
        self._gates = settings.gate_bodies(len(track.listed))
        self._poles = settings.pole_bodies(len(track.poles))
        self.names = [*self._gates, *self._poles]
        """Those of the bodies to look for."""
        self._seen: set[str] = set()
        self._published: Places | None = None
        self.warnings: list[str] = []
        """Which objects stand well off their places."""
        self._looked_at = -math.inf

    def watch(self, source: Source, now: float) -> None:
        """Take the objects' poses if it is time to, and publish what has changed."""
        if now < self._looked_at + _PERIOD:
            return
        self._looked_at, tracker = now, self._objects
        for name, pose in source.objects(now):
            self._seen.add(name)
            if name in self._gates:
                tracker.observe_gate(self._gates[name], pose)
            else:
                tracker.observe_pole(self._poles[name], now, pose.position)
        while tracker.incidents:
            incident = tracker.incidents.pop(0)
            self._incidents.publish(encoding.incident_message(incident))
            self._node.get_logger().warning(str(incident.fault))
        if tracker.places != self._published:
            self._published = tracker.places
            self._places.publish(encoding.places_message(Move(now, tracker.places)))
            self._warn()

    def refusals(self) -> list[str]:
        """Return what stands too far off or in the way, or else who has yet to learn of it."""
        self._course = self._course.moved(self._objects.places)
        blocked = self._course.table(blockage)
        refusals = self._objects.refusals() + ([f"{blocked.message}; move it"] if blocked else [])
        if not refusals and (late := self._uninformed()):
            return [f"places: waiting for {late} to hear where the gates stand; ask again"]
        return refusals

    def summary(self) -> str:
        """Say how many objects are tracked, and which stand well off their places."""
        track = self._course.track
        counts = f"{len(self._seen & self._gates.keys())} of {len(track.listed)} gates"
        if track.poles:
            counts += f" and {len(self._seen & self._poles.keys())} of {len(track.poles)} poles"
        return "; ".join([f"{counts} are tracked", *(f"warning: {w}" for w in self.warnings)])

    def _uninformed(self) -> str:
        """Name a node that may lack the latest places. DDS connects each pair in its own time."""
        places = self._places
        listeners = self._node.get_subscriptions_info_by_topic(places.topic_name)
        names = {listener.node_name for listener in listeners}
        if missing := [name for name in _NEEDED if name not in names]:
            return f"the {missing[0]} node"
        connected = self._published and places.get_subscription_count() >= len(listeners)
        return "" if connected and places.wait_for_all_acked(Duration()) else "the nodes"

    def _warn(self) -> None:
        written, settings = self._course.written.places, self._node.settings.poses
        warnings = move_warnings(
            written, self._objects.places, settings, self._course.track.numbers
        )
        for warning in warnings:
            if warning not in self.warnings:
                self._node.get_logger().warning(warning)
        self.warnings = warnings
