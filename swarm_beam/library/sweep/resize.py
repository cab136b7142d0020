"""A scenario's swarm with fewer drones, or with more."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from swarm_beam.array_types import Floats
from swarm_beam.errors import InputError
from swarm_beam.geometry.vectors import lengths
from swarm_beam.solvers.problem import Problem

_CANDIDATES = 400


def resized_swarm(problem: Problem, count: int, random: np.random.Generator) -> Floats:
    """Starting positions (count, 3): the drones nearest the centre, then new ones at the swarm's own spacing."""
    positions_m = problem.positions_m
    centre_m = positions_m.mean(axis=0)
    nearest_first = np.argsort(lengths(positions_m - centre_m), kind="stable")
    positions_m = positions_m[np.sort(nearest_first[:count])]
    spacing_m = _spacing_m(problem)
    while len(positions_m) < count:
        places_m = _free_places(problem, positions_m, spacing_m, random)
        if not len(places_m):
            raise InputError(f"only {len(positions_m)} drones fit {spacing_m:.2g} m apart; widen the fence")
        positions_m = np.vstack([positions_m, places_m[lengths(places_m - centre_m).argmin()]])
    return positions_m


def _spacing_m(problem: Problem) -> float:
    """The usual distance to the nearest neighbour, and no less than the separation."""
    usual_m = problem.wavelength_m / 2
    if len(problem.positions_m) > 1:
        distances_m, _ = KDTree(problem.positions_m).query(problem.positions_m, k=2)
        usual_m = float(np.median(distances_m[:, 1]))
    return max(usual_m, problem.min_separation_m, problem.min_vertical_separation_m)


def _free_places(problem: Problem, taken_m: Floats, spacing_m: float, random: np.random.Generator) -> Floats:
    """Random places beside the drones: clear of them all, inside the fence, and no lower than the lowest."""
    bearings = random.normal(size=(_CANDIDATES, 3))
    steps_m = 1.001 * spacing_m * bearings / lengths(bearings)[:, None]
    places_m = random.choice(taken_m, _CANDIDATES) + steps_m
    is_free = cdist(places_m, taken_m).min(axis=1) >= spacing_m
    if problem.clear_below:
        is_free &= cdist(places_m[:, :2], taken_m[:, :2]).min(axis=1) >= problem.min_separation_m
    is_free &= places_m[:, 2] >= problem.positions_m[:, 2].min()
    if problem.fence is not None:
        is_free &= problem.fence.contains(places_m)
    return places_m[is_free]
