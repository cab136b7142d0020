"""From waypoints to a setpoint for each drone at any moment, whatever link carries them."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.causes import Cause, CauseLog, Code
from swarm_beam.errors import InputError
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import SAME_TIME_S, Flight
from swarm_beam.swarm.following.battery import Battery
from swarm_beam.swarm.following.guard import Guard, positions_of
from swarm_beam.swarm.following.life_cycle import IN_DOUBT, STEERED, Telemetry, VehicleState, states_after
from swarm_beam.swarm.following.steps import Steps
from swarm_beam.swarm.tracking.paths import offsets_from

_LEAST_FLOWN_SHARE = 0.25  # Of the way that it should have come. A drone with less is not following at all.
_MOST_FAILURES, _FIRST_RETRY_S, _MOST_DOUBLINGS = 2, 10.0, 4
_SETTLING_S = 15.0
_SETTLED_SHARE = 0.7  # Of the tracking margin.


class Setpoint(NamedTuple):
    """Where a drone should be now, and its velocity there, east-north-up."""

    position_m: Floats
    velocity_mps: Floats


class Follower:
    """Keeps each drone's state, flies the waypoints that its guard accepts, brakes on trouble, and otherwise holds.

    Call `step` for every round of setpoints. All times are on one steady clock. `warn` is told, in a
    line, of each refusal and each stop. A drone that keeps stopping the others is left out for a while.

    Attributes
    ----------
    is_engaged, is_paused
        Whether the planner's waypoints are to be flown, and whether an evasion keeps it waiting.
    borrowed
        Drones that were taken unchecked, to land or to evade. They hold, and do not follow the planner.
    flight
        The one under way. With none, every drone holds its last setpoint.
    stopped_by
        What cut the last flight short, or None.
    telemetry, poses, setpoints, states, since_s
        Those of the last step, by id, and when each state began.
    offsets_m
        From its path to its pose, for each drone that has a setpoint.
    """

    def __init__(self, ids: Sequence[str], guard: Guard, warn: Callable[[str], None]) -> None:
        self.is_engaged = self.is_paused = False
        self.borrowed: set[str] = set()
        self.flight: Flight | None = None
        self.stopped_by: str | None = None
        self.telemetry: Mapping[str, Telemetry] = dict.fromkeys(ids, Telemetry(None))
        self.poses: Mapping[str, Pose] = {}
        self.setpoints: dict[str, Setpoint] = {}
        self.states, self.since_s = dict.fromkeys(ids, VehicleState.UNHEARD), dict[str, float]()
        self.batteries = {name: Battery(guard.settings) for name in ids}
        self.offsets_m: dict[str, Floats] = {}
        self.now_s = -math.inf
        self._guard, self._settings, self._warn = guard, guard.settings, warn
        self._is_climb = False
        self._offered: Flight | None = None  # The last waypoints that were taken, as they came.
        self._failures: dict[str, tuple[int, float]] = {}  # For each drone, how many in a row, and when the last was.
        self._past: deque[tuple[float, dict[str, Setpoint]]] = deque()  # The setpoints since the oldest fresh pose.
        self._events = CauseLog()

    @property
    def follows_planner(self) -> bool:
        """Whether waypoints are flown now."""
        return self.is_engaged and not self.is_paused

    def ids_in(self, states: VehicleState) -> list[str]:
        """The drones that are in one of some states."""
        return [name for name, state in self.states.items() if state in states]

    def step(self, now_s: float, telemetry: Mapping[str, Telemetry]) -> dict[str, Setpoint]:
        """Look for trouble, and return a setpoint for each drone that is steered. A new one holds where it is."""
        if now_s < self.now_s:
            self._warn("the clock jumped back, so each drone holds its last setpoint")
            self.flight, self._offered, self._failures, self._past, self.since_s = None, None, {}, deque(), {}
        self.now_s, self.telemetry = now_s, telemetry
        self.poses = {name: told.pose for name, told in telemetry.items() if told.pose}
        self._advance_states()
        self._advance_setpoints()
        if self.flight is not None and (cause := self._trouble(self.flight)):
            self.tell(f"the swarm stops: {cause}")
            self.stop(cause)
        if self.flight is not None and now_s >= self.flight.arrive_s:
            self._forgive(self.flight)
            self.flight = None
        self._past.append((now_s, self.setpoints))
        while self._past[0][0] < now_s - self._settings.pose_timeout_s:
            self._past.popleft()
        return self.setpoints

    def offer(self, flight: Flight, now_s: float) -> None:
        """Fly the planner's waypoints if all are safe, or else `refuse` them all."""
        last = self._offered
        if not self.follows_planner or (last is not None and flight.is_under_way and _is_same_leg(flight, last)):
            return
        is_in_leg = self.flight is not None and self.flight.duration_s > self._settings.interval_s
        flown = self.flight if flight.is_under_way and is_in_leg and not self.stopped_by else None
        if flown is None:  # Drones that are not in a leg can only start one, late.
            flight = replace(flight, elapsed_s=0.0)
        try:
            timely = flight.received_at(now_s)
            if last is not None and flight.joined_s < last.joined_s + SAME_TIME_S:
                raise InputError("they are no newer than the last")
            for name in flight.ids:
                if self.states.get(name) is not VehicleState.ACTIVE:
                    raise InputError(f"drone {name[:40]!r} is not following the planner")
            if flight.ids and flown is not None:
                self._guard.admit_under_way(flight, flown, now_s, self.resting_poses())
            elif flight.ids:
                timely = self._guard.admit(timely, self._poses_at(self.offsets_m), self.resting_poses())
        except InputError as error:
            self.refuse(error)
            return
        self._offered = flight
        self.fly(timely)

    def refuse(self, error: InputError) -> None:
        """Turn down a message of waypoints, and brake: the planner takes the earlier ones to be void."""
        if self.follows_planner:
            self.tell(f"waypoints refused: {error}")
            self.stop("waypoints were refused")

    def is_available(self, name: str) -> bool:
        """Whether the planner may count on a drone. One that is in doubt stays its own, for it to judge."""
        if self.states[name] in IN_DOUBT:
            is_fit = not (self.telemetry[name].control_fault or self.batteries[name].is_spent or self._leaves_out(name))
            return self.follows_planner and is_fit and not self.telemetry[name].is_adrift
        return self.follows_planner and self.states[name] is VehicleState.ACTIVE

    def hindrance(self, name: str) -> str | None:
        """Why a drone would not fly a path now, as words to follow its name, or None."""
        told = self.telemetry[name]
        return told.pose_fault or ("has lost its position" if told.is_adrift else told.control_fault)

    def try_all_again(self) -> None:
        """Forget which drones have failed to follow."""
        self._failures = {}

    def tell(self, line: str) -> None:
        """Warn of an event, and keep it for the planner's status."""
        self._warn(line)
        self._events.add(Cause.of(Code.FOLLOWER, detail=line))

    def take_events(self) -> list[Cause]:
        """What has been told since the last call."""
        return self._events.take()

    def fly(self, flight: Flight, is_climb: bool = False) -> None:
        """Begin a flight that has been checked. In a climb each drone has a column, and may lag in height."""
        if flight.ids:
            self.flight, self.stopped_by, self._is_climb = flight, None, is_climb
        else:
            self.stop("the waypoints name no drone")

    def stop(self, cause: str) -> None:
        """Brake the whole flight. The drones keep to the part of it that was checked, so they stay apart."""
        if self.flight is not None:
            braked = self.flight.only(self.ids_in(STEERED)).braked(self.now_s)
            self.flight = braked if braked.ids and self.now_s > braked.depart_s else None
            self.stopped_by = self.stopped_by or cause

    def hold_where_it_is(self, name: str) -> None:
        """Move the setpoint of a drone that is in no flight to its pose."""
        self.setpoints = self.setpoints | {name: Setpoint(np.array(self.poses[name].position_m), np.zeros(3))}

    def wait(self, duration_s: float) -> Steps[None]:
        """Let time pass, unless the clock jumps back."""
        began_s = self.now_s
        while began_s <= self.now_s < began_s + duration_s:
            yield

    def finish_flight(self) -> Steps[None]:
        """Wait until the drones stand."""
        while self.flight is not None:
            yield

    def settle(self) -> Steps[list[str]]:
        """Give the drones some time to come well inside the tracking margin. Returns those that stay off their path."""
        near_m, deadline_s = _SETTLED_SHARE * self._settings.tracking_margin_m, self.now_s + _SETTLING_S
        yield
        while self.now_s < deadline_s and any(math.hypot(*offset_m) > near_m for offset_m in self.offsets_m.values()):
            yield
        return self.off_path()

    def off_path(self) -> list[str]:
        """The drones that are further from their paths than the tracking margin and the noise of a pose explain."""
        return [name for name, offset_m in self.offsets_m.items() if math.hypot(*offset_m) > self._tolerance_m(name)]

    def ready_to_fly(self) -> tuple[tuple[str, ...], dict[str, Pose]]:
        """The drones that are on their setpoints, and the poses with those drones exactly there."""
        late = {name: self.poses[name] for name in self.off_path()}
        return tuple(name for name in self.setpoints if name not in late), self.resting_poses() | late

    def resting_poses(self) -> dict[str, Pose]:
        """The poses, with each steered drone on its setpoint, which has no noise."""
        return self._poses_at({})

    def _poses_at(self, offsets_m: Mapping[str, Floats]) -> dict[str, Pose]:
        """The poses, with each steered drone at an offset from its setpoint."""
        moved = {
            name: self.poses[name]._replace(position_m=tuple(setpoint.position_m + offsets_m.get(name, 0.0)))
            for name, setpoint in self.setpoints.items()
        }
        return {**self.poses, **moved}

    def _advance_states(self) -> None:
        climbing = self.flight.ids if self.flight is not None and self._is_climb else ()
        facts = {}
        for name, told in self.telemetry.items():
            pose, battery = told.pose, self.batteries[name]
            battery.step(self.now_s, told.is_airborne, pose.position_m[2] if pose else 0.0)
            facts[name] = {
                "is_located": bool(pose and not told.pose_fault and not told.is_adrift),
                "is_lost": told.is_adrift or bool(pose and self.now_s - pose.time_s > self._settings.lost_after_s),
                "is_on_ground": not told.is_airborne and name not in climbing,
                "is_landing": told.is_landing,
                "takes_setpoints": not told.control_fault,
                "climbs": name in climbing,
                "is_engaged": self.follows_planner and name not in self.borrowed,
                "is_left_out": self._leaves_out(name),
                "is_spent": battery.is_spent,
            }
        before, self.states = self.states, states_after(self.states, facts)
        for name, state in self.states.items():
            if state is not before[name] or name not in self.since_s:
                self.since_s[name] = self.now_s

    def _advance_setpoints(self) -> None:
        """A pose may be anywhere that its drone has been due since its stamp, and its offset is from there."""
        ids = self.ids_in(STEERED)
        places = {name: self.setpoints.get(name, self.poses[name]) for name in ids}
        setpoints = {name: Setpoint(np.array(place.position_m), np.zeros(3)) for name, place in places.items()}
        if self.flight is not None:
            for name, position_m, velocity_mps in zip(self.flight.ids, *self.flight.at(self.now_s), strict=True):
                if name in setpoints:
                    setpoints[name] = Setpoint(position_m, velocity_mps)
        times_s, paths_m = [time_s for time_s, _ in self._past], np.empty((len(ids), 2, 3))
        for row, name in enumerate(ids):
            index = max(bisect.bisect(times_s, self.poses[name].time_s) - 1, 0)
            then = self._past[index][1] if self._past else setpoints
            paths_m[row] = then.get(name, setpoints[name]).position_m, setpoints[name].position_m
        self.setpoints = setpoints
        self.offsets_m = dict(zip(ids, offsets_from(paths_m, positions_of(self.poses, ids)), strict=True))

    def _tolerance_m(self, name: str) -> float:
        return float(self._settings.tolerance_m(self.poses[name].sigma_m))

    def _trouble(self, flight: Flight) -> str | None:
        for name in flight.ids:
            if name not in self.setpoints:
                return f"drone {name!r} {self.hindrance(name) or 'is coming down'}"
        if self.stopped_by:
            return None
        errors_m = {name: math.hypot(*self.offsets_m[name][: 2 if self._is_climb else 3]) for name in flight.ids}
        if off_path := [name for name in flight.ids if errors_m[name] > self._tolerance_m(name)]:
            culprit = max(off_path, key=errors_m.__getitem__)
            if self.follows_planner and not self._is_climb:
                self._count_failure(flight.only([culprit]))
            return f"drone {culprit!r} is {errors_m[culprit]:.1f} m off its path"
        try:
            return self._guard.obstruction(flight, self.now_s, self.poses)
        except InputError as error:
            return str(error)

    def _leaves_out(self, name: str) -> bool:
        """Whether a drone waits for its next try, which comes later after each failure, and never outside the fence."""
        count, last_s = self._failures.get(name, (0, 0.0))
        if count < _MOST_FAILURES:
            return False
        is_due = self.now_s > last_s + _FIRST_RETRY_S * 2 ** min(count - _MOST_FAILURES, _MOST_DOUBLINGS)
        return not (is_due and self._guard.fence.contains(np.array(self.poses[name].position_m)))

    def _count_failure(self, own: Flight) -> None:
        """A drone that only lags is not counted. Most are never left out, since the fault is then the whole fleet's."""
        (name,), due_m = own.ids, (own.at(self.now_s)[0] - own.start_m)[0]
        is_idle = (self.poses[name].position_m - own.start_m[0]) @ due_m <= _LEAST_FLOWN_SHARE * due_m @ due_m
        if is_idle and 2 * (sum(map(self._leaves_out, self._failures)) + 1) <= len(self.poses):
            self._failures[name] = self._failures.get(name, (0, 0.0))[0] + 1, self.now_s

    def _forgive(self, flown: Flight) -> None:
        for name, start_m, end_m in zip(flown.ids, flown.start_m, flown.end_m, strict=True):
            if not self.stopped_by and math.dist(start_m, end_m) > self._settings.tracking_margin_m:
                self._failures.pop(name, None)


def _is_same_leg(flight: Flight, other: Flight) -> bool:
    is_same_time = abs(flight.arrive_s - other.arrive_s) < SAME_TIME_S
    return is_same_time and flight.ids == other.ids and np.array_equal(flight.end_m, other.end_m)
