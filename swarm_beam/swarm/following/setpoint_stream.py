"""A stream of setpoints for a fleet whose own stack takes off, lands and closes the position loop."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from swarm_beam.array_types import Floats
from swarm_beam.causes import Cause, Code, naming
from swarm_beam.errors import InputError
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight
from swarm_beam.swarm.following.follower import Follower, Setpoint
from swarm_beam.swarm.following.guard import Guard
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.tracking.fleet_tracker import FleetTracker

_LEASH_MARGINS = 2.0  # A held drone this many margins from its setpoint is being flown by something else.


class SetpointStream:
    """Judges the poses, and between `engage` and `release` has a setpoint for every drone.

    All times are on one steady clock. `warn` is told, in a line, of each refusal and each stop.

    Attributes
    ----------
    headings
        While engaged: the attitude that each drone is to keep, which is level and faces as it then did.
    """

    def __init__(self, settings: Settings, ids: tuple[str, ...], warn: Callable[[str], None]) -> None:
        self.headings: dict[str, tuple[float, ...]] = {}
        self._settings, self._ids, self._warn = settings, ids, warn
        self._guard = Guard(settings)
        self._tracker = FleetTracker(settings, {}, ids)
        self._follower: Follower | None = None
        self._setpoints: dict[str, Setpoint] = {}
        self._is_releasing = False

    @property
    def is_engaged(self) -> bool:
        """Whether there are setpoints."""
        return self._follower is not None

    def observe(self, poses: Sequence[Pose], now_s: float) -> list[Pose]:
        """Take in poses in the swarm's frame, and return them marked with whether their drones follow waypoints."""
        follower = None if self._is_releasing else self._follower
        follows = [follower is not None and pose.available and not follower.leaves_out(pose.id) for pose in poses]
        marked = [pose._replace(available=is_following) for pose, is_following in zip(poses, follows, strict=True)]
        self._tracker.observe(marked, now_s)
        return marked

    def engage(self, now_s: float) -> None:
        """Hold every drone where it is, and follow waypoints from there. Raises `InputError` if that is not safe."""
        if self._follower is not None:
            self._follower.try_all_again()
        else:
            poses = self._located_poses()
            if unheard := set(self._ids) - (poses.keys() - self._tracker.silent_ids(now_s)):
                raise InputError(naming("these drones have no fresh pose", unheard))
            self._check_places(np.array([poses[name].position_m for name in self._ids]))
            self.headings = {name: _heading(pose.attitude) for name, pose in poses.items()}
            self._follower = Follower(self._guard, self._warn)
            self._setpoints = dict(self._follower.step(now_s, poses, {}))
        self._is_releasing = False

    def release(self) -> None:
        """Brake, and end the setpoints once the drones stand."""
        if self._follower is not None:
            self._follower.stop("the follower was released")
            self._is_releasing = True

    def offer(self, flight: Flight, now_s: float) -> None:
        """Fly the planner's waypoints if all are safe, or else brake."""
        if self._follower is not None and not self._is_releasing:
            self._follower.offer(flight, now_s)
            if self._follower.flight is not None and self._follower.stopped_by is None:
                self._tracker.sent(flight)

    def refuse(self, error: InputError) -> None:
        """Turn down a malformed message of waypoints, and brake."""
        if self._follower is not None:
            self._follower.refuse(error)

    def step(self, now_s: float) -> dict[str, Setpoint]:
        """The setpoints for this moment, in the swarm's frame.

        A drone whose pose is in doubt keeps its last one, since some vehicles fall when their stream ends.
        """
        follower = self._follower
        if follower is not None and self._is_releasing and follower.flight is None:
            self._follower, self._setpoints = None, {}
        elif follower is not None:
            if now_s < follower.now_s:
                self._warn("the clock jumped back, so each drone holds its last setpoint")
                follower = self._follower = Follower(self._guard, self._warn)
            poses = self._located_poses()
            still = {name: Setpoint(last.position_m, np.zeros(3)) for name, last in self._setpoints.items()}
            self._setpoints = still | follower.step(now_s, poses, self._hindrances(follower, poses, now_s))
        return self._setpoints

    def take_causes(self) -> list[Cause]:
        """Why some drones do not follow, and what has gone wrong since the last call."""
        return self._follower.take_causes() if self._follower else [Cause.of(Code.NOT_ENGAGED, detail="follower")]

    def take_pose_faults(self) -> list[Cause]:
        """What was wrong with the poses since the last call."""
        return self._tracker.take_faults()

    def _located_poses(self) -> dict[str, Pose]:
        return {name: pose for name, pose in self._tracker.poses().items() if pose.valid}

    def _check_places(self, positions_m: Floats) -> None:
        for first, second in sorted(KDTree(positions_m).query_pairs(self._settings.min_separation_m)):
            apart_m = math.dist(positions_m[first], positions_m[second])
            raise InputError(
                f"drones {self._ids[first]!r} and {self._ids[second]!r} are {apart_m:.2f} m apart, under "
                "min_separation_m; if each reports from its own origin, give the parameter offsets"
            )
        is_inside = self._guard.fence.contains(positions_m)
        if outside := [name for name, inside in zip(self._ids, is_inside, strict=True) if not inside]:
            raise InputError(naming("these drones are outside the fence", outside, "take off, and fly them into it"))

    def _hindrances(self, follower: Follower, poses: dict[str, Pose], now_s: float) -> dict[str, str]:
        """A drone that has left its setpoint is given a new one where it is, and not pulled back through the swarm."""
        hindrances = dict.fromkeys(self._tracker.silent_ids(now_s), "has no fresh pose that can be believed")
        flying = follower.flight.ids if follower.flight else ()
        for name, setpoint in follower.setpoints.items():
            leash_m = _LEASH_MARGINS * self._settings.margin_m(poses[name].sigma_m)
            if name not in flying and math.dist(poses[name].position_m, setpoint.position_m) > leash_m:
                hindrances.setdefault(name, "has left its setpoint")
        return hindrances


def _heading(attitude: tuple[float, ...]) -> tuple[float, ...]:
    """The level attitude whose nose points the same way over the ground."""
    w, x, y, z = attitude
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)
