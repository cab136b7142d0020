"""What the search minimises in a beam: in a sharp form to judge by, and a smooth one to descend.

The cost is the logarithm of the highest sidelobe over the floor of the main lobe, so it does not
depend on the weights' scale. Over a band, each frequency has its own floor. The smooth form has
p-norms for the maximum and the minimum. Ripple, null regions and gain loss are bounds, with an
augmented-Lagrangian term each. A transmitter's gain is set by its largest weight, and has a price if it has no bound.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from swarm_beam.array.model import Array
from swarm_beam.array.peaks import Level, coarse_grid
from swarm_beam.array.regions import Zone
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.solvers.gradient import steps
from swarm_beam.solvers.gradient.patterns import Fringes, combine_paths
from swarm_beam.solvers.gradient.peak_tracker import PeakTracker
from swarm_beam.solvers.problem import Problem

NEPERS_PER_DB = math.log(10) / 20
SIDELOBES, FLOOR, RIPPLE, NULL_REGIONS, GAIN = "sidelobes", "floor", "ripple", "null regions", "gain"

_ERROR_SIGMAS = 2.0  # Each sidelobe carries this many deviations of the pattern's random error.
_ERROR_SHARPNESS = 12.0  # Divided by the error's share of the highest sidelobe, this is as sharp as is useful.
_LEAST_ERROR_RAD = 1e-4  # Keeps the weights within what single precision can resolve.
_BOUND_STIFFNESS = 4.0
_BOUND_MARGIN = 0.02 * NEPERS_PER_DB
_REGION_LENIENCY = 15.0  # Over the sharpness, this is how many nepers a null region may at first be too high.
_REGION_STRICT_FROM, _REGION_STIFF_FROM = 40.0, 1000.0  # The sharpnesses at which that ends, and at which it is stiff.
_REGION_GROWTH = 8.0  # A null region that pulls hard is held this much more stiffly.
_REGION_NOISE_SHARE = 0.6  # Of the allowance for errors that a sidelobe carries.
_GAIN_STIFFER_FROM = 10.0  # From this sharpness on, the bound on the gain loss stiffens with it.
_EXCESS_PRICE = 20.0  # A dB over a bound is as bad as this many dB of sidelobe.
_TRANSMIT_GAIN_PRICE = 0.5  # In dB of sidelobe, for a dB of gain.
_SMALL_RADIUS_WL = 2.5  # Smaller arrays are sampled no more coarsely than one of this radius.


class Slopes(NamedTuple):
    """The smooth cost, and its derivatives by each zone's magnitudes and by the weights themselves.

    `pulls` has its derivative by each bound, which is the next estimate of the bound's multiplier.
    """

    cost: float
    by_magnitudes: dict[str, Floats]
    by_weights: Complexes
    pulls: dict[str, float]


class BeamCost:
    """The cost of a problem's beam, with what the search has learnt of it.

    Attributes
    ----------
    trackers
        The zones in which ``|B|`` counts, by name. A look has no `FLOOR` zone.
    multipliers
        The Lagrange multiplier of each bound.
    """

    def __init__(self, problem: Problem) -> None:
        task, array = problem.task, problem.array
        self.trackers = {SIDELOBES: [PeakTracker(zone, level_db) for zone, level_db in task.sidelobes.bands]}
        self._bounds: dict[str, float] = {}
        if task.cover is not None:
            self.trackers[FLOOR] = [PeakTracker(Zone((task.cover,)), fineness=2)]
            if task.ripple_db is not None:
                self.trackers[RIPPLE] = [PeakTracker(Zone((task.cover,)), fineness=2)]
                self._bounds[RIPPLE] = task.ripple_db * NEPERS_PER_DB
        if task.null_regions:
            limits = task.null_regions
            self.trackers[NULL_REGIONS] = [PeakTracker(Zone((one.region,)), one.level_db, fineness=2) for one in limits]
            self._bounds[NULL_REGIONS] = 0.0
        self._transmits = problem.transmit_power_dbm is not None
        self._gain_price = _TRANSMIT_GAIN_PRICE if self._transmits and task.max_gain_loss_db is None else 0.0
        self._aim, self._counts_gain = task.aim, self._transmits or task.max_gain_loss_db is not None
        if task.max_gain_loss_db is not None:
            self._bounds[GAIN] = task.max_gain_loss_db * NEPERS_PER_DB
        self.multipliers = dict.fromkeys(self._bounds, 0.0)

        radio_gain = 1.0 if array.radio_gains is None else math.sqrt(np.mean(np.abs(array.radio_gains) ** 2))
        self._noise = _ERROR_SIGMAS * max(problem.error_rad, _LEAST_ERROR_RAD) * radio_gain
        self._has_errors = bool(problem.error_rad)
        self._softens = self._has_errors and task.sidelobes.level_db is None
        self._useful_sharpness = math.inf
        self._refinement = _fringe_refinement(array)

    def best_gain(self, array: Array) -> float:
        """The most response that weights of size 1 give toward the aim. It varies with coupling and the ground."""
        if not self._counts_gain:
            return 1.0
        return float(np.linalg.norm(array.steering([self._aim])[0], 1 if self._transmits else 2)) + 1e-20

    def step_deg(self, array: Array) -> float:
        """The step of the working grids."""
        return array.step_deg / (self._refinement or 1)

    def fringes(self, name: str) -> Fringes:
        """How the zones of that name treat the ground's fringes."""
        if self._refinement:
            return Fringes.RESOLVED
        return Fringes.TROUGHS if name == FLOOR else Fringes.CRESTS

    def forget_peaks(self) -> None:
        """Drop the peaks found so far, before a start from another pattern."""
        for trackers in self.trackers.values():
            for tracker in trackers:
                tracker.peaks = np.empty((0, 3))

    def update_multipliers(self, pulls: Mapping[str, float]) -> None:
        """Take the `Slopes.pulls` at the end of a descent as the multipliers of the next."""
        self.multipliers = {name: min(pull, _EXCESS_PRICE) for name, pull in pulls.items()}

    def survey(self, array: Array, weights: Complexes, look_levels: Floats | None, *, exact: bool) -> float:
        """Find a beam's true peaks for the trackers, and return the sharp cost.

        `look_levels` has ``|B|`` toward the look at each frequency, or is None for a cover region.
        """
        step_deg, most_peaks = self.step_deg(array), 16 * len(weights) + 200
        floors = self._survey_floors(array, weights, most_peaks, exact) if look_levels is None else look_levels
        norm = float(np.linalg.norm(weights))
        noise = self._noise * norm / floors[0] + 1e-30
        size = np.abs(weights).max() if self._transmits else norm
        worst = {GAIN: self.best_gain(array) * size / floors[0] + 1e-20}
        for tracker in self.trackers.get(NULL_REGIONS, ()):
            # A region is held lower by what the errors will add, unless they alone would fill it.
            added = _REGION_NOISE_SHARE * noise if self._has_errors else 0.0
            tracker.scale = 1 / max(tracker.limit - added, tracker.limit / 2)
        for name in self.trackers.keys() - {FLOOR}:
            level = _worst_over_band(array, weights, floors, self.fringes(name))
            added = noise if name == SIDELOBES else 0.0
            trackers = self.trackers[name]
            worst[name] = max(
                (one.survey(level, step_deg, most_peaks, exact=exact) + added) * one.scale for one in trackers
            )
        if self._softens:
            # Under errors any high lobe may come out on top, so a few of them beat many that are a little lower.
            self._useful_sharpness = _ERROR_SHARPNESS * worst[SIDELOBES] / noise
        excess = sum(max(math.log(worst[name]) - bound, 0) for name, bound in self._bounds.items())
        return math.log(worst[SIDELOBES]) + self._gain_price * math.log(worst[GAIN]) + _EXCESS_PRICE * excess

    def _survey_floors(self, array: Array, weights: Complexes, most_peaks: int, exact: bool) -> Floats:
        """The least ``|B|`` over the cover region at each frequency. One survey of the dips serves them all."""
        tracker, step_deg, fringes = self.trackers[FLOOR][0], self.step_deg(array), self.fringes(FLOOR)
        sample = coarse_grid(tracker.zone, step_deg / tracker.fineness)
        rough = _magnitudes(array, weights, sample, fringes).min(axis=1, keepdims=True)

        def depth(directions: Floats) -> Floats:
            return (rough / _magnitudes(array, weights, directions, fringes)).max(axis=0)

        return rough[:, 0] / tracker.survey(depth, step_deg, most_peaks, exact=exact)

    def smooth(
        self,
        magnitudes: Mapping[str, Floats],
        scales: Mapping[str, Floats],
        weights: Complexes,
        best_gain: float,
        sharpness: float,
    ) -> Slopes:
        """The smooth cost, from ``|B|`` (F, M) in each zone, the mask's `scales` (M,) and the weights.

        It is ``peak + sum pull^2 / (2 stiffness)``, where ``peak`` is the soft maximum of the sidelobes over
        the floor, and a bound's ``pull`` is ``max(multiplier + stiffness excess, 0)``.
        """
        soft_maximum, power = steps.backend().soft_maximum, round(sharpness)
        floors, floor_slopes = _soft_minimum(magnitudes[FLOOR], power)
        norm = math.sqrt(np.vdot(weights, weights).real) + 1e-20
        useful_power = round(min(sharpness, self._useful_sharpness))
        cost, by_sidelobe, by_log_floor, by_noise = soft_maximum(
            magnitudes[SIDELOBES], self._noise * norm, scales[SIDELOBES], floors, useful_power
        )
        by_magnitudes, by_weights, pulls = {SIDELOBES: by_sidelobe}, self._noise * by_noise / norm * weights, {}
        if self._counts_gain:
            size, by_log_size = _power_norm(weights, 2 * power if self._transmits else 2)
            gain_loss = math.log(best_gain * size / floors[0])
        for name in self._bounds:
            if name == GAIN:
                pull, stiffness = self._pull(name, gain_loss, sharpness)
            else:
                level, by_magnitude, by_own_floor, _ = soft_maximum(magnitudes[name], 0.0, scales[name], floors, power)
                pull, stiffness = self._pull(name, level, sharpness)
                by_magnitudes[name] = pull * by_magnitude
                by_log_floor += pull * by_own_floor
            cost += pull**2 / (2 * stiffness)
            pulls[name] = pull
        if by_gain_loss := pulls.get(GAIN, self._gain_price):
            cost += self._gain_price * gain_loss
            by_weights += by_gain_loss * by_log_size
            by_log_floor[0] -= by_gain_loss
        by_magnitudes[FLOOR] = by_log_floor[:, None] * floor_slopes
        return Slopes(cost, by_magnitudes, by_weights, pulls)

    def _pull(self, name: str, level: float, sharpness: float) -> tuple[float, float]:
        """The force with which a bound holds a level, and its stiffness."""
        excess, stiffness = level - self._bounds[name] + _BOUND_MARGIN, _BOUND_STIFFNESS
        if name == NULL_REGIONS:  # A deep level is steep on a log scale, and held firmly too soon it ruins the beam.
            excess -= _REGION_LENIENCY * max(1 / sharpness - 1 / _REGION_STRICT_FROM, 0)
            stiffness *= min(max(sharpness / _REGION_STIFF_FROM, _REGION_GROWTH * self.multipliers[name]), 1)
        elif name == GAIN:  # The first tenths of a dB buy much, so a soft bound would let them go.
            stiffness *= max(sharpness / _GAIN_STIFFER_FROM, 1)
        return max(self.multipliers[name] + stiffness * excess, 0.0), stiffness


