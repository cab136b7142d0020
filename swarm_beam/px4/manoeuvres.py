"""The swarm's life cycle. Each manoeuvre returns what to tell the user, or raises `RefusedError`."""

import math
from collections.abc import Mapping

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.geometry.vectors import lengths
from swarm_beam.px4 import commands, modes
from swarm_beam.px4.columns import ColumnGuard
from swarm_beam.px4.commands import RefusedError, Steps, require_all, require_none, summarise, together
from swarm_beam.px4.handover import Handover, require_free
from swarm_beam.px4.offboard import Offboard
from swarm_beam.px4.preflight import Preflight, too_near
from swarm_beam.px4.site import Site
from swarm_beam.px4.vehicle import Vehicle
from swarm_beam.swarm.flight import Flight
from swarm_beam.swarm.following.follower import Follower

_CLIMB_MPS, _CLIMB_RAMP_S = 1.5, 2.0
_SETTLING_S = 15.0
_SETTLED_SHARE = 0.7  # Of the tracking margin.
_SLOWEST_DESCENT_MPS, _TOUCHDOWN_S = 0.3, 30.0
_FAILSAFE_DELAY_S = 10.0  # Twice the time for which PX4 holds, by default, before a failsafe acts.
_MOST_STEPS, _SHORTEST_STEP_M = 50, 0.02
_LANDING_SHARE = 0.5  # Of the margins. Where there is no more room, a landing beats a flat battery.


