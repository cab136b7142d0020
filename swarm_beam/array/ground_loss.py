"""The gain that the ground's reflection costs toward a target, and the height at which it costs none."""

import numpy as np
from scipy.optimize import brentq

from swarm_beam.array.metrics import decibels
from swarm_beam.array.model import Array
from swarm_beam.geometry.points import Target

HIGHEST_CLIMB_M = 10_000.0
GROUND_NULL_DB = 3.0
"""With more loss than this, a target is in the ground's null."""

_FIRST_CLIMB_WL = 1 / 16  # A small part of the finest fringe, which is half a wavelength high.
_HEIGHT_TOLERANCE = 1e-3  # A share of the climb.


def ground_loss_db(array: Array, target: Target, climb_m: float = 0.0) -> float:
    """How much weaker the antennas' fields are at a target than in free space, after a climb. A gain is negative."""
    risen = array.moved(array.positions_wl + np.array([0, 0, climb_m / array.wavelength_m]))
    direct, *reflected = (ray.fields[0, : len(array.positions_wl)] for ray in risen.rays([target]))
    return decibels(float(np.linalg.norm(direct))) - decibels(float(np.linalg.norm(sum(reflected, direct))))


def lossless_height_m(array: Array, target: Target) -> float | None:
    """The height of the centroid at which a climbing array first has no ground loss; None if that is out of reach.

    The loss comes and goes with height. Each stretch with gain is longer than the stretch with
    loss under it, so a climb that doubles does not step over it.
    """
    height_m = float(array.centre_m[2])
    if ground_loss_db(array, target) <= 0:
        return height_m
    low_m, high_m = 0.0, min(_FIRST_CLIMB_WL * array.wavelength_m, HIGHEST_CLIMB_M)
    while ground_loss_db(array, target, high_m) > 0:
        if high_m == HIGHEST_CLIMB_M:
            return None
        low_m, high_m = high_m, min(2 * high_m, HIGHEST_CLIMB_M)
    climb_m = brentq(lambda climb_m: ground_loss_db(array, target, climb_m), low_m, high_m, rtol=_HEIGHT_TOLERANCE)
    return height_m + float(climb_m)
