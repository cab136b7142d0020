"""One vehicle's pose in the swarm's frame, and whether it can be trusted."""

import math
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import quat2euler

from swarm_beam.array_types import Floats
from swarm_beam.geometry import frames
from swarm_beam.geometry.frames import Place
from swarm_beam.px4.clock import RESTART_S, VehicleClock
from swarm_beam.px4.link import mavlink
from swarm_beam.px4.site import Site
from swarm_beam.swarm.fleet import Pose

_LOCAL_FLAGS = mavlink.ESTIMATOR_ATTITUDE | mavlink.ESTIMATOR_POS_HORIZ_REL | mavlink.ESTIMATOR_POS_VERT_ABS
_FLAGS_TIMEOUT_S = 2.5
_JUMP_M = 0.3  # A reset that moves the position less is flown through. One comes with every take-off.
_HARDEST_ACCEL_MPS2 = 10.0
_SETTLE_S = 0.3  # For the origin and the position, which travel apart, to agree again.
_FARTHEST_M = 1e7
_POSITION_VARIANCES = (0, 6, 11)  # In the upper triangle of the pose's covariance.
_FIXES = ("none", "none", "2D", "3D", "DGPS", "RTK float", "RTK fixed", "static", "PPP")  # By GPS_FIX_TYPE.
_COASTING_GROWTH = 1.5  # An error that has grown by this factor with no fix has nothing else to bound it.
_LONGEST_COASTING_S = 12.0  # PX4 gives up after 10 s at most. One that goes on has another source of position.
_STEADY_RATIO = 0.5  # Of the innovations to their gate. PX4 does not arm above it.
_NO_ATTITUDE = (math.nan,) * 4


class Sample(NamedTuple):
    """The estimator's output, in the vehicle's north-east-down frame and on its clock."""

    time_s: float
    position_m: Floats
    velocity_mps: Floats
    attitude: tuple[float, ...]
    sigma_m: float
    reset_count: int | None


def place_of(latitude_e7: int, longitude_e7: int, altitude_mm: int) -> Place | None:
    """A place from MAVLink's whole numbers, or None if they are out of range."""
    if abs(latitude_e7) > 90e7 or abs(longitude_e7) > 180e7:
        return None
    return Place(latitude_e7 / 1e7, longitude_e7 / 1e7, altitude_mm / 1e3)


def _largest_known(values: list[float]) -> float:
    return max((value for value in values if 0 < value < math.inf), default=0.0)


