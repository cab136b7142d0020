"""Weights for phase shifters with a few bits, chosen better than by rounding.

The phases are put on the grid in stages. After each, the weights that are still free, and all the
amplitudes, are optimised again, and so make up for most of the error.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from swarm_beam.array_types import Bools, Complexes, Floats
from swarm_beam.solvers import constraints
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.gradient.local_model import apply, apply_adjoint
from swarm_beam.solvers.gradient.objective import CostFunction, SmoothCost
from swarm_beam.solvers.gradient.quasi_newton import Descent
from swarm_beam.solvers.problem import Problem

_TIME_SHARE = 0.4  # Of a solve's budget.
_ITERATIONS_PER_SOLVERS = 2  # On a budget of iterations, for each that the solver used.
_MOST_ITERATIONS = 4000
_ATTEMPT_ITERATIONS = 400
_STAGE_ITERATIONS = 12  # A longer attempt has more stages, not longer ones.
_FEWEST_STAGES, _MOST_STAGES = 4, 24
_FEWEST_STAGE_ITERATIONS = 3
_ALL_FIXED_FROM = 0.9  # This share of an attempt. The rest is for the amplitudes.
_SURVEYED_AFTER = 100  # An attempt of this many iterations ends on the true peaks.
_STAGE_SHARPNESS, _LAST_SHARPNESS = 24.0, 100.0
_MEMORY = 10


def solve_on_grid(solver: Callable[[Problem, Effort], Solution], problem: Problem, effort: Effort) -> Solution:
    """Run a solver, and then put its weights on the grid if the problem has `phase_bits`. The two share the time."""
    if not problem.phase_bits:
        return solver(problem, effort)
    deadline = set_time_aside(effort)
    solution = solver(problem, effort)
    if solution.positions_m is not problem.positions_m:
        problem = replace(problem, positions_m=solution.positions_m)
    weights = _best_attempt(CostFunction(problem, None), solution.weights, effort_after(effort, deadline))
    return replace(solution, weights=weights)


def set_time_aside(effort: Effort) -> float | None:
    """End a solver's effort early, to leave time for the phases. Returns the deadline that it had."""
    deadline = effort.deadline
    effort.reserve(_TIME_SHARE * effort.seconds_left)
    return deadline


def effort_after(solvers: Effort, deadline: float | None) -> Effort:
    """The budget for the phases, once the solver has spent its own."""
    iterations = _MOST_ITERATIONS
    if solvers.iterations is not None:
        iterations = min(_ITERATIONS_PER_SOLVERS * solvers.used, _MOST_ITERATIONS)
    return Effort(deadline=deadline, iterations=iterations, seed=solvers.seed)


def _best_attempt(objective: CostFunction, weights: Complexes, effort: Effort) -> Complexes:
    """The best weights on the grid that the budget finds. They are never worse than rounding."""
    model, phase_bits = objective.at_start, objective.problem.phase_bits or 0

    def judged(nearly: Complexes) -> tuple[Complexes, float]:
        rounded = constraints.on_phase_grid(model.array, model.task, nearly, phase_bits)
        return rounded, objective.survey(model, rounded)

    with effort.reserve_same_duration():
        best = judged(weights)
    turn_rad = None
    while effort.spent < 1:
        best = min(best, judged(quantise(objective, weights, effort, turn_rad)), key=lambda found: found[1])
        turn_rad = effort.random.uniform(0, 2 * math.pi)
    return best[0]


def quantise(objective: CostFunction, weights: Complexes, effort: Effort, turn_rad: float | None = None) -> Complexes:
    """Fix the phases in stages, those nearest to the grid first. It speeds up to end within the budget.

    All the weights are first turned by `turn_rad`, which leaves the beam as it is. By default, the
    turn is the one that brings them nearest to the grid. A weight of zero stays zero.
    """
    model, count = objective.at_start, len(weights)
    levels = 2 ** (objective.problem.phase_bits or 0)
    if turn_rad is None:
        turn_rad = -float(np.angle(np.abs(weights) ** 2 @ np.exp(1j * levels * np.angle(weights)))) / levels
    weights = weights * np.exp(1j * turn_rad) * math.sqrt(count) / np.linalg.norm(weights)

    used, spent = effort.used, effort.spent
    iterations = max(min(_ATTEMPT_ITERATIONS, (effort.iterations or 0) - used), 1)
    stages = int(np.clip(iterations / _STAGE_ITERATIONS, _FEWEST_STAGES, _MOST_STAGES))

    def progress() -> float:
        return max((effort.used - used) / iterations, (effort.spent - spent) / max(1 - spent, 1e-9))

    def proceed() -> bool:
        effort.count()
        return progress() < stage_ends or effort.used <= stage_began + _FEWEST_STAGE_ITERATIONS

    null_rows = constraints.null_rows(model.array, model.task)
    cost = objective.smooth_cost(model, _STAGE_SHARPNESS)
    is_used = weights != 0
    is_free, stage_ends = is_used.copy(), 0.0
    while stage_ends < 1:
        lag = np.clip(progress() - stage_ends, 0, 1 / _FEWEST_STAGES)
        stage_began, stage_ends = effort.used, min(stage_ends + lag + 1 / stages, 1)
        phasors = np.exp(2j * np.pi / levels * np.round(np.angle(weights) * levels / (2 * np.pi)))
        misses = np.abs(np.angle(weights * phasors.conj()))
        fixed = min(math.ceil(count * stage_ends / _ALL_FIXED_FROM), count)
        is_free[np.argsort(np.where(is_free, misses, -1))[:fixed]] = False
        if stage_ends == 1 and effort.used - used > _SURVEYED_AFTER:
            objective.survey(model, weights)
            cost = objective.smooth_cost(model, _LAST_SHARPNESS)
        stage = _Stage(cost, objective, null_rows, phasors, is_free, is_used)
        weights = stage.weights(Descent(2 * count, _MEMORY).run(stage, stage.state(weights), proceed))
    return weights


class _Stage:
    """The smooth cost of the weights ``w = y phasor``, in which ``y`` is real for each fixed phase.

    A state has the real and imaginary parts of ``y``. Those that keep the nulls are a real subspace,
    onto which the state and the gradient are projected.
    """

    def __init__(
        self,
        cost: SmoothCost,
        objective: CostFunction,
        null_rows: Complexes,
        phasors: Complexes,
        is_free: Bools,
        is_used: Bools,
    ) -> None:
        self._cost, self._phasors = cost, phasors
        self._to_amplitudes = objective.at_start.inverse_drive
        self._mask = np.column_stack([is_used, is_free]).ravel()
        rows = null_rows * phasors.conj()
        barred = np.ascontiguousarray(np.vstack([rows, 1j * rows])).view(float) * self._mask
        has_room = 0 < len(barred) < np.count_nonzero(self._mask)
        self._barred = linalg.orth(barred.T) if has_room else np.zeros((len(self._mask), 0))

    def state(self, weights: Complexes) -> Floats:
        return self._project((weights * self._phasors.conj()).view(float))

    def weights(self, state: Floats) -> Complexes:
        return state.view(complex) * self._phasors

    def __call__(self, state: Floats) -> tuple[float, Floats]:
        value, by_amplitude = self._cost(apply(self._to_amplitudes, self.weights(state)).view(float))
        return value, self.state(apply_adjoint(self._to_amplitudes, by_amplitude.view(complex)))

    def _project(self, vector: Floats) -> Floats:
        vector = vector * self._mask
        return (vector - self._barred @ (vector @ self._barred)) * self._mask
