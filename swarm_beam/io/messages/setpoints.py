"""The setpoint messages of other stacks. `make` must fill in the fields that it is not given."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.io.messages.common import CommonWriter

# Of mavros_msgs/PositionTarget. MAVROS takes east-north-up under this frame's name, and turns it.
_FRAME_LOCAL_NED = 1
_IGNORE_ACCELERATION, _IGNORE_YAW_RATE = 64 | 128 | 256, 2048


class SetpointWriter(CommonWriter):
    """Makes setpoints in one drone's frame. An attitude is a level quaternion with w first."""

    def pose_stamped(self, time_s: float, position_m: Floats, velocity_mps: Floats, attitude: Floats) -> Any:
        """A `geometry_msgs/PoseStamped`, which has no velocity."""
        return self._make("geometry_msgs/PoseStamped", header=self.header(time_s), pose=self.pose(position_m, attitude))

    def trajectory(self, time_s: float, position_m: Floats, velocity_mps: Floats, attitude: Floats) -> Any:
        """A `trajectory_msgs/MultiDOFJointTrajectory` of one point."""
        rotation = self.pose(position_m, attitude).orientation
        transform = self._make("geometry_msgs/Transform", translation=self._vector(position_m), rotation=rotation)
        point = self._make(
            "trajectory_msgs/MultiDOFJointTrajectoryPoint",
            transforms=[transform],
            velocities=[self._twist(velocity_mps)],
        )
        return self._make(
            "trajectory_msgs/MultiDOFJointTrajectory",
            header=self.header(time_s),
            joint_names=["base_link"],
            points=[point],
        )

    def position_target(self, time_s: float, position_m: Floats, velocity_mps: Floats, attitude: Floats) -> Any:
        """A `mavros_msgs/PositionTarget`."""
        return self._make(
            "mavros_msgs/PositionTarget",
            header=self.header(time_s),
            coordinate_frame=_FRAME_LOCAL_NED,
            type_mask=_IGNORE_ACCELERATION | _IGNORE_YAW_RATE,
            position=self.point(position_m),
            velocity=self._vector(velocity_mps),
            yaw=2 * math.atan2(attitude[3], attitude[0]),
        )

    def full_state(self, time_s: float, position_m: Floats, velocity_mps: Floats, attitude: Floats) -> Any:
        """A `crazyflie_interfaces/FullState`."""
        return self._make(
            "crazyflie_interfaces/FullState",
            header=self.header(time_s),
            pose=self.pose(position_m, attitude),
            twist=self._twist(velocity_mps),
        )

    def speed_limit(self, time_s: float, speed_mps: float) -> Any:
        """A `geometry_msgs/TwistStamped` with a speed on each axis, which Aerostack2 takes as a position's limit."""
        twist = self._twist(np.full(3, speed_mps))
        return self._make("geometry_msgs/TwistStamped", header=self.header(time_s), twist=twist)

    def _vector(self, values: Floats) -> Any:
        x, y, z = map(float, values)
        return self._make("geometry_msgs/Vector3", x=x, y=y, z=z)

    def _twist(self, velocity_mps: Floats) -> Any:
        return self._make("geometry_msgs/Twist", linear=self._vector(velocity_mps))


SETPOINT_TYPES: Mapping[str, tuple[str, Callable[[SetpointWriter, float, Floats, Floats, Floats], Any]]] = {
    "pose_stamped": ("geometry_msgs/PoseStamped", SetpointWriter.pose_stamped),
    "trajectory": ("trajectory_msgs/MultiDOFJointTrajectory", SetpointWriter.trajectory),
    "position_target": ("mavros_msgs/PositionTarget", SetpointWriter.position_target),
    "full_state": ("crazyflie_interfaces/FullState", SetpointWriter.full_state),
}
"""The message type and its maker, by the value of the parameter `setpoint_type`."""
