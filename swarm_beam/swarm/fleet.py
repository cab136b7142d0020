"""What is known of each drone, from poses that may be late, wrong or missing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from swarm_beam.solvers.problem import MAX_DRONES
from swarm_beam.swarm.settings import Settings

LEVEL = (1.0, 0.0, 0.0, 0.0)
_INVALID = "pose is marked invalid"
_FARTHEST_M = 1e8
_NOISE_SIGMAS = 5.0  # Of a hundred drones, seldom does one measure itself this far off.
_LEAST_TOLERANCE = 0.05  # Of a drone's speed times the interval, for a scenario that states no errors.
_LOSSY_SHARE = 0.1  # Any radio link loses a message now and then.


class Pose(NamedTuple):
    """One measurement of one drone.

    Attributes
    ----------
    attitude
        The body-to-world quaternion, w first. All zeros counts as level.
    sigma_m
        The position's standard deviation on each axis; 0 if unknown.
    valid
        Whether the estimate can be trusted.
    available
        Whether the drone follows waypoints. One that does not is only an obstacle.
    frame_id
        Empty counts as the planner's frame.
    """

    id: str
    time_s: float
    position_m: tuple[float, ...]
    attitude: tuple[float, ...] = LEVEL
    sigma_m: float = 0.0
    valid: bool = True
    available: bool = True
    frame_id: str = ""


def naming(cause: str, ids: Iterable[str]) -> str:
    """A cause with the first few drones that it concerns."""
    names = sorted(ids)
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return f"{cause}: {', '.join(repr(name[:40]) for name in names[:4])}{more}"


class Fleet:
    """The newest usable pose of every drone ever heard, and what was wrong with the others.

    Attributes
    ----------
    unstamped
        For each drone whose newest pose had no stamp, the first pose that put it where it now is.
    """

    def __init__(self, settings: Settings) -> None:
        self.poses: dict[str, Pose] = {}
        self.unstamped: dict[str, Pose] = {}
        self._settings = settings
        self._faults: defaultdict[str, set[str]] = defaultdict(set)
        self._messages_heard = self._messages_lost = 0

    def miss(self, count: int) -> None:
        """Count messages that were sent and never came."""
        self._messages_lost += count

    def observe(self, poses: Sequence[Pose], now_s: float) -> None:
        """Take in the poses of one message."""
        self._messages_heard += 1
        uses = Counter(pose.id for pose in poses)
        for pose in poses:
            if is_unstamped := not pose.time_s:
                self._note("pose has no stamp, so its time of arrival is used", pose.id)
                pose = pose._replace(time_s=now_s)
            fault = "id is repeated in one message" if uses[pose.id] > 1 else self._fault(pose, now_s)
            if fault:
                self._note(fault, pose.id)
            else:
                self.poses[pose.id] = pose
                rest = self.unstamped.pop(pose.id, None)
                if is_unstamped:
                    self.unstamped[pose.id] = rest if rest and self.is_at(pose.id, rest.position_m) else pose
            if fault == _INVALID and pose.id not in self.poses and len(self.poses) < MAX_DRONES:
                # Nothing better is known of it, as after a restart, and it is still an obstacle.
                self.poses[pose.id] = pose._replace(available=False, time_s=min(pose.time_s, now_s))

    def is_silent(self, pose: Pose, now_s: float) -> bool:
        """Whether a drone with this as its newest pose has not been heard for too long."""
        return now_s - pose.time_s > self._settings.pose_timeout_s

    def is_at(self, name: str, place_m: tuple[float, ...]) -> bool:
        """Whether a drone's newest pose is on a place, but for its tracking error and its noise."""
        pose, settings = self.poses[name], self._settings
        errors_m = settings.tracking_margin_m + _NOISE_SIGMAS * max(pose.sigma_m, settings.position_sigma_m)
        least_m = _LEAST_TOLERANCE * settings.speeds_mps.get(name, settings.max_speed_mps) * settings.interval_s
        return math.dist(pose.position_m, place_m) <= max(errors_m, least_m)

    def _fault(self, pose: Pose, now_s: float) -> str | None:
        known, settings = self.poses.get(pose.id), self._settings
        if not math.isfinite(sum(pose.attitude) + pose.sigma_m) or not math.hypot(*pose.position_m) < _FARTHEST_M:
            return "pose is not a finite number"
        if not pose.valid:
            return _INVALID
        if pose.frame_id and pose.frame_id.lstrip("/") != settings.frame_id:
            return f"pose is in another frame than {settings.frame_id!r}"
        if pose.time_s > now_s + settings.pose_timeout_s:
            return "pose is stamped in the future, on another clock"
        if known is None and len(self.poses) >= MAX_DRONES:
            return f"drone is past the limit of {MAX_DRONES}"
        if known is not None and pose.time_s < known.time_s:
            return "pose is out of order"
        if pose.time_s < now_s - settings.pose_timeout_s:
            self._note("pose is late", pose.id)  # It still says where the obstacle is.
        return None

    def _note(self, fault: str, name: str) -> None:
        if len(self._faults[fault]) < MAX_DRONES:
            self._faults[fault].add(name)

    def rewind(self, now_s: float) -> None:
        """The clock jumped back. Keep every drone, as silent until it is heard on the new clock."""
        silent_s = now_s - 1.001 * self._settings.pose_timeout_s
        self.poses = {name: pose._replace(time_s=silent_s) for name, pose in self.poses.items()}
        self.unstamped.clear()

    def take_faults(self) -> list[str]:
        """What was wrong with the poses since the last call."""
        faults = [naming(fault, ids) for fault, ids in self._faults.items()]
        if self._messages_lost > _LOSSY_SHARE * (self._messages_heard + self._messages_lost):
            faults.append(f"the link is losing over {_LOSSY_SHARE:.0%} of the pose messages")
        self._faults, self._messages_heard, self._messages_lost = defaultdict(set), 0, 0
        return faults
