"""Every topic and service of the race. Names are relative to the nodes' namespace."""

from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header, Int32, String
from std_srvs.srv import Trigger

from lmpc_racing_ros import msg, srv

WORLD_FRAME = "world"
"""The frame of motion capture, in metres with z up."""


@dataclass(frozen=True)
class Topic:
    """A topic, and the nodes at its ends. The bag node listens to all but `proposal`."""

    name: str
    type: Any
    qos: QoSProfile
    publishers: str
    subscribers: str
    description: str


@dataclass(frozen=True)
class Service:
    """A service and the node that offers it."""

    name: str
    type: Any
    server: str
    description: str


def _reliable(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)


def latched(depth: int = 1) -> QoSProfile:
    """Return the QoS of a topic whose last messages also reach those who subscribe later."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


_STREAM = _reliable(4000)
"""Holds 20 s at 200 Hz. A lap is rebuilt from the streams, so none of their messages may be lost,
not even while the recorder spends seconds on learning."""

POSE = Topic(
    "pose", PoseStamped, _STREAM, "physics or mocap", "estimator, watchdog, link",
    "Motion capture at 200 Hz, in metres with z up.",
)  # fmt: skip
STATE = Topic(
    "state", msg.State, _STREAM, "estimator", "controller, recorder, physics, display",
    "The estimate at each accepted pose. One that is not newer undoes those since its stamp.",
)  # fmt: skip
SKIPPED_POSE = Topic(
    "skipped_pose", Header, _reliable(10), "estimator", "physics",
    "In lockstep, the stamp of a pose that gave no state, so that the clock does not wait for one.",
)  # fmt: skip
INCIDENT = Topic(
    "incident", msg.Incident, _reliable(1000), "estimator, watchdog, mocap", "controller, recorder",
    "Each knock, clock step, stretch of poses that was not believed, and raised thrust.",
)  # fmt: skip
BODY = Topic(
    "body", msg.Values, latched(), "estimator", "recorder",
    "The rigid body's offsets that poses are corrected by [rad, m].",
)  # fmt: skip
PROPOSAL = Topic(
    "proposal", msg.Command, _reliable(10), "controller", "watchdog",
    "The controller's commands, before they are checked.",
)  # fmt: skip
PLAN = Topic(
    "plan", msg.Plan, _reliable(300), "controller", "watchdog, link, display",
    "The predicted horizon and the local safe sets of each solve.",
)  # fmt: skip
COMMAND = Topic(
    "command", msg.Command, _STREAM, "watchdog, or link if that has died",
    "physics or link, estimator, controller, recorder, display",
    "What the drone is sent: 30 Hz under LMPC, else 90 Hz.",
)  # fmt: skip
STATUS = Topic(
    "status", msg.Status, latched(), "watchdog", "all",
    "The phase of the flight, and why it is being given up.",
)  # fmt: skip
LAND_REQUEST = Topic(
    "land_request", String, _reliable(10), "link, watchdog", "controller",
    "A reason to brake and land.",
)  # fmt: skip
TRACK = Topic(
    "track", msg.Track, latched(), "track",
    "controller, watchdog, recorder, physics, mocap, link, display",
    "Gates, centreline and corridor.",
)  # fmt: skip
PLACES = Topic(
    "places", msg.Values, latched(100), "mocap", "controller, watchdog, link, recorder, display",
    "Where each gate and pole stands from `time` on, as `gate1.x` and so on [m, rad].",
)  # fmt: skip
SETTINGS = Topic(
    "settings", String, latched(), "track", "",
    "Every setting, as a settings file.",
)  # fmt: skip
PARAMETERS = Topic(
    "parameters", String, latched(20), "all", "recorder",
    "The values that each node runs with, as a ROS parameter file.",
)  # fmt: skip
LAP = Topic(
    "lap", msg.Lap, latched(300), "recorder", "display",
    "Each lap, once it is judged and stored.",
)  # fmt: skip
MODEL = Topic(
    "model", msg.Values, latched(), "recorder", "estimator, watchdog, link",
    "The drone's model as it was last fitted.",
)  # fmt: skip
PREPARED_LAP = Topic(
    "prepared_lap", Int32, latched(), "recorder", "physics",
    "The lap for which the controller has accepted a safe set.",
)  # fmt: skip
BATTERY = Topic(
    "battery", BatteryState, _reliable(100), "physics or link", "recorder",
    "The drone's battery, twice a second.",
)  # fmt: skip
DIAGNOSTICS = Topic(
    "diagnostics", DiagnosticArray, _reliable(50), "all", "recorder",
    "Each node's health once a second, and what it waits for. It also goes to `/diagnostics`.",
)  # fmt: skip

TOPICS = (
    POSE, STATE, PROPOSAL, PLAN, COMMAND, STATUS, LAND_REQUEST, TRACK, SETTINGS, LAP, MODEL,
    PREPARED_LAP, BATTERY, DIAGNOSTICS, INCIDENT, BODY, SKIPPED_POSE, PARAMETERS, PLACES,
)  # fmt: skip

START = Service(
    "start", Trigger, "link, or controller in simulation",
    "Check the drone, take off and race. A refusal names its cause.",
)  # fmt: skip
STOP = Service("stop", Trigger, "controller", "Brake and land. `start` flies again.")
EMERGENCY = Service(
    "emergency", Trigger, "link, or watchdog in simulation",
    "Cut the motors until the nodes are restarted. The link succeeds once the drone confirms.",
)  # fmt: skip
CONTROLLER_START = Service(
    "controller/start", Trigger, "controller",
    "On hardware, what the link calls once its checks have passed.",
)  # fmt: skip
WATCHDOG_EMERGENCY = Service(
    "watchdog/emergency", Trigger, "watchdog",
    "On hardware, what the link calls once it has cut the motors.",
)  # fmt: skip
UPDATE_SAFE_SET = Service(
    "update_safe_set", srv.UpdateSafeSet, "controller",
    "The recorder's safe set, model and margins for the next lap, with `last_lap` in `caution`.",
)  # fmt: skip

SERVICES = (START, STOP, EMERGENCY, CONTROLLER_START, WATCHDOG_EMERGENCY, UPDATE_SAFE_SET)
