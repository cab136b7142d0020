"""The standard ROS messages that hold poses, as `Pose` values. The planner node and the log readers share these.

A pose's `id` is the message's child frame or body name, and is empty if it has none. The readers take
messages from `rclpy` and from `rosbags` alike.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from swarm_beam.io.messages.common import seconds
from swarm_beam.io.messages.flights import read_swarm_state
from swarm_beam.swarm.fleet import Pose

TF, SWARM_STATE, MOTION_CAPTURE, FIX = "TFMessage", "SwarmState", "NamedPoseArray", "NavSatFix"


def sigma_m(variances_m2: Any) -> float:
    """One standard deviation for all axes, from the variances on the three. It is 0 if they are unknown."""
    mean_m2 = float(sum(variances_m2)) / 3
    return math.sqrt(mean_m2) if 0 < mean_m2 < math.inf else 0.0


def _pose(name: str, header: Any, point: Any, quaternion: Any, sigma: float = 0.0) -> Pose:
    position_m = (point.x, point.y, point.z)
    attitude = (quaternion.w, quaternion.x, quaternion.y, quaternion.z)
    # This runs for each pose of a long log, and `_make` takes half the time of keywords.
    return Pose._make((name, seconds(header.stamp), position_m, attitude, sigma, True, True, header.frame_id))


def _read_pose_stamped(message: Any) -> list[Pose]:
    return [_pose("", message.header, message.pose.position, message.pose.orientation)]


def _read_pose_with_covariance(message: Any) -> list[Pose]:
    """Odometry has the same fields, and a child frame."""
    name = getattr(message, "child_frame_id", "")
    pose = message.pose.pose
    variances_m2 = message.pose.covariance[:15:7]  # The start of the diagonal of a 6 by 6 matrix.
    return [_pose(name, message.header, pose.position, pose.orientation, sigma_m(variances_m2))]


def _transform_pose(message: Any) -> Pose:
    transform = message.transform
    return _pose(message.child_frame_id, message.header, transform.translation, transform.rotation)


def iterate_tf(message: Any) -> Iterator[Pose]:
    """The poses of a `TFMessage`, one at a time. A list of them wakes the garbage collector at each long message."""
    return map(_transform_pose, message.transforms)


def _read_named_poses(message: Any) -> list[Pose]:
    return [_pose(body.name, message.header, body.pose.position, body.pose.orientation) for body in message.poses]


def _read_fix(message: Any) -> list[Pose]:
    """The position is a latitude, a longitude and an altitude. Receivers send 0, 0 until they have a fix."""
    place = (message.latitude, message.longitude, message.altitude)
    has_fix = message.status.status >= 0 and any(place[:2])
    sigma = sigma_m(message.position_covariance[::4]) if message.position_covariance_type else 0.0
    return [Pose("", seconds(message.header.stamp), place, sigma_m=sigma, valid=has_fix)]


POSE_READERS: Mapping[str, Callable[[Any], list[Pose]]] = {
    "PoseStamped": _read_pose_stamped,
    "PoseWithCovarianceStamped": _read_pose_with_covariance,
    "Odometry": _read_pose_with_covariance,
    "TransformStamped": lambda message: [_transform_pose(message)],
    TF: lambda message: list(iterate_tf(message)),
    MOTION_CAPTURE: _read_named_poses,
    FIX: _read_fix,
    SWARM_STATE: read_swarm_state,
}
"""The reader of each message type, by the type's name without its package."""
