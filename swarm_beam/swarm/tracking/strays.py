"""Drones that are too far from the rest to share an array with them."""

import numpy as np

from swarm_beam.array_types import Bools, Floats
from swarm_beam.geometry.vectors import lengths
from swarm_beam.swarm.fleet import Poses

_WIDTH_SHARE = 0.95  # Of the limit. The rest is for noise and for the antennas' offsets.


class Strays:
    """Remembers which drones have strayed, until they are back beside the rest.

    Attributes
    ----------
    centre_m
        The centre of the rest.
    left_behind
        Drones that the swarm may have travelled on without. Each is a stray if it comes back far from the rest.
    """

    def __init__(self) -> None:
        self.centre_m: Floats = np.zeros(3)
        self.ids = self.left_behind = frozenset[str]()

    def among(self, ids: tuple[str, ...]) -> Bools:
        """Which of these drones were strays or left behind at the last update."""
        away = self.ids | self.left_behind
        return np.array([name in away for name in ids], bool) if away else np.zeros(len(ids), bool)

    def update(self, poses: Poses, widest_m: float, beside_m: float) -> Bools:
        """Which of the drones are strays now.

        The farthest ones leave until the rest are within `widest_m` across, if that takes fewer than half.
        A stray has come back when it is within `beside_m` of the sphere that holds the rest.
        """
        positions = poses.positions_m
        is_stray = self.among(poses.ids)
        if is_stray.any():
            distances = lengths(positions - _centre(positions, is_stray))
            is_stray &= distances > distances[~is_stray].max(initial=0) + beside_m
        if _width_m(positions, is_stray) > widest_m:
            is_stray = _outliers(positions, _WIDTH_SHARE * widest_m)
        self.ids, self.centre_m = frozenset(poses.ids_of(is_stray)), _centre(positions, is_stray)
        return is_stray


def _outliers(positions_m: Floats, widest_m: float) -> Bools:
    is_outlier = np.zeros(len(positions_m), bool)
    farthest_first = np.argsort(-lengths(positions_m - np.median(positions_m, axis=0)))
    for row in farthest_first[: (len(positions_m) - 1) // 2]:
        is_outlier[row] = True
        if _width_m(positions_m, is_outlier) <= widest_m:
            return is_outlier
    return np.zeros(len(positions_m), bool)


def _centre(positions_m: Floats, is_stray: Bools) -> Floats:
    return np.asarray((positions_m if is_stray.all() else positions_m[~is_stray]).mean(axis=0))


def _width_m(positions_m: Floats, is_stray: Bools) -> float:
    return 2 * float(lengths(positions_m[~is_stray] - _centre(positions_m, is_stray)).max(initial=0))
