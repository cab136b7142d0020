"""Travel: a formation about a centre that moves to a goal.

At any pace a drone may not fly onto the path of the one ahead, so speed takes room. With a lane for each drone the
swarm cruises, and with less it goes by steps. It takes the fastest gait whose formation costs the beam little.
"""

import math
from dataclasses import replace

import numpy as np

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.array_types import Floats
from swarm_beam.causes import Cause, Code
from swarm_beam.geometry.vectors import lengths, shortened
from swarm_beam.objectives.interface import Formation
from swarm_beam.solvers.imagined import trial_iterations
from swarm_beam.solvers.problem import Problem
from swarm_beam.swarm.flight import Pace
from swarm_beam.swarm.planning.formation_search import FormationSearch, dip_on_the_way_db
from swarm_beam.swarm.planning.reforming import FormationChange, assigned, steps_to
from swarm_beam.swarm.planning.situation import MARGIN_NOISE_SHARE, Situation, Step, shift_to_goal_m
from swarm_beam.swarm.status import Mode

_STEP_SHARES = (0.9, 0.9, 0.45, 0.22)  # Of the slowest drone's reach, in each gait. The first cruises where it can.
_ROOM_PRICE_DB = 1.0  # What the beam gives up for room to step, or for each doubling of the speed by cruising.
_ROOM_ITERATIONS, _ROOM_SLICES = 900, 3  # After either, a gait is judged to cost too much.
_MOST_DRONES_FOR_LANES, _INTERVALS_INTO_LANES = 30, 6
_LANE_SPARE = 0.04  # Of the separation, for each drone, so that the lanes can shift from one leg to the next.
_SHORT_STEPS = 2  # So short a travel is not worth a change of formation.
_SAME_HEADING_DEG = (0.5, 10.0)  # For lanes, and for steps.
_LEAST_GAIN_DB = (0.25, 0.75)  # Likewise: for less, the formation stays as it is.
_ARRIVED_REACH, _PROGRESS_REACH, _PATIENCE_INTERVALS = 0.1, 0.25, 10
_MOST_PLACINGS, _WIDEST_RADII = 200, 2.0


