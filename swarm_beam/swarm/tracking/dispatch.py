"""From wished positions to a safe flight, with or without a beam.

As on a railway, a drone is given a new path only once it is seen at the end of its last one. Until then it keeps
its waypoint, and the rest of its path is closed to the others. So it does not matter which messages it got, nor
how fast it flies. A new path starts on the last waypoint, the drone's anchor, and not on a noisy pose.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.airspace.traffic import Traffic
from swarm_beam.array_types import Bools, Floats
from swarm_beam.causes import Cause, Code, causes_for
from swarm_beam.geometry.vectors import closest_approach, dots, lengths, shortened
from swarm_beam.swarm.fleet import rows_from, rows_in
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.tracking.fleet_state import FleetState, tolerances_m
from swarm_beam.swarm.tracking.legs import Legs
from swarm_beam.swarm.tracking.paths import Obstacles, has_path, offsets_from, paths_between
from swarm_beam.swarm.tracking.pose_checks import breaches

_RESUME_MARGIN_SHARE = 0.5  # An old path was checked with the whole margins, and noise must not close it.
_ROUNDING_M = 1e-9
_TOO_NEAR = (Code.TOO_NEAR, Code.STACKED)
_LEAST_PROGRESS = 0.1  # Of the reach: a wish that gains less on the fence does not count as a way back.
_GIVE_WAY_ROUNDS = 12
_OLDEST_UNSTAMPED_S = 1.0  # The age that a pose with no stamp is taken to stay under.


class _Progress:
    """How far the flown drones have got along the paths that they were sent. Each array has a row for each.

    A drone that has had no path is anchored on its pose, or on the fence if only noise puts it outside.

    Attributes
    ----------
    is_on_time
        Whether it is where it was due at its pose's stamp.
    is_behind
        Whether it is on its path, and short of that place.
    remaining_m : (N, 2, 3)
        The rest of its path. For one that has arrived, both ends are its anchor. One that is off its path, or too
        near to another, goes on from its pose, since even the way back onto the path may close a gap.
    """

    def __init__(self, fleet: FleetState, flight: Flight | None) -> None:
        self.poses, self.bodies = poses, bodies = fleet.poses.take(fleet.is_flown), fleet.bodies[fleet.is_flown]
        positions, tolerance_m = poses.positions_m, tolerances_m(fleet.settings, poses, bodies)
        fence = fleet.limits.fence
        ways_in = np.zeros_like(positions) if fence is None else fence.ways_in(positions)
        first_anchors = positions + ways_in * (lengths(ways_in) <= tolerance_m)[:, None]
        paths_m = np.where(np.isnan(bodies["path_m"]), first_anchors[:, None], bodies["path_m"])
        due_m = ends = paths_m[:, 1]
        if flight is not None and flight.ids:
            times_s = rows_from(poses.ids, poses.times_s, flight.ids, np.zeros(len(flight.ids)))
            due_m = rows_from(flight.ids, flight.due_m(times_s), poses.ids, ends)
            due_m = np.where(has_path(bodies["path_m"])[:, None], due_m, ends)

        to_end_m, offsets = lengths(positions - ends), offsets_from(paths_m, positions)
        may_be_passing = bodies["is_fast"] & has_path(bodies["older_paths_m"][:, 0])
        self.has_arrived = (to_end_m <= tolerance_m) & ~may_be_passing & ~fleet.is_coasting[fleet.is_flown]
        self.is_off_path = lengths(offsets) > tolerance_m
        self.is_on_time = lengths(positions - due_m) <= tolerance_m
        self.is_behind = (to_end_m > lengths(due_m - ends) + tolerance_m) & ~self.is_off_path
        self.breaches = list(breaches(fleet.settings, fleet.limits, poses))
        too_near = next((cause.ids for cause in self.breaches if cause.code in _TOO_NEAR), ())
        is_too_near = rows_in(too_near, poses.ids) >= 0
        resume_from = np.where((self.is_off_path | is_too_near)[:, None], positions, positions - offsets)
        resume_from[self.has_arrived] = ends[self.has_arrived]
        self.remaining_m = paths_between(resume_from, ends)
        self.margins_m = np.maximum(fleet.margins_m[fleet.is_flown], lengths(positions - resume_from))

    def closed(self, obstacles: Obstacles, chosen: Bools) -> Obstacles:
        """The obstacles, with every path that some of the drones may be on."""
        ids, margins_m = self.poses.ids_of(chosen), self.margins_m[chosen]
        obstacles = obstacles.joined(ids, self.remaining_m[chosen], margins_m)
        return obstacles.joined(ids, self.bodies["older_paths_m"][chosen], margins_m)


@dataclass(frozen=True, kw_only=True, eq=False)
class Dispatcher:
    """Makes one interval's flight. Nothing in it changes, so another thread or process may use it.

    Attributes
    ----------
    legs
        It has the drones that are free to take a new path, on their anchors. All else is an obstacle to them.
    unfinished
        The flight of those that are still on their way to an old waypoint.
    must_brake
        Whether the leg under way has to end, whatever is wished.
    strays, centre_m
        The drones that are flown toward the swarm's centre whatever is wished, and that centre.
    """

    legs: Legs
    unfinished: Flight
    must_brake: bool = False
    strays: frozenset[str] = frozenset()
    centre_m: Floats = field(default_factory=lambda: np.zeros(3))

    @property
    def traffic(self) -> Traffic:
        """The free drones."""
        return self.legs.traffic

    @property
    def has_errands(self) -> bool:
        """Whether a flight is worth sending with no wishes, to end a leg or to bring drones back."""
        is_outside = self._ways_in(self.traffic.positions_m).any()
        return bool(self.unfinished.ids or self.strays or self.legs.under_way or is_outside)

    def flight(
        self, ids: tuple[str, ...] = (), step_to_m: Floats | None = None, leg_to_m: Floats | None = None
    ) -> Flight:
        """A safe leg of the drones `ids` toward `leg_to_m` (N, 3) if there is one, or else a step toward `step_to_m`.

        The others hold, unless they have to come back or make room. A leg that is not wished for is ended.

        Raises
        ------
        ArithmeticError
            If the last check fails. Nothing may be sent then.
        """
        anchors, unfinished, under_way = self.traffic.positions_m, self.unfinished, self.legs.under_way
        goals = anchors if step_to_m is None else rows_from(ids, step_to_m, self.traffic.ids, anchors)
        goals = np.where(np.isfinite(goals), goals, anchors)
        if leg := self._leg(ids, leg_to_m, is_idle=np.array_equal(goals, anchors)):
            return leg
        if under_way is not None:
            return under_way.braked(self.legs.time_s + self.legs.pace.lead_s)
        if not self.traffic.ids:
            return unfinished
        airspace = Airspace(self.legs.obstacles.among(self.traffic))
        ends = _checked_ends(airspace, self._with_recalls(airspace, goals))
        return replace(
            unfinished,
            ids=self.traffic.ids + unfinished.ids,
            start_m=np.concatenate([anchors, unfinished.start_m]),
            end_m=np.concatenate([ends, unfinished.end_m]),
        )

    def _leg(self, ids: tuple[str, ...], leg_to_m: Floats | None, *, is_idle: bool) -> Flight | None:
        """The leg that is wished. With no wish, one stray at a time comes back by legs while the others stand."""
        free_ids, anchors = self.traffic.ids, self.traffic.positions_m
        if leg_to_m is None and self.strays and (is_idle or self.legs.under_way):
            ids, leg_to_m = (min(self.strays),), self.centre_m[None]
        rows = rows_in(free_ids, ids)
        if leg_to_m is None or self.must_brake or (rows < 0).any() or not self.legs.pace.allows_legs(free_ids):
            return None
        is_moving = np.isin(np.arange(len(free_ids)), rows)
        if not np.asarray(self.traffic.reach_m)[is_moving].all():
            return None
        return self.legs.toward(rows_from(ids, leg_to_m, free_ids, anchors), is_moving)

    def _with_recalls(self, airspace: Airspace, goals_m: Floats) -> Floats:
        """The goals, but with strays bound for the centre and those outside the fence bound for it."""
        anchors = self.traffic.positions_m
        if self.strays:
            is_stray = np.array([name in self.strays for name in self.traffic.ids])
            goals_m = np.where(is_stray[:, None], self.centre_m, goals_m)
        ways_in = self._ways_in(anchors)
        if not ways_in.any():
            return goals_m
        moves = shortened(goals_m - anchors, airspace.reach)
        outside_m, left_m = lengths(ways_in), lengths(self._ways_in(anchors + moves))
        gains_enough = left_m <= np.maximum(outside_m - _LEAST_PROGRESS * airspace.reach, 0)
        is_recalled = (outside_m > 0) & ~gains_enough
        depth_m = self.traffic.min_separation_m / 2  # A drone that stopped on the fence would bar the way for others.
        recalls = ways_in[is_recalled] + depth_m * np.sign(ways_in[is_recalled])
        moves[is_recalled] = shortened(recalls, airspace.reach[is_recalled])
        return anchors + _giving_way(airspace, moves, outside_m > 0)

    def _ways_in(self, positions_m: Floats) -> Floats:
        fence = self.traffic.fence
        return np.zeros_like(positions_m) if fence is None else fence.ways_in(positions_m)


def dispatcher_for(fleet: FleetState, flight: Flight | None) -> tuple[Dispatcher | None, list[Cause]]:
    """The dispatcher of the interval that begins now, and what is amiss. It is None if nothing may be sent.

    `flight` is the last one that was sent.
    """
    settings, now_s = fleet.settings, fleet.time_s
    progress = _Progress(fleet, flight)
    poses, causes = progress.poses, progress.breaches
    lapses = causes_for(
        (Code.OFF_PATH, poses.ids_of(progress.is_off_path)), (Code.BEHIND, poses.ids_of(progress.is_behind))
    )
    everyone = Traffic(
        ids=poses.ids,
        positions_m=progress.remaining_m[:, 0],
        reach_m=Pace(settings).reach_m(poses.ids),
        margins_m=progress.margins_m,
        any_pace=not settings.shared_pace,
        gradual_entry=True,
        **fleet.limits._asdict(),
    )
    if flight is not None and Pace(settings).is_in_leg(flight, now_s):
        dispatcher, braking = _in_leg(fleet, progress, everyone, flight)
        return dispatcher, causes + lapses + braking
    if fleet.must_hold or not poses.ids:
        return None, []
    is_doubtful = progress.bodies["is_unstamped"] & ~progress.has_arrived
    if is_doubtful.any() and flight and now_s < flight.arrive_s + _OLDEST_UNSTAMPED_S:
        return None, [*causes, Cause.of(Code.OLD_POSES, poses.ids_of(is_doubtful))]
    try:
        return _at_rest(fleet, progress, everyone), causes + lapses
    except ArithmeticError as error:
        return None, [*causes, Cause.of(Code.UNSAFE, detail=error)]


def _at_rest(fleet: FleetState, progress: _Progress, everyone: Traffic) -> Dispatcher:
    poses, is_free, reach_m = progress.poses, progress.has_arrived, np.asarray(everyone.reach_m)
    is_resent = ~is_free & (reach_m > 0) & has_path(progress.bodies["path_m"])

    # First the unfinished paths are checked, with the free drones standing still.
    starts, ends = progress.remaining_m[:, 0], progress.remaining_m[:, 1]
    if not is_free.all():
        resuming = replace(everyone, reach_m=reach_m * is_resent, margins_m=_RESUME_MARGIN_SHARE * progress.margins_m)
        ends = _checked_ends(Airspace(fleet.obstacles.among(resuming)), ends)
    is_rerouted = (ends != progress.remaining_m[:, 1]).any(axis=1)

    # Then every path that those drones may be on is closed to the free ones.
    obstacles = progress.closed(fleet.obstacles, ~is_free)
    new_paths_m = paths_between(starts, ends)[is_rerouted]
    obstacles = obstacles.joined(poses.ids_of(is_rerouted), new_paths_m, progress.margins_m[is_rerouted])

    # One whose pose is old, and was on time then, has most likely arrived. It must not be called back.
    is_unseen = ~progress.is_behind & ~progress.is_off_path & ~is_rerouted
    starts = np.where(is_unseen[:, None], ends, starts)
    free = _part(everyone, is_free, starts[is_free])
    pace = Pace(fleet.settings)
    return Dispatcher(
        legs=Legs(pace, fleet.time_s, free if fleet.may_move else replace(free, reach_m=0.0), obstacles),
        unfinished=pace.flight(fleet.time_s, poses.ids_of(is_resent), starts[is_resent], ends[is_resent]),
    )


def _in_leg(
    fleet: FleetState, progress: _Progress, everyone: Traffic, flight: Flight
) -> tuple[Dispatcher, list[Cause]]:
    """The leg goes on only while all of its drones fly it, and nothing has come into its way."""
    poses, now_s, settings, pace = progress.poses, fleet.time_s, fleet.settings, Pace(fleet.settings)
    is_in_it = (rows_in(flight.ids, poses.ids) >= 0) & has_path(progress.bodies["path_m"])
    due_m = flight.braked(now_s + pace.lead_s).places_of(poses.ids, poses.positions_m, now_s + settings.interval_s)
    is_out_of_reach = lengths(due_m - poses.positions_m) > settings.speeds(poses.ids) * settings.interval_s
    is_in_it &= progress.is_on_time | ~is_out_of_reach  # One that is left out stops in its lane.
    ids = poses.ids_of(is_in_it)
    rows = rows_in(flight.ids, ids)
    leg = replace(
        flight, ids=ids, start_m=flight.start_m[rows], end_m=flight.end_m[rows], elapsed_s=now_s - flight.depart_s
    )
    traffic, obstacles = _part(everyone, is_in_it, leg.at(now_s)[0]), progress.closed(fleet.obstacles, ~is_in_it)

    trouble = ""
    if fleet.must_hold or not fleet.may_move:
        trouble = "it is not known where every drone is"
    elif len(ids) < len(flight.ids) or (progress.is_behind | progress.is_off_path)[is_in_it].any():
        trouble = "not every drone flies it"
    elif obstacles.ids:
        margins_m = _RESUME_MARGIN_SHARE * np.asarray(traffic.margins_m)
        rest = replace(traffic, reach_m=lengths(leg.end_m - traffic.positions_m), margins_m=margins_m, fence=None)
        trouble = Airspace(obstacles.among(rest)).violation(leg.end_m) or ""
    legs = Legs(pace, now_s, traffic, obstacles, leg, may_extend=bool(progress.is_on_time[is_in_it].all()))
    dispatcher = Dispatcher(legs=legs, unfinished=leg.only(()), must_brake=bool(trouble))
    return dispatcher, [Cause.of(Code.BRAKING, detail=trouble)] if trouble else []


def _part(traffic: Traffic, chosen: Bools, positions_m: Floats) -> Traffic:
    ids = tuple(name for name, is_chosen in zip(traffic.ids, chosen, strict=True) if is_chosen)
    reach_m, margins_m = np.asarray(traffic.reach_m)[chosen], np.asarray(traffic.margins_m)[chosen]
    return replace(traffic, ids=ids, positions_m=positions_m, reach_m=reach_m, margins_m=margins_m)


def _checked_ends(airspace: Airspace, goals_m: Floats) -> Floats:
    """Safe waypoints near the goals. A goal that is safe is kept to the last bit, so that an anchor never creeps."""
    ends = airspace.repair(goals_m)
    ends = np.where(lengths(ends - goals_m)[:, None] < _ROUNDING_M, goals_m.clip(*airspace.bounds_m), ends)
    if cause := airspace.violation(ends):
        raise ArithmeticError(cause)
    return ends


def _giving_way(airspace: Airspace, moves_m: Floats, has_priority: Bools) -> Floats:
    """The moves, with each drone that blocks one with priority sent on ahead of it, and so on down the line."""
    pairs = airspace.pairs.take(np.maximum(airspace.pairs.first, airspace.pairs.second) < len(moves_m))
    movers, others = np.append(pairs.first, pairs.second), np.append(pairs.second, pairs.first)
    gaps, wanted_m = airspace.start[movers] - airspace.start[others], np.tile(pairs.wanted, 2)
    moves_m, has_priority = moves_m.copy(), has_priority.copy()
    for _ in range(_GIVE_WAY_ROUNDS):
        steps = moves_m[movers]
        blocks = (dots(gaps, steps) < 0) & (closest_approach(gaps, steps) < wanted_m)
        blocks &= has_priority[movers] & ~has_priority[others]
        if not blocks.any():
            break
        moves_m[others[blocks]], has_priority[others[blocks]] = steps[blocks], True
    return moves_m
