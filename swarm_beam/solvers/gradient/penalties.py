"""Wishes about the drones' moves that only the interval loop has. Each is a `motion.Penalty`."""

import numpy as np
from scipy.spatial import KDTree

from swarm_beam.airspace.traffic import Fence
from swarm_beam.array_types import Floats
from swarm_beam.geometry.vectors import lengths
from swarm_beam.solvers.effort import Goal
from swarm_beam.solvers.problem import Problem

_TINY = 1e-12
_SHIFT_BUFFER_WL = 0.01  # The penalty starts this far before the limit, so that its optimum is outside.


class NearGoal:
    """Each drone should end within its slack of its place in a `Goal`."""

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._moves_wl = (goal.positions_m - problem.positions_m) / problem.wavelength_m
        self._slack_wl = goal.slack_m / problem.wavelength_m

    def cost(self, moves_wl: Floats, stiffness: float) -> tuple[float, Floats]:
        """See `motion.Penalty`."""
        misses = moves_wl - self._moves_wl
        distance = lengths(misses) + _TINY
        excess = np.maximum(distance - self._slack_wl, 0)
        return stiffness * float(excess @ excess), (2 * stiffness * excess / distance)[:, None] * misses


class CentreInBox:
    """The mean of the waypoints should lie in a box."""

    def __init__(self, problem: Problem, box: Fence) -> None:
        centre_m = problem.positions_m.mean(axis=0)
        self._low_wl, self._high_wl = (
            (corner_m - centre_m) / problem.wavelength_m for corner_m in (box.min_m, box.max_m)
        )

    def cost(self, moves_wl: Floats, stiffness: float) -> tuple[float, Floats]:
        """See `motion.Penalty`."""
        shift = moves_wl.sum(axis=0) / len(moves_wl)
        excess = shift - np.minimum(np.maximum(shift, self._low_wl), self._high_wl)
        gradient = np.broadcast_to(2 * stiffness * excess, moves_wl.shape)
        return stiffness * len(moves_wl) * float(excess @ excess), gradient


class RoomToShift:
    """The formation should be able to shift by `shift_m` (3,) with its drones at any pace.

    A pair's offset then lies anywhere within a shift of its value at rest, and all of that
    segment has to keep the separation.
    """

    def __init__(self, problem: Problem, shift_m: Floats) -> None:
        traffic, self._wavelength_m = problem.airspace.traffic, problem.wavelength_m
        self._start_wl = traffic.positions_m / self._wavelength_m
        self._shift_wl = shift_m / self._wavelength_m
        self._radii_wl = (traffic.min_separation_m / 2 + np.asarray(traffic.margins_m)) / self._wavelength_m
        self._stretch = traffic.limits.stretch

    def cost(self, moves_wl: Floats, stiffness: float) -> tuple[float, Floats]:
        """See `motion.Penalty`."""
        places = (self._start_wl + moves_wl) * self._stretch
        shift = self._shift_wl * self._stretch
        widest = 2 * self._radii_wl.max() + _SHIFT_BUFFER_WL
        # In a space that is shrunk along the shift, a small ball holds all the offsets that can matter.
        axis = shift / (np.linalg.norm(shift) + _TINY)
        shrink = 1 - widest / (widest + np.linalg.norm(shift))
        tree = KDTree(places - shrink * np.outer(places @ axis, axis))
        first, second = tree.query_pairs(2**0.5 * widest, output_type="ndarray").T

        gaps = places[first] - places[second]
        nearest = gaps - np.outer((gaps @ shift / (shift @ shift + _TINY)).clip(-1, 1), shift)
        distance = lengths(nearest) + _TINY
        intrusion = np.maximum(self._radii_wl[first] + self._radii_wl[second] + _SHIFT_BUFFER_WL - distance, 0)
        forces = (-2 * stiffness * intrusion / distance)[:, None] * nearest * self._stretch
        count = len(places)
        gradient = [np.bincount(first, force, count) - np.bincount(second, force, count) for force in forces.T]
        return stiffness * float(intrusion @ intrusion), np.column_stack(gradient)
