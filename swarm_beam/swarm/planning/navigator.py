"""The planner's mode: whether the swarm improves its formation, flies to another, travels, or has settled."""

import math
from dataclasses import dataclass, replace

import numpy as np

from swarm_beam.airspace.columns import parted_m
from swarm_beam.airspace.traffic import Fence
from swarm_beam.array_types import Floats
from swarm_beam.causes import Cause, Code, causes_for
from swarm_beam.geometry.vectors import lengths
from swarm_beam.objectives.interface import Formation
from swarm_beam.objectives.registry import objective_for
from swarm_beam.solvers.effort import Memory
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.planning.formation_search import FormationSearch
from swarm_beam.swarm.planning.reforming import FormationChange, assigned, attainable
from swarm_beam.swarm.planning.relocation import Relocation, may_relocate
from swarm_beam.swarm.planning.situation import MARGIN_NOISE_SHARE, Situation, Step
from swarm_beam.swarm.planning.travel import TravelGoal
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.snapshot import Snapshot
from swarm_beam.swarm.status import Mode

_QUICK_ITERATIONS = 60
_LEAST_STEP_GAIN_DB, _LEAST_CHANGE_GAIN_DB = 0.1, 0.25  # For less, the drones stay where they are.
_STALLED_GAIN_DB = 0.3  # When a step gains less, the search for another formation begins.
_FEW_DRONES, _STALLED_STEPS = 30, 5  # More drones gain more from steps than from the search, and get so many tries.
_NOTABLE_LOSS_DB, _ADAPTING_WL = 1.0, 1.5
_SETTLING_INTERVALS = 20  # On one plateau. After that the swarm seeks no further.
_DRIFT_WL, _ON_STATION_WL = 0.25, 0.02  # How far the centre may drift from a goal, and be moved for the beam.
_ROAMING_M = 10.0  # How far it may be moved with no goal and no fence.
_FLAT_WL = 0.25
_DRIFT_REACH = 0.8  # Steps that take the centre so far all go one way, and a far formation is sought at once.
_LOW_SHARE, _LOW_REACH, _LIFT_REACH = 0.05, 2.0, 0.6  # With so many drones so near the floor, it rises so much a step.


@dataclass(eq=False)
class _Plateau:
    """A beam that has not been bettered for some intervals, and how crowded its drones were."""

    beam: Formation
    crowding_m: float
    intervals: int = 0


