"""Places over the ground at which each drone has a column of air to itself."""

import numpy as np
from scipy.spatial import KDTree

from swarm_beam.airspace.traffic import Traffic
from swarm_beam.array_types import Floats

_ROUNDS, _GAIN, _HEADROOM = 100, 0.3, 1.1
_NUDGE_M = 1e-3  # A drone that is straight above another has no side.


def parted_m(traffic: Traffic) -> Floats:
    """The drones' places (N, 3) at their own heights, after each body has pushed away those that are too near it.

    They keep inside the fence, and a pinned drone stays. The places may be out of reach, and no path is checked.
    """
    count, fence = len(traffic.positions_m), traffic.fence
    places_m = np.concatenate([traffic.positions_m, traffic.obstacles_m])[:, :2]
    radii_m = _HEADROOM * (traffic.min_separation_m / 2 + np.append(traffic.margins_m, traffic.obstacle_margins_m))
    free = np.flatnonzero(traffic.reach_m)
    places_m[free] += _NUDGE_M * np.column_stack([np.cos(free), np.sin(free)])
    for _ in range(_ROUNDS):
        first, second = KDTree(places_m).query_pairs(2 * radii_m.max(), output_type="ndarray").T
        gaps_m = places_m[first] - places_m[second]
        distances_m = np.hypot(*gaps_m.T) + 1e-9
        shortfalls = np.maximum(radii_m[first] + radii_m[second] - distances_m, 0) / distances_m
        pushes_m = np.zeros_like(places_m)
        np.add.at(pushes_m, first, _GAIN * shortfalls[:, None] * gaps_m)
        np.add.at(pushes_m, second, -_GAIN * shortfalls[:, None] * gaps_m)
        places_m[free] += pushes_m[free]
        if fence is not None:
            places_m[free] = places_m[free].clip(fence.min_m[:2], fence.max_m[:2])
    return np.column_stack([places_m[:count], traffic.positions_m[:, 2]])
