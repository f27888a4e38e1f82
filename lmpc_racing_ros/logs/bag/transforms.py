"""Makes `/tf` for a bag out of the odometry, so that recording it needs no `tf2_msgs`."""

from typing import Any

from lmpc_racing_ros.logs.bag.types import typestore
from lmpc_racing_ros.logs.bag.writing import Channel

TF = Channel("/tf", "tf2_msgs/msg/TFMessage", depth=100)
"""With the queue of tf2's own broadcaster."""


def transform_of(odometry: bytes) -> bytes:
    """Return a `TFMessage` with the pose of a `nav_msgs/Odometry`, both in CDR."""
    store = typestore()
    types: dict[str, Any] = store.types
    message: Any = store.deserialize_cdr(odometry, "nav_msgs/msg/Odometry")
    position, rotation = message.pose.pose.position, message.pose.pose.orientation
    shift = types["geometry_msgs/msg/Vector3"](position.x, position.y, position.z)
    transform = types["geometry_msgs/msg/Transform"](shift, rotation)
    stamped = types["geometry_msgs/msg/TransformStamped"](
        message.header, message.child_frame_id, transform
    )
    return bytes(store.serialize_cdr(types[TF.type]([stamped]), TF.type))
