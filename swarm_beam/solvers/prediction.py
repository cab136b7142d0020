"""The levels of a beam against its task: as planned, and as expected under position and phase errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swarm_beam.array import metrics, peaks
from swarm_beam.array.kernel import Kernel
from swarm_beam.array.metrics import decibels
from swarm_beam.array.model import Array
from swarm_beam.array.regions import Zone
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.geometry.points import Point
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.task import Task

_DRAWS = 15
_RECOUPLED_DRAWS = 7  # Fewer, since each needs the impedances again.
_MOST_RECOUPLED = 300  # With more antennas, the draws keep the planned impedances.
_HIGHEST_SAMPLES, _SPREAD_SAMPLES = 2000, 3000  # Of a zone's directions, for the draws.


@dataclass(frozen=True)
class Levels:
    """Levels relative to the main lobe.

    Attributes
    ----------
    quiet_db
        At each null, then the highest in each null region.
    mask_margin_db
        The least distance under the sidelobe mask; None if there is no mask.
    added_ripple_db
        What the errors add to the spread of ``|B|`` over the cover region.
    """

    psl_db: float
    quiet_db: tuple[float, ...]
    mask_margin_db: float | None
    added_ripple_db: float = 0.0

    @classmethod
    def of(cls, array: Array, task: Task, weights: Complexes) -> "Levels":
        """The true levels at the array's own frequency."""
        floor = metrics.lowest(array, weights, task.main) + 1e-20
        heights = metrics.highest_in_each(array, weights, [*task.nulls, *_zones(task)])
        return cls._from(task, [decibels(height / floor) for height in heights])

    @classmethod
    def _from(cls, task: Task, levels_db: Sequence[float]) -> "Levels":
        """From the levels at the nulls and then in `_zones`."""
        quiet = len(task.quiet_places)
        psl_db, *in_bands_db = levels_db[quiet:]
        limits_db = [level_db for _, level_db in task.sidelobes.bands]
        margin_db = float(np.subtract(limits_db, in_bands_db or psl_db).min())
        return cls(psl_db, tuple(levels_db[:quiet]), None if task.sidelobes.level_db is None else margin_db)

    @classmethod
    def worst(cls, several: Sequence["Levels"]) -> "Levels":
        """The worst of each level."""
        margins_db = [one.mask_margin_db for one in several if one.mask_margin_db is not None]
        quiet_db = np.max([one.quiet_db for one in several], axis=0)
        return cls(max(one.psl_db for one in several), tuple(quiet_db.tolist()), min(margins_db, default=None))


def _zones(task: Task) -> list[Zone]:
    """The null regions, the sidelobes, and the parts of a mask that has several."""
    bands = [zone for zone, _ in task.sidelobes.bands] if task.sidelobes.mask else []
    return [*(Zone((limit.region,)) for limit in task.null_regions), task.sidelobes.zone, *bands]


def between_band_samples(array: Array, task: Task, weights: Complexes) -> Floats:
    """Each null's highest level in dB halfway between the samples of the band, at which it may be exact."""
    ratios = np.sort(array.band_ratios)
    between = [array.detuned(float(ratio)) for ratio in (ratios[:-1] + ratios[1:]) / 2]
    return np.max([metrics.levels_db(one, weights, task.main, task.nulls) for one in between], axis=0)


def predict(problem: Problem, array: Array, weights: Complexes, planned: Levels) -> Levels:
    """The median levels under the problem's errors. Those of zones are from seeded draws."""
    task = problem.task
    if not problem.error_rad:
        return planned
    nulls = 10 ** (np.array(planned.quiet_db[: len(task.nulls)]) / 20)
    nulls_db = map(decibels, np.hypot(nulls, _median_scatter(problem, array, weights)))
    added_ripple_db, *zones_db = np.median(_draws_db(problem, array, weights), axis=0).tolist()
    return replace(Levels._from(task, [*nulls_db, *zones_db]), added_ripple_db=added_ripple_db)


def _median_scatter(problem: Problem, array: Array, weights: Complexes) -> Floats:
    """The median ``|B|`` that the errors add at each null: ``sqrt(ln 2)`` of the deviation of a complex Gaussian.

    A phase error turns what one radio hears. A position error is taken to do the same, which
    counts both the antenna's own path and its coupling to the others.
    """
    terms = array.steering(problem.task.nulls) * weights
    return problem.error_rad * np.linalg.norm(terms, axis=1) * math.sqrt(math.log(2))


def _draws_db(problem: Problem, array: Array, weights: Complexes) -> Floats:
    """For each draw of the errors, the added ripple and then the highest level in each of `_zones`."""
    task, count = problem.task, len(weights)
    at_point = isinstance(task.look, Point)
    main = np.empty((0, 3)) if at_point else task.main_directions(array.step_deg / 2)
    parts = [main, *(_likely_peaks(array, weights, zone) for zone in _zones(task))]
    ends = np.cumsum([len(part) for part in parts[:-1]])
    kernels = [Kernel(*path) for path in array.paths(np.concatenate(parts))]
    recouples = problem.has_wires and problem.position_sigma_m > 0 and len(array.sources_wl) <= _MOST_RECOUPLED
    ripple_db = _spread_db(array.magnitude(weights, main)) if task.cover else 0.0

    random, draws_db = np.random.default_rng(0), []
    for _ in range(_RECOUPLED_DRAWS if recouples else _DRAWS):
        shifts_wl = random.normal(0, problem.position_sigma_m / array.wavelength_m, (count, 3))
        turned = weights * np.exp(1j * random.normal(0, math.radians(problem.phase_sigma_deg), count))
        moved = array.moved(array.positions_wl + shifts_wl)
        currents = (moved if recouples else array).currents(turned)
        sources_wl = array.sources_wl + np.pad(shifts_wl, ((0, len(currents) - count), (0, 0)))
        real, imag = np.sum([kernel.response(sources_wl, currents) for kernel in kernels], axis=0)
        in_main, *in_zones = np.split(np.hypot(real, imag), ends)
        floor = abs(moved.fields([task.aim])[0] @ currents.conj()) if at_point else in_main.min()
        added_ripple_db = _spread_db(in_main) - ripple_db if task.cover else 0.0
        draws_db.append([added_ripple_db, *(decibels(heights.max() / (floor + 1e-20)) for heights in in_zones)])
    return np.array(draws_db)


def _spread_db(heights: Floats) -> float:
    return decibels(heights.max() / (heights.min() + 1e-20))


def _likely_peaks(array: Array, weights: Complexes, zone: Zone) -> Floats:
    """The highest directions of a fine sample of a zone, and a coarse one, since errors can raise any lobe."""
    fine = metrics.sample_for_peaks(array, weights, zone).directions
    highest = fine[np.argsort(-array.magnitude(weights, fine))[:_HIGHEST_SAMPLES]]
    even = peaks.grid(zone, array.step_deg / 2).directions
    return np.concatenate([highest, even[:: max(len(even) // _SPREAD_SAMPLES, 1)]])