class TravelGoal:
    """One travel of the whole swarm.

    Attributes
    ----------
    goal_m
        Where the centre is to go. None is the nearest place inside the fence.
    """

    def __init__(self, goal_m: tuple[float, ...] | None) -> None:
        self.goal_m = goal_m
        self._gait = 0
        self._reference: Formation | None = None  # The formation that has room for the gait.
        self._heading: Floats = np.zeros(3)  # The one that it has room along, with these margins.
        self._margins_m: Floats | float = 0.0
        self._search: FormationSearch | None = None
        self._change: FormationChange | None = None
        self._standing_db = -math.inf
        self._least_distance_m, self._intervals_without_progress = math.inf, 0

    def redirect(self, goal_m: tuple[float, ...] | None) -> None:
        """Take another goal, and keep the formation for as long as it has room."""
        if goal_m != self.goal_m:
            self.goal_m, self._least_distance_m = goal_m, math.inf

    def is_reached(self, situation: Situation) -> bool:
        """Whether the centre is as near to the goal as the fence allows."""
        distance_m = np.linalg.norm(self._to_goal_m(situation, situation.problem.positions_m))
        return bool(distance_m <= _ARRIVED_REACH * situation.airspace.reach.min()) and not situation.is_in_leg

    def lack_of_progress(self, situation: Situation) -> list[Cause]:
        """Call this once an interval. It goes by the measured poses, and not by what was planned."""
        measured, settings = situation.snapshot.measured or situation.problem, situation.settings
        distance_m = float(np.linalg.norm(self._to_goal_m(situation, measured.positions_m)))
        self._intervals_without_progress += 1
        if distance_m < self._least_distance_m - _PROGRESS_REACH * situation.airspace.reach.min() or settings.open_loop:
            self._least_distance_m, self._intervals_without_progress = distance_m, 0
        if self._intervals_without_progress < _PATIENCE_INTERVALS:
            return []
        duration_s = self._intervals_without_progress * settings.interval_s
        return [Cause.of(Code.NO_PROGRESS, duration_s=duration_s, distance_m=distance_m)]

    def blockage(self, situation: Situation) -> list[Cause]:
        """Name the bodies on the goal, if there is no clear place for the formation between here and there."""
        positions_m = _gathered_m(situation.problem.positions_m)
        if situation.is_in_leg or self._clear_shift_m(situation, positions_m, 1) is not None:
            return []
        self._reference = self._search = self._change = None
        shift_m = self._to_goal_m(situation, positions_m)
        is_in_the_way = ~situation.airspace.are_clear(positions_m + shift_m).all(axis=0)
        ids = {situation.snapshot.obstacle_ids[row] for row in np.flatnonzero(is_in_the_way)}
        return [Cause.of(Code.GOAL_BLOCKED, ids, distance_m=float(np.linalg.norm(shift_m)))]

    def step(self, situation: Situation, present: Formation) -> Step:
        """The next step toward the goal, with a leg in its place if the drones have their lanes."""
        problem, shift_m = situation.problem, self._to_goal_m(situation, situation.problem.positions_m)
        self._drop_what_is_stale(situation, shift_m)
        if self._reference is None:
            self._find_room(situation, present, shift_m)
        elif not _is_short(situation, shift_m):
            self._improve(situation, present, shift_m)
        if self._reference is None:
            return situation.staying(Mode.WAITING, Cause.of(Code.SEEKING_ROOM, speed_mps=self._speed_mps(situation)))

        is_in_leg, room_m = situation.is_in_leg, self._room_m(situation, shift_m)
        step = situation.staying(Mode.TRAVELLING) if is_in_leg else self._shifting(situation, present).step(situation)
        if is_in_leg or (self._gait == 0 and _has_room(problem, problem.positions_m, room_m)):
            places_m = self._reference.positions_m
            return replace(step, leg_to_m=places_m + self._to_goal_m(situation, places_m))
        return step

    def _to_goal_m(self, situation: Situation, positions_m: Floats) -> Floats:
        return shift_to_goal_m(positions_m, self.goal_m, situation.problem.traffic.fence)

    def _step_m(self, situation: Situation) -> float:
        return _STEP_SHARES[self._gait] * float(situation.airspace.reach.min())

    def _speed_mps(self, situation: Situation) -> float:
        if self._gait == 0:
            return Pace(situation.settings).cruise_mps(situation.problem.ids)
        return self._step_m(situation) / situation.settings.interval_s

    def _room_m(self, situation: Situation, shift_m: Floats) -> Floats:
        """The part (3,) of a shift that one flight of the gait covers."""
        speed_mps = self._speed_mps(situation)
        leg_m = speed_mps * Pace(situation.settings).leg_s(speed_mps)
        return np.asarray(shortened(shift_m[None], leg_m if self._gait == 0 else self._step_m(situation))[0])

    def _drop_what_is_stale(self, situation: Situation, shift_m: Floats) -> None:
        """Forget a formation that is for other drones or another task, or lacks room since a turn or wider margins."""
        problem, held = situation.problem, self._reference or (self._search.best if self._search else None)
        if situation.is_in_leg:
            self._change = None
        if held is not None and situation.suits(held):
            least_along_m = math.cos(math.radians(_SAME_HEADING_DEG[self._gait > 0])) * np.linalg.norm(shift_m)
            has_turned = abs(self._heading @ shift_m) < least_along_m and not _is_short(situation, shift_m)
            has_widened = np.any(problem.margins_m > self._margins_m + MARGIN_NOISE_SHARE * problem.min_separation_m)
            room_m = self._room_m(situation, shift_m)
            if not (has_turned or has_widened) or _has_room(problem, held.positions_m, room_m):
                return
        self._reference = self._search = self._change = None

    def _find_room(self, situation: Situation, present: Formation, shift_m: Floats) -> None:
        """Take the present formation if it has room for the gait, or else search. Slow down if room costs too much."""
        problem, airspace, pace = situation.problem, situation.airspace, Pace(situation.settings)
        distance_m = float(np.linalg.norm(shift_m))
        if self._search is None:
            self._heading, self._margins_m = shift_m / (distance_m + 1e-12), problem.margins_m
            self._standing_db = present.merit_db
        if self._gait == 0 and not pace.allows_legs(problem.ids):
            self._gait = 1
        is_short = _is_short(situation, shift_m)
        if is_short or situation.is_in_leg or _has_room(problem, problem.positions_m, self._room_m(situation, shift_m)):
            self._reference, self._search = present, None
            return
        price_db = _ROOM_PRICE_DB
        if self._gait == 0:
            speed_mps, interval_s = self._speed_mps(situation), situation.settings.interval_s
            cruising_s = distance_m / speed_mps + speed_mps / pace.accel_mps2 + _INTERVALS_INTO_LANES * interval_s
            doublings = math.log2(distance_m / self._step_m(situation) * interval_s / cruising_s)
            if doublings < 0.5 or len(problem.ids) > _MOST_DRONES_FOR_LANES:
                self._gait = 1
                self._find_room(situation, present, shift_m)
                return
            price_db *= max(doublings, 1)

        search = self._search = self._search or self._new_search(situation, present, shift_m)
        best = search.run(situation)
        is_good = best.merit_db >= self._standing_db - price_db
        is_good = is_good and (self._gait > 0 or _has_room(problem, best.positions_m, self._room_m(situation, shift_m)))
        is_spent = search.iterations >= _ROOM_ITERATIONS or search.slices >= _ROOM_SLICES
        if is_good or (is_spent and self._gait == len(_STEP_SHARES) - 1):
            self._reference = _brought_here(situation, best)
            self._change = FormationChange(self._reference, airspace, dip_on_the_way_db(situation, self._reference))
        elif is_spent:
            self._gait, self._search = self._gait + 1, None

    def _new_search(self, situation: Situation, start: Formation, shift_m: Floats) -> FormationSearch:
        """A search in the open, about the drones' centre, for a formation that has room for the gait."""
        problem = situation.problem
        margins_m = problem.margins_m + (_LANE_SPARE * problem.min_separation_m if self._gait == 0 else 0)
        fence = problem.fence if situation.is_inside else None
        problem = replace(
            problem, obstacles_m=np.empty((0, 3)), obstacle_margins_m=0.0, margins_m=margins_m, fence=fence
        )
        start = start.shifted(shift_to_goal_m(start.positions_m, situation.centre_m, fence))
        return FormationSearch(problem, start, self._room_m(situation, shift_m) if problem.any_pace else None)

    def _improve(self, situation: Situation, present: Formation, shift_m: Floats) -> None:
        """Change the reference for a better one. In a leg that is a near one, since lanes cannot cross."""
        problem, change = situation.problem, self._change
        is_reforming = change is not None and change.dip_db is not None and not change.is_complete(situation)
        if self._reference is None or is_reforming or (self._gait == 0 and not situation.is_in_leg):
            return
        if self._search is None or self._search.is_stale or situation.is_in_leg:
            start = self._reference if situation.is_in_leg or self._search is None else self._search.best
            self._search = self._new_search(situation, start, shift_m)
        best = self._search.run(situation, most_iterations=trial_iterations(problem) if situation.is_in_leg else None)
        needed_db = present.merit_db + _LEAST_GAIN_DB[self._gait > 0]
        if not self._search.beats(needed_db):
            return
        placed, room_m = _brought_here(situation, best), self._room_m(situation, shift_m)
        on_the_way_m = placed.positions_m, (placed.positions_m + problem.positions_m) / 2
        if situation.is_in_leg and not all(_has_room(problem, positions_m, room_m) for positions_m in on_the_way_m):
            return
        if change := self._search.change_if_it_pays(situation, placed, needed_db):
            self._reference, self._change = change.formation, None
            if not situation.is_in_leg:  # It re-forms while it advances.
                steps = math.ceil(steps_to(placed, situation.airspace))
                self._change = self._placed_ahead(situation, change.formation, steps, change.dip_db)

    def _shifting(self, situation: Situation, present: Formation) -> FormationChange:
        """The change that is under way, or else a new one to the next clear place."""
        change, are_clear = self._change, situation.airspace.are_clear
        if change is not None and change.is_futile(None):
            self._reference = present
        elif change and not change.is_complete(situation) and are_clear(change.formation.positions_m).all():
            return change
        change = self._placed_ahead(situation, _brought_here(situation, self._reference or present), 1)
        if change is None:
            self._reference = replace(present, positions_m=_gathered_m(present.positions_m))
            change = self._placed_ahead(situation, self._reference, 1) or FormationChange(present, situation.airspace)
        self._change = change
        return change

    def _placed_ahead(
        self, situation: Situation, formation: Formation, steps: int, dip_db: float | None = None
    ) -> FormationChange | None:
        shift_m = self._clear_shift_m(situation, formation.positions_m, steps)
        return None if shift_m is None else FormationChange(formation.shifted(shift_m), situation.airspace, dip_db)

    def _clear_shift_m(self, situation: Situation, positions_m: Floats, steps: int) -> Floats | None:
        """The least shift toward the goal, of this many steps or more, after which no place is taken by an obstacle."""
        whole_m, step_m = self._to_goal_m(situation, positions_m), self._step_m(situation)
        distance_m = float(np.linalg.norm(whole_m))
        for length_m in [*np.arange(steps * step_m, distance_m, max(step_m, distance_m / _MOST_PLACINGS)), distance_m]:
            shift_m = np.asarray(shortened(whole_m[None], length_m)[0])
            if situation.airspace.are_clear(positions_m + shift_m).all():
                return shift_m
        return None


