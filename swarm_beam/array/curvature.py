"""The Earth's curve: the radio horizon, and the plane that reflects a wave to a far point.

The ground is a smooth sphere. Its radius is 4/3 of the Earth's, which stands for the usual bending of rays in the air.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.geometry.directions import Direction
from swarm_beam.geometry.points import Point, Target

_RADIUS_M = 4 / 3 * 6_371_000
_HIGHEST_M = 20_000.0  # A higher point is in the sky, and its ray reflects beside the swarm, where the ground is level.
_NEAREST_M = 10.0


class FlatView(NamedTuple):
    """A swarm's centre and a point, in a frame whose plane z = 0 touches the ground where their ray reflects.

    `rotation` (3, 3) takes a vector into that frame.
    """

    centre_m: Floats
    point_m: Floats
    rotation: Floats


def height_m(point: Point) -> float:
    """A point's height over the ground."""
    return point.position_m[2] if point.height_m is None or point.height_m > _HIGHEST_M else point.height_m


def is_over_curve(point: Point) -> bool:
    """Whether the ground under the way to a point is taken as curved."""
    return point.height_m is not None and point.height_m <= _HIGHEST_M


def horizon_m(first_height_m: float, second_height_m: float) -> float:
    """The greatest distance at which two antennas see each other."""
    return sum(math.sqrt(2 * _RADIUS_M * max(one_m, 0)) for one_m in (first_height_m, second_height_m))


def beyond_horizon(target: Target, centre_m: Floats) -> str | None:
    """If the Earth hides a target from a place, words that say so and give the height from which it is seen."""
    if not isinstance(target, Point) or not is_over_curve(target):
        return None
    distance_m, mast_m = math.dist(target.position_m[:2], centre_m[:2]), height_m(target)
    if distance_m <= (reach_m := horizon_m(centre_m[2], mast_m)):
        return None
    needed_m = (distance_m - horizon_m(0, mast_m)) ** 2 / (2 * _RADIUS_M)
    return (
        f"is {distance_m / 1e3:.1f} km away, beyond the horizon, which for its height of {mast_m:.3g} m is at "
        f"{reach_m / 1e3:.0f} km; it comes into sight from a height of {math.ceil(needed_m)} m"
    )


def flat_view(centre_m: Floats, point: Point) -> FlatView:
    """The frame in which flat ground reflects as the curved ground does. Beyond the horizon, both are on the plane."""
    point_m = np.array(point.position_m)
    distance_m, range_m = math.dist(point_m[:2], centre_m[:2]), math.dist(point_m, centre_m)
    if not is_over_curve(point) or distance_m < _NEAREST_M:
        return FlatView(centre_m, point_m, np.eye(3))
    swarm_m, mast_m = _heights_over_reflection_m(distance_m, float(centre_m[2]), height_m(point))
    seen = point.seen_from(centre_m)
    tilted = Direction(seen.az_deg, math.degrees(math.asin(np.clip((mast_m - swarm_m) / range_m, -1, 1))))
    lowered_m = np.array([*centre_m[:2], swarm_m])
    return FlatView(lowered_m, lowered_m + range_m * tilted.unit, tilted.frame.T @ seen.frame)


def _heights_over_reflection_m(distance_m: float, first_m: float, second_m: float) -> tuple[float, float]:
    """Two antennas' heights over the plane that touches the sphere where both see it at the same angle.

    That place lies ``(1 + b) / 2`` of the way, where ``b`` is the root of ``m b^3 - (m + 1) b + c`` from -1 to 1.
    """
    first_m, second_m = max(first_m, 1e-6), max(second_m, 1e-6)
    m = distance_m**2 / (4 * _RADIUS_M * (first_m + second_m))
    c = (first_m - second_m) / (first_m + second_m)
    scale = math.sqrt(3 * m / (m + 1))
    b = 2 / scale * math.sin(math.asin(np.clip(1.5 * c * scale / (m + 1), -1, 1)) / 3)
    first_drop_m, second_drop_m = ((distance_m * (1 + side * b) / 2) ** 2 / (2 * _RADIUS_M) for side in (1, -1))
    return max(first_m - first_drop_m, 0.0), max(second_m - second_drop_m, 0.0)