class Navigator:
    """Chooses each step. It is on a travel, or in a change of formation, or else stands and improves."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._solve_memory = settings, Memory()
        self._activity: TravelGoal | FormationChange | None = None
        self._relocation: Relocation | None = None
        self._reached_m: tuple[float, ...] | None = None  # The travel goal, once the swarm has got there.
        self._home_m: Floats | None = None  # Where its centre began, or ended its last travel.
        self._began_flat = False
        self._search: FormationSearch | None = None
        self._plateau: _Plateau | None = None
        self._unflown: Formation | None = None  # The last solve's answer, if it gained too little to fly for.
        self._stalled_on: Formation | None = None  # The beam that the last solve began with, if it gained little.
        self._stalls = 0  # How many solves in a row have.
        self._last_beam: Formation | None = None
        self._regaining: tuple[float, float] | None = None  # The merit before a new task, and when it is due back.

    def next_step(self, situation: Situation, earlier: Formation | None) -> Step:
        """The step of the next interval. If planning ahead fails, the one-interval solve still goes on."""
        if situation.snapshot.orders.is_frozen or not situation.snapshot.may_move:
            self._activity = self._plateau = self._relocation = None
            return situation.staying(Mode.WAITING)
        causes: list[Cause] = []
        try:
            step = self._part_stacks(situation) or self._travel(situation, causes)
            step = step or self._relocate(situation) or self._reform(situation)
        except Exception as error:
            self._activity = self._search = self._relocation = step = None
            causes.append(Cause.of(Code.SEARCH_FAILED, detail=error))
        step = step or self._improve(situation, earlier)
        is_waiting = any(cause.code in (Code.GOAL_BLOCKED, Code.PINNED) for cause in causes)
        return replace(step, mode=Mode.WAITING if is_waiting else step.mode, causes=(*causes, *step.causes))

    def quick_step(self, situation: Situation) -> Step:
        """A step from nothing, for a task or an array that has only just come."""
        self._unflown = self._stalled_on = None
        effort = situation.budget.effort(most_iterations=_QUICK_ITERATIONS, centre_box=self._centre_box(situation))
        beam = situation.objective.solve(situation.problem, effort, None)
        return Step(Mode.IMPROVING, beam.positions_m, beam)

    def announce(
        self, snapshot: Snapshot, step: Step | None, flight: Flight | None, beam: Formation | None
    ) -> tuple[Mode, list[Cause]]:
        """The mode of an interval and its causes, given the step that was prepared, the flight sent, and its beam."""
        before, self._last_beam = self._last_beam, beam or self._last_beam
        if flight is None or snapshot.dispatcher is None:
            return Mode.HOLDING, []
        if snapshot.orders.is_frozen:
            return Mode.FROZEN, [Cause.of(Code.FROZEN)]
        if step is None or snapshot.dispatcher.must_brake or not snapshot.may_move:
            return Mode.WAITING, []
        is_leg = Pace(self._settings).is_in_leg(flight, snapshot.status.time_s)
        is_wished = step.leg_to_m is not None or snapshot.dispatcher.strays  # A stray comes back by legs.
        if is_leg and (not is_wished or step.is_called_off(snapshot.orders)):
            return Mode.WAITING, [Cause.of(Code.ENDING_LEG)]
        if is_leg:
            return Mode.TRAVELLING, [cause for cause in step.causes if cause.code is not Code.REFORMING]
        if step.mode is Mode.WAITING and not step.causes:  # It was prepared for a wait that is over.
            return Mode.IMPROVING, []
        if step.mode in (Mode.IMPROVING, Mode.SETTLED) and (notice := self._adapting(snapshot, before, beam)):
            return Mode.REFORMING, [*step.causes, notice]
        return step.mode, list(step.causes)

    def _adapting(self, snapshot: Snapshot, before: Formation | None, beam: Formation | None) -> Cause | None:
        """After a new task has cost the beam, it is expected back once the drones have flown a wavelength or two."""
        settings, now_s = self._settings, snapshot.status.time_s
        if before is None or beam is None or not (reach_m := Pace(settings).reach_m(beam.ids).max()):
            return None
        if type(before) is not type(beam):  # Their merits do not compare.
            self._regaining = None
        elif before.task != beam.task and math.inf > before.merit_db - beam.merit_db > _NOTABLE_LOSS_DB:
            merit_db = max(before.merit_db, self._regaining[0] if self._regaining else -math.inf)
            intervals = math.ceil(_ADAPTING_WL * settings.wavelength_m / reach_m)
            self._regaining = merit_db, now_s + intervals * settings.interval_s
        elif self._regaining and (self._stalled_on or beam.merit_db > self._regaining[0] - _NOTABLE_LOSS_DB):
            self._regaining = None
        if self._regaining is None:
            return None
        merit_db, due_s = self._regaining
        words = objective_for(beam.task).describe(beam.task, merit_db)
        return Cause.of(Code.ADAPTING, (), words, merit_db=merit_db, duration_s=max(due_s - now_s, settings.interval_s))

    def _part_stacks(self, situation: Situation) -> Step | None:
        """A clear way down comes before the beam, for as long as a step gains any room."""
        airspace = situation.airspace
        if not airspace.is_stacked or situation.is_in_leg:
            return None
        waypoints_m = airspace.repair(parted_m(airspace.traffic))
        moves_m = waypoints_m - airspace.start
        relief_m = airspace.crowding_m(np.zeros_like(moves_m)) - airspace.crowding_m(moves_m)
        if relief_m <= MARGIN_NOISE_SHARE * situation.problem.min_separation_m:
            return None
        self._plateau = None
        return Step(Mode.IMPROVING, waypoints_m, situation.fitted(waypoints_m, situation.present))

    def _travel(self, situation: Situation, causes: list[Cause]) -> Step | None:
        """Begin, go on with or end a travel. What stands in its way is added to `causes`."""
        problem, goal_m = situation.problem, situation.snapshot.orders.travel_to_m
        travel, fence = self._activity if isinstance(self._activity, TravelGoal) else None, problem.traffic.fence
        if self._home_m is None:
            self._began_flat = bool(np.ptp(problem.positions_m[:, 2]) < _FLAT_WL * problem.wavelength_m)
        if self._home_m is None or travel is not None:
            self._home_m = situation.centre_m
        has_drifted = np.linalg.norm(situation.centre_m - self._home_m) > _DRIFT_WL * problem.wavelength_m
        if goal_m != self._reached_m or has_drifted:
            self._reached_m = None
        if goal_m is not None and fence is not None and not fence.contains(np.array(goal_m)):
            is_fenced_out = self._settings.fence is not None and not self._settings.fence.contains(np.array(goal_m))
            code = Code.GOAL_OUTSIDE_FENCE if is_fenced_out else Code.GOAL_BELOW_FLOOR
            causes.append(Cause.of(code, floor_m=fence.min_m[2]))
        elif (
            self._reached_m
            and (short_m := math.dist(self._reached_m, situation.centre_m)) > _DRIFT_WL * problem.wavelength_m
        ):
            causes.append(Cause.of(Code.GOAL_CRAMPED, distance_m=short_m))

        is_far_outside = (lengths(problem.airspace.entry) > problem.reach_m).mean() > 0.5
        is_returning = is_far_outside or (travel is not None and travel.goal_m is None)
        is_wanted = is_returning if goal_m is None else self._reached_m is None
        pinned = [problem.ids[row] for row in np.flatnonzero(np.equal(problem.reach_m, 0))]
        if not is_wanted or pinned:
            causes += causes_for((Code.PINNED, pinned if is_wanted else ()))
            self._activity = None if travel else self._activity
            return None
        travel = travel or TravelGoal(goal_m)
        travel.redirect(goal_m)
        self._activity, self._search, self._relocation = travel, None, None
        if travel.is_reached(situation):
            self._activity, self._reached_m, self._home_m = None, goal_m, situation.centre_m
            return None
        causes += travel.lack_of_progress(situation)
        if blockage := travel.blockage(situation):
            causes += blockage
            return None
        return replace(self._travel_step(situation, travel), goal_m=goal_m)

    def _travel_step(self, situation: Situation, travel: TravelGoal) -> Step:
        self._plateau = self._unflown = self._stalled_on = self._regaining = None
        present = situation.present or situation.rated(situation.problem.positions_m, None)
        return travel.step(replace(situation, present=present), present)

    def _relocate(self, situation: Situation) -> Step | None:
        """Go on with a relocation, or end it."""
        if self._relocation is None or self._relocation.is_over(situation):
            self._relocation = None
            return None
        step = self._travel_step(situation, self._relocation.travel)
        return replace(step, causes=(*step.causes, self._relocation.notice(situation)))

    def _reform(self, situation: Situation) -> Step | None:
        """Search while steps gain little, and go on with a change of formation or begin one that pays."""
        present, airspace, change = situation.present, situation.airspace, self._activity
        if isinstance(change, TravelGoal) or not airspace.reach.any():
            return None
        if change is not None and (not situation.suits(change.formation) or change.is_futile(present)):
            change = self._search = None
        if change is not None and change.is_complete(situation):
            change = None
        if self._search is not None and not situation.suits(self._search.best):
            self._search = None
        is_stalled = self._stalled_on is not None and situation.suits(self._stalled_on)
        if present is not None and situation.is_inside and (change or (is_stalled and not self._is_settled)):
            if self._search is None or self._search.is_stale:
                self._search = FormationSearch(situation.problem, self._search.best if self._search else present)
            self._search.run(situation, self._centre_box(situation))
            change = self._change_that_pays(situation, present, self._search, change) or change
        self._activity = change
        if change is None:
            return None
        if not change.steps and (relocation := Relocation.toward(change.formation, situation)):
            self._relocation = relocation
            self._activity = self._search = None
            return self._relocate(situation)
        self._unflown = self._regaining = None
        if self._plateau is not None:  # Changes that come to nothing must not keep the swarm from settling.
            self._plateau.intervals += 1
        return change.step(situation)

    def _change_that_pays(
        self, situation: Situation, present: Formation, search: FormationSearch, under_way: FormationChange | None
    ) -> FormationChange | None:
        airspace = situation.airspace
        is_too_dense = airspace.dilation_for_room() > 1  # It cannot stay as it is, whatever its beam.
        needed_db = -math.inf if is_too_dense else present.merit_db + _LEAST_CHANGE_GAIN_DB
        if under_way is not None:  # To turn now spares the beam a second dip.
            needed_db = under_way.formation.merit_db + _NOTABLE_LOSS_DB
        if not search.beats(needed_db):
            return None
        placed = assigned(search.best, airspace)
        if attainable(airspace, placed.positions_m)[airspace.reach > 0].all():
            return search.change_if_it_pays(situation, placed, needed_db)
        search.is_stale = True
        return None

    @property
    def _is_settled(self) -> bool:
        return self._plateau is not None and self._plateau.intervals >= _SETTLING_INTERVALS

    def _improve(self, situation: Situation, earlier: Formation | None) -> Step:
        """The one-interval solve. If its gain is slight, the drones stay, and the next solve goes on from it."""
        problem, present, budget, stalled_on = situation.problem, situation.present, situation.budget, self._stalled_on
        airspace, least_relief_m = problem.airspace, MARGIN_NOISE_SHARE * problem.min_separation_m
        crowding_m = airspace.crowding_m(np.zeros_like(problem.positions_m))
        self._follow_plateau(situation, crowding_m, least_relief_m)
        is_same_task = stalled_on is not None and stalled_on.task == problem.task
        if self._is_settled and (is_same_task or present is None or math.isinf(present.merit_db)):
            return situation.staying(Mode.SETTLED)
        if present is not None and budget.used and not budget.is_worth_starting:
            # The search has left too little time. If the task has moved, this solve gets the next interval.
            self._stalled_on = stalled_on if is_same_task else None
            return situation.staying(Mode.IMPROVING)

        effort = budget.effort(
            memory=self._solve_memory,
            centre_box=self._centre_box(situation, may_lift=self._began_flat and not self._stalls),
        )
        unflown = self._unflown if self._unflown and self._unflown.serves(problem) else None
        solved = situation.objective.solve(problem, effort, unflown or present or earlier)
        self._unflown = self._stalled_on = None
        if present is None or math.isinf(present.merit_db):
            return Step(Mode.IMPROVING, solved.positions_m, solved)
        gain_db = solved.merit_db - present.merit_db
        drift_m = math.dist(solved.positions_m.mean(axis=0), situation.centre_m)
        is_drifting = may_relocate(situation) and drift_m > _DRIFT_REACH * airspace.reach.min()
        self._stalls = self._stalls + 1 if gain_db < _STALLED_GAIN_DB or is_drifting else 0
        if self._stalls >= (_STALLED_STEPS if len(problem.ids) > _FEW_DRONES else 1):
            self._stalled_on = present
        relief_m = crowding_m - airspace.crowding_m(solved.positions_m - problem.positions_m)
        if gain_db >= _LEAST_STEP_GAIN_DB or relief_m > least_relief_m or not situation.is_inside:
            return Step(Mode.IMPROVING, solved.positions_m, solved)
        self._unflown = solved
        return situation.staying(Mode.SETTLED if self._is_settled else Mode.IMPROVING)

    def _follow_plateau(self, situation: Situation, crowding_m: float, least_relief_m: float) -> None:
        """Count the intervals in which neither the beam nor the room between the drones has changed much."""
        plateau, present = self._plateau, situation.present
        if plateau is not None and situation.suits(plateau.beam) and situation.is_inside:
            merit_db, level_db = (present or plateau.beam).merit_db, plateau.beam.merit_db
            is_level = level_db - _NOTABLE_LOSS_DB <= merit_db <= level_db + _STALLED_GAIN_DB
            if is_level and abs(crowding_m - plateau.crowding_m) <= 2 * least_relief_m:
                plateau.intervals += 1
                return
        self._plateau = _Plateau(present, crowding_m) if present else None

    def _centre_box(self, situation: Situation, *, may_lift: bool = False) -> Fence | None:
        """Where the beam may move the centre: not off a goal, and with no fence not far. It is never pulled back."""
        centre_m, wavelength_m = situation.centre_m, situation.problem.wavelength_m
        if situation.snapshot.orders.travel_to_m is not None:
            room_m, may_lift = _ON_STATION_WL * wavelength_m, False
        elif self._settings.fence is None:
            room_m = _ROAMING_M
        else:
            return None
        home_m = centre_m if self._home_m is None else self._home_m
        low_m, high_m = np.minimum(home_m - room_m, centre_m), np.maximum(home_m + room_m, centre_m)
        if may_lift and (lift_m := _lift_m(situation)):
            low_m[2] = min(centre_m[2] + lift_m, high_m[2])
        return Fence(tuple(low_m), tuple(high_m))


def _lift_m(situation: Situation) -> float:
    """How far the centre of a large, flat swarm is to rise off its floor. Its steps stall if no drone can go down."""
    problem, reach_m, fence = situation.problem, situation.airspace.reach, situation.problem.traffic.fence
    if fence is None or len(problem.ids) <= _FEW_DRONES or problem.ground is not None or problem.travel_cost_db_per_m:
        return 0.0
    is_low = problem.positions_m[:, 2] < fence.min_m[2] + _LOW_REACH * reach_m
    return _LIFT_REACH * float(reach_m.min()) if is_low.mean() > _LOW_SHARE else 0.0
