"""Taking drones to the places of another formation, by one safe step an interval.

Drones get the places that make the sum of the squared flights least. A pair's first and last offsets then make no
obtuse angle, or a swap would lower the sum. So on straight flights at one pace, the pair keeps at least the shorter
of those offsets over ``sqrt(2)``. A loose swarm flies straight to its places, but a dense one can deadlock. It then
takes a detour: it spreads out, changes its shape where there is room, and closes up again. Near an obstacle it also
keeps to the right.
"""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.airspace.traffic import Traffic
from swarm_beam.array_types import Bools, Floats
from swarm_beam.causes import Cause, Code
from swarm_beam.geometry.vectors import lengths, shortened
from swarm_beam.objectives.interface import Formation
from swarm_beam.solvers.effort import Goal
from swarm_beam.swarm.planning.situation import Situation, Step
from swarm_beam.swarm.status import Mode

_TOGETHER_STEPS = 4  # Drones pace themselves to arrive together, but none waits for a flight longer than this.
_LEAST_PROGRESS = 0.2  # Of what a step was meant to achieve. Less is a deadlock.
_SPREAD_PER_DEADLOCK, _WIDEST_SPREAD = 0.2, 1.6
_VIA_TOLERANCE = 0.2  # Of the reach.
_IN_PLACE_WL, _IN_PLACE_REACH = 0.02, 0.1  # A drone is in its place when it is within both.
_NEAR_WL = 0.1  # The mean distance from the places at which the formation's own weights suit the drones.
_SLACK_SHARE = 0.3  # Of a drone's step, which it may give up for a better beam on the way.
_DETOUR_PRICE_DB = 1.0
_MOST_DEADLOCKS, _SPARE_STEPS = 3, 30
_USUAL_MARGIN_SHARE = 0.1  # Of the separation, above the median margin.


class FormationChange:
    """The flight of a swarm to a formation, in which each drone has the place of its own row.

    Attributes
    ----------
    dip_db
        How much worse than at the start the beam is expected to get. None if the formation is only shifted.
    steps, deadlocks
        How many steps it has taken, and how often the drones were blocked.
    """

    def __init__(self, formation: Formation, airspace: Airspace, dip_db: float | None = None) -> None:
        self.formation, self.dip_db = formation, dip_db
        self.steps = self.deadlocks = 0
        self._most_steps = _SPARE_STEPS + 2 * steps_to(formation, airspace)
        self._vias_m: list[Floats] = []
        self._last_step_m: tuple[Floats, Floats] | None = None  # Its starts and its waypoints.

    def is_complete(self, situation: Situation, positions_m: Floats | None = None) -> bool:
        """Whether every drone that can be in its place is, or would be at `positions_m`."""
        airspace, places_m = situation.airspace, self.formation.positions_m
        tolerance_m = np.minimum(_IN_PLACE_WL * situation.problem.wavelength_m, _IN_PLACE_REACH * airspace.reach)
        is_off = lengths(places_m - (airspace.start if positions_m is None else positions_m)) > tolerance_m
        return not (is_off & attainable(airspace, places_m)).any()

    def is_futile(self, present: Formation | None) -> bool:
        """Whether the drones do not arrive, or are blocked so near that the gain left does not pay for a detour."""
        is_near = present is not None and self.formation.merit_db < present.merit_db + _DETOUR_PRICE_DB
        is_blocked = self.deadlocks >= _MOST_DEADLOCKS or self.steps > self._most_steps
        return is_blocked or (is_near and bool(self._vias_m))

    def step(self, situation: Situation) -> Step:
        """The next step, with the best beam that is to be had near it."""
        problem, airspace, settings = situation.problem, situation.airspace, situation.settings
        waypoints_m = self.waypoints_m(airspace, are_alike=settings.antennas is None or len(settings.antennas) == 1)
        left_m = lengths(self.formation.positions_m - waypoints_m)
        is_near = left_m.mean() < _NEAR_WL * problem.wavelength_m
        start = self.formation if is_near or situation.present is None else situation.present
        slack_m = _SLACK_SHARE * np.minimum(lengths(waypoints_m - airspace.start), left_m)
        if self._vias_m or not situation.is_inside or self.is_complete(situation, waypoints_m) or not slack_m.any():
            beam = situation.fitted(waypoints_m, start)
        else:
            beam = situation.objective.solve(problem, situation.budget.effort(goal=Goal(waypoints_m, slack_m)), start)
            waypoints_m = beam.positions_m
        if self.dip_db is None:
            return Step(Mode.TRAVELLING, waypoints_m, beam)
        merit_db = self.formation.merit_db
        duration_s = math.ceil(steps_to(self.formation, airspace)) * settings.interval_s
        words = situation.objective.describe(problem.task, merit_db)
        notice = Cause.of(Code.REFORMING, (), words, merit_db=merit_db, duration_s=duration_s, dip_db=self.dip_db)
        return Step(Mode.REFORMING, waypoints_m, beam, (notice,))

    def waypoints_m(self, airspace: Airspace, *, are_alike: bool) -> Floats:
        """Safe waypoints (N, 3). Drones swap places to shorten the flights if they `are_alike`, or after a deadlock."""
        if self.steps and not self._vias_m and (are_alike or self.deadlocks):
            self.formation = assigned(self.formation, airspace)
        self.steps += 1
        places_m = self.formation.positions_m
        heading_m = self._vias_m[0] if self._vias_m else places_m
        is_counted = attainable(airspace, heading_m)
        waypoints_m, is_deadlocked = _step_toward(airspace, heading_m, is_counted)
        is_deadlocked |= self._was_blocked(airspace)
        self._last_step_m = airspace.start, waypoints_m
        if self._vias_m:
            is_near = lengths(heading_m - waypoints_m) <= _VIA_TOLERANCE * airspace.reach
            if is_deadlocked or is_near[is_counted].all():
                self._vias_m.pop(0)
        elif is_deadlocked:
            self.deadlocks += 1
            spread = min(1 + _SPREAD_PER_DEADLOCK * self.deadlocks, _WIDEST_SPREAD)
            sidestep_m = _sidestep_m(airspace, places_m)
            self._most_steps += 2 * float(np.linalg.norm(sidestep_m)) / airspace.reach.max()
            self._vias_m = [_spread_out(shape_m, spread) + sidestep_m for shape_m in (waypoints_m, places_m)]
        return waypoints_m

    def _was_blocked(self, airspace: Airspace) -> bool:
        """Whether the last step was not flown, as when the dispatcher knew of a path that is closed."""
        if self._last_step_m is None:
            return False
        starts_m, waypoints_m = self._last_step_m
        meant_m = lengths(waypoints_m - starts_m)[airspace.reach > 0].sum()
        flown_m = lengths(airspace.start - starts_m)[airspace.reach > 0].sum()
        return bool(flown_m < _LEAST_PROGRESS * meant_m - 1e-6)