class Estimate:
    """Follows a vehicle's position, origin and estimator flags.

    Attributes
    ----------
    pose
        The last that could be trusted, stamped with its sample time on the bridge's clock; or None.
    heading_rad
        Its yaw as PX4 counts it, clockwise from north.
    sample_count
        How many positions have come, trusted or not.
    fix
        The kind of its satellite fix; empty if it has told of no receiver.
    unsteady_s
        When the estimator last had large innovations, or reset itself.
    """

    def __init__(self, name: str, site: Site, timeout_s: float) -> None:
        self.pose: Pose | None = None
        self.heading_rad, self.sample_count = 0.0, 0
        self.clock, self.fix, self.unsteady_s = VehicleClock(), "", -math.inf
        self._has_fix, self._fix_s, self._sigma_with_fix_m = False, -math.inf, math.inf
        self._name, self._site, self._timeout_s = name, site, timeout_s
        self._origin: Place | None = None
        self._sample: Sample | None = None
        self._attitude: tuple[float, ...] = _NO_ATTITUDE
        self._flags, self._flags_s, self._status_sigma_m = 0, -math.inf, 0.0
        self._is_usable = self._is_timed = self._has_jumped = False
        self._origin_may_have_moved = True
        self._settled_s = -math.inf

    @property
    def wants_origin(self) -> bool:
        """Whether the vehicle has to be asked for its origin."""
        return self._origin_may_have_moved and not self._site.motion_capture

    @property
    def is_local(self) -> bool:
        """Whether PX4 knows where it is in its own frame."""
        return bool(self._flags & _LOCAL_FLAGS == _LOCAL_FLAGS)

    @property
    def is_global(self) -> bool:
        """Whether PX4 knows where on the Earth it is, which its Hold mode needs."""
        return bool(self._flags & mavlink.ESTIMATOR_POS_HORIZ_ABS)

    @property
    def lacks_fix(self) -> bool:
        """Whether its receiver gives no position in three dimensions, though one is needed."""
        return bool(self.fix) and not self._has_fix and not self._site.motion_capture

    def is_adrift(self, now_s: float) -> bool:
        """Whether PX4 has lost its position, or is about to: it first flies on by dead reckoning for some seconds."""
        if self._sample is None or now_s - self._flags_s > _FLAGS_TIMEOUT_S:
            return False
        has_grown = self._sample.sigma_m > _COASTING_GROWTH * self._sigma_with_fix_m
        return not self.is_local or (self.lacks_fix and has_grown and now_s - self._fix_s < _LONGEST_COASTING_S)

    def fault(self, now_s: float) -> str | None:
        """Why the pose is not to be trusted, as words to follow the vehicle's name, or None if it is."""
        if doubt := self._doubt(now_s):
            return doubt
        if self.pose is None or self.pose.time_s < self._settled_s or now_s - self.pose.time_s > self._timeout_s:
            return "has a stale position"
        return None

    def _doubt(self, now_s: float) -> str | None:
        if now_s - self._flags_s > _FLAGS_TIMEOUT_S:
            return "does not tell its estimator's status"
        if not self._is_usable or not self.is_local or self._flags & mavlink.ESTIMATOR_GPS_GLITCH:
            return "has no valid position estimate"
        if not self._site.motion_capture and not (self.is_global and self._origin):
            return "has no global position or origin; wait for its GPS, or set motion_capture"
        if not self._is_timed:
            return "does not answer time synchronisation"
        if self._has_jumped or now_s < self._settled_s:
            return "has reset its position or its origin"
        return None

    def to_vehicle_frame(self, position_m: Floats) -> Floats:
        """A point of the swarm's frame in the vehicle's own. The estimate must have no fault."""
        if self._origin is None:
            return frames.swap(position_m)
        return self._origin.ned_of(self._site.origin.at_enu(position_m))

    def _to_swarm_frame(self, ned_m: Floats) -> Floats:
        if self._origin is None:
            return frames.swap(ned_m)
        return self._site.origin.enu_of(self._origin.at_ned(ned_m))

    def on_status(self, message: Any, now_s: float) -> None:
        """Take an ``ESTIMATOR_STATUS``."""
        self._flags, self._flags_s = message.flags, now_s
        self._status_sigma_m = _largest_known([message.pos_horiz_accuracy / math.sqrt(2), message.pos_vert_accuracy])
        if any(ratio > _STEADY_RATIO for ratio in (message.pos_horiz_ratio, message.vel_ratio, message.mag_ratio)):
            self.unsteady_s = now_s

    def on_fix(self, message: Any, now_s: float) -> None:
        """Take a ``GPS_RAW_INT``."""
        self.fix = _FIXES[min(message.fix_type, len(_FIXES) - 1)]
        self._has_fix = message.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX
        if self._has_fix and self._sample is not None:
            self._fix_s, self._sigma_with_fix_m = now_s, self._sample.sigma_m

    def on_origin(self, message: Any, now_s: float) -> None:
        """Take a ``GPS_GLOBAL_ORIGIN``. Under motion capture, the projection about it would only stretch metres."""
        origin = place_of(message.latitude, message.longitude, message.altitude)
        if origin is None or self._site.motion_capture:
            return
        if self._has_jumped or origin != self._origin:
            self._settled_s = now_s + _SETTLE_S
        self._origin, self._origin_may_have_moved, self._has_jumped = origin, False, False

    def on_odometry(self, message: Any, now_s: float) -> None:
        """Take an ``ODOMETRY``."""
        is_ned = message.frame_id == mavlink.MAV_FRAME_LOCAL_NED
        sample = Sample(
            time_s=message.time_usec / 1e6,
            position_m=np.array([message.x, message.y, message.z] if is_ned else [math.nan] * 3),
            velocity_mps=np.array([message.vx, message.vy, message.vz]),
            attitude=tuple(message.q),
            sigma_m=math.sqrt(_largest_known([message.pose_covariance[index] for index in _POSITION_VARIANCES])),
            reset_count=message.reset_counter,
        )
        self._on_sample(sample, now_s)

    def on_attitude(self, message: Any) -> None:
        """Take an ``ATTITUDE_QUATERNION``, from a board that sends no ``ODOMETRY``."""
        self._attitude = message.q1, message.q2, message.q3, message.q4

    def on_local_position(self, message: Any, now_s: float) -> None:
        """Take a ``LOCAL_POSITION_NED``, from a board that sends no ``ODOMETRY``."""
        sample = Sample(
            time_s=message.time_boot_ms / 1e3,
            position_m=np.array([message.x, message.y, message.z]),
            velocity_mps=np.array([message.vx, message.vy, message.vz]),
            attitude=self._attitude,
            sigma_m=self._status_sigma_m,
            reset_count=None,
        )
        self._on_sample(sample, now_s)

    def _on_sample(self, sample: Sample, now_s: float) -> None:
        if self._sample is not None:
            if -RESTART_S < sample.time_s - self._sample.time_s <= 0:
                return
            self._look_for_reset(self._sample, sample, now_s)
        self._sample = sample
        self.sample_count += 1
        time_s = self.clock.on_stamp(sample.time_s, now_s)
        self._is_timed = time_s is not None
        self._is_usable = math.hypot(*sample.position_m) < _FARTHEST_M and abs(math.hypot(*sample.attitude) - 1) < 0.01
        if time_s is None or self._doubt(now_s):
            return
        if self.pose is not None:
            time_s = max(time_s, self.pose.time_s)  # A better estimate of the clock must not reorder the poses.
        position_m = tuple(self._to_swarm_frame(sample.position_m).tolist())
        self.pose = Pose(self._name, time_s, position_m, frames.flu_in_enu(*sample.attitude), sample.sigma_m)
        self.heading_rad = quat2euler(sample.attitude)[2]

    def _look_for_reset(self, last: Sample, sample: Sample, now_s: float) -> None:
        """A reset counter tells neither what was reset nor by how much. With no counter, only a jump tells."""
        elapsed_s = sample.time_s - last.time_s
        surprise_m = math.dist(last.position_m + last.velocity_mps * elapsed_s, sample.position_m)
        if sample.reset_count is None:
            is_reset = surprise_m > _JUMP_M + _HARDEST_ACCEL_MPS2 * elapsed_s**2 / 2
        else:
            is_reset = sample.reset_count != last.reset_count
        has_restarted = elapsed_s < 0
        self._origin_may_have_moved |= is_reset or has_restarted
        if is_reset:
            self.unsteady_s = now_s
        if has_restarted or (is_reset and not surprise_m < _JUMP_M):
            self._has_jumped = not self._site.motion_capture  # It lasts until the origin has been told again.
            self._settled_s = now_s + _SETTLE_S
