"""Finding the true peaks of a pattern, which lie between the points of any grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from swarm_beam.array.directions import tangents
from swarm_beam.array.regions import Zone
from swarm_beam.arrays import Floats, Indices

Level = Callable[[Floats], Floats]
"""Maps unit vectors (M, 3) to positive heights (M,)."""

_COMPASS = np.array([[1, 0], [-0.5, 0.75**0.5], [-0.5, -(0.75**0.5)]])


def _cells(directions: Floats, size_deg: float) -> Indices:
    """A number for each direction that is shared by those in the same cube of space."""
    x, y, z = np.floor(directions / math.radians(size_deg) + 0.37).astype(np.int64).T
    return (x << 42) + (y << 21) + z


def thinned(directions: Floats, size_deg: float) -> Indices:
    """Indices of the first direction in each patch `size_deg` across, in their given order."""
    return np.sort(np.unique(_cells(directions, size_deg), return_index=True)[1])


@dataclass(frozen=True, eq=False)
class Grid:
    """A sample of a zone, with fine edges, grouped in patches about half a lobe across."""

    zone: Zone
    step_deg: float
    directions: Floats
    patches: Indices

    def peaks(self, level: Level, *, share: float, most: int, halvings: int) -> tuple[Floats, Floats]:
        """Directions and heights of the peaks of `level` in the zone, highest first.

        The best sample of each patch climbs uphill with a step that is halved `halvings` times.
        Samples under `share` of the highest stay behind, and so do all but the `most` highest.
        """
        heights = level(self.directions)
        high = np.flatnonzero(heights >= share * heights.max())
        high = high[np.argsort(-heights[high])]
        seeds = high[np.sort(np.unique(self.patches[high], return_index=True)[1])[:most]]
        directions, heights = self.directions[seeds], heights[seeds]
        if self.zone.has_area:
            self._climb(level, directions, heights, halvings)
        order = np.argsort(-heights)
        return directions[order], heights[order]

    def highest(self, level: Level) -> float:
        """The greatest height of `level` in the zone."""
        return float(self.peaks(level, share=0.7, most=400, halvings=5)[1][0])

    def _climb(self, level: Level, directions: Floats, heights: Floats, halvings: int) -> None:
        """Three probes around each point give the slope, and a parabola along it the next point."""
        across = np.stack(tangents(directions), axis=1)
        each = np.arange(len(directions))
        for halving in range(halvings):
            step = math.radians(self.step_deg) / 2 ** (halving + 1)
            probes = _onto_sphere(directions[:, None] + step * (_COMPASS @ across))
            found = level(probes.reshape(-1, 3)).reshape(-1, 3)
            slope = found @ _COMPASS * (2 / 3)
            steepness = np.linalg.norm(slope, axis=1) + 1e-30
            bend = np.maximum(2 * (heights - found.mean(axis=1)), steepness / 1.5)
            move = step * slope / bend[:, None]
            summit = _onto_sphere(directions + (move[:, None] @ across)[:, 0])
            probes = np.concatenate([probes, summit[:, None]], axis=1)
            found = np.column_stack([found, level(summit)])
            best = found.argmax(axis=1)
            probes, found = probes[each, best], found[each, best]
            better = (found > heights) & self.zone.contains(probes)
            directions[better], heights[better] = probes[better], found[better]


def _onto_sphere(vectors: Floats) -> Floats:
    return vectors / np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None]


@lru_cache(maxsize=24)
def grid(zone: Zone, step_deg: float) -> Grid:
    """The grid of a zone. Building one costs more than scanning it, so recent ones are kept."""
    directions = zone.sample(step_deg, step_deg / (8 if zone.has_area else 32))  # Nothing climbs along a cut.
    directions.flags.writeable = False
    return Grid(zone, step_deg, directions, _cells(directions, 2 * step_deg))


@lru_cache(maxsize=24)
def coarse_grid(zone: Zone, step_deg: float) -> Floats:
    """An even sample of a zone, (M, 3), for a solver to work on."""
    directions = zone.sample(step_deg, step_deg / 2)
    directions.flags.writeable = False
    return directions
