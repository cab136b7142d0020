"""Where the drones are, and the limits on their flights."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swarm_beam import checks
from swarm_beam.array_types import Bools, Floats
from swarm_beam.errors import InputError

COINCIDENT_M = 1e-6
FARTHEST_M = 1e8
"""No position is believed beyond this."""


@dataclass(frozen=True)
class Fence:
    """A box that waypoints stay in, from its lowest corner to its highest.

    Examples
    --------
    >>> fence = Fence((-15, -15, 5), (15, 15, 40))
    >>> fence.contains(np.array([[0, 0, 20], [0, 0, 2]])).tolist()
    [True, False]
    """

    min_m: tuple[float, float, float]
    max_m: tuple[float, float, float]

    def __post_init__(self) -> None:
        low, high = checks.points("fence", [self.min_m, self.max_m])
        if (low > high).any():
            raise InputError(f"min_m {low.tolist()} exceeds max_m {high.tolist()} on an axis; swap them")
        object.__setattr__(self, "min_m", tuple(low.tolist()))
        object.__setattr__(self, "max_m", tuple(high.tolist()))

    @classmethod
    def above(cls, height_m: float) -> "Fence":
        """A fence that is only a floor."""
        return cls((-FARTHEST_M, -FARTHEST_M, height_m), (FARTHEST_M, FARTHEST_M, FARTHEST_M))

    def ways_in(self, positions_m: Floats) -> Floats:
        """The shortest move that puts each of the points (N, 3) inside."""
        return positions_m.clip(self.min_m, self.max_m) - positions_m

    def contains(self, positions_m: Floats) -> Bools:
        """Which of the points (N, 3) are inside or on the fence."""
        return np.asarray(((positions_m >= self.min_m) & (positions_m <= self.max_m)).all(axis=-1))


class FlightLimits(NamedTuple):
    """The separation and the fence, with the meanings that they have in `Traffic`."""

    min_separation_m: float
    min_vertical_separation_m: float
    fence: Fence | None
    clear_below: bool = False

    @property
    def stretch(self) -> Floats:
        """The scale on each axis, (3,), that turns the largest shape that is kept clear into a sphere."""
        return self.stretches[-1]

    @property
    def stretches(self) -> list[Floats]:
        """The same for each shape, from the smallest: the sphere, the downwash's ellipsoid, and the column.

        A pair that starts inside a larger shape still has to keep out of the smaller ones.
        """
        heights = [1.0]
        if self.min_vertical_separation_m > self.min_separation_m:
            heights.append(self.min_separation_m / self.min_vertical_separation_m)
        if self.clear_below:
            heights.append(0.0)
        return [np.array([1, 1, height]) for height in heights]


@dataclass(frozen=True, kw_only=True, eq=False)
class Traffic:
    """All that flight safety needs to know of one interval.

    Attributes
    ----------
    positions_m : (N, 3)
        Where the drones are, east-north-up.
    reach_m : one number or (N,)
        How far each drone may fly. Zero pins it.
    min_separation_m, min_vertical_separation_m
        The half-axes of the ellipsoid around a drone that no other enters during the flight.
    clear_below
        Whether the separation and the margins also hold over the ground, whatever the heights.
    margins_m : one number or (N,)
        Room that each drone adds to the separation, for its tracking error.
    obstacles_m : (K, 3), obstacle_margins_m : one number or (K,)
        Bodies that cannot be given a flight, with their margins.
    obstacle_paths_m : (K, 3), optional
        A move for each obstacle, which may be anywhere along it. If None, all stay put.
    any_pace
        Whether whole paths keep the separation, so that any drone may lag or stop. If not, it holds only while
        all drones have flown the same share of their paths.
    gradual_entry
        Whether a drone outside the fence may end its flight outside, if no further out on any axis. If not, it
        gets inside in one flight or stays put.
    """

    ids: tuple[str, ...]
    positions_m: Floats
    reach_m: Floats | float = 0.0
    min_separation_m: float = 0.0
    min_vertical_separation_m: float = 0.0
    clear_below: bool = False
    margins_m: Floats | float = 0.0
    fence: Fence | None = None
    obstacles_m: Floats = field(default_factory=lambda: np.empty((0, 3)))
    obstacle_margins_m: Floats | float = 0.0
    obstacle_paths_m: Floats | None = None
    any_pace: bool = False
    gradual_entry: bool = False

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("positions_m", checks.points("drones", self.positions_m))
        keep("obstacles_m", checks.points("obstacles_m", self.obstacles_m))
        drones, obstacles = len(self.positions_m), len(self.obstacles_m)
        keep("reach_m", checks.one_each("reach_m", self.reach_m, drones))
        keep("margins_m", checks.one_each("margins_m", self.margins_m, drones))
        keep("obstacle_margins_m", checks.one_each("obstacle_margins_m", self.obstacle_margins_m, obstacles))

    @property
    def limits(self) -> FlightLimits:
        """The separation and the fence."""
        return FlightLimits(self.min_separation_m, self.min_vertical_separation_m, self.fence, self.clear_below)