def have_usual_margins(traffic: Traffic) -> Bools:
    """Which drones need about as much room as most do, so that they can take each other's places."""
    widest_m = np.median(traffic.margins_m) + _USUAL_MARGIN_SHARE * traffic.min_separation_m
    return np.asarray(traffic.margins_m <= widest_m)


def assigned(formation: Formation, airspace: Airspace) -> Formation:
    """The formation with its places dealt out. Slow drones get near places; a pinned or a wide one keeps its own."""
    rows = np.arange(len(airspace.start))
    free = rows[(airspace.reach > 0) & have_usual_margins(airspace.traffic)]
    steps = cdist(airspace.start[free], formation.positions_m[free]) / airspace.reach[free, None]
    rows[free] = free[linear_sum_assignment(steps**2)[1]]
    return formation.reassigned(rows)


def steps_to(formation: Formation, airspace: Airspace) -> float:
    """The fewest intervals in which the drones can get to their places."""
    is_free = airspace.reach > 0
    return float(np.max(lengths(formation.positions_m - airspace.start)[is_free] / airspace.reach[is_free], initial=0))


def attainable(airspace: Airspace, places_m: Floats) -> Bools:
    """Which drones can move, and have a place that is neither beyond the fence nor taken by an obstacle."""
    moves_m = places_m - airspace.start
    is_allowed = (np.abs(moves_m - moves_m.clip(airspace.low, airspace.high)) <= 1e-6).all(axis=1)
    return np.asarray((airspace.reach > 0) & is_allowed & airspace.are_clear(places_m).all(axis=1))


def _step_toward(airspace: Airspace, places_m: Floats, is_counted: Bools) -> tuple[Floats, bool]:
    """Safe waypoints toward the places, and whether the counted drones are deadlocked."""
    moves_m, reach_m = places_m - airspace.start, airspace.reach[is_counted]
    distances_m = lengths(moves_m)[is_counted]
    steps = float(np.clip((distances_m / reach_m).max(initial=0), 1, _TOGETHER_STEPS))
    waypoints_m = airspace.repair(airspace.start + moves_m / steps)
    meant_m = np.minimum(distances_m / steps, reach_m).sum()
    achieved_m = (distances_m - lengths(places_m - waypoints_m)[is_counted]).sum()
    return waypoints_m, bool(achieved_m < _LEAST_PROGRESS * meant_m - 1e-6)


def _sidestep_m(airspace: Airspace, places_m: Floats) -> Floats:
    """The width of any obstacle in the way, to the right of the longest flight. One dead ahead has no side."""
    moves_m, traffic = places_m - airspace.start, airspace.traffic
    is_in_the_way = ~airspace.are_clear(airspace.start + shortened(moves_m, airspace.reach)).all(axis=0)
    radii_m = (traffic.min_separation_m / 2 + np.asarray(traffic.obstacle_margins_m))[is_in_the_way]
    east, north, _ = moves_m[lengths(moves_m).argmax()]
    heading = math.atan2(north, east)
    return radii_m.max(initial=0) * np.array([math.sin(heading), -math.cos(heading), 0])


def _spread_out(positions_m: Floats, spread: float) -> Floats:
    centre_m = positions_m.mean(axis=0)
    return centre_m + spread * (positions_m - centre_m)
