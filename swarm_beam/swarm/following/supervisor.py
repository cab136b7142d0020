"""The vehicles' side of a flight, whatever the link: the operator's orders, the batteries, and the status."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from swarm_beam.causes import Cause, Code, causes_for
from swarm_beam.errors import InputError
from swarm_beam.swarm.flight import Flight
from swarm_beam.swarm.following.columns import LANDING_SHARE, ColumnGuard, too_near
from swarm_beam.swarm.following.evasion import Evasion
from swarm_beam.swarm.following.follower import Follower
from swarm_beam.swarm.following.life_cycle import STEERED, FleetStatus, VehicleState, VehicleStatus
from swarm_beam.swarm.following.steps import RefusedError, Steps, advance, require_none, sentences, together

Answer = Callable[[bool, str], None]

_WAITING_ORDERS = ("check", "takeoff", "engage")  # The others break off whatever is under way.
_LAST_ORDERS = ("release", "leave")  # After these there are no setpoints, so nothing new begins.
_SECOND_TAKEOFF_SHARE = 1.3  # Of the margins. A take-off needs them whole, and a vehicle lands a little off its place.
_MOST_SPREADS = 50
_RETRY_S = 10.0
_SIGMA_SLACK = 1.25  # An estimator's own figure wavers by about this factor.


class _Order(NamedTuple):
    name: str
    steps: Steps[str]
    answer: Answer


class Supervisor(ABC):
    """A subclass adds its link. All times are on one steady clock, and nothing here waits for it.

    An order is a method whose name begins with ``_order_``. It returns what to tell the operator, or raises
    `RefusedError`. Evasions and landings for a battery go on beside the orders. `warn` is told, in a line, of all
    that goes wrong unasked.
    """

    NAME: str
    """What the status calls it."""
    ORDERS: tuple[str, ...]
    """Those that an operator can give."""

    def __init__(self, ids: Sequence[str], guard: ColumnGuard, warn: Callable[[str], None]) -> None:
        self.follower = Follower(ids, guard, warn)
        self._guard, self._settings, self._warn = guard, guard.settings, warn
        self._evasion = Evasion(self.follower, guard, self._take)
        self._order: _Order | None = None
        self._retirements: dict[str, Steps[None]] = {}
        self._retry_s: dict[str, float] = {}
        self._warned_of: set[str] = set()

    @abstractmethod
    def _take(self, name: str) -> Steps[None]:
        """Begin to steer a vehicle that is in the air."""

    @abstractmethod
    def _land(self, name: str) -> Steps[None]:
        """Land a vehicle where it is, and wait until it is down."""

    @abstractmethod
    def _stop_landings(self) -> Steps[None]:
        """Have the vehicles hover that are landing on an order, and not for their batteries."""

    def order(self, name: str, answer: Answer) -> None:
        """Begin an order. When it is over, `answer` is told how it went."""
        if self._order is not None and name in _WAITING_ORDERS:
            answer(False, f"{self._order.name} is under way; wait for it, or call hold")
            return
        self._answer(False, f"broken off by {name}")
        self._order = _Order(name, getattr(self, f"_order_{name}")(), answer)

    def follow(self, flight: Flight, now_s: float) -> None:
        """Fly the planner's waypoints, all or none: a part of them would not keep the separation."""
        self.follower.offer(flight, now_s)

    def refuse(self, error: InputError) -> None:
        """Turn down a malformed message of waypoints, and brake."""
        self.follower.refuse(error)

    def status(self) -> FleetStatus:
        """The fleet as of the last step."""
        vehicles = tuple(map(self._vehicle_status, self.follower.states))
        order = self._order.name if self._order else ""
        return FleetStatus(self.follower.is_engaged, order, vehicles, tuple(self._standing_causes()))

    def take_causes(self) -> list[Cause]:
        """Why some vehicles do not follow the planner, and what has gone wrong since the last call."""
        return [*self._standing_causes(), *self.follower.take_events()]

    def _supervise(self) -> None:
        """Take all that is under way a step further. Call it after the setpoints have gone out."""
        if self._order is not None and self._order.name in _LAST_ORDERS:
            self._evasion.end()
            self._retirements.clear()
        else:
            self._evasion.step()
            self._watch_batteries()
        if self._order is not None:
            try:
                next(self._order.steps)
            except StopIteration as end:
                self._answer(True, end.value)
            except (RefusedError, InputError) as error:
                self._answer(False, str(error))

    def _answer(self, success: bool, message: str) -> None:
        order, self._order = self._order, None
        if order is not None:
            order.answer(success, message)

    def _order_hold(self) -> Steps[str]:
        """Stop following the planner, or break off a take-off or a landing, and hover."""
        yield from self._halt("hold was called")
        yield from self._stop_landings()
        return "the swarm holds"

    def _order_land(self) -> Steps[str]:
        """Spread out until each vehicle has room to land and to take off again, and land each where it is."""
        follower, guard = self.follower, self._guard
        yield from self._halt("land was called")
        if guard.crowding(follower.resting_poses(), _SECOND_TAKEOFF_SHARE).keys() & self._airborne():
            # One that cannot be taken is an obstacle to the rest, and may still land.
            yield from together(self._unsteered(self._airborne()), self._take)
            yield from self._spread()
        yield from self._evasion.wait_until_clear()

        failures, airborne = self._never_seen(), self._airborne()
        for name, crowding in guard.crowding(follower.resting_poses(), LANDING_SHARE).items():
            if name in airborne and not follower.telemetry[name].is_landing:
                failures[name] = f"{too_near(crowding)}; call land again, or land it by hand"
        failures |= yield from together([name for name in airborne if name not in failures], self._land_once)
        require_none(failures)
        return "every drone is on the ground"

    def _halt(self, cause: str) -> Steps[None]:
        """Brake, unless the swarm is getting out of a vehicle's way."""
        self.follower.is_engaged = False
        if not self._evasion.is_flying:
            self.follower.stop(cause)
        while self.follower.flight is not None and not self._evasion.is_flying:
            yield

    def _spread(self) -> Steps[None]:
        """Fly apart until there is room, or until that gets no further."""
        follower = self.follower
        for _ in range(_MOST_SPREADS):
            yield from self._evasion.wait_until_clear()
            yield from follower.settle()
            if follower.flight is None:
                ids, poses = follower.ready_to_fly()
                if (flight := self._guard.spread(ids, poses, follower.now_s, _SECOND_TAKEOFF_SHARE)) is None:
                    return
                follower.fly(flight)
            yield from follower.finish_flight()

    def _land_once(self, name: str) -> Steps[None]:
        while name in self._retirements:
            yield
        if self.follower.telemetry[name].is_airborne:
            yield from self._land(name)

    def _watch_batteries(self) -> None:
        """Warn of each battery once as it gets low, and land the vehicles whose batteries are spent."""
        follower, low = self.follower, self._low_batteries()
        for name in sorted(set(low) - self._warned_of):
            self._warn(str(self._battery_cause([name])))
        self._warned_of = {name for name in (*self._warned_of, *low) if follower.telemetry[name].is_airborne}
        for name, battery in follower.batteries.items():
            is_ours = follower.states[name] in STEERED or follower.telemetry[name].is_free
            is_due = name not in self._retirements and follower.now_s >= self._retry_s.get(name, -math.inf)
            if battery.is_spent and is_ours and is_due:
                self._retirements[name] = self._retire(name)
        for name, cause in advance(self._retirements).items():
            self._retry_s[name] = follower.now_s + _RETRY_S
            follower.tell(f"drone {name!r} has to land for its battery, but {cause}")

    def _retire(self, name: str) -> Steps[None]:
        """Land a vehicle once it stands and has a clear way down, which the evasion makes for it."""
        follower = self.follower
        self._warn(str(Cause.of(Code.BATTERY_SPENT, [name])))

        def is_in_flight() -> bool:
            return follower.flight is not None and name in follower.flight.ids

        if is_in_flight() and not self._evasion.is_flying:
            follower.stop(f"drone {name!r} has to land for its battery")
        while is_in_flight() or not self._evasion.has_clear_way_down(name):
            yield
            if not follower.batteries[name].is_spent:
                return
        yield from self._land(name)

    def _low_batteries(self) -> list[str]:
        return [name for name, battery in self.follower.batteries.items() if battery.is_low]

    def _battery_cause(self, ids: list[str]) -> Cause:
        lowest = min((self.follower.batteries[name] for name in ids), key=lambda battery: battery.charge)
        time_left = {"time_left_s": lowest.time_left_s} if math.isfinite(lowest.time_left_s) else {}
        return Cause.of(Code.BATTERY_LOW, ids, charge=lowest.charge, **time_left)

    def _airborne(self) -> list[str]:
        return [name for name, told in self.follower.telemetry.items() if told.is_airborne]

    def _unsteered(self, ids: list[str]) -> list[str]:
        return [name for name in ids if self.follower.states[name] not in STEERED]

    def _never_seen(self) -> dict[str, str]:
        unseen = self.follower.ids_in(VehicleState.UNHEARD)
        return {name: f"could be anywhere: it {self.follower.hindrance(name)}" for name in unseen}

    def _unfit_to_start(self, name: str) -> Iterator[str]:
        """What is wrong with a vehicle's charge or its fix, for the start of a flight."""
        battery, pose = self.follower.batteries[name], self.follower.poses.get(name)
        if battery.charge < battery.takeoff_charge:
            yield (
                f"has {battery.charge:.0%} of its charge, and needs {battery.takeoff_charge:.0%} to start; "
                "charge it, or lower takeoff_charge"
            )
        claimed_m = float(self._settings.position_error_m())
        if pose is not None and 0 < _SIGMA_SLACK * claimed_m < pose.sigma_m:
            yield (
                f"knows its position to {pose.sigma_m:.2g} m, and position_sigma_m claims {claimed_m:.2g} m; "
                "wait for a better fix, or state what it has"
            )

    def _checked(self, findings: list[tuple[str, str]]) -> str:
        """The answer to `check`, with a line for each finding and for each warning."""
        batteries = self.follower.batteries
        heard = [name for name in self.follower.poses if math.isnan(batteries[name].charge)]
        warnings = sentences((name, "does not tell its charge, so is not landed when that runs out") for name in heard)
        warnings = [f"warning: {line}" for line in (*warnings, *map(str, self._stacking_warning()))]
        if findings:
            raise RefusedError("\n".join([*sentences(findings), *warnings]))
        return "\n".join([f"all {len(batteries)} drones pass every check", *warnings])

    def _stacking_warning(self) -> list[Cause]:
        may_stack = not self._settings.clear_below and len(self.follower.states) > 1
        return [Cause.of(Code.MAY_STACK)] if may_stack else []

    def _standing_causes(self) -> Iterator[Cause]:
        follower = self.follower
        yield from self._evasion.causes()
        if low := self._low_batteries():
            yield self._battery_cause(low)
        spent = [name for name, battery in follower.batteries.items() if battery.is_spent]
        yield from causes_for((Code.BATTERY_SPENT, spent))
        if not follower.is_engaged:
            yield from self._stacking_warning()
            if self._order is not None:
                yield Cause.of(Code.FOLLOWER, detail=f"{self._order.name} is under way")
            else:
                yield Cause.of(Code.NOT_ENGAGED, detail=self.NAME)
            return
        ids_by_detail: dict[str, list[str]] = {}
        for name in follower.states:
            if name not in spent and (detail := self._detail(name)):
                ids_by_detail.setdefault(detail, []).append(name)
        yield from (Cause.of(Code.NOT_FOLLOWING, ids, detail) for detail, ids in ids_by_detail.items())

    def _detail(self, name: str) -> str:
        is_stuck = self.follower.states[name] is VehicleState.STUCK
        return "did not fly its waypoints" if is_stuck else self.follower.hindrance(name) or ""

    def _vehicle_status(self, name: str) -> VehicleStatus:
        follower = self.follower
        told, battery, state = follower.telemetry[name], follower.batteries[name], follower.states[name]
        is_plain = state in VehicleState.GROUNDED | VehicleState.LANDING
        return VehicleStatus(
            id=name,
            state=str(state.name).lower(),
            state_age_s=follower.now_s - follower.since_s.get(name, math.nan),
            detail="" if is_plain else self._detail(name),
            charge=battery.charge,
            time_left_s=battery.time_left_s,
            fix=told.fix,
            sigma_m=told.pose.sigma_m or math.nan if told.pose else math.nan,
            pose_age_s=follower.now_s - told.pose.time_s if told.pose else math.nan,
            path_error_m=math.hypot(*follower.offsets_m.get(name, [math.nan])),
        )
