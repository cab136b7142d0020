"""Forecasts of the work around a search, so that a time budget holds, and warnings for when it does not."""

import contextlib
import math
import time

import numpy as np

from swarm_beam.errors import InputError
from swarm_beam.solvers.assess import assess
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.problem import Problem

_FEWEST_USEFUL_ITERATIONS = 5
_MOST_REHEARSED_TERMS = 3e7  # A term is one antenna in one direction. These take about 10 ms.
_SAMPLE_TERMS = 2_000_000
_TERMS_PER_DIRECTION = 600  # Building a grid and sorting it costs as much as this many antennas.
_TERMS_PER_NULL_ENTRY = 400  # For each antenna and null: its steering vector, in double precision, several times.
_TERMS_PER_NULL_PRODUCT = 0.3  # For each antenna and pair of nulls.
_TERMS_PER_COUPLING = 2500  # For each pair of antennas.
_SPENT = 0.9  # A solver that ends with less of its budget gone had no more to do.
_OVERRUN_SHARE, _OVERRUN_S = 0.2, 0.05  # A solve is late when it is over its budget by both.


def scan_s(problem: Problem) -> float:
    """About how long one search for the sidelobes' peaks takes; 0 if that is too short to matter."""
    terms = _scan_terms(problem)
    return 0.0 if terms <= _MOST_REHEARSED_TERMS else terms * _term_s(problem)


def assessment_s(problem: Problem) -> float:
    """How long to keep for measuring the plan. A small problem is rehearsed, and a large one is estimated."""
    count, nulls = len(problem.ids), len(problem.task.nulls)
    scans = 1.3 + bool(problem.error_rad) + (problem.antennas is not None)
    terms = scans * _scan_terms(problem) + count * nulls * (_TERMS_PER_NULL_ENTRY + _TERMS_PER_NULL_PRODUCT * nulls)
    if problem.coupling is not None:
        terms += _TERMS_PER_COUPLING * count**2 * len(problem.array.band)
    if terms > 4 * _MOST_REHEARSED_TERMS:
        return terms * _term_s(problem)
    began = time.perf_counter()
    weights = np.exp(2j * np.pi * np.random.default_rng(0).random(count))
    with contextlib.suppress(InputError, ArithmeticError):  # The real assessment raises what moving leaves.
        assess(problem, Solution(problem.positions_m, weights))
    return 1.5 * (time.perf_counter() - began)  # A good pattern has more peaks to climb than this one.


def is_starved(effort: Effort) -> bool:
    """Whether time ran out before a solver could do anything."""
    wanted = (
        _FEWEST_USEFUL_ITERATIONS if effort.iterations is None else min(_FEWEST_USEFUL_ITERATIONS, effort.iterations)
    )
    return effort.used < wanted and effort.deadline is not None and effort.spent > _SPENT


def budget_warnings(budget_s: float, took_s: float, effort: Effort) -> list[str]:
    """What to say of a solve that had too little time to do anything, or that overran."""
    warnings = []
    if is_starved(effort):
        warnings.append(
            f"the budget of {budget_s:g} s left the solver {effort.used} iterations, too few to improve the beam; "
            "raise it, or narrow any task.sidelobes.within"
        )
    if took_s - budget_s > max(_OVERRUN_SHARE * budget_s, _OVERRUN_S):
        warnings.append(
            f"the solve took {took_s:.2g} s and overran its budget of {budget_s:g} s, as placing the nulls and "
            "measuring the beam cannot be cut short; raise it"
        )
    return warnings


def _scan_terms(problem: Problem) -> float:
    array, regions = problem.array, problem.task.sidelobes.within
    area_sr = min(sum(region.solid_angle_sr for region in regions), 4 * math.pi)
    directions = area_sr / math.radians(array.step_deg / 2) ** 2
    return directions * (len(problem.ids) + _TERMS_PER_DIRECTION) * len(array.band)


def _term_s(problem: Problem) -> float:
    """The time for one antenna in one direction, from a sample."""
    array, count = problem.array, len(problem.ids)
    directions = np.tile([0.6, 0.0, 0.8], (_SAMPLE_TERMS // count, 1))
    array.currents(np.ones(count, complex))  # The network is not part of a scan.
    began = time.perf_counter()
    array.magnitude(np.ones(count, complex), directions)
    return (time.perf_counter() - began) / _SAMPLE_TERMS
