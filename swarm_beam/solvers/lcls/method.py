"""The `lcls` solver: correct the pattern's worst points, under a threshold that is tightened in stages."""

from dataclasses import dataclass

import numpy as np

from swarm_beam import checks
from swarm_beam.array import metrics
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.errors import InputError
from swarm_beam.solvers import constraints
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.features import require_plain
from swarm_beam.solvers.lcls.bounds import bounds_of
from swarm_beam.solvers.lcls.least_squares import LeastSquares
from swarm_beam.solvers.options import read_settings
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.start import first_weights

_TRIES = 12  # Corrections before a threshold counts as out of reach.
_LONGEST_DB, _LAST_DB, _SHORTEST_DB = 12.0, 1.0, 0.01  # Limits on how far one stage tightens.
_SPARE_DB = 0.02  # A correction aims this far inside its threshold.
_DIVERGED_DB = 12.0
_TOLERANCE_DB = 0.05


@dataclass(frozen=True)
class _Settings:
    step: float = 0.5
    eigenvalue_threshold: float = 1e-5
    beamwidth_deg: float | None = None
    shape_tolerance_db: float = 0.1

    def __post_init__(self) -> None:
        checks.between("step", self.step, 0.01, 1)
        checks.between("eigenvalue_threshold", self.eigenvalue_threshold, 1e-12, 1)
        checks.between("shape_tolerance_db", self.shape_tolerance_db, 0.05, 3)
        if self.beamwidth_deg is not None:
            checks.between("beamwidth_deg", self.beamwidth_deg, 0.05, 180)


@dataclass(frozen=True, eq=False)
class _Pattern:
    """Weights, with each bound's worst directions and their errors in dB, and the worst error of each rank."""

    weights: Complexes
    worst: list[tuple[Floats, Floats]]
    firm_db: float
    sidelobe_db: float
    gain_loss_db: float

    def error_db(self, firm: bool) -> float:
        return self.firm_db if firm else self.sidelobe_db


def solve(problem: Problem, effort: Effort) -> Solution:
    """Fit the weights to the task's mask. The drones stay where they are."""
    require_plain(problem, "lcls")
    settings = read_settings(_Settings, problem.method)
    if settings.beamwidth_deg is not None and problem.task.look is None:
        raise InputError("solver lcls: beamwidth_deg shapes a beam with a look direction; for cover, give ripple_db")
    effort.unless_limited(400)
    search = _Search(problem, settings, effort)
    search.tighten(firm=True)
    missed_db = search.best.firm_db
    search.tighten(firm=False)
    warnings = []
    if settings.beamwidth_deg is not None and missed_db > _TOLERANCE_DB:
        warnings.append(f"the main lobe's shape or a null region is missed by {missed_db:.2f} dB; ask for a wider beam")
    return Solution(problem.positions_m, search.best.weights, warnings=tuple(warnings))


class _Search:
    """Keeps the best pattern, so that a stage that diverges loses nothing."""

    def __init__(self, problem: Problem, settings: _Settings, effort: Effort) -> None:
        self.task, self.settings, self.effort = problem.task, settings, effort
        self.array = problem.array.centred
        self.bounds = bounds_of(self.task, settings.beamwidth_deg, settings.shape_tolerance_db)
        self.steps = LeastSquares(self.array, self.task, problem.error_rad)
        self._steering = self.array.steering(self.task.centre.unit[None])[0]
        first = self.steps.first if self.task.look else first_weights(self.array, self.task)
        self.best = self._survey(constraints.enforce(self.array, self.task, first))

    def tighten(self, *, firm: bool) -> None:
        """Close the gap to the firm bounds, or to the sidelobe mask while the firm bounds hold."""
        longest = _LONGEST_DB
        if firm and self.best.firm_db > 0 and self.effort.spent < 1:
            self._stage(0.0, self.best.firm_db, firm=True)  # A null in the main lobe does not leave by degrees.
        while self.best.error_db(firm) > 0 and longest >= _SHORTEST_DB and self.effort.spent < 1:
            gap = self.best.error_db(firm)
            stride = min(gap if gap < _LAST_DB else self.settings.step * gap, longest)
            if not self._stage(gap - stride, stride, firm=firm):
                longest = stride / 2

    def _stage(self, goal_db: float, stride_db: float, *, firm: bool) -> bool:
        """Steps 2 to 4 under one threshold, `goal_db` above the bounds. Say whether it is met."""
        pattern, began_db = self.best, self.best.error_db(firm)
        held_db = max(pattern.firm_db, _SPARE_DB)
        most_loss_db = max(self.task.max_gain_loss_db or np.inf, pattern.gain_loss_db)
        aim_db = goal_db - _SPARE_DB - min(0.2 * stride_db, goal_db)
        allowed_db = {True: aim_db} if firm else {True: held_db - 2 * _SPARE_DB, False: aim_db}
        for _ in range(_TRIES):
            change = self._correction(pattern, allowed_db)
            self.effort.count()
            if change is None:
                return False
            pattern = self._survey(pattern.weights + change)
            sound = firm or (pattern.firm_db <= held_db and pattern.gain_loss_db <= most_loss_db)
            if sound and pattern.error_db(firm) < self.best.error_db(firm):
                self.best = pattern
            if self.best.error_db(firm) <= goal_db:
                return True
            if pattern.error_db(firm) > began_db + _DIVERGED_DB or self.effort.spent >= 1:
                break
        return False

    def _correction(self, pattern: _Pattern, allowed_db: dict[bool, float]) -> Complexes | None:
        """The least change that brings the worst points within `allowed_db`, which is keyed by `Bound.firm`."""
        parts = []
        for bound, (directions, _) in zip(self.bounds, pattern.worst, strict=True):
            if bound.firm in allowed_db and len(directions):
                floor = bound.sign < 0 and self.task.cover is not None  # It sets the scale, so it has no slack.
                slack = 1.0 if floor else metrics.amplitude(bound.sign * allowed_db[bound.firm])
                parts.append((directions, bound.sign, slack * bound.level(directions)))
        return self.steps.change(pattern.weights, parts, self.settings.eigenvalue_threshold)

    def _survey(self, weights: Complexes) -> _Pattern:
        if self.task.cover is not None:
            weights = weights / (metrics.lowest(self.array, weights, self.task.cover) + 1e-20)
        worst = [bound.worst(self.array, weights) for bound in self.bounds]
        errors_db: dict[bool, list[float]] = {True: [], False: []}
        for bound, (_, found_db) in zip(self.bounds, worst, strict=True):
            errors_db[bound.firm].append(float(found_db.max(initial=-np.inf)))
        firm_db, sidelobe_db = max(errors_db[True], default=0.0), max(errors_db[False], default=0.0)
        loss_db = metrics.decibels(float(np.linalg.norm(weights) * np.linalg.norm(self._steering)))
        return _Pattern(weights, worst, firm_db, sidelobe_db, loss_db)
