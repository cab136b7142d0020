"""Getting the swarm out of the way of vehicles that come down. It waits for no order."""

from collections.abc import Callable, Iterator

from swarm_beam.causes import Cause, Code
from swarm_beam.swarm.following.battery import DESCENT_MPS
from swarm_beam.swarm.following.columns import LANDING_SHARE, ColumnGuard
from swarm_beam.swarm.following.follower import Follower
from swarm_beam.swarm.following.life_cycle import IN_DOUBT, STEERED
from swarm_beam.swarm.following.steps import Steps, advance

_RETRY_S, _RETAKE_S = 0.5, 10.0
_SINKING_SPARE_S = 30.0  # For the dead reckoning before a descent, and for the autopilot to notice the ground.


class Evasion:
    """Spreads the swarm out from under a vehicle that lands, and flies it up and away from one with no position.

    Such a vehicle is a region that grows and sinks. Nobody knows which way it drifts, so only above and further out
    are safe. The planner is paused meanwhile. `take` has the bridge steer a vehicle that is free.

    Attributes
    ----------
    is_flying
        Whether the follower's flight is this evasion's.
    """

    def __init__(self, follower: Follower, guard: ColumnGuard, take: Callable[[str], Steps[None]]) -> None:
        self.is_flying = False
        self._follower, self._guard, self._take = follower, guard, take
        self._steps: Steps[None] | None = None
        self._takings: dict[str, Steps[None]] = {}
        self._taken_s: dict[str, float] = {}
        self._left_behind: set[str] = set()  # The swarm flies outward only once for each lost vehicle.

    def step(self) -> None:
        """Begin, go on with or end an evasion."""
        if self._steps is None and (threats := sorted({upper for upper, _ in self._threats()})):
            self._follower.tell(str(self._cause(threats)))
            self._steps = self._evade()
        if self._steps is not None:
            self._take_those_below()
            next(self._steps, None)

    def end(self) -> None:
        """Break off an evasion, as the setpoints are about to end."""
        self._steps, self._takings, self.is_flying, self._follower.is_paused = None, {}, False, False

    def causes(self) -> list[Cause]:
        """The vehicles that the swarm waits for, if it does."""
        waited_for = self._adrift() or self._descending() if self._steps is not None else []
        return [self._cause(waited_for)] if waited_for else []

    def wait_until_clear(self) -> Steps[None]:
        """Wait for this evasion's flight, and for any vehicle that drifts down below the swarm."""
        while self.is_flying or (self._steps is not None and self._adrift()):
            yield

    def has_clear_way_down(self, name: str) -> bool:
        """Whether no other body is below a vehicle."""
        return not self._below(name)

    def _cause(self, ids: list[str]) -> Cause:
        adrift = set(ids).intersection(self._adrift())
        return Cause.of(Code.ADRIFT, adrift) if adrift else Cause.of(Code.MAKING_WAY, ids)

    def _evade(self) -> Steps[None]:
        follower = self._follower
        follower.is_paused = self.is_flying = True
        self._left_behind = set()
        follower.stop("a drone may be coming down")
        yield from follower.finish_flight()
        while self._adrift() or self._descending():
            self.is_flying = follower.flight is None and self._begin_flight()
            if self.is_flying:
                yield from follower.finish_flight()
            if not self.is_flying or follower.stopped_by:
                self.is_flying = False
                yield from follower.wait(_RETRY_S)
        self.end()

    def _begin_flight(self) -> bool:
        """Out from under first, since a climb would end in a vehicle that is straight above."""
        follower, guard = self._follower, self._guard
        (ids, poses), adrift = follower.ready_to_fly(), set(self._adrift())
        is_under = any(lower in self._below(upper) for upper, lower in self._threats())
        if is_under and (flight := guard.spread(ids, poses, follower.now_s)):
            follower.fly(flight)
        elif flight := guard.climb_above(adrift, ids, poses, follower.now_s, outward=not adrift <= self._left_behind):
            self._left_behind |= adrift
            follower.fly(flight, is_climb=guard.settings.clear_below)
        return flight is not None

    def _take_those_below(self) -> None:
        """Vehicles that hover by themselves, as after a restart of the bridge, must get out of the way too."""
        follower = self._follower
        for name in {lower for _, lower in self._threats()} - set(follower.ids_in(STEERED)) - self._takings.keys():
            is_due = name not in self._taken_s or follower.now_s > self._taken_s[name] + _RETAKE_S
            if is_due and follower.telemetry[name].is_free:
                self._takings[name], self._taken_s[name] = self._take(name), follower.now_s
        for name, cause in advance(self._takings).items():
            follower.tell(f"drone {name!r} cannot get out of the way: it {cause}")

    def _threats(self) -> Iterator[tuple[str, str]]:
        """Each vehicle that may come down, with each that it may hit. One of the two can be moved."""
        follower, descending, adrift = self._follower, self._descending(), self._adrift()
        if not descending and not adrift:
            return
        steered = follower.ids_in(STEERED)
        free = [name for name, told in follower.telemetry.items() if told.is_free and name not in descending]
        for upper in descending:
            yield from ((upper, lower) for lower in self._below(upper) if upper in steered or lower in steered + free)
        for upper in adrift:
            yield from ((upper, name) for name in steered + free)

    def _below(self, upper: str) -> list[str]:
        poses = self._follower.resting_poses()
        neighbours = self._guard.neighbours(upper, poses, LANDING_SHARE)
        return [name for name in neighbours if poses[name].position_m[2] < poses[upper].position_m[2]]

    def _descending(self) -> list[str]:
        """The vehicles at the swarm's height that land, or soon will."""
        follower = self._follower
        lowest_m = self._guard.fence.min_m[2] - self._guard.settings.min_separation_m
        ids = []
        for name, pose in follower.poses.items():
            told, state = follower.telemetry[name], follower.states[name]
            is_retiring = follower.batteries[name].is_spent and (state in STEERED or told.is_free)
            comes_down = told.is_landing or is_retiring or (told.may_land_soon and state not in STEERED)
            if comes_down and told.is_airborne and state not in IN_DOUBT and pose.position_m[2] > lowest_m:
                ids.append(name)
        return ids

    def _adrift(self) -> list[str]:
        """The vehicles with no position, until they are down or have had the time to be."""
        follower = self._follower
        return [
            name
            for name, pose in follower.poses.items()
            if follower.telemetry[name].is_adrift
            and follower.now_s - follower.since_s[name] < max(pose.position_m[2], 0) / DESCENT_MPS + _SINKING_SPARE_S
        ]
