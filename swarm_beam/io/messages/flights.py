"""The messages of flight: `SwarmState` and `Waypoints`."""

from collections.abc import Sequence
from typing import Any

from swarm_beam.io.messages.common import CommonWriter, read_point, read_points, seconds
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight


def read_swarm_state(message: Any) -> list[Pose]:
    """A `SwarmState` message. `cdr.decode_swarm_state` reads its bytes, and is far faster for a large swarm."""
    common_s = seconds(message.header.stamp)
    poses = []
    for drone in message.drones:
        quaternion = drone.pose.orientation
        pose = Pose(
            id=drone.id,
            time_s=seconds(drone.stamp) or common_s,
            position_m=read_point(drone.pose.position),
            attitude=(quaternion.w, quaternion.x, quaternion.y, quaternion.z),
            sigma_m=drone.position_sigma_m,
            valid=drone.valid,
            available=drone.available,
            frame_id=message.header.frame_id,
        )
        poses.append(pose)
    return poses


def read_waypoints(message: Any) -> Flight:
    """A `Waypoints` message. One with no stamp is taken to start from rest."""
    sent_s = seconds(message.header.stamp)
    return Flight(
        ids=tuple(message.ids),
        start_m=read_points(message.start_positions_m),
        end_m=read_points(message.positions_m),
        depart_s=seconds(message.departure),
        arrive_s=seconds(message.arrival),
        ramp_s=message.ramp_s,
        elapsed_s=sent_s - seconds(message.departure) if sent_s else 0.0,
    )


class FlightWriter(CommonWriter):
    """Makes the messages of flight."""

    def swarm_state(self, poses: Sequence[Pose], time_s: float) -> Any:
        """A `SwarmState` message. `cdr.encode_swarm_state` gives its bytes, and is far faster for a large swarm."""
        drones = [self._drone_state(pose) for pose in poses]
        return self._make("swarm_beam/SwarmState", header=self.header(time_s), drones=drones)

    def waypoints(self, flight: Flight) -> Any:
        """A `Waypoints` message."""
        return self._make(
            "swarm_beam/Waypoints",
            header=self.header(flight.sent_s),
            departure=self.stamp(flight.depart_s),
            arrival=self.stamp(flight.arrive_s),
            ramp_s=float(flight.ramp_s),
            ids=list(flight.ids),
            start_positions_m=self.points(flight.start_m),
            positions_m=self.points(flight.end_m),
        )

    def _drone_state(self, pose: Pose) -> Any:
        return self._make(
            "swarm_beam/DroneState",
            id=pose.id,
            stamp=self.stamp(pose.time_s),
            pose=self.pose(pose.position_m, pose.attitude),
            position_sigma_m=float(pose.sigma_m),
            valid=bool(pose.valid),
            available=bool(pose.available),
        )
