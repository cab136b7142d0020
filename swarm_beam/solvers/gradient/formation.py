"""The search for a good formation, however far from the drones it lies.

Each trial is an ordinary one-interval problem that starts from an imagined formation: the best so
far, or a compact one. Both keep the separation and the fence, and so every result does.
"""

import math
from dataclasses import replace

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.gradient.beam_cost import NEPERS_PER_DB
from swarm_beam.solvers.gradient.hopping import relocate
from swarm_beam.solvers.gradient.motion import Penalty
from swarm_beam.solvers.gradient.penalties import CentreInBox, RoomToShift
from swarm_beam.solvers.gradient.search import ROUGH, SOFT, Pass, Search
from swarm_beam.solvers.imagined import compact_formation, imagined_at, moved, trial_iterations, with_room
from swarm_beam.solvers.problem import Problem

_ITERATIONS = 3000
_POLISH_SHARPNESS = 24.0
_RELOCATED_SHARE = 0.06  # Of the drones, in a trial that puts some elsewhere.


def search_formation(problem: Problem, effort: Effort, shift_m: Floats | None = None) -> Solution:
    """The best places for the drones that the budget finds, without regard to reach or to the paths there.

    The places keep the separation and the fence, and a pinned drone keeps its own. The search starts
    from `effort.start`, or else from the drones' positions. With `effort.memory` and the same problem,
    it goes on from where the last call stopped.

    Parameters
    ----------
    shift_m : (3,), optional
        Leave room for the formation to shift by this much with its drones at any pace. This is a
        stiff penalty, which `cost_db` includes, so give the margins a little to spare.
    """
    effort.unless_limited(_ITERATIONS)
    trials = None if effort.memory is None else effort.memory.content
    shift_m = np.zeros(3) if shift_m is None else shift_m
    if not (isinstance(trials, _Trials) and trials.problem is problem and np.array_equal(trials.shift_m, shift_m)):
        trials = _Trials(problem, effort, shift_m)
    if effort.memory is not None:
        effort.memory.content = trials
    trials.run(effort)
    return trials.best


class _Trials:
    """A series of descents from imagined formations, which can be paused."""

    def __init__(self, problem: Problem, effort: Effort, shift_m: Floats) -> None:
        self.problem, self.shift_m = problem, shift_m
        self._iterations = trial_iterations(problem)
        self._begun = 1
        start = effort.start
        self._search = self._new_search(problem.positions_m if start is None else start.positions_m, start, effort)
        self._pass = self._new_pass(self._search.jittered_best(), SOFT)
        self.best = self._found()

    def run(self, effort: Effort) -> None:
        """Go on until the budget is spent."""
        while effort.spent < 1:
            if self._pass.done >= 1:
                self._begin_trial(effort)
            self._search.effort = effort
            self._search.run(self._pass, hurry=False)
            self.best = min(self.best, self._found(), key=lambda solution: solution.cost_db or 0.0)

    def _begin_trial(self, effort: Effort) -> None:
        """In turn: a compact start if the swarm is small, the best formation, and that with a few drones moved."""
        self._begun += 1
        if self._begun % 3 and (compact_m := compact_formation(self.problem, effort.random)) is not None:
            self._search = self._new_search(compact_m, None, effort)
            self._pass = self._new_pass(self._search.jittered_best(), SOFT)
            return
        self._search = self._new_search(self.best.positions_m, self.best, effort)
        if self._begun % 2:
            drones = math.ceil(_RELOCATED_SHARE * len(self.problem.ids))
            state = relocate(self._search.objective, self._search.best.state, drones, effort.random)
            self._pass = self._new_pass(state, SOFT)
        else:
            self._pass = self._new_pass(self._search.best.state, _POLISH_SHARPNESS)

    def _new_search(self, positions_m: Floats, start: Solution | None, effort: Effort) -> Search:
        imagined = imagined_at(self.problem, with_room(self.problem, positions_m, self.shift_m))
        penalties: list[Penalty] = [RoomToShift(imagined, self.shift_m)] if self.shift_m.any() else []
        if effort.centre_box:
            penalties.append(CentreInBox(imagined, effort.centre_box))
        if start is not None and not np.array_equal(start.positions_m, imagined.positions_m):
            start = moved(start, imagined)
        return Search(imagined, effort, start, move=True, penalties=penalties)

    def _new_pass(self, state: Floats, sharpness: float) -> Pass:
        return self._search.new_pass(state, sharpness, ROUGH, self._iterations)

    def _found(self) -> Solution:
        """The present trial's best, with the price of any crowding in its cost."""
        best = self._search.best
        return replace(best.solution, cost_db=best.cost / NEPERS_PER_DB)
