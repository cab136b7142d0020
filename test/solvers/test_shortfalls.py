"""A plan is `ok` only if it does what was asked, under the stated errors."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import cloud, line, over, response

from swarm_beam import (
    Antennas,
    Box,
    Cone,
    Coupling,
    Dipole,
    Direction,
    InputError,
    Limit,
    Point,
    Problem,
    Task,
    solve,
)
from swarm_beam.solvers import constraints

LOOK = Direction(30, 10)
EIGHT = [[0, 0, 19], [3, 0, 20], [6, 0, 20], [0, 3, 20], [3, 3, 21], [6, 3, 21], [0, 6, 21], [3, 6, 19]]


def eight(task, **fields):
    return Problem(positions_m=EIGHT, frequency_hz=146e6, reach_m=2, min_separation_m=2, task=task, **fields)


def warning(plan, words):
    """The plan's one warning with these words."""
    assert plan.status == "degraded"
    (found,) = [text for text in plan.warnings if words in text]
    return found


def test_a_pair_that_ends_too_near_is_named():
    drones = [[0, 0, 10], [0.3, 0, 10], [0, 1, 11], [1, 1, 10], [1, 0, 11.2]]
    problem = Problem(positions_m=drones, frequency_hz=146e6, reach_m=0.3, min_separation_m=3, task=Task(look=LOOK))
    plan = solve(problem, iterations=40)
    gap_m = np.linalg.norm(plan.positions_m[0] - plan.positions_m[1])
    assert f"drones '0' and '1' end {gap_m:.2f} m apart, under the separation of 3 m" in warning(plan, "apart")


