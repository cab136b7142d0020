"""What is wrong with where the drones are, in words for a status."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from swarm_beam.solvers.problem import Problem
from swarm_beam.swarm.fleet import naming
from swarm_beam.swarm.flight import Flight


def hazards(problem: Problem, flight: Flight | None, now_s: float) -> Iterator[str]:
    """Name the drones that are outside the fence, too near each other, or off the `flight` that they follow."""
    ids, positions = np.array(problem.ids, object), problem.positions_m
    if (fence := problem.fence) is not None:
        beyond = np.linalg.norm(positions - positions.clip(fence.min_m, fence.max_m), axis=1)
        if (outside := beyond > problem.margins_m).any():
            yield naming("outside the fence", ids[outside])
    if len(pairs := KDTree(positions).query_pairs(problem.min_separation_m - 1e-6, output_type="ndarray")):
        yield naming("nearer than the minimum separation", ids[np.unique(pairs)])
    if flight is not None:
        allowed = 2 * np.max(problem.margins_m) + 0.1 * np.max(problem.reach_m) + 1e-3
        due = dict(zip(flight.ids, flight.at(now_s)[0], strict=True))
        if off := [name for name, at in zip(ids, positions, strict=True) if math.dist(at, due.get(name, at)) > allowed]:
            yield naming("off its path", off)