def _is_short(situation: Situation, shift_m: Floats) -> bool:
    return bool(np.linalg.norm(shift_m) <= _SHORT_STEPS * situation.airspace.reach.min())


def _gathered_m(positions_m: Floats) -> Floats:
    """The places, with any that is far from the rest drawn in. An obstacle may have kept its drone back."""
    offsets_m = positions_m - np.median(positions_m, axis=0)
    return positions_m - offsets_m + shortened(offsets_m, _WIDEST_RADII * float(np.median(lengths(offsets_m))))


def _has_room(problem: Problem, positions_m: Floats, shift_m: Floats) -> bool:
    """Whether drones at some places keep their separation if all fly the same shift."""
    alone = {"obstacles_m": np.empty((0, 3)), "obstacle_margins_m": 0.0, "fence": None}
    traffic = replace(problem.traffic, positions_m=positions_m, reach_m=float(np.linalg.norm(shift_m)), **alone)  # type: ignore[arg-type]
    return not problem.any_pace or Airspace(traffic).violation(positions_m + shift_m) is None


def _brought_here(situation: Situation, formation: Formation) -> Formation:
    """A formation about the drones' centre, or as near to that as the fence allows, with its places dealt out.

    Drones outside the fence may only fly toward it. The formation is then put so far ahead that all do.
    """
    problem, airspace = situation.problem, situation.airspace
    fence = problem.traffic.fence if situation.is_inside else None
    formation = assigned(formation.shifted(shift_to_goal_m(formation.positions_m, situation.centre_m, fence)), airspace)
    if situation.is_inside:
        return formation
    ways_in_m = problem.airspace.entry
    inward = ways_in_m[lengths(ways_in_m).argmax()] / lengths(ways_in_m).max()
    return formation.shifted(-np.min((formation.positions_m - problem.positions_m) @ inward) * inward)
