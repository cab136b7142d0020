"""From a solver's answer to a plan: make the hard constraints exact, check them, and measure."""

from dataclasses import replace
from typing import Any

import numpy as np

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.array import metrics, peaks
from swarm_beam.array.metrics import decibels
from swarm_beam.array.model import Array
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.errors import InputError
from swarm_beam.solvers import constraints
from swarm_beam.solvers.effort import Solution
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.prediction import Levels, between_band_samples, predict
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.shortfalls import shortfalls

_SAME_FIELDS = (
    *("ids", "task", "wavelength_m", "antenna_offsets_m", "antennas", "coupling", "ground", "radio_gains"),
    *("bandwidth_hz", "phase_bits", "noise_dbm", "transmit_power_dbm"),
)


def assess(problem: Problem, solution: Solution) -> Plan:
    """The plan for a solution, whose problem has a task with its main-lobe region filled in."""
    task = problem.task
    positions = safe_waypoints(problem.airspace, solution)
    array, weights = problem.array_at(positions), solution.weights
    if not np.array_equal(positions, solution.positions_m):
        weights = constraints.rephase_weights(weights, problem.array_at(solution.positions_m), array, task)
    weights = constraints.enforce(array, task, weights, problem.phase_bits)

    band = [Levels.of(one, task, weights) for one in array.band]
    exact_nulls_db = band[0].quiet_db[: len(task.nulls)]
    if not problem.phase_bits and max(exact_nulls_db, default=-np.inf) > constraints.NULL_DEPTH_DB:
        raise InputError("these antennas can hardly tell the main direction from the nulls; move or drop some")
    levels = Levels.worst(band)
    if task.nulls and problem.bandwidth_hz:
        nulls_db = np.maximum(levels.quiet_db[: len(task.nulls)], between_band_samples(array, task, weights))
        levels = replace(levels, quiet_db=(*nulls_db.tolist(), *levels.quiet_db[len(task.nulls) :]))
    worst_frequency = array.band[int(np.argmax([one.psl_db for one in band]))]
    predicted = predict(problem, worst_frequency, weights, levels)
    plan = Plan(
        **plan_fields(problem),
        positions_m=positions,
        weights=weights,
        psl_db=levels.psl_db,
        beamwidths_deg=metrics.beamwidths_deg(array, weights, array.bearing(task.aim)),
        null_depths_db=levels.quiet_db,
        gain_loss_db=gain_loss_db(array, problem, weights),
        ripple_db=decibels(metrics.highest(array, weights, task.cover)) if task.cover else 0.0,
        predicted_psl_db=predicted.psl_db,
        predicted_null_depths_db=predicted.quiet_db,
        mask_margin_db=levels.mask_margin_db,
        lower_bound_db=solution.lower_bound_db,
        details=solution.details,
    )
    plan = with_cross_polar(plan, array)
    return replace(plan, warnings=(*solution.warnings, *shortfalls(problem, array, plan, predicted)))


def plan_fields(problem: Problem) -> dict[str, Any]:
    """The fields that a plan takes from its problem."""
    scatterers = None if problem.coupling is None else problem.scatterers
    same = {name: getattr(problem, name) for name in _SAME_FIELDS}
    return same | {"start_positions_m": problem.positions_m, "scatterers": scatterers}


def gain_loss_db(array: Array, problem: Problem, weights: Complexes) -> float:
    """What the best weights of the same size give toward the aim, for weights that give 1 there."""
    steering = array.steering([problem.task.aim])[0][weights != 0]
    if problem.transmit_power_dbm is None:
        return decibels(float(np.linalg.norm(weights) * np.linalg.norm(steering)))
    return decibels(float(np.abs(weights).max() * np.abs(steering).sum()))


def with_cross_polar(plan: Plan, array: Array | None = None) -> Plan:
    """The plan with its levels in the unwanted polarisation, if its antennas have one. `array` is `plan.array`."""
    if (crossed := (array or plan.array).crossed) is None:
        return plan
    main = metrics.highest(crossed, plan.weights, plan.task.main)
    _, side = peaks.grid(plan.task.sidelobes.zone, crossed.step_deg).peaks(
        lambda directions: crossed.envelope(plan.weights, directions) + 1e-20, share=1.0, climbs=4
    )
    return replace(plan, cross_polar_db=decibels(main), cross_polar_sidelobe_db=decibels(side[0]))


def safe_waypoints(airspace: Airspace, solution: Solution) -> Floats:
    """The solution's positions, repaired if they break a flight constraint, and checked again."""
    positions, fence = solution.positions_m, airspace.traffic.fence
    if airspace.violation(positions) or (fence is not None and not fence.contains(positions).all()):
        positions = airspace.repair(positions)
        if cause := airspace.violation(positions):
            raise ArithmeticError(f"the waypoints could not be made safe: {cause}")
    return positions
