"""The antennas of an array: a pattern and an orientation for each, seen in one polarisation."""

from typing import Protocol

from swarm_beam.arrays import Complexes, Floats, Indices


class Antennas(Protocol):
    """What the solvers and the planner need to know of N antennas."""

    def __len__(self) -> int: ...

    def gains(self, directions: Floats) -> Complexes:
        """Each antenna's field toward unit vectors (M, 3), as (M, N), of magnitude about 1 at most."""

    def take(self, indices: Indices) -> "Antennas":
        """The chosen antennas, in that order."""

    def turned(self, rotations: Floats) -> "Antennas":
        """The antennas on bodies whose attitudes are the body-to-world matrices (N, 3, 3)."""
