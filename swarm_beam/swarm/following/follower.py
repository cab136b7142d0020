"""From waypoints to a setpoint for each drone at any moment, whatever link carries them."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.causes import Cause, CauseLog, Code
from swarm_beam.errors import InputError
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import SAME_TIME_S, Flight
from swarm_beam.swarm.following.guard import Guard

_LEAST_FLOWN_SHARE = 0.25  # Of the way that it should have come. A drone with less is not following at all.
_MOST_FAILURES, _FIRST_RETRY_S, _MOST_DOUBLINGS = 2, 10.0, 4


class Setpoint(NamedTuple):
    """Where a drone should be now, and its velocity there, east-north-up."""

    position_m: Floats
    velocity_mps: Floats


class Follower:
    """Flies the waypoints that its guard accepts, brakes on trouble, and otherwise holds each drone.

    Call `step` for every round of setpoints. All times are on one steady clock. `warn` is told, in a
    line, of each refusal and each stop. A drone that keeps stopping the others is left out for a while.

    Attributes
    ----------
    flight
        The one under way. With none, every drone holds its last setpoint.
    stopped_by
        What cut the last flight short, or None.
    poses, setpoints
        Those of the last step, by id.
    """

    def __init__(self, guard: Guard, warn: Callable[[str], None]) -> None:
        self.flight: Flight | None = None
        self.stopped_by: str | None = None
        self.poses: Mapping[str, Pose] = {}
        self.setpoints: dict[str, Setpoint] = {}
        self.now_s = -math.inf
        self._guard, self._warn = guard, warn
        self._hindrances: Mapping[str, str] = {}
        self._is_climb = False
        self._offered: Flight | None = None  # The last waypoints that were taken, as they came.
        self._failures: dict[str, tuple[int, float]] = {}  # For each drone, how many in a row, and when the last was.
        self._events = CauseLog()

    def step(
        self, now_s: float, poses: Mapping[str, Pose], hindrances: Mapping[str, str], grounded: Collection[str] = ()
    ) -> dict[str, Setpoint]:
        """Look for trouble, and return a setpoint for each drone that can be steered.

        Parameters
        ----------
        poses
            The last trusted pose of every drone that has had one.
        hindrances
            Why a drone cannot be steered now, as words to follow its name. It is an obstacle and gets no
            setpoint. When the hindrance ends, it holds the position that it then has.
        grounded
            Drones that get a setpoint only while they are in a flight.
        """
        self.now_s, self.poses, self._hindrances = now_s, poses, hindrances
        if self.flight is not None and (cause := self._trouble(self.flight)):
            self._tell(f"the swarm stops: {cause}")
            self.stop(cause)

        holding = [name for name in poses if self._steers(name) and name not in grounded]
        self.setpoints = {name: Setpoint(self._resting_position_m(name), np.zeros(3)) for name in holding}
        if self.flight is not None:
            for name, position_m, velocity_mps in zip(self.flight.ids, *self.flight.at(now_s), strict=True):
                self.setpoints[name] = Setpoint(position_m, velocity_mps)
            if now_s >= self.flight.arrive_s:
                self._forgive(self.flight)
                self.flight = None
        return self.setpoints

    def offer(self, flight: Flight, now_s: float) -> None:
        """Fly the planner's waypoints if all are safe, or else `refuse` them all."""
        last = self._offered
        if last is not None and flight.is_under_way and _is_same_leg(flight, last):
            return
        is_in_leg = self.flight is not None and self.flight.duration_s > self._guard.settings.interval_s
        flown = self.flight if flight.is_under_way and is_in_leg and not self.stopped_by else None
        if flown is None:  # Drones that are not in a leg can only start one, late.
            flight = replace(flight, elapsed_s=0.0)
        try:
            timely = flight.received_at(now_s)
            if last is not None and flight.joined_s < last.joined_s + SAME_TIME_S:
                raise InputError("they are no newer than the last")
            for name in flight.ids:
                if name not in self.setpoints or self.leaves_out(name):
                    raise InputError(f"drone {name[:40]!r} is not following the planner")
            if flight.ids and flown is not None:
                self._guard.admit_under_way(flight, flown, now_s, self.resting_poses())
            elif flight.ids:
                timely = self._guard.admit(timely, self.poses, self.resting_poses())
        except InputError as error:
            self.refuse(error)
            return
        self._offered = flight
        self.fly(timely)

    def refuse(self, error: InputError) -> None:
        """Turn down a message of waypoints, and brake: the planner takes the earlier ones to be void."""
        self._tell(f"waypoints refused: {error}")
        self.stop("waypoints were refused")

    def leaves_out(self, name: str) -> bool:
        """Whether a drone waits for its next try, which comes later after each failure, and never outside the fence."""
        count, last_s = self._failures.get(name, (0, 0.0))
        if count < _MOST_FAILURES:
            return False
        is_due = self.now_s > last_s + _FIRST_RETRY_S * 2 ** min(count - _MOST_FAILURES, _MOST_DOUBLINGS)
        return not (is_due and self._guard.fence.contains(np.array(self.poses[name].position_m)))

    def try_all_again(self) -> None:
        """Forget which drones have failed to follow."""
        self._failures = {}

    def take_causes(self) -> list[Cause]:
        """The drones that are left out, and the refusals and stops since the last call."""
        if left_out := list(filter(self.leaves_out, self._failures)):
            self._events.add(Cause.of(Code.NOT_FOLLOWING, left_out, "did not fly its waypoints"))
        return self._events.take()

    def fly(self, flight: Flight, is_climb: bool = False) -> None:
        """Begin a flight that has been checked. In a climb, a drone may lag in height."""
        if flight.ids:
            self.flight, self.stopped_by, self._is_climb = flight, None, is_climb
        else:
            self.stop("the waypoints name no drone")

    def stop(self, cause: str) -> None:
        """Brake the whole flight. The drones keep to the part of it that was checked, so they stay apart."""
        if self.flight is not None:
            braked = self.flight.only(set(filter(self._steers, self.flight.ids))).braked(self.now_s)
            self.flight = braked if braked.ids and self.now_s > braked.depart_s else None
            self.stopped_by = self.stopped_by or cause

    def resting_poses(self) -> dict[str, Pose]:
        """The poses, with each steered drone on its setpoint, which has no noise."""
        return {
            name: pose._replace(position_m=tuple(self._resting_position_m(name))) for name, pose in self.poses.items()
        }

    def _steers(self, name: str) -> bool:
        return name in self.poses and name not in self._hindrances

    def _resting_position_m(self, name: str) -> Floats:
        if name in self.setpoints:
            return self.setpoints[name].position_m
        return np.array(self.poses[name].position_m)

    def _trouble(self, flight: Flight) -> str | None:
        for name in flight.ids:
            if not self._steers(name):
                return f"drone {name!r} {self._hindrances.get(name, 'has no position')}"
        if self.stopped_by:
            return None
        try:
            cause, culprit = self._guard.hazard(flight, self.now_s, self.poses, self._is_climb)
        except InputError as error:
            return str(error)
        if culprit is not None and self._offered is not None and not self._is_climb:
            self._count_failure(flight.only([culprit]))
        return cause

    def _count_failure(self, own: Flight) -> None:
        """A drone that only lags is not counted. Most are never left out, since the fault is then the whole fleet's."""
        (name,), due_m = own.ids, (own.at(self.now_s)[0] - own.start_m)[0]
        is_idle = (self.poses[name].position_m - own.start_m[0]) @ due_m <= _LEAST_FLOWN_SHARE * due_m @ due_m
        if is_idle and 2 * (sum(map(self.leaves_out, self._failures)) + 1) <= len(self.poses):
            self._failures[name] = self._failures.get(name, (0, 0.0))[0] + 1, self.now_s

    def _forgive(self, flown: Flight) -> None:
        for name, start_m, end_m in zip(flown.ids, flown.start_m, flown.end_m, strict=True):
            if not self.stopped_by and math.dist(start_m, end_m) > self._guard.settings.tracking_margin_m:
                self._failures.pop(name, None)

    def _tell(self, line: str) -> None:
        self._warn(line)
        self._events.add(Cause.of(Code.FOLLOWER, detail=line))


def _is_same_leg(flight: Flight, other: Flight) -> bool:
    is_same_time = abs(flight.arrive_s - other.arrive_s) < SAME_TIME_S
    return is_same_time and flight.ids == other.ids and np.array_equal(flight.end_m, other.end_m)
