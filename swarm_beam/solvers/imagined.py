"""Formations that a search ahead imagines the drones to be in, so that a one-interval solver can start from there."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from swarm_beam.array_types import Floats, Indices
from swarm_beam.geometry.vectors import lengths
from swarm_beam.solvers.constraints import rephase_weights
from swarm_beam.solvers.effort import Solution
from swarm_beam.solvers.gradient.penalties import RoomToShift
from swarm_beam.solvers.problem import Problem

_TRIAL_REACH_WL = 1.5
_SHORT_TRIAL, _LONG_TRIAL = 100, 500  # Iterations, for the smallest swarms and for all but the small.
_TRIAL_ITERATIONS_PER_DRONE = 10
_MOST_DRONES_TO_GATHER = 30  # A larger swarm has so many good formations that one is near any start.
_SPACINGS_WL = (0.35, 0.8)  # The range of a compact start's spacing, where the separation allows.
_ASPECTS = (0.4, 3.0)  # The range of its length along the beam over its width.
_HEIGHTS_WL = 0.4  # How far above and below the centre it puts drones that have a column each.
_SPARE = 1.05  # A compact start's spacing over the separation, at least.
_PUSHES, _PUSH_STIFFNESS, _NUDGE_WL = 200, 0.2, 1e-3
_WIDEST_DILATION = 3.0
_SITES_PER_DRONE = 12


def imagined_at(problem: Problem, positions_m: Floats) -> Problem:
    """The problem with its drones elsewhere, free to move far, at no price and on any path."""
    reach_m = np.where(np.asarray(problem.reach_m) > 0, _TRIAL_REACH_WL * problem.wavelength_m, 0.0)
    return replace(problem, positions_m=positions_m, reach_m=reach_m, travel_cost_db_per_m=0.0, any_pace=False)


def trial_iterations(problem: Problem) -> int:
    """How many iterations one descent from an imagined formation takes."""
    return min(max(_TRIAL_ITERATIONS_PER_DRONE * len(problem.ids), _SHORT_TRIAL), _LONG_TRIAL)


def moved(solution: Solution, there: Problem) -> Solution:
    """A solution at a problem's own positions, with weights that keep its beam's direction."""
    weights = rephase_weights(solution.weights, there.array_at(solution.positions_m), there.array, there.task)
    return Solution(there.positions_m, weights)


def dilated(problem: Problem) -> Floats:
    """The positions (N, 3), grown about their centre if they are too dense. Parting pairs leaves a poor formation."""
    growth = min(problem.airspace.dilation_for_room(), _WIDEST_DILATION) - 1
    moves_m = growth * (problem.positions_m - problem.positions_m.mean(axis=0))
    moves_m[np.equal(problem.reach_m, 0)] = 0
    return _inside(problem, problem.positions_m + moves_m) if moves_m.any() else problem.positions_m


def with_room(problem: Problem, positions_m: Floats, shift_m: Floats) -> Floats:
    """The positions (N, 3), pushed apart until the formation can shift by `shift_m` (3,) at any pace."""
    if not shift_m.any():
        return positions_m
    room = RoomToShift(problem, shift_m)
    moves_wl = (positions_m - problem.positions_m) / problem.wavelength_m
    if not room.cost(moves_wl, 1.0)[0]:
        return positions_m
    moves_wl += np.random.default_rng(0).normal(0, _NUDGE_WL, moves_wl.shape)  # A drone dead ahead has no side.
    for _ in range(_PUSHES):
        cost, gradient = room.cost(moves_wl, _PUSH_STIFFNESS)
        positions_m = _inside(problem, problem.positions_m + problem.wavelength_m * (moves_wl - gradient))
        moves_wl = (positions_m - problem.positions_m) / problem.wavelength_m
        if cost < _NUDGE_WL**2:
            break
    return positions_m


def _inside(problem: Problem, positions_m: Floats) -> Floats:
    fence = problem.traffic.fence
    return positions_m if fence is None else positions_m.clip(fence.min_m, fence.max_m)


def compact_formation(problem: Problem, random: np.random.Generator) -> Floats | None:
    """The free drones on a close-packed lattice about their centroid; None if they are too many, or have no room."""
    traffic = problem.airspace.traffic
    free = np.asarray(problem.reach_m) > 0
    count = int(free.sum())
    if not count or len(free) > _MOST_DRONES_TO_GATHER:
        return None
    widest_margin_m = np.append(traffic.margins_m, traffic.obstacle_margins_m).max()
    separation_m = traffic.min_separation_m + 2 * widest_margin_m
    stretch = traffic.limits.stretch
    spacing_m = max(_SPARE * separation_m, random.uniform(*_SPACINGS_WL) * problem.wavelength_m)
    if traffic.clear_below:
        offsets_m = _columns(count, spacing_m, problem.wavelength_m, random)
    else:
        offsets_m = _close_packed(count, spacing_m, random) / stretch
    sites_m = problem.positions_m[free].mean(axis=0) + offsets_m

    usable = np.full(len(sites_m), True) if traffic.fence is None else traffic.fence.contains(sites_m)
    fixed_m = np.concatenate([problem.positions_m[~free], traffic.obstacles_m])
    if len(fixed_m):
        usable &= KDTree(fixed_m * stretch).query(sites_m * stretch)[0] > spacing_m
    if np.count_nonzero(usable) < count:
        return None
    look = problem.array.bearing(problem.task.aim).unit
    aspect = math.exp(random.uniform(*np.log(_ASPECTS)))
    rounded_m = offsets_m[usable] + (1 / aspect - 1) * np.outer(offsets_m[usable] @ look, look)
    nearest = np.argsort(lengths(rounded_m) * random.uniform(1, 1.3, len(rounded_m)))[:count]
    positions_m = problem.positions_m.copy()
    positions_m[free] = sites_m[usable][nearest]
    return positions_m


def scattered(
    problem: Problem, positions_m: Floats, moved: Indices, spread: Floats, random: np.random.Generator
) -> Floats:
    """The positions (N, 3) with some drones at random places that are clear; as they were if there are too few.

    The places are normal about the formation's centre, with the covariance `spread` (3, 3), or wider if need be.
    """
    traffic = problem.airspace.traffic
    stretch = traffic.limits.stretch
    spacing_m = traffic.min_separation_m + 2 * np.append(traffic.margins_m, traffic.obstacle_margins_m).max()
    offsets_m = random.multivariate_normal(np.zeros(3), spread, _SITES_PER_DRONE * len(positions_m), method="eigh")
    sites_m = _inside(problem, positions_m.mean(axis=0) + offsets_m * np.linspace(1, 3, len(offsets_m))[:, None])
    taken_m = np.concatenate([np.delete(positions_m, moved, axis=0), traffic.obstacles_m])
    placed_m = positions_m.copy()
    for row in moved:
        room_m = cdist(sites_m * stretch, taken_m * stretch).min(axis=1, initial=math.inf)
        if not len(sites_m := sites_m[room_m > max(spacing_m, _NUDGE_WL * problem.wavelength_m)]):
            return positions_m
        placed_m[row], taken_m = sites_m[0], sites_m[:1]
    return placed_m


def _close_packed(count: int, spacing_m: float, random: np.random.Generator) -> Floats:
    """Ample sites (K, 3) for so many drones, on a face-centred cubic lattice that is turned at random."""
    side = math.ceil(2.5 * count ** (1 / 3))
    cells = np.mgrid[-side : side + 1, -side : side + 1, -side : side + 1].reshape(3, -1).T
    lattice = (cells[cells.sum(axis=1) % 2 == 0] + random.uniform(-0.5, 0.5, 3)) / math.sqrt(2)
    return spacing_m * Rotation.from_quat(random.normal(size=4)).apply(lattice)


def _columns(count: int, spacing_m: float, wavelength_m: float, random: np.random.Generator) -> Floats:
    """The same with no site above another: a hexagonal lattice over the ground, at random heights."""
    side = math.ceil(1.5 * math.sqrt(count))
    cells = np.mgrid[-side : side + 1, -side : side + 1].reshape(2, -1).T + random.uniform(-0.5, 0.5, 2)
    angles = random.uniform(0, 2 * math.pi) + np.array([0, math.pi / 3])
    ground_m = spacing_m * cells @ np.column_stack([np.cos(angles), np.sin(angles)])
    heights_m = _HEIGHTS_WL * wavelength_m * random.uniform(-1, 1, len(cells))
    return np.column_stack([ground_m, heights_m])