def _power_norm(weights: Complexes, power: int) -> tuple[float, Complexes]:
    """``(sum |w|^p)^(1/p)``, which tends to the largest weight, and the gradient of its logarithm."""
    largest = np.abs(weights).max() + 1e-20
    ratios = np.abs(weights) / largest
    total = (ratios**power).sum() + 1e-20
    return float(largest * total ** (1 / power)), weights * (ratios ** (power - 2) / (total * largest**2))


def _soft_minimum(magnitudes: Floats, power: int) -> tuple[Floats, Floats]:
    """A smooth lower bound (F,) on each row of (F, M), and the derivative of its logarithm by the row.

    It is ``(sum m^-p)^(-1/p)``, and the derivative is ``m^-p / sum m^-p / m``.
    """
    if magnitudes.shape[1] == 1:
        return magnitudes[:, 0].astype(float), 1 / magnitudes
    least = magnitudes.min(axis=1, keepdims=True)
    shares = np.exp(np.maximum(power * np.log(least / magnitudes), -40))
    total = shares.sum(axis=1, keepdims=True)
    return least[:, 0] * total[:, 0].astype(float) ** (-1 / power), shares / (total * magnitudes)


def _magnitudes(array: Array, weights: Complexes, directions: Floats, fringes: Fringes) -> Floats:
    """``|B|`` at each frequency, (F, M)."""
    return combine_paths(np.array([one.responses(weights, directions) for one in array.band]), fringes)[0]


def _worst_over_band(array: Array, weights: Complexes, floors: Floats, fringes: Fringes) -> Level:
    return lambda directions: (_magnitudes(array, weights, directions, fringes) / floors[:, None]).max(axis=0)


def _fringe_refinement(array: Array) -> int | None:
    """How much finer a grid resolves the ground's fringes: 1 or 2, or None if that is too fine."""
    if array.ground is None:
        return 1
    with_image = (array.centre_wl[2] + array.radius_wl) / max(array.radius_wl, _SMALL_RADIUS_WL)
    return math.ceil(with_image) if with_image <= 2 else None
