"""Places in the east-north-up frame, and the targets that a beam or a null can have."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from swarm_beam import arguments, checks
from swarm_beam.array_types import Floats
from swarm_beam.geometry.directions import Direction, angles_deg
from swarm_beam.geometry.geodesy import to_enu

_FARTHEST_M = 1e12


@dataclass(frozen=True)
class Point:
    """A place to aim a beam or a null at, in metres east, north and up.

    Attributes
    ----------
    height_m
        Its height over the Earth's curved surface, which far from the origin lies under z = 0. With none, any ground
        is flat.

    Examples
    --------
    >>> station = Point((100, 100, 30))
    >>> station.seen_from((0, 0, 30))
    Direction(az_deg=45.0, el_deg=0.0)
    """

    position_m: tuple[float, float, float]
    height_m: float | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        position = arguments.vector("position_m", self.position_m)
        checks.between("the largest coordinate of position_m", np.abs(position).max(), 0, _FARTHEST_M)
        object.__setattr__(self, "position_m", tuple(position.tolist()))
        if self.height_m is not None:
            checks.between("height_m", self.height_m, -_FARTHEST_M, _FARTHEST_M)

    def __str__(self) -> str:
        return "[{:g}, {:g}, {:g}] m".format(*self.position_m)

    @classmethod
    def on_earth(cls, geodetic: Sequence[float], origin: Sequence[float]) -> "Point":
        """The point at a latitude, a longitude and an altitude. The ground is at the altitude of the frame's origin."""
        east, north, up = to_enu(geodetic, origin)
        return cls((east, north, up), height_m=float(geodetic[2] - origin[2]))

    def seen_from(self, place_m: ArrayLike) -> Direction:
        """The direction of the point from another place."""
        offset_m: Floats = np.subtract(self.position_m, place_m)
        az_deg, el_deg = angles_deg(offset_m)
        return Direction(float(az_deg), float(el_deg))


Target: TypeAlias = Direction | Point
