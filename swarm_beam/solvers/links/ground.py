"""What the ground does to a link: the range that it leaves, and the height that the swarm needs."""

import math

import numpy as np
from scipy.optimize import brentq

from swarm_beam.array import curvature
from swarm_beam.array.ground_loss import GROUND_NULL_DB, ground_loss_db, lossless_height_m
from swarm_beam.array.model import Array
from swarm_beam.causes import Cause, Code
from swarm_beam.geometry.points import Point, Target
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.links.waves import distance_m
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import Problem

_MOST_GROUND_GAIN_DB = 6.03
_RANGE_STEP, _RANGE_TOLERANCE, _SHORTEST_RANGE_M = 0.8, 1e-3, 10.0
_LEAST_RISE_M, _LEAST_GAIN_DB = 0.1, 0.02  # Of one interval's flight.
_FURTHER_SHARE = 0.1  # Of the height.
_FURTHER_GAIN_DB = 0.2  # If that much more height would gain this, the fence is in the way.
_AT_CEILING_M = 1.0
_LONGEST_ADVISED_CLIMB_M = 500.0


def range_m(array: Array, point: Point, surplus_db: float) -> float | None:
    """The greatest distance at which a station's path is at most `surplus_db` weaker; None if there is none.

    The station keeps its bearing and its height, and the weights are taken to follow it.
    """
    free_m = distance_m(array, point) * 10 ** (surplus_db / 20)
    if array.ground is None or not curvature.is_over_curve(point):
        return free_m if free_m > array.wavelength_m else None
    centre_m, mast_m, loss_db = array.centre_m, curvature.height_m(point), ground_loss_db(array, point)
    azimuth = math.radians(array.bearing(point).az_deg)

    def spare_db(away_m: float) -> float:
        east, north = centre_m[:2] + away_m * np.array([math.cos(azimuth), math.sin(azimuth)])
        there = Point((east, north, mast_m), height_m=mast_m)
        return 20 * math.log10(free_m / distance_m(array, there)) + loss_db - ground_loss_db(array, there)

    away_m = min(curvature.horizon_m(centre_m[2], mast_m), free_m * 10 ** ((loss_db + _MOST_GROUND_GAIN_DB) / 20))
    if away_m > _SHORTEST_RANGE_M and spare_db(away_m) >= 0:
        return away_m
    while (nearer_m := _RANGE_STEP * away_m) > _SHORTEST_RANGE_M:
        if spare_db(nearer_m) >= 0:
            return float(brentq(spare_db, nearer_m, away_m, rtol=_RANGE_TOLERANCE))
        away_m = nearer_m
    return None


def ground_effect(array: Array, source: Target, label: str) -> str:
    """What the reflection gives a link or costs it, and the height at which it would cost nothing, or less."""
    loss_db, height_m = ground_loss_db(array, source), array.centre_m[2]
    if loss_db <= 0:
        return f"at {height_m:.0f} m the ground's reflection gives {-loss_db:.1f} dB toward {label}"
    words = f"at {height_m:.0f} m the ground's reflection costs {loss_db:.1f} dB toward {label}"
    needed_m = lossless_height_m(array, source)
    if needed_m is not None and needed_m - height_m < _LONGEST_ADVISED_CLIMB_M:
        return f"{words}, and at {math.ceil(needed_m)} m nothing"
    doubled_db = ground_loss_db(array, source, height_m)
    return f"{words}, and at twice the height {doubled_db:.1f} dB" if 0 < doubled_db < loss_db else words


def ground_notices(problem: Problem, plan: Plan) -> list[Cause]:
    """Whether a plan climbs out of the ground's null, is stopped by the fence, or stays in the null."""
    task, array = plan.task, plan.array
    if plan.ground is None or not isinstance(task, LinkTask):
        return []
    rise_m, height_m = float((plan.positions_m - plan.start_positions_m)[:, 2].mean()), float(array.centre_m[2])
    ceiling_m = math.inf if problem.fence is None else problem.fence.max_m[2]
    is_at_ceiling = plan.positions_m[:, 2].max() > ceiling_m - _AT_CEILING_M
    for row in np.argsort([link.margin_db for link in plan.links]):
        if curvature.beyond_horizon(source := task.links[row].source, array.centre_m):
            continue
        loss_db = ground_loss_db(array, source)
        if rise_m > _LEAST_RISE_M and ground_loss_db(array, source, -rise_m) > loss_db + _LEAST_GAIN_DB:
            code = Code.CLIMBING
        elif is_at_ceiling and ground_loss_db(array, source, _FURTHER_SHARE * height_m) < loss_db - _FURTHER_GAIN_DB:
            code = Code.AT_CEILING
        elif loss_db > GROUND_NULL_DB:
            code = Code.GROUND_NULL
        else:
            continue
        words = ground_effect(array, source, task.labels[row])
        return [Cause.of(code, (), words, link=row + 1, height_m=height_m, ground_db=-loss_db)]
    return []
