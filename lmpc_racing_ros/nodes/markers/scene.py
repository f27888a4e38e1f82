"""Publishes what RViz shows, for a race that is being flown or played back."""

import math
from collections import deque

import numpy as np
from visualization_msgs.msg import MarkerArray

from lmpc_racing_ros.course import Course
from lmpc_racing_ros.learning.lap_log import LapLog
from lmpc_racing_ros.model.signals import Array, Estimate, Plan
from lmpc_racing_ros.nodes.markers import flight, navigation
from lmpc_racing_ros.nodes.markers.course import centreline_points, corridor_markers, track_markers
from lmpc_racing_ros.nodes.markers.shapes import drawing
from lmpc_racing_ros.nodes.runtime import display_topics as topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode
from lmpc_racing_ros.nodes.runtime.topics import Topic
from lmpc_racing_ros.records.decision import Decision
from lmpc_racing_ros.records.lap import Lap, Verdict

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_SHOWN_LAPS = 10
"""More laps than this hide each other."""
_LAP_POINTS = 300
"""A lap is drawn with up to this many points, which is smooth and still quick to encode."""
_ODOMETRY_GAP = 0.0175
"""The least time between two odometry messages [s]: every fourth pose at 200 Hz, with jitter."""
_TF_DEPTH = 100
"""The queue of tf2's own broadcaster."""


class Scene:
    """Give it the streams of a race, and call `draw` for each frame."""

    def __init__(self, node: RacingNode, course: Course) -> None:
        """Advertise the display's topics on `node`, and draw the track."""
        self._node = node
        self._publishers = {topic.name: node.publisher(topic) for topic in topics.TOPICS}
        self._transforms = node.create_publisher(TFMessage, "/tf", _TF_DEPTH) if TFMessage else None
        self._frame = f"{node.get_namespace()}/drone".lstrip("/")
        self.show_course(course)
        self.clear()

    def show_course(self, course: Course) -> None:
        """Draw the gates and poles where they stand, and the way through them."""
        self._course = course
        self._show(topics.TRACK, drawing(track_markers(course)))
        self._show(topics.CORRIDOR, drawing(corridor_markers(course)))
        centreline = navigation.line_message(self._node.now(), centreline_points(course))
        self._publishers[topics.CENTRELINE.name].publish(centreline)

    def clear(self) -> None:
        """Forget the flight so far."""
        self._log = LapLog()
        self._laps: deque[tuple[int, Array, Array]] = deque(maxlen=_SHOWN_LAPS)
        """The number, the times since its start [s] and the states of each lap that is shown."""
        self._starts: dict[int, float] = {}
        self._verdicts: dict[int, Verdict] = {}
        self._best_shown: int | None = None
        self._estimate: Estimate | None = None
        self._plan: Plan | None = None
        self._plan_ends, self._odometry_at = math.inf, -math.inf
        for topic in (topics.LAPS, topics.LAP_TIMES, topics.PLAN):
            self._show(topic, drawing([]))

    def add_estimate(self, estimate: Estimate) -> None:
        """Take the next estimate. Some may be left out."""
        if not np.isfinite(estimate.state).all():
            return
        self._estimate = estimate
        self._log.add_estimate(estimate)
        # An undo is skipped too, since TF refuses a time that goes back.
        if estimate.time >= self._odometry_at + _ODOMETRY_GAP:
            self._odometry_at = estimate.time
            odometry = navigation.odometry_message(estimate, self._frame)
            self._publishers[topics.ODOMETRY.name].publish(odometry)
            if self._transforms is not None:
                transform = navigation.transform_message(odometry)
                self._transforms.publish(TFMessage(transforms=[transform]))

    def add_decision(self, decision: Decision) -> None:
        """Take the next command that was sent."""
        self._log.add_decision(decision)
        if decision.phase.racing:
            self._starts.setdefault(decision.lap, decision.command.time)

    def add_plan(self, plan: Plan) -> None:
        """Take the newest plan."""
        self._plan = plan

    def add_lap(self, number: int, verdict: Verdict) -> None:
        """List a lap that the recorder has judged."""
        self._verdicts[number] = verdict
        self._show(topics.LAP_TIMES, drawing(flight.time_markers(self._course, self._verdicts)))

    def draw(self) -> None:
        """Publish what has changed since the last frame."""
        while (flown := self._log.finished()) is not None:
            self._draw_lap(flown)
        self._draw_best_lap()
        if self._plan is not None:
            self._draw_plan(self._plan)
            self._plan = None
        if self._estimate is not None:
            self._draw_drone(self._estimate)
            self._estimate = None

    def _draw_lap(self, flown: Lap) -> None:
        times, states = flown.flight.times, flown.flight.states
        step = len(states) // _LAP_POINTS + 1
        self._laps.append((flown.number, times[::step].copy(), states[::step].copy()))
        self._show(topics.LAPS, drawing(flight.lap_markers([lap[2] for lap in self._laps])))

    def _draw_best_lap(self) -> None:
        """Publish the best lap, up to its last gate, once both its path and its time are known."""
        best = flight.best_lap(self._verdicts)
        for number, times, states in self._laps:
            if number == best and best != self._best_shown:
                self._best_shown, began = best, self._starts[number]
                lap_time = self._verdicts[number].time or 0.0
                raced = (times >= 0) & (times <= lap_time)
                path = navigation.path_message(
                    began + lap_time, began + times[raced], states[raced]
                )
                self._publishers[topics.BEST_LAP.name].publish(path)

    def _draw_plan(self, plan: Plan) -> None:
        self._show(topics.PLAN, drawing(flight.plan_markers(plan), replace=False))
        self._plan_ends = plan.times.max(initial=0.0)
        if len(plan.times) and np.isfinite(plan.states).all():
            path = navigation.path_message(float(plan.times[0]), plan.times, plan.states)
            self._publishers[topics.PLAN_PATH.name].publish(path)

    def _draw_drone(self, estimate: Estimate) -> None:
        drone = flight.drone_markers(estimate.state, self._course.drone_radius)
        self._show(topics.DRONE, drawing(drone, replace=False))
        if estimate.time > self._plan_ends:
            self._plan_ends = math.inf
            self._show(topics.PLAN, drawing([]))
            no_plan = navigation.line_message(estimate.time, np.zeros((0, 3)))
            self._publishers[topics.PLAN_PATH.name].publish(no_plan)

    def _show(self, topic: Topic, markers: MarkerArray) -> None:
        self._publishers[topic.name].publish(markers)
