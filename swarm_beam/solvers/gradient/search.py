"""The machinery of a search: passes that sharpen the cost step by step, and the best safe result so far."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swarm_beam.array_types import Complexes, Floats
from swarm_beam.solvers import constraints
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.gradient.beam_cost import NEPERS_PER_DB
from swarm_beam.solvers.gradient.local_model import LocalModel
from swarm_beam.solvers.gradient.motion import UNIT_WL, Motion, Penalty
from swarm_beam.solvers.gradient.objective import CostFunction
from swarm_beam.solvers.gradient.quasi_newton import Descent
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.start import first_weights

SOFT, ROUGH, SHARP = 6.0, 100.0, 1000.0
"""Sharpnesses: the powers of the p-norms at a start, at a rough optimum and at the end."""

_ROUND = 30  # Iterations between two surveys of the true peaks.
_LONGEST_ROUND = 0.25  # A share of its pass.
_KEEPS_PEAKS_FROM = 16.0  # A softer pass soon leaves the pattern that the peaks belong to.
_SURVEYED_FROM = 28.0  # A softer cost does not see single peaks.
_JUDGED_FROM = 0.7  # The share of a pass from which its states may become the best.
_JITTER_WL = 0.01  # Frees a flat or straight formation, which sits on a saddle.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A state, and its safe form. The cost is the sharp one, with that of the travel."""

    cost: float
    state: Floats
    solution: Solution
    model: LocalModel


@dataclass(eq=False)
class Pass:
    """One descent, over which the sharpness rises geometrically from `first` to `last`. It can be paused.

    Attributes
    ----------
    done
        The share of the pass that is behind.
    """

    state: Floats
    first: float
    last: float
    iterations: float
    descent: Descent
    done: float = 0.0

    @property
    def sharpness(self) -> float:
        """The power of the p-norms now."""
        return self.first * (self.last / self.first) ** min(self.done, 1)


class Search:
    """One solve of a problem whose task has its main-lobe region filled in.

    Attributes
    ----------
    best
        The best candidate so far; at first, the start.
    """

    def __init__(
        self, problem: Problem, effort: Effort, start: Solution | None, *, move: bool, penalties: Sequence[Penalty] = ()
    ) -> None:
        self.problem, self.effort = problem, effort
        self.motion = Motion(problem, penalties) if move else None
        self.objective = CostFunction(problem, self.motion)
        positions_m = problem.positions_m if start is None else self._made_safe(start.positions_m)
        model = self._model_at(positions_m)
        state = self.objective.pack(model.amplitudes(start_weights(problem, start, model)), model.moves_wl)
        with effort.reserve_same_duration():
            self.best = self._candidate(state, positions_m, model)

    def new_pass(self, state: Floats, first: float, last: float, iterations: float) -> Pass:
        """A pass from a state, with no curvature known."""
        if first < _KEEPS_PEAKS_FROM:
            self.objective.beam_cost.forget_peaks()
        return Pass(state, first, last, iterations, Descent(len(state)))

    def jittered_best(self) -> Floats:
        """The best state, with the drones moved a very little at random."""
        state = self.best.state.copy()
        free = self.objective.free(state)
        free += self.effort.random.normal(0, _JITTER_WL / UNIT_WL, free.shape)
        return state

    def run(self, current: Pass, until: float = 1.0, *, hurry: bool = True) -> None:
        """Go on with a pass until it ends, or the share `until` of the budget is spent.

        With `hurry` the pass is sped up so that it ends by then. Without, it is paused there.
        """
        effort, objective = self.effort, self.objective
        used_before, spent_before, done_before = effort.used, effort.spent, current.done

        def progress(spent: float) -> float:
            by_count = done_before + (effort.used - used_before) / current.iterations
            return max(by_count, (spent - spent_before) / (until - spent_before)) if hurry else by_count

        def proceed() -> bool:
            effort.count()
            spent = effort.spent
            return effort.used < last_iteration and spent < until and progress(spent) < last_progress

        model, surveyed_at = None, effort.used
        while current.done < 1 and effort.spent < until:
            last_iteration = effort.used + _ROUND
            last_progress = min(current.done + _LONGEST_ROUND, 1)
            cost = objective.smooth_cost(model or objective.model_of(current.state), current.sharpness)
            current.state = current.descent.run(cost, current.state, proceed)
            objective.beam_cost.update_multipliers(cost.pulls(current.state))
            current.done = progress(effort.spent)
            model = None
            is_over = effort.spent >= until or current.done >= 1
            is_due = effort.used >= surveyed_at + _ROUND // 2
            if is_over or (is_due and current.done > _JUDGED_FROM):
                model, surveyed_at = self._judge(current.state), effort.used
            elif is_due and current.sharpness >= _SURVEYED_FROM:
                model, surveyed_at = objective.model_of(current.state), effort.used
                objective.survey(model, model.weights(objective.amplitudes(current.state)), exact=False)

    def working_directions(self) -> dict[str, Floats]:
        """The directions in each zone that the search has ended with."""
        return self.objective.smooth_cost(self.best.model, SHARP).directions

    def _judge(self, state: Floats) -> LocalModel:
        """Keep a state if its safe form is the best so far. Returns the model of that form."""
        problem = self.problem
        positions_m = self._made_safe(problem.positions_m + problem.wavelength_m * self.objective.moves_wl(state))
        candidate = self._candidate(state, positions_m, self._model_at(positions_m))
        if candidate.cost < self.best.cost:
            self.best = candidate
        return candidate.model

    def _made_safe(self, positions_m: Floats) -> Floats:
        return self.problem.positions_m if self.motion is None else self.motion.airspace.repair(positions_m)

    def _model_at(self, positions_m: Floats) -> LocalModel:
        return self.objective.model((positions_m - self.problem.positions_m) / self.problem.wavelength_m)

    def _candidate(self, state: Floats, positions_m: Floats, model: LocalModel) -> Candidate:
        weights = model.weights(self.objective.amplitudes(state))
        cost = self.objective.survey(model, weights)
        travel = 0.0 if self.motion is None else self.motion.travel_cost(positions_m - self.problem.positions_m)
        return Candidate(cost + travel, state, Solution(positions_m, weights, cost_db=cost / NEPERS_PER_DB), model)


def start_weights(problem: Problem, start: Solution | None, model: LocalModel) -> Complexes:
    """The radios' weights to begin with in the model's formation: the warm start's, if there is one."""
    if start is None:
        return first_weights(model.array, problem.task)
    is_there = np.allclose(start.positions_m, problem.positions_m + problem.wavelength_m * model.moves_wl, 0, 1e-9)
    if is_there:
        return start.weights
    return constraints.rephase_weights(start.weights, problem.array_at(start.positions_m), model.array, problem.task)
