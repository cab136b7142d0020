"""Straight paths, and the obstacles that may be anywhere on one. A path is its start and its end, (2, 3), or NaN."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swarm_beam.airspace.traffic import Traffic
from swarm_beam.array_types import Bools, Floats
from swarm_beam.geometry.vectors import closest_points, lengths

_MOST_BALLS = 64  # For one path.


def paths_between(starts_m: Floats, ends_m: Floats) -> Floats:
    """Paths (N, 2, 3) from their starts and their ends, each (N, 3)."""
    return np.stack([starts_m, ends_m], axis=1)


def has_path(paths_m: Floats) -> Bools:
    """Which of the paths (N, 2, 3) are not NaN."""
    return np.asarray(~np.isnan(paths_m[:, 0, 0]))


def offsets_from(paths_m: Floats, positions_m: Floats) -> Floats:
    """To each position (N, 3) from the nearest point of its path (N, 2, 3). NaN where there is no path."""
    starts, ends = paths_m[:, 0], paths_m[:, 1]
    return closest_points(positions_m - starts, starts - ends)


class Obstacles(NamedTuple):
    """Paths (K, 2, 3) that are closed, with their margins (K,), and the id of the body that may be on each."""

    ids: tuple[str, ...] = ()
    paths_m: Floats = np.empty((0, 2, 3))
    margins_m: Floats = np.empty(0)

    def joined(self, ids: Sequence[str], paths_m: Floats, margins_m: Floats) -> "Obstacles":
        """These, and those of some more paths that are not NaN. A body may have several paths, (N, P, 2, 3)."""
        paths_m = paths_m[:, None] if paths_m.ndim == 3 else paths_m
        rows, columns = np.nonzero(~np.isnan(paths_m[:, :, 0, 0]))
        return Obstacles(
            self.ids + tuple(ids[row] for row in rows.tolist()),
            np.concatenate([self.paths_m, paths_m[rows, columns]]),
            np.concatenate([self.margins_m, margins_m[rows]]),
        )

    def among(self, traffic: Traffic) -> Traffic:
        """The traffic with these obstacles in place of its own."""
        starts, ends = self.paths_m[:, 0], self.paths_m[:, 1]
        return replace(traffic, obstacles_m=starts, obstacle_paths_m=ends - starts, obstacle_margins_m=self.margins_m)

    def as_balls(self, spacing_m: float) -> "Obstacles":
        """Each path as a row of points, for a solver, whose obstacles stay put."""
        moves_m = self.paths_m[:, 1] - self.paths_m[:, 0]
        counts = np.minimum(np.ceil(lengths(moves_m) / spacing_m - 0.1).astype(int) + 1, _MOST_BALLS)
        rows = np.repeat(np.arange(len(counts)), counts)
        shares = np.concatenate([np.empty(0), *(np.linspace(0, 1, count) for count in counts.tolist())])
        centres_m = self.paths_m[rows, 0] + shares[:, None] * moves_m[rows]
        ids = tuple(self.ids[row] for row in rows.tolist())
        return Obstacles(ids, paths_between(centres_m, centres_m), self.margins_m[rows])
