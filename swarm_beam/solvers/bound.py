"""A proof of how low the sidelobes of a fixed array can go."""

import numpy as np
from scipy import linalg

from swarm_beam.array.metrics import decibels
from swarm_beam.array.model import Array
from swarm_beam.arrays import Floats
from swarm_beam.solvers.task import Task


def lower_bound_db(
    array: Array, task: Task, side: tuple[Floats, Floats], main: tuple[Floats, Floats], passes: int
) -> float:
    """A PSL that no weights with the task's nulls can beat.

    `side` and `main` are directions with a positive share each. A peak is at least any mean over
    the sidelobes, and the floor at most any mean over the main lobe, so the least ratio of the
    two mean powers is a bound. It is a generalised eigenvalue. For a look direction the best
    shares make it the optimum itself, and each pass of Lawson's update moves toward them.
    """
    sidelobes, main_lobe = array.steering(side[0]), array.steering(main[0])
    if task.nulls:
        basis = linalg.null_space(array.steering(task.null_directions))
        sidelobes, main_lobe = sidelobes @ basis, main_lobe @ basis
    main_lobe = main_lobe * np.sqrt(main[1] / main[1].sum())[:, None]
    shares, best = side[1], 0.0
    for _ in range(passes):
        weighted = sidelobes * np.sqrt(shares / shares.sum())[:, None]
        power = linalg.blas.zherk(1.0, weighted.T).conj()
        power.flat[:: len(power) + 1] += 1e-14 * power.trace().real
        solved = linalg.cho_solve(linalg.cho_factor(power, check_finite=False), main_lobe.conj().T)
        gains, mixes = linalg.eigh(main_lobe @ solved)
        best = max(best, 1 / gains[-1])
        shares = shares * np.abs(sidelobes @ (solved @ mixes[:, -1])) + 1e-300
    return decibels(best**0.5)
