"""The `gradient` solver."""

from dataclasses import replace

import numpy as np

from swarm_beam.solvers import timing
from swarm_beam.solvers.bound import lower_bound_db
from swarm_beam.solvers.effort import Effort, Goal, Solution
from swarm_beam.solvers.gradient import schedules
from swarm_beam.solvers.gradient.beam_cost import FLOOR, SIDELOBES
from swarm_beam.solvers.gradient.penalties import CentreInBox, NearGoal
from swarm_beam.solvers.gradient.search import ROUGH, Search
from swarm_beam.solvers.imagined import imagined_at
from swarm_beam.solvers.options import NoSettings, read_settings
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.start import first_weights

WEIGHTS_ONLY_ITERATIONS = 250

_ITERATIONS = 3000
_FEWEST_SCANS = 2.0  # A search scans the sidelobes at its start and at its end.
_NEAR_GOAL_SHARPNESS = 12.0
_STAYING_SHARE, _STAYING_ITERATIONS = 0.15, 200  # The most that is spent on the beam of a swarm that stays.
_MOVING_SHARE = 0.8  # Of the budget, if a fit of the weights follows.
_BOUND_S_PER_CUBED_DRONE = 2e-9  # One pass of the bound on a slow core.
_BOUND_PASSES, _BOUND_MOST_S, _BOUND_SHARE = 7, 5.0, 0.3


def solve(problem: Problem, effort: Effort) -> Solution:
    """Optimise the weights, and the positions of the drones that can move."""
    read_settings(NoSettings, problem.method)
    if effort.start is None and effort.seconds_left < _FEWEST_SCANS * timing.scan_s(problem):
        effort.reserve(effort.seconds_left)
        return Solution(problem.positions_m, first_weights(problem.array, problem.task))
    if not problem.airspace.reach.any():
        return _weights_only(problem, effort)
    effort.unless_limited(_ITERATIONS)
    if effort.goal is not None:
        return _near_goal(problem, effort, effort.goal)
    return _move_if_it_pays(problem, effort)


def _move_if_it_pays(problem: Problem, effort: Effort) -> Solution:
    staying = None
    if problem.travel_cost_db_per_m:
        staying = Search(problem, effort, effort.start, move=False)
        schedules.fit_weights(staying, None, _STAYING_SHARE, _STAYING_ITERATIONS)
    penalties = [CentreInBox(problem, effort.centre_box)] if effort.centre_box else []
    moving = Search(problem, effort, effort.start, move=True, penalties=penalties)
    moved = _moved(moving)
    if staying is None or moving.motion is None:
        return moved
    staying_cost = staying.best.cost + moving.motion.travel_cost(np.zeros_like(problem.positions_m))
    return staying.best.solution if staying_cost <= moving.best.cost else moved


def _moved(search: Search) -> Solution:
    """Run a search that moves the drones.

    It holds the coupling fixed for a while, and so misjudges the largest weight. If a transmitter's gain has a bound,
    the weights are therefore fitted once more where the drones end.
    """
    problem, effort = search.problem, search.effort
    if any(key is None for key in (problem.coupling, problem.transmit_power_dbm, problem.task.max_gain_loss_db)):
        schedules.fit_all(search, effort.memory)
        return search.best.solution
    schedules.fit_all(search, effort.memory, _MOVING_SHARE)
    found = search.best.solution
    at_the_end = Search(imagined_at(problem, found.positions_m), effort, found, move=False)
    schedules.fit_weights(at_the_end, None)
    return at_the_end.best.solution


def _near_goal(problem: Problem, effort: Effort, goal: Goal) -> Solution:
    search = Search(problem, effort, effort.start, move=True, penalties=[NearGoal(problem, goal)])
    search.run(search.new_pass(search.jittered_best(), _NEAR_GOAL_SHARPNESS, ROUGH, schedules.PASS))
    return search.best.solution


def _weights_only(problem: Problem, effort: Effort) -> Solution:
    task = problem.task
    effort.unless_limited(_ITERATIONS if task.cover else WEIGHTS_ONLY_ITERATIONS)
    passes = 0 if task.sidelobes.mask else _reserve_for_bound(problem, effort)  # A mask's aim is not the PSL.
    search = Search(problem, effort, effort.start, move=False)
    if task.cover:
        schedules.vary_phases(search)
    else:
        schedules.fit_weights(search, effort.memory)
    best = search.best.solution
    if not passes:
        return best
    directions = search.working_directions()
    bound_db = lower_bound_db(problem.array, task, best.weights, directions[SIDELOBES], directions.get(FLOOR), passes)
    return replace(best, lower_bound_db=bound_db)


def _reserve_for_bound(problem: Problem, effort: Effort) -> int:
    """Keep time for as many passes of the lower bound as the budget has room for, and return their number."""
    pass_s = _BOUND_S_PER_CUBED_DRONE * max(len(problem.ids), 60) ** 3
    affordable_s = min(max(_BOUND_MOST_S, pass_s), _BOUND_SHARE * effort.seconds_left)
    passes = min(_BOUND_PASSES, int(affordable_s / pass_s))
    effort.reserve(passes * pass_s)
    return passes
