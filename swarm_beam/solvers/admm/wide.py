"""`wide-admm`, algorithm 2: ADMM on copies of the main-lobe and sidelobe responses."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_beam import checks
from swarm_beam.array.metrics import amplitude
from swarm_beam.array_types import Complexes
from swarm_beam.solvers.admm.fit import Fit, sidelobe_directions
from swarm_beam.solvers.admm.positions import Positions
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.features import require_plain
from swarm_beam.solvers.options import read_settings
from swarm_beam.solvers.problem import Problem

_RHO_GROWTH = 30.0  # Over the second half of the run. A small rho moves fast but never settles.
_RIPPLE_PRICE = 20.0  # In choosing the best iterate, a dB of excess ripple is as bad as this much sidelobe.


@dataclass(frozen=True)
class _Settings:
    rho: float = 0.005  # Of eq. 22.
    position_rho: float = 100.0  # Of eq. 12.
    bfgs_steps: int = 2

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            checks.positive(name, value)


def capped(wishes: Complexes, rho: float) -> Complexes:
    """The ``v`` that minimises ``max |v|^2 + rho / 2 sum |v - wishes|^2``: eq. 24 in closed form.

    The optimum cuts every magnitude down to a cap ``r``. If ``k`` are cut, the derivative is zero at
    ``r = (sum of the k largest) / (k + 2 / rho)``, and the true ``k`` gives the largest such ``r``.
    """
    magnitude = np.abs(wishes) + 1e-300
    sums_of_largest = np.cumsum(np.sort(magnitude)[::-1])
    cap = np.max(sums_of_largest / (np.arange(1, len(wishes) + 1) + 2 / rho))
    return wishes * np.minimum(cap / magnitude, 1)


def solve(problem: Problem, effort: Effort) -> Solution:
    """Minimise the peak sidelobe under a floor on the main lobe. An iteration is steps 2 to 4."""
    require_plain(problem, "wide-admm")
    settings, task = read_settings(_Settings, problem.method), problem.task
    effort.unless_limited(300 if np.any(problem.reach_m) else 3000)  # Without moves an iteration is cheap.
    main, side = task.main_directions(problem.array.step_deg / 2), sidelobe_directions(problem)
    fit = Fit(problem, np.concatenate([main, side]), task.null_directions, np.zeros(len(task.nulls)))
    positions = Positions(problem, effort, settings.position_rho, settings.bfgs_steps)
    ceiling = math.inf if task.ripple_db is None else amplitude(task.ripple_db)
    in_main, in_side = slice(len(main)), slice(len(main), None)
    fit.targets[in_main] = 1  # The first weights fit a flat main lobe.
    rho, multipliers = settings.rho, np.zeros_like(fit.targets)  # They are kept divided by rho.
    weights, response = fit.solve(positions.safe_wl)
    best, lowest = Solution(positions.waypoints_m, weights), math.inf
    while effort.spent < 1:
        former_rho = rho
        rho = settings.rho * _RHO_GROWTH ** max(2 * effort.spent - 1, 0)
        multipliers *= former_rho / rho
        wishes = response - multipliers
        floored = np.abs(wishes[in_main]).clip(1, ceiling) * np.exp(1j * np.angle(wishes[in_main]))  # eq. 25
        copies = np.concatenate([floored, capped(wishes[in_side], rho)])
        fit.targets = copies + multipliers
        positions.improve(fit, rounds=1)  # eq. 36
        weights, response = fit.solve(positions.safe_wl)  # eq. 35
        multipliers = fit.targets - response  # eqs. 37 and 38
        levels = np.log(np.abs(response) + 1e-300)
        excess_ripple = max(np.ptp(levels[in_main]) - math.log(ceiling), 0)
        cost = levels[in_side].max() - levels[in_main].min() + _RIPPLE_PRICE * excess_ripple
        if cost < lowest:
            best, lowest = Solution(positions.waypoints_m, weights), cost
        effort.count()
    return best
