"""PX4 vehicles in the simulator's place: poses out, waypoints and orders in."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from swarm_beam.causes import Cause, Code
from swarm_beam.errors import InputError
from swarm_beam.px4.columns import ColumnGuard
from swarm_beam.px4.commands import RefusedError, Steps
from swarm_beam.px4.estimate import Estimate
from swarm_beam.px4.link import Link
from swarm_beam.px4.manoeuvres import Manoeuvres
from swarm_beam.px4.offboard import Offboard
from swarm_beam.px4.ports import Endpoint, open_port
from swarm_beam.px4.site import Site
from swarm_beam.px4.vehicle import Vehicle
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight
from swarm_beam.swarm.following.follower import Follower
from swarm_beam.swarm.settings import Scenario

STEP_S = 0.05
ORDERS = ("takeoff", "engage", "hold", "land")
_WAITING_ORDERS = ("takeoff", "engage")  # The others break off whatever is under way.

Answer = Callable[[bool, str], None]


class _Order(NamedTuple):
    name: str
    steps: Steps[str]
    answer: Answer


def check_scenario(scenario: Scenario) -> ColumnGuard:
    """The guard of a scenario that real vehicles can fly. Any other raises `InputError`."""
    scenario.problem()  # Refuses a scenario with no drones.
    guard = ColumnGuard(scenario.settings)
    for name, height_m in zip(scenario.ids, scenario.positions_m[:, 2], strict=True):
        if not guard.fence.min_m[2] <= height_m <= guard.fence.max_m[2]:
            raise InputError(f"drone {name!r} would take off to z = {height_m:g} m; give a height inside the fence")
    return guard


class Bridge:
    """Flies a scenario's drones, one at each endpoint. Call `step` every `STEP_S`, on a steady clock.

    `warn` is told, in a line, of all that goes wrong unasked.
    """

    def __init__(
        self, scenario: Scenario, endpoints: Sequence[Endpoint], site: Site, warn: Callable[[str], None]
    ) -> None:
        guard, self._warn = check_scenario(scenario), warn
        self._links: dict[str, Link] = {}
        self.vehicles: dict[str, Vehicle] = {}
        with contextlib.ExitStack() as stack:
            for name, endpoint in zip(scenario.ids, endpoints, strict=True):
                if endpoint.address not in self._links:
                    port = stack.enter_context(contextlib.closing(open_port(endpoint)))
                    self._links[endpoint.address] = Link(endpoint.address, port)
                estimate = Estimate(name, site, scenario.settings.pose_timeout_s)
                self.vehicles[name] = Vehicle(name, self._links[endpoint.address], endpoint.system_id, estimate)
            self._ports = stack.pop_all()
        self.follower = Follower(guard, warn)
        self._offboard = Offboard(self.vehicles, self.follower, warn)
        entries_m = dict(zip(scenario.ids, scenario.positions_m, strict=True))
        self._manoeuvres = Manoeuvres(self.vehicles, self._offboard, self.follower, guard, entries_m, site)
        self._order: _Order | None = None

    def close(self) -> None:
        """Free the ports."""
        self._ports.close()

    def step(self, now_s: float) -> None:
        """Hear the vehicles, send their setpoints, and take the order under way a step further."""
        for link in self._links.values():
            link.poll(now_s)
        for vehicle in self.vehicles.values():
            vehicle.poll(now_s)
        self._offboard.step(now_s)
        if self._order is None and (threats := self._manoeuvres.threats_from_above()):
            self._warn(f"drone {threats[0]!r} may be coming down onto another; the swarm spreads out")
            self.order("make_way", lambda _success, _message: None)
        if self._order is not None:
            try:
                next(self._order.steps)
            except StopIteration as end:
                self._answer(True, end.value)
            except (RefusedError, InputError) as error:
                self._answer(False, str(error))

    def order(self, name: str, answer: Answer) -> None:
        """Begin one of `ORDERS`, ``"leave"`` or ``"make_way"``. When it is over, `answer` is told how it went."""
        if self._order is not None and name in _WAITING_ORDERS:
            answer(False, f"{self._order.name} is under way; wait for it, or call hold")
            return
        self._answer(False, f"broken off by {name}")
        self._order = _Order(name, getattr(self._manoeuvres, name)(), answer)

    def _answer(self, success: bool, message: str) -> None:
        order, self._order = self._order, None
        if order is not None:
            order.answer(success, message)

    def poses(self) -> list[Pose]:
        """The last trusted pose of each vehicle that has had one, marked if it is trusted no longer."""
        return [
            pose._replace(valid=not self.vehicles[name].fault, available=self._follows(name))
            for name, pose in self._offboard.poses().items()
        ]

    def _follows(self, name: str) -> bool:
        is_steered = self._manoeuvres.engaged and self._offboard.steers(name)
        return is_steered and self.vehicles[name].airborne and not self.follower.leaves_out(name)

    def take_causes(self) -> list[Cause]:
        """Why some vehicles do not follow the planner, and what has stopped the swarm since the last call."""
        events = self.follower.take_causes()
        if not self._manoeuvres.engaged:
            doing = self._order and self._order.name
            return [
                Cause.of(Code.FOLLOWER, detail=f"{doing} is under way")
                if doing
                else Cause.of(Code.NOT_ENGAGED, detail="bridge")
            ]
        hindered: dict[str, list[str]] = {}
        for name in self.vehicles:
            if hindrance := self._offboard.hindrance(name):
                hindered.setdefault(hindrance, []).append(name)
        return [Cause.of(Code.NOT_FOLLOWING, ids, hindrance) for hindrance, ids in hindered.items()] + events

    def follow(self, flight: Flight, now_s: float) -> None:
        """Fly the planner's waypoints, all or none: a part of them would not keep the separation."""
        if self._manoeuvres.engaged:
            self.follower.offer(flight, now_s)

    def refuse(self, error: InputError) -> None:
        """Turn down a message of waypoints, and stop: the planner takes the earlier ones to be void."""
        if self._manoeuvres.engaged:
            self.follower.refuse(error)