def test_gain_given_up_for_nothing_is_reported_and_the_remedy_works():
    drones = [[x, y, 19 + (x * y + x // 3) % 3] for y in (0, 3, 6) for x in (0, 3, 6, 9)]
    problem = Problem(positions_m=drones, frequency_hz=14.2e6, reach_m=2, min_separation_m=2, task=Task(look=LOOK))
    plan = solve(problem, iterations=400)
    assert f"gives up {plan.gain_loss_db:.1f} dB" in warning(plan, "max_gain_loss_db")
    assert solve(replace(problem, task=Task(look=LOOK, max_gain_loss_db=6)), iterations=200).status == "ok"


def test_the_gain_that_a_wide_beam_needs_is_not_a_shortfall():
    problem = line(64, 10)
    wide = Task(cover=Cone(0, 0, 40))
    assert constraints.least_gain_loss_db(problem.array, problem.task) == pytest.approx(0, abs=1e-6)
    # The line has 64 beams across 2 in sine space, and the cone spans 1.29, most densely at its middle.
    assert constraints.least_gain_loss_db(problem.array, wide) == pytest.approx(10 * np.log10(32 * 1.29), abs=2.5)


def test_a_null_region_that_errors_fill_has_both_figures():
    task = Task(look=LOOK, null_regions=[Limit(Cone(-60, 0, 1), -50)])
    plan = solve(eight(task, position_sigma_m=0.02), iterations=150)
    text = warning(plan, "null region")
    assert f"{plan.predicted_null_depths_db[0]:.1f} dB under the stated errors" in text
    assert "-50 dB asked for" in text
    moved = np.random.default_rng(1).normal(plan.positions_m, 0.02, (200, 8, 3))
    at_centre = np.median([abs(response(one, plan.weights, plan.wavelength_m, -60, 0)) for one in moved])
    assert plan.predicted_null_depths_db[0] == pytest.approx(20 * np.log10(at_centre), abs=3)


@pytest.mark.parametrize("null", [Direction(-60, 0), Point((500, -866, 20))])
def test_a_null_that_errors_fill_is_reported(null):
    plan = solve(eight(Task(look=LOOK, nulls=[Direction(120, 5), null]), position_sigma_m=0.2), iterations=100)
    worst_db = max(plan.predicted_null_depths_db)
    worst = plan.task.nulls[plan.predicted_null_depths_db.index(worst_db)]
    assert f"{worst} reaches only {worst_db:.1f} dB under the stated errors" in warning(plan, "the null at")
    moved = np.random.default_rng(1).normal(plan.positions_m, 0.2, (400, 8, 3))
    at_null = np.median([abs(response(one, plan.weights, plan.wavelength_m, -60, 0)) for one in moved])
    assert worst_db == pytest.approx(20 * np.log10(at_null), abs=1.5)


@pytest.mark.parametrize("count", [4, 8])
def test_a_small_fleet_with_ordinary_errors_has_a_good_null(count):
    task = Task(look=LOOK, nulls=[Direction(-60, 0)])
    plan = solve(cloud(count, size_m=count / 4, task=task, reach_m=1, position_sigma_m=1 / 50), iterations=100)
    assert plan.predicted_null_depths_db[0] > -30
    assert plan.status == "ok"


def test_ripple_that_only_errors_cause_is_reported():
    cover, problem = Box((-25, 25), (0, 0)), line(20, 35)
    problem = replace(problem, task=Task(cover=cover, ripple_db=2, sidelobes=problem.task.sidelobes))
    assert solve(replace(problem, phase_sigma_deg=1), iterations=150).status == "ok"
    plan = solve(replace(problem, phase_sigma_deg=25), iterations=150)
    assert plan.ripple_db < 2
    (predicted_db,) = re.findall(r"but (\S+) dB under the stated errors", warning(plan, "ripple"))
    turned = plan.weights * np.exp(1j * np.random.default_rng(1).normal(0, np.radians(25), (200, 20)))
    spreads_db = [np.ptp(20 * np.log10(abs(response(plan.positions_m, one, 1, *over(cover))))) for one in turned]
    assert float(predicted_db) == pytest.approx(np.median(spreads_db), abs=1)


def test_a_mask_that_only_errors_break_is_reported():
    problem = line(20, 12)
    problem = replace(problem, task=replace(problem.task, sidelobes=replace(problem.task.sidelobes, level_db=-32)))
    assert solve(problem, iterations=150).status == "ok"
    plan = solve(replace(problem, phase_sigma_deg=6), iterations=150)
    assert plan.mask_margin_db > 0
    assert f"broken by {plan.predicted_psl_db + 32:.1f} dB" in warning(plan, "mask")


def test_a_beam_that_only_errors_spoil_is_reported():
    plan = solve(line(4, 8, phase_sigma_deg=40), iterations=60)
    assert plan.psl_db < -1 < plan.predicted_psl_db
    assert f"{plan.predicted_psl_db:.1f} dB under the stated errors" in warning(plan, "leaves no beam")


def test_vertical_polarisation_has_no_meaning_at_the_zenith():
    level = Antennas.of([Dipole()] * 8, along=(1, 0, 0))
    with pytest.raises(InputError, match="give polarisation as the axis"):
        eight(Task(look=Direction(0, 90)), antennas=level)
    warning(solve(eight(Task(look=Direction(0, 87)), antennas=level), iterations=20), "give polarisation as the axis")
    along_x = replace(level, polarisation=(1, 0, 0))
    plan = solve(eight(Task(look=Direction(0, 90)), antennas=along_x, coupling=Coupling()), iterations=100)
    assert plan.status == "ok"
    assert min(plan.beamwidths_deg) > 5


def test_dipoles_that_are_taken_as_ideal_warn_only_when_they_are_close():
    dipoles = Antennas.of([Dipole()] * 24)
    close = solve(cloud(antennas=dipoles, size_m=1.5), iterations=60)
    assert close.antenna_model == "ideal"
    assert float(re.findall(r"would be (\S+) dB", warning(close, "add coupling"))[0]) > close.psl_db + 1
    sparse = solve(replace(line(4, 2, spacing_m=12), antennas=dipoles.take(np.arange(4))), iterations=5)
    assert not any("coupling" in text for text in sparse.warnings)


def test_pinned_wires_that_touch_are_named():
    drones = [[0, 0, 0], [0, 0, 0.4], [0.6, 0, 0], [0, 0.6, 0]]
    wires = {"antennas": Antennas.of([Dipole()] * 4), "coupling": Coupling()}
    plan = solve(Problem(positions_m=drones, wavelength_m=1, task=Task(look=LOOK), **wires), iterations=5)
    warning(plan, "the dipoles of '0' and '1' touch")


def test_a_null_that_few_coarse_shifters_cannot_make_is_named():
    task = Task(look=LOOK, nulls=[Direction(-60, 0), Direction(100, 20)])
    warning(solve(cloud(3, task=task, phase_bits=1), iterations=5), "raise phase_bits")


def test_a_point_among_the_drones_is_reported():
    problem = cloud()
    plan = solve(replace(problem, task=Task(look=LOOK, nulls=[Point(problem.positions_m[3] + 0.01)])), iterations=5)
    warning(plan, "within a wavelength of drone '3'")


def test_only_the_mirror_image_of_a_flat_swarms_beam_is_an_impossible_null():
    turns = np.arange(8) * np.pi / 4
    ring = np.column_stack([3.92 * np.cos(turns), 3.92 * np.sin(turns), 20 + 0.01 * np.cos(3 * turns)])
    task = Task(look=LOOK, nulls=[Direction(-60, 0), Direction(30, -10), Direction(120, 5)])
    assert constraints.impossible_nulls(Problem(positions_m=ring, frequency_hz=146e6, task=task).array, task) == [1]


def test_hundreds_of_nulls_are_exact():
    nulls = [Direction(60 + 1.5 * n, n * 7 % 80 - 40) for n in range(150)]
    problem = cloud(200, size_m=6, task=Task(look=LOOK, nulls=nulls))
    weights = constraints.enforce(problem.array, problem.task, problem.array.steering([LOOK])[0])
    az, el = np.transpose([(null.az_deg, null.el_deg) for null in nulls])
    assert np.abs(response(problem.positions_m, weights, 1, az, el)).max() < 1e-6
