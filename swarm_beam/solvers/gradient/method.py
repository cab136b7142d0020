"""The `gradient` solver."""

from dataclasses import dataclass, replace

import numpy as np

from swarm_beam.solvers.airspace import Airspace
from swarm_beam.solvers.bound import lower_bound_db
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.gradient.search import Search
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.settings import read_settings

_BOUND_S_PER_CUBED_DRONE = 2e-9  # One pass of the bound on a slow core.
_BOUND_PASSES = 12


@dataclass(frozen=True)
class _Settings:
    """There are none."""


def solve(problem: Problem, effort: Effort) -> Solution:
    """Optimise the weights, and the positions of the drones that can move."""
    read_settings(_Settings, problem.method)
    if not Airspace(problem).reach.any():
        return _weights_only(problem, effort)
    effort.unless_limited(3000)
    staying = None
    if problem.travel_cost_db_per_m:
        staying = Search(problem, effort, move=False)
        staying.fit_weights(until=0.2, iterations=200)
    search = Search(problem, effort, move=True)
    search.fit_all()
    assert search.motion is not None
    if staying and staying.best.cost + search.motion.toll(np.zeros_like(problem.positions_m)) <= search.best.cost:
        return staying.best.solution
    return search.best.solution


def _weights_only(problem: Problem, effort: Effort) -> Solution:
    effort.unless_limited(600)
    count = len(problem.ids)
    pass_s = _BOUND_S_PER_CUBED_DRONE * max(count, 60) ** 3
    passes = int(min(_BOUND_PASSES, max(5 / pass_s, 1), 0.3 * effort.seconds_left / pass_s))
    effort.reserve(passes * pass_s)
    search = Search(problem, effort, move=False)
    search.fit_weights()
    if not passes or problem.task.sidelobes.mask:  # Under a mask, PSL is not what was minimised.
        return search.best.solution
    array, (side, shares), (main, main_shares) = search.pulls()
    strongest = np.argsort(-shares)[: 6 * count + 100]
    side_pulls = side[strongest], shares[strongest] + 1e-4 * shares.max()
    main_pulls = main[main_shares > 0], main_shares[main_shares > 0]
    return replace(
        search.best.solution, lower_bound_db=lower_bound_db(array, problem.task, side_pulls, main_pulls, passes)
    )
