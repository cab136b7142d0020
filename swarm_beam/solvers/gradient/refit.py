"""Weights alone, for the interval loop. They are the radios', with the hard constraints met."""

import time
from dataclasses import replace

import numpy as np

from swarm_beam.array_types import Complexes
from swarm_beam.solvers import constraints
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.gradient import schedules
from swarm_beam.solvers.gradient.memory import Experience, recall
from swarm_beam.solvers.gradient.objective import CostFunction
from swarm_beam.solvers.gradient.quasi_newton import Descent
from swarm_beam.solvers.gradient.search import Search, start_weights
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.quantise import effort_after, quantise, set_time_aside, solve_on_grid

_COLD_SHARPNESS, _WARM_SHARPNESS = 8.0, 40.0
_SURVEY_SHARE = 0.3  # Of the time budgets. A survey that takes longer is left out of the next refreshes.
_FEWEST_ITERATIONS = 4  # However slow the machine, the weights must keep up with the drones.
_SAME_SHARE = 0.1  # The last answer is known by its magnitudes, which a new calibration changes a little.


def fit_weights(problem: Problem, effort: Effort) -> Solution:
    """The best weights that the budget finds, with their cost; never worse than the warm start."""
    best = solve_on_grid(_search_weights, problem, effort)
    return replace(best, weights=constraints.enforce(problem.array, problem.task, best.weights, problem.phase_bits))


def refit(problem: Problem, effort: Effort) -> Complexes:
    """The weights of `fit_weights`."""
    return fit_weights(problem, effort).weights


def _search_weights(problem: Problem, effort: Effort) -> Solution:
    search = Search(problem, effort, effort.start, move=False)
    schedules.fit_weights(search, effort.memory)
    return search.best.solution


def follow(problem: Problem, effort: Effort) -> Complexes:
    """One short descent from the weights of a moment ago, at a fraction of the cost of `refit`."""
    budget_s = effort.seconds_left
    deadline = set_time_aside(effort) if problem.phase_bits else None
    objective = CostFunction(problem, None)
    model, is_warm = objective.at_start, effort.start is not None
    kept = recall(effort.memory, objective) if is_warm else None
    state = objective.pack(_first_amplitudes(objective, effort.start, kept), model.moves_wl)
    debt_s = max((kept.survey_debt_s if kept else 0.0) - _SURVEY_SHARE * budget_s, 0.0)
    if is_warm and not debt_s:
        began = time.perf_counter()
        objective.survey(model, model.weights(objective.amplitudes(state)), exact=False)
        debt_s = time.perf_counter() - began

    def proceed() -> bool:
        effort.count()
        return effort.spent < 1 or effort.used <= _FEWEST_ITERATIONS

    cost = objective.smooth_cost(model, _WARM_SHARPNESS if is_warm else _COLD_SHARPNESS)
    descent = Descent(len(state)) if kept is None else kept.descent
    state = descent.run(cost, state, proceed)
    objective.beam_cost.update_multipliers(cost.pulls(state))

    amplitudes = objective.amplitudes(state)
    weights = model.weights(amplitudes)
    if problem.phase_bits:
        weights = quantise(objective, weights, effort_after(effort, deadline))
    weights = constraints.enforce(problem.array, problem.task, weights, problem.phase_bits)
    if effort.memory is not None:
        experience = Experience.of(objective, descent)
        effort.memory.content = replace(experience, answer=(amplitudes, weights), survey_debt_s=debt_s)
    return weights


def _first_amplitudes(objective: CostFunction, start: Solution | None, kept: Experience | None) -> Complexes:
    """The start's amplitudes. If it is the last answer, they are remembered, and no old network has to be built."""
    if start is not None and kept is not None and kept.answer is not None:
        amplitudes, weights = kept.answer
        if np.allclose(np.abs(weights), np.abs(start.weights), rtol=_SAME_SHARE, atol=0):
            return amplitudes
    return objective.at_start.amplitudes(start_weights(objective.problem, start, objective.at_start))