class Manoeuvres:
    """Takes the swarm from the ground to the planner, and back. `entries_m` is the scenario's `drones`, by id.

    Attributes
    ----------
    engaged
        Whether the planner's waypoints are flown.
    """

    def __init__(
        self,
        vehicles: Mapping[str, Vehicle],
        offboard: Offboard,
        follower: Follower,
        guard: ColumnGuard,
        entries_m: Mapping[str, Floats],
        site: Site,
    ) -> None:
        self.engaged = False
        self._vehicles, self._offboard, self._follower, self._guard = vehicles, offboard, follower, guard
        self._entries_m = entries_m
        self._preflight, self._handover = Preflight(guard, entries_m, site), Handover(vehicles, offboard)

    def takeoff(self) -> Steps[str]:
        """Arm all that are on the ground, or none, and climb straight up to the scenario's heights."""
        vehicles, floor_m = self._vehicles, self._guard.fence.min_m[2]
        if self.engaged:
            raise RefusedError("the swarm is following the planner; call hold first")
        yield from self._finish_flight()
        yield from require_all(vehicles, lambda name: self._preflight.check_vehicle(vehicles[name]))
        require_none({name: vehicle.fault for name, vehicle in vehicles.items() if vehicle.fault})
        ids = tuple(
            name for name, vehicle in vehicles.items() if not vehicle.airborne or vehicle.position_m[2] < floor_m
        )
        if not ids:
            raise RefusedError("every drone is in the air already; call engage")
        self._require_room_to_climb(ids)
        try:
            yield from self._arm(ids)
            yield from self._climb(ids)
        except RefusedError:
            yield from self._handover.stand_down()
            raise
        return f"{len(ids)} drones are at their heights, and hold"

    def engage(self) -> Steps[str]:
        """Follow the planner with every vehicle that is in the air and free to."""
        require_none(self._never_seen())
        airborne = self._airborne()
        if not airborne:
            raise RefusedError("no drone is in the air; call takeoff")
        left_out = yield from together(self._unsteered(airborne), self._check_and_take)
        if len(left_out) == len(airborne):
            raise RefusedError(summarise(left_out))
        left_out |= {name: "is on the ground" for name in self._vehicles if name not in airborne}
        self.engaged = True
        self._follower.try_all_again()
        count = len(self._vehicles)
        answer = f"{count - len(left_out)} of {count} drones follow the planner"
        return f"{answer}. {summarise(left_out)}" if left_out else answer

    def hold(self) -> Steps[str]:
        """Stop following the planner, or break off a take-off or a landing, and hover."""
        yield from self._halt("hold was called")
        failures = yield from self._handover.stop_landings()
        require_none(failures)
        return "the swarm holds"

    def land(self) -> Steps[str]:
        """Spread out until no vehicle is above another, and let PX4 land each one where it is."""
        yield from self._halt("land was called")
        airborne = self._airborne()
        if self._guard.crowding(self._follower.resting_poses()).keys() & airborne:
            # One that cannot be taken is an obstacle to the rest, and may still land.
            yield from together(self._unsteered(airborne), self._handover.take)
            yield from self._spread()

        failures = self._never_seen()
        for name, crowding in self._guard.crowding(self._follower.resting_poses(), _LANDING_SHARE).items():
            if name in airborne and self._vehicles[name].mode != modes.LAND:
                failures[name] = f"{too_near(crowding)}; call land again, or land it by hand"
        clear = [name for name in airborne if name not in failures]
        patience_s = max(self._guard.fence.max_m[2], 0) / _SLOWEST_DESCENT_MPS + _TOUCHDOWN_S
        failures |= yield from together(clear, lambda name: self._handover.land(name, patience_s))
        require_none(failures)
        return "every drone is on the ground"

    def leave(self) -> Steps[str]:
        """Stop, and hand the vehicles to PX4's own Hold mode, as the bridge ends."""
        yield from self._halt("the bridge is ending")
        failures = yield from self._handover.give_all_back()
        require_none(failures)
        return "PX4 has the drones"

    def make_way(self) -> Steps[str]:
        """Spread out from under the vehicles that may be coming down, wait for them, and go on as before."""
        was_engaged = self.engaged
        yield from self._halt("a drone may be coming down")
        while any(map(self._may_come_down, self._vehicles)):
            if self.threats_from_above():
                yield from self._spread()
            yield
        self.engaged = was_engaged
        return "the swarm has made way"

    def threats_from_above(self) -> list[str]:
        """The vehicles that may be coming down by themselves, onto one that the bridge steers."""
        descending = list(filter(self._may_come_down, self._vehicles))
        if not descending:
            return []
        poses = self._follower.resting_poses()

        def is_over(upper: str, lower: str) -> bool:
            pair = {name: poses[name] for name in (upper, lower)}
            is_higher = poses[upper].position_m[2] > poses[lower].position_m[2]
            return is_higher and bool(self._guard.crowding(pair, _LANDING_SHARE))

        return [upper for upper in descending if any(is_over(upper, lower) for lower in self._follower.setpoints)]

    def _may_come_down(self, name: str) -> bool:
        """Whether a vehicle is at the swarm's height, and lands or waits for a new failsafe to act."""
        vehicle = self._vehicles[name]
        if not vehicle.airborne or vehicle.lost or name not in self._follower.poses or self._offboard.steers(name):
            return False
        is_waiting = vehicle.in_failsafe and vehicle.now_s - vehicle.no_failsafe_s < _FAILSAFE_DELAY_S
        lowest_m = self._guard.fence.min_m[2] - self._guard.settings.min_separation_m
        return (vehicle.mode == modes.LAND or is_waiting) and vehicle.position_m[2] > lowest_m

    def _airborne(self) -> list[str]:
        return [name for name, vehicle in self._vehicles.items() if vehicle.airborne]

    def _unsteered(self, ids: list[str]) -> list[str]:
        return [name for name in ids if not self._offboard.steers(name)]

    def _hindrances(self, ids: tuple[str, ...]) -> dict[str, str]:
        return {name: hindrance for name in ids if (hindrance := self._offboard.hindrance(name))}

    def _never_seen(self) -> dict[str, str]:
        unseen = [vehicle for vehicle in self._vehicles.values() if vehicle.estimate.pose is None]
        return {vehicle.name: f"could be anywhere: it {vehicle.fault}" for vehicle in unseen}

    def _halt(self, cause: str) -> Steps[None]:
        self.engaged = False
        self._follower.stop(cause)
        yield from self._handover.stand_down()
        yield from self._finish_flight()

    def _finish_flight(self) -> Steps[None]:
        while self._follower.flight is not None:
            yield

    def _check_and_take(self, name: str) -> Steps[None]:
        require_free(self._vehicles[name])
        yield from self._preflight.check_vehicle(self._vehicles[name])
        yield from self._handover.take(name)

    def _arm(self, ids: tuple[str, ...]) -> Steps[None]:
        vehicles = self._vehicles

        def prepare(name: str) -> Steps[None]:
            require_free(vehicles[name])
            if not vehicles[name].armed:
                yield from self._preflight.prepare_to_arm(vehicles[name])

        yield from require_all(ids, prepare)
        yield from require_all(ids, self._handover.take)
        disarmed = [name for name in ids if not vehicles[name].armed]
        yield from require_all(disarmed, lambda name: commands.set_armed(vehicles[name], True))
        require_none(self._hindrances(ids))

    def _require_room_to_climb(self, ids: tuple[str, ...]) -> None:
        crowded, failures = self._guard.crowding(self._offboard.poses()), {}
        for name in ids:
            if cause := self._preflight.misplacement(self._vehicles[name]):
                failures[name] = cause
            elif name in crowded:
                failures[name] = f"{too_near(crowded[name])}; set them further apart, or let their GPS settle"
        require_none(failures)

    def _climb(self, ids: tuple[str, ...]) -> Steps[None]:
        """Fly straight up. The vehicles' places are checked again, since arming took time."""
        self._require_room_to_climb(ids)
        follower, now_s = self._follower, self._follower.now_s
        start_m = np.array([self._vehicles[name].position_m for name in ids])
        end_m = np.column_stack([start_m[:, :2], [self._entries_m[name][2] for name in ids]])
        duration_s = max(lengths(end_m - start_m).max() / _CLIMB_MPS, _CLIMB_RAMP_S) + _CLIMB_RAMP_S
        climb = Flight(
            ids=ids, start_m=start_m, end_m=end_m, depart_s=now_s, arrive_s=now_s + duration_s, ramp_s=_CLIMB_RAMP_S
        )
        follower.fly(climb, is_climb=True)
        yield from self._finish_flight()
        if follower.stopped_by:
            raise RefusedError(f"the swarm stopped on the way: {follower.stopped_by}")
        late = yield from self._settle()
        require_none(dict.fromkeys(late, "has not reached its height") | self._hindrances(ids))

    def _settle(self) -> Steps[list[str]]:
        """Wait for the vehicles to come well inside the tracking margin. Returns those that do not."""
        follower = self._follower
        near_m = _SETTLED_SHARE * self._guard.settings.tracking_margin_m
        deadline_s = follower.now_s + _SETTLING_S
        while True:
            yield
            late = [
                name
                for name, setpoint in follower.setpoints.items()
                if math.dist(follower.poses[name].position_m, setpoint.position_m) > near_m
            ]
            if not late or follower.now_s > deadline_s:
                return late

    def _spread(self) -> Steps[None]:
        """Fly apart until there is room to land, or until that gets no further."""
        follower = self._follower
        for _ in range(_MOST_STEPS):
            late = yield from self._settle()
            ids = tuple(name for name in self._offboard.streams if self._offboard.steers(name) and name not in late)
            poses = follower.resting_poses() | {name: follower.poses[name] for name in late}
            if not self._guard.crowding(poses).keys() & ids:
                return
            flight = self._guard.spread(ids, poses, follower.now_s)
            if lengths(flight.end_m - flight.start_m).max() < _SHORTEST_STEP_M:
                return
            follower.fly(flight)
            yield from self._finish_flight()
