"""The `pso-convex` solver: particles choose K of the N drones and their places; their best weights score them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swarm_beam import checks
from swarm_beam.array import metrics, peaks
from swarm_beam.array.model import Array
from swarm_beam.array.regions import SPHERE, Zone
from swarm_beam.array_types import Complexes, Floats, Indices
from swarm_beam.errors import InputError
from swarm_beam.geometry.vectors import lengths
from swarm_beam.solvers import constraints
from swarm_beam.solvers.admpso.particles import Particles, Rules
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.features import require_plain
from swarm_beam.solvers.options import read_settings
from swarm_beam.solvers.problem import MAX_SPHERE_APERTURE_WL, Problem
from swarm_beam.solvers.task import Task
from swarm_beam.solvers.thinning.minimax import Rows, Subarrays

_FORMS = ("cone", "bounded", "plain")
_RULES = Rules(1, (0.7, 0.7), own=1.5, group=0, best=1.5)
_GENERATIONS = 50
_CHOOSING_SHARE = 0.4  # Of the budget, when the drones can also fly.
_FIRST_MOVE_WL = 0.1
_KEPT_SHARE = 74 / 108
_ROUGH, _EXACT = 30, 3000  # Iterations of ADMM for a particle, and for the answer.
_LEAST_PRICE = 1e-3  # Keeps the weights within what single precision can resolve.
_HALF_POWER = 0.7  # A little under, so that the beam ends up no wider.
_STRAY_DB = 3.0  # A lobe this far over the beam gets a warning, even where sidelobes do not count.
_WIDTH_TOLERANCE_DEG = 0.05
_UNSCORED_DB, _NO_BEAM_DB = 1e6, 1e5  # Scores that any real beam beats.
_ENTRIES_AT_ONCE = 4e6
_MOST_ENTRIES = 3e7  # Directions times antennas.


@dataclass(frozen=True)
class _Settings:
    keep: int | None = None
    form: str = "cone"
    hold_width: bool = False
    particles: int = 100

    def __post_init__(self) -> None:
        if self.form not in _FORMS:
            raise InputError(f"unknown form {self.form!r}; {checks.suggestion(self.form, _FORMS)}")
        checks.between("particles", self.particles, 2, 1000)


def solve(problem: Problem, effort: Effort) -> Solution:
    """Choose the drones that carry the beam, their waypoints and their weights. The rest get weight zero."""
    require_plain(problem, "pso-convex")
    settings, task, count = read_settings(_Settings, problem.method), problem.task, len(problem.ids)
    if task.look is None or task.max_gain_loss_db is not None:
        raise InputError("solver pso-convex forms a pencil beam; give look and no max_gain_loss_db, or use gradient")
    keep = max(round(_KEPT_SHARE * count), len(task.nulls) + 1) if settings.keep is None else settings.keep
    checks.between("solver pso-convex: keep", keep, len(task.nulls) + 1, count)
    effort.unless_limited(_GENERATIONS)
    left_s, full = effort.seconds_left, _full_array(problem.array, task)
    if effort.deadline is not None:
        effort.reserve(left_s - effort.seconds_left)  # The answer's figures take as long again.
    search = _Search(problem, settings, keep, full["beamwidths_deg"] if settings.hold_width else [], effort)
    positions_m, chosen = search.run()
    array = problem.array_at(positions_m)
    weights = constraints.enforce(array, task, search.finish(array, chosen))

    details: dict[str, Any] = {"kept_ids": [problem.ids[index] for index in np.sort(chosen)], "full_array": full}
    details |= _sidelobes(array, task, weights)
    warnings = _warnings(array, task, weights, details, settings)
    return Solution(positions_m, weights, warnings=tuple(warnings), details=details)


def _warnings(
    array: Array, task: Task, weights: Complexes, details: dict[str, Any], settings: _Settings
) -> Iterator[str]:
    widths_deg = metrics.beamwidths_deg(array, weights, task.centre)
    wider_deg = np.subtract(widths_deg, details["full_array"]["beamwidths_deg"]).max()
    if settings.hold_width and wider_deg > _WIDTH_TOLERANCE_DEG:
        yield f"the beam is {wider_deg:.1f} degrees wider than the full array's; keep more drones"
    sphere_db = details["sphere_psl_db"] or 0
    within_db = max(filter(None, details["within_psl_db"]), default=0)
    if sphere_db > _STRAY_DB > within_db:
        yield f"outside sidelobes.within, a lobe is {sphere_db:.0f} dB stronger than the beam; widen within"


def _sidelobes(array: Array, task: Task, weights: Complexes) -> dict[str, Any]:
    """The peak sidelobe in each region of `within`, and over the sphere if that is not too large to scan."""
    holes = task.sidelobes.zone.outside

    def level_db(zone: Zone) -> float | None:
        return None if zone.is_empty else metrics.decibels(metrics.highest(array, weights, zone))

    return {
        "within_psl_db": [level_db(Zone((region,), holes)) for region in task.sidelobes.within],
        "sphere_psl_db": level_db(Zone((SPHERE,), holes)) if 2 * array.radius_wl <= MAX_SPHERE_APERTURE_WL else None,
    }


def _full_array(array: Array, task: Task) -> dict[str, Any]:
    """The figures of all the antennas, with weights of one size in phase."""
    plain = replace(task, nulls=())
    steering = array.steering(task.centre.unit[None])[0]
    weights = constraints.enforce(array, plain, np.exp(1j * np.angle(steering)) * (steering != 0))
    widths = list(metrics.beamwidths_deg(array, weights, task.centre))
    return {"beamwidths_deg": widths, **_sidelobes(array, task, weights)}


class _Search:
    """A particle is a key for each drone, of which the K highest are kept, and then a move for each if any can fly."""

    def __init__(self, problem: Problem, settings: _Settings, keep: int, widths: list[float], effort: Effort) -> None:
        self.problem, self.settings, self.keep, self.widths, self.effort = problem, settings, keep, widths, effort
        self.airspace, array = problem.airspace, problem.array
        self.price = max(float(settings.form == "bounded"), _LEAST_PRICE, problem.error_rad * math.sqrt(keep))
        self.rows = self._rows(array.step_deg)
        if len(self.rows.directions) * len(problem.ids) > _MOST_ENTRIES:
            raise InputError("solver pso-convex: the array is too large for these regions; use cuts, or gradient")
        self.steering = array.centred.steering(self.rows.directions).astype(np.complex64)
        self._ends = 0.9 if effort.deadline is not None else 1.0  # The rest of the time is for `finish`.

    def run(self) -> tuple[Floats, Indices]:
        """The best waypoints (N, 3) and choice (K,). The choice is searched alone first, which is far quicker."""
        random, count, flying = self.effort.random, len(self.problem.ids), self.airspace.reach.any()
        states: Floats = random.random((self.settings.particles, count))
        states[0] = np.abs(self.steering[0]) / 2 + states[0] / 100  # Those that see the look direction best.
        if self.keep < count:
            states = self._swarm(states, _CHOOSING_SHARE if flying else self._ends)
        if flying and self.effort.spent < self._ends:
            reach_wl = np.repeat(self.airspace.reach, 3) / self.problem.wavelength_m
            scatter = np.minimum(_FIRST_MOVE_WL / (2 * reach_wl + 1e-9), 0.25)
            moves = random.normal(0.5, scatter, (len(states), 3 * count)).clip(0, 1)
            moves[0] = 0.5
            states = self._swarm(np.hstack([states, moves]), self._ends)
        chosen = self._chosen(states[:1])[0]
        return self._waypoints(states[0], chosen), chosen

    def _swarm(self, states: Floats, until: float) -> Floats:
        """Each particle's best state, best first, once the share `until` of the budget is spent."""
        particles = Particles(self._fitness, states, np.full(states.shape[1], False), _RULES, self.effort.random)
        while self.effort.spent < until:
            particles.step()
            self.effort.count()
        return particles.bests[np.argsort(particles.best_scores, kind="stable")]

    def finish(self, array: Array, chosen: Indices) -> Complexes:
        """The weights (N,) of a choice, on a fine grid and in double precision."""
        rows, weights = self._rows(array.step_deg / 2), np.zeros(len(array.positions_wl), complex)
        kept = Array(array.positions_wl[chosen], None if array.antennas is None else array.antennas.take(chosen))
        subarray = Subarrays(rows, kept.steering(rows.directions), np.arange(self.keep)[None])
        weights[chosen] = self._feeds(subarray, _EXACT)[0].conj()
        return weights

    def _rows(self, step_deg: float) -> Rows:
        """The look direction, the nulls, the sidelobes, the null regions, and the half-power points if held."""
        task, look = self.problem.task, self.problem.task.centre
        zones = [(zone, level_db, False) for zone, level_db in task.sidelobes.bands]
        zones += [(Zone((limit.region,)), limit.level_db - 0.1, True) for limit in task.null_regions]
        parts = [
            (peaks.coarse_grid(zone, step_deg / (2 if firm else 1)), metrics.amplitude(level_db), firm)
            for zone, level_db, firm in zones
        ]
        for tangent, width_deg in zip(look.frame, self.widths, strict=False):
            if width_deg < 180:
                arcs = np.radians([[-width_deg / 2], [width_deg / 2]])
                parts.append((np.cos(arcs) * look.unit + np.sin(arcs) * tangent, _HALF_POWER, True))
        samples, levels, firm = zip(*parts, strict=True)
        counts = list(map(len, samples))
        directions = np.vstack([look.unit, task.null_directions, *samples])
        return Rows(directions, 1 + len(task.nulls), np.repeat(levels, counts), np.repeat(firm, counts))

    def _chosen(self, states: Floats) -> Indices:
        """The drones with the K highest keys in each state, (P, K)."""
        return np.argsort(-states[:, : len(self.problem.ids)], axis=1, kind="stable")[:, : self.keep]

    def _waypoints(self, state: Floats, chosen: Indices) -> Floats:
        """Safe waypoints (N, 3). Only the chosen drones set out to move."""
        start = self.problem.positions_m
        if len(state) == len(start):
            return start
        shares = 2.0 * state[len(start) :].reshape(-1, 3)[chosen] - 1  # Of the reach, on each axis.
        moves = np.zeros_like(start)
        moves[chosen] = shares * (self.airspace.reach[chosen] / np.maximum(lengths(shares), 1))[:, None]
        return self.airspace.repair(start + moves)

    def _feeds(self, subarrays: Subarrays, iterations: int) -> Complexes:
        if self.settings.form == "plain":
            return subarrays.steered()
        return subarrays.optimal(self.price, iterations, lambda: self.effort.seconds_left > 0)

    def _fitness(self, states: Floats) -> Floats:
        """Scores in dB. Particles for which no time is left get the worst."""
        has_moves = states.shape[1] > len(self.problem.ids)  # Each particle then has its own steering vectors.
        entries = self.keep**2 + len(self.rows.directions) * (self.keep if has_moves else 4)
        scores, width = np.full(len(states), _UNSCORED_DB), max(int(_ENTRIES_AT_ONCE / entries), 1)
        for first in range(0, len(states), width):
            if first and self.effort.spent >= self._ends and self.effort.deadline is not None:
                break
            scores[first : first + width] = self._scores(states[first : first + width])
        return scores

    def _scores(self, states: Floats) -> Floats:
        problem, chosen = self.problem, self._chosen(states)
        steering, travel_cost_db = self.steering, 0.0
        if states.shape[1] > len(problem.ids):
            moves = np.array([self._waypoints(*one) for one in zip(states, chosen, strict=True)]) - problem.positions_m
            travel_cost_db = problem.travel_cost_db_per_m * np.linalg.norm(moves, axis=2).mean(axis=1)
            radians = np.take_along_axis(moves, chosen[..., None], axis=1) * (2 * np.pi / problem.wavelength_m)
            phases = self.rows.directions.astype(np.float32) @ radians.transpose(0, 2, 1).astype(np.float32)
            steering = (np.cos(phases) + 1j * np.sin(phases)) * steering[:, chosen].transpose(1, 0, 2)
        subarrays = Subarrays(self.rows, steering, chosen)
        feeds = self._feeds(subarrays, _ROUGH)
        main = np.abs((subarrays.exact[:, 0] * feeds).sum(axis=1, keepdims=True))
        floor = 0.0 if self.settings.form == "plain" else self.price * np.abs(feeds).max(axis=1)
        scores_db = self.rows.score(subarrays.response(feeds), floor) + travel_cost_db
        return np.where(main[:, 0] > 0.5, scores_db, _NO_BEAM_DB)
