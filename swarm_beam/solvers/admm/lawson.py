"""`lawson-admm`, algorithm 1: Lawson's reweighting outside, ADMM on the positions inside."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_beam import checks
from swarm_beam.errors import InputError
from swarm_beam.solvers.admm.fit import Fit, sidelobe_directions
from swarm_beam.solvers.admm.positions import Positions
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.features import require_plain
from swarm_beam.solvers.options import read_settings
from swarm_beam.solvers.problem import Problem

_LEAST_SHARE = 0.1  # Of the mean. A direction whose share had vanished could rise unseen as the drones move.


@dataclass(frozen=True)
class _Settings:
    rho: float = 150.0
    admm_rounds: int = 1  # K0
    bfgs_steps: int = 2
    exponent: float = 1.0  # Of |B| in eq. 5, which prints 2.

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            checks.positive(name, value)
        checks.between("exponent", self.exponent, 0, 2)


def solve(problem: Problem, effort: Effort) -> Solution:
    """Minimise the peak sidelobe of a pencil beam. An iteration is one reweighting."""
    require_plain(problem, "lawson-admm")
    settings, task = read_settings(_Settings, problem.method), problem.task
    if task.look is None:
        raise InputError("solver lawson-admm needs task.look; for task.cover use solver wide-admm")
    effort.unless_limited(150)
    fixed = np.vstack([task.centre.unit, task.null_directions])
    values = np.eye(len(fixed))[0]  # Eq. 8: one toward the look direction, and zero toward the nulls.
    fit = Fit(problem, sidelobe_directions(problem), fixed, values)
    positions = Positions(problem, effort, settings.rho, settings.bfgs_steps)
    best, lowest = None, math.inf
    while best is None or effort.spent < 1:
        positions.improve(fit, settings.admm_rounds)
        weights, response = fit.solve(positions.safe_wl)
        magnitude = np.abs(response)
        if best is None or magnitude.max() < lowest:
            best, lowest = Solution(positions.waypoints_m, weights), magnitude.max()
        shares = fit.shares * magnitude**settings.exponent + 1e-300  # eq. 5
        fit.shares = np.maximum(shares / shares.sum(), _LEAST_SHARE / len(shares))
        effort.count()
    return best
