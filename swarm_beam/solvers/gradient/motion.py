"""The position variables: a smooth map into each reach ball, and the cost of the moves."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.geometry.vectors import lengths
from swarm_beam.solvers.gradient import steps
from swarm_beam.solvers.gradient.beam_cost import NEPERS_PER_DB
from swarm_beam.solvers.gradient.numpy_steps import SPREADING
from swarm_beam.solvers.problem import Problem

UNIT_WL = 0.25
"""The unit of the free vectors. A step in one then changes the sidelobes about as much as a step in an amplitude."""

_STIFFNESS = 0.5  # Cost per square wavelength of intrusion, and per unit of sharpness.
_STIFFEST_FROM = 64.0  # A sharpness.
_USEFUL_REACH_WL = 4.0  # Or a quarter of the radius. Longer leaps only scatter the swarm and swell the grids.
_FAR_WL = 1e9


class Penalty(Protocol):
    """A further wish about the moves (N, 3), in wavelengths, that no repair enforces."""

    def cost(self, moves_wl: Floats, stiffness: float) -> tuple[float, Floats]:
        """`stiffness` times the squared distances by which the wish is missed, and its gradient by the moves."""


class Motion:
    """Maps free vectors (N, 3) to moves in wavelengths, and prices the moves.

    A vector ``v`` gives a move of length ``r sin(|v| / r)`` along it. No move exceeds the reach
    ``r``, the boundary is an ordinary point, and short moves are scaled alike for every reach.
    """

    def __init__(self, problem: Problem, penalties: Sequence[Penalty] = ()) -> None:
        self.airspace = airspace = problem.airspace
        self._wavelength_m, self._penalties = problem.wavelength_m, penalties
        needed_m = lengths(airspace.entry) + airspace.traffic.min_separation_m
        useful_wl = max(_USEFUL_REACH_WL, problem.array.radius_wl / 4) + needed_m / problem.wavelength_m
        self.reach_wl = np.minimum(airspace.reach / problem.wavelength_m, useful_wl)
        self._reach = self.reach_wl / UNIT_WL
        self._travel_price = problem.travel_cost_db_per_m * NEPERS_PER_DB / len(airspace.start) * problem.wavelength_m

        pinned = self.reach_wl[:, None] == 0  # The fence cannot pull such a drone in.
        self._low_wl = np.where(pinned, -_FAR_WL, np.maximum(airspace.low / problem.wavelength_m, -_FAR_WL)).copy()
        self._high_wl = np.where(pinned, _FAR_WL, np.minimum(airspace.high / problem.wavelength_m, _FAR_WL)).copy()
        pairs = airspace.pairs
        distances_m = lengths(pairs.gaps) + 1e-24
        self._axes = np.ascontiguousarray(pairs.gaps * pairs.stretch / distances_m[:, None])
        self._room_m = distances_m - pairs.wanted

    def free(self, moves_wl: Floats) -> Floats:
        """Vectors that give these moves, or all but."""
        length = lengths(moves_wl) + 1e-12
        share_of_reach = np.minimum(length / (self.reach_wl + 1e-12), 0.9999)
        return moves_wl * (self._reach * np.arcsin(share_of_reach) / length)[:, None]

    def moves(self, free: Floats) -> Floats:
        """The moves in wavelengths."""
        return UNIT_WL * steps.backend().bounded_moves(free, self._reach)

    def pull_back(self, free: Floats, by_move: Floats) -> Floats:
        """Turn a gradient by the moves into one by the free vectors."""
        return steps.backend().bounded_moves_pull_back(free, self._reach, UNIT_WL * by_move)

    def travel_cost(self, moves_m: Floats) -> float:
        """What safe moves cost beside the beam: their distance, and the disorder that they leave."""
        airspace, moves_wl = self.airspace, moves_m / self._wavelength_m
        crowding_wl = airspace.crowding_m(moves_m) / self._wavelength_m
        strays = np.count_nonzero(lengths(moves_m - moves_m.clip(airspace.low, airspace.high)) > 1e-6)
        wishes = sum(penalty.cost(moves_wl, _STIFFNESS * _STIFFEST_FROM)[0] for penalty in self._penalties)
        return float(self._travel_price * lengths(moves_wl).sum() + SPREADING * crowding_wl + strays + wishes)

    def cost(self, moves_wl: Floats, sharpness: float) -> tuple[float, Floats]:
        """The penalty on conflicts, the fence and distance, with its gradient by the moves."""
        airspace, backend = self.airspace, steps.backend()
        stiffness = _STIFFNESS * min(sharpness, _STIFFEST_FROM)
        cost, gradient = backend.path_cost(moves_wl, self._low_wl, self._high_wl, stiffness, self._travel_price)
        if len(self._room_m):
            moves_m = airspace.with_obstacles(moves_wl * self._wavelength_m)
            conflicts, by_move = backend.separation_cost(
                airspace.pairs, self._axes, self._room_m, moves_m, self._wavelength_m, stiffness
            )
            cost += conflicts
            gradient += by_move[: len(moves_wl)]
        for penalty in self._penalties:
            missed, by_move = penalty.cost(moves_wl, stiffness)
            cost += missed
            gradient += by_move
        return cost, gradient
