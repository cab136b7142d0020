import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal.windows import chebwin
from support import HORIZON, cloud, levels_db, line, over, response, unit

from swarm_beam import Box, Cone, Direction, InputError, Limit, Problem, Sidelobes, Task, solve
from swarm_beam.solvers import effort


def test_a_wave_from_the_look_direction_adds_up_and_its_mirror_does_not():
    plan = solve(line(12, main_lobe_deg=18, look_deg=30), iterations=100)
    frequency_hz, speed_mps = 3e8, 3e8

    def received(az_deg):
        """A far transmitter's tone, delayed by its true range to each antenna, then demodulated."""
        times = np.arange(64) / (16 * frequency_hz)
        delays = np.linalg.norm(plan.positions_m - 1e5 * unit(az_deg, 0), axis=1) / speed_mps
        voltages = np.cos(2 * np.pi * frequency_hz * (times - delays[:, None]))
        return abs(plan.weights.conj() @ (2 * voltages * np.exp(-2j * np.pi * frequency_hz * times)).mean(axis=1))

    assert received(30) == pytest.approx(1, abs=1e-3)
    assert received(-30) < 0.1


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize(("count", "level_db"), [(10, -20), (16, -30), (21, -50)])
def test_a_line_gets_the_dolph_chebyshev_level_and_taper(count, level_db):
    x0 = math.cosh(math.acosh(10 ** (-level_db / 20)) / (count - 1))
    plan = solve(line(count, main_lobe_deg=math.degrees(math.asin(2 / math.pi * math.acos(1 / x0)))))
    assert plan.psl_db == pytest.approx(level_db, abs=0.05)
    assert level_db - 0.1 < plan.lower_bound_db <= level_db + 1e-3
    assert np.abs(plan.weights) / np.abs(plan.weights).max() == pytest.approx(chebwin(count, -level_db), abs=0.02)


@pytest.mark.parametrize("axes", [(1, 1, 0), (0, 1, 0)], ids=["planar", "collinear"])
def test_a_flat_or_straight_formation_moves_to_lose_its_mirror_lobe(axes):
    places = itertools.product(range(4), repeat=2) if axes[0] else ((0, y) for y in range(16))
    task = Task(look=Direction(0, 30), sidelobes=Sidelobes(outside=Cone(0, 30, 40)))
    problem = Problem(positions_m=[[x / 2, y / 2, 0] for x, y in places], wavelength_m=1, task=task, reach_m=0.5)
    pinned = solve(problem, weights_only=True, iterations=100)
    assert pinned.psl_db > -0.01
    assert pinned.status == "degraded"
    assert solve(problem, iterations=400).psl_db < -9


def test_the_reported_figures_are_those_of_the_pattern():
    sidelobes = Sidelobes(within=Box((-60, 90), (-40, 60)), outside=Box((0, 40), (-10, 30)))
    problem = cloud(task=replace(cloud().task, sidelobes=sidelobes), reach_m=0.3, position_sigma_m=0.01)
    plan = solve(problem, iterations=300)
    az, el = over(sidelobes.within[0])
    outside = (np.abs(az - 20) >= 20) | (np.abs(el - 10) >= 20)
    assert plan.psl_db == pytest.approx(levels_db(plan, az, el)[outside].max(), abs=0.02)
    assert plan.gain_loss_db == pytest.approx(10 * np.log10(24 * np.sum(np.abs(plan.weights) ** 2)))
    upright = np.arange(-10, 30, 0.01)
    levels = levels_db(plan, 20, upright)
    assert plan.beamwidths_deg[1] == pytest.approx(np.ptp(upright[levels > levels.max() - 3.0103]), abs=0.05)


def test_the_prediction_under_error_matches_flying_it_many_times():
    problem = cloud(reach_m=0.3, position_sigma_m=0.02, phase_sigma_deg=5)
    plan, random = solve(problem, iterations=300), np.random.default_rng(5)
    az, el = over(Box((-180, 180), (-90, 90)), 3)
    side = ~plan.task.sidelobes.outside.contains(unit(az, el).reshape(-1, 3))
    az, el = np.append([20, -60], az.ravel()[side]), np.append([10, 0], el.ravel()[side])
    trials = []
    for _ in range(100):
        weights = plan.weights * np.exp(1j * np.radians(random.normal(0, 5, 24)))
        levels = np.abs(response(random.normal(plan.positions_m, 0.02), weights, 1, az, el))
        trials.append(20 * np.log10(np.array([levels[2:].max(), levels[1]]) / levels[0]))
    psl_db, null_db = np.median(trials, axis=0)
    assert plan.predicted_psl_db == pytest.approx(psl_db, abs=0.5)
    assert plan.predicted_null_depths_db[0] == pytest.approx(null_db, abs=1.5)


def test_allowing_for_position_error_keeps_the_gain():
    dense = cloud(40, size_m=1.5, task=Task(look=Direction(0, 0), sidelobes=Sidelobes(outside=Cone(0, 0, 30))))
    nominal, robust = (solve(replace(dense, position_sigma_m=sigma), iterations=300) for sigma in (0, 0.02))
    assert nominal.psl_db < robust.psl_db
    assert robust.gain_loss_db < nominal.gain_loss_db - 3


def test_errors_too_large_for_the_wavelength_are_warned_of():
    assert "too large to form a beam" in solve(cloud(position_sigma_m=0.3), iterations=20).warnings[0]


@pytest.mark.parametrize("ripple_db", [None, 0.5])
def test_a_wide_beam_keeps_its_floor_and_its_ripple(ripple_db):
    cover = Box((-20, 20), (-10, 10))
    task = Task(cover=cover, ripple_db=ripple_db, sidelobes=Sidelobes(outside=Box((-45, 45), (-35, 35))))
    plan = solve(cloud(40, task=task, reach_m=0.4), iterations=600)
    levels = levels_db(plan, *over(cover))
    assert levels.min() == pytest.approx(0, abs=0.01)
    assert levels.max() == pytest.approx(plan.ripple_db, abs=0.01)
    assert plan.ripple_db <= 0.55 if ripple_db else plan.ripple_db > 1
    assert plan.psl_db < -10


def test_a_null_region_is_held_under_the_errors():
    task = Task(look=Direction(20, 10), null_regions=[Limit(Cone(100, 10, 6), -35)])
    plan = solve(cloud(30, task=task, reach_m=0.3, position_sigma_m=0.004), iterations=400)
    assert -37 < plan.predicted_null_depths_db[0] < -35
    assert plan.status == "ok"


@pytest.mark.parametrize("seed", range(3))
def test_a_null_region_is_held_all_over(seed):
    region = Box((90, 110), (0, 15))
    task = Task(look=Direction(20, 10), null_regions=[Limit(region, -45)])
    plan = solve(cloud(30, seed, task=task, reach_m=0.3), iterations=600)
    assert levels_db(plan, *over(region)).max() == pytest.approx(plan.null_depths_db[0], abs=0.05)
    assert plan.null_depths_db[0] < -44.95
    free = solve(cloud(30, seed, task=replace(task, null_regions=()), reach_m=0.3), iterations=600)
    assert levels_db(free, *over(region)).max() > -30
    assert plan.psl_db < free.psl_db + 2
    assert plan.status == "ok"


def test_a_mask_lowers_some_directions_and_spares_others():
    low, high = Limit(Box((40, 90), (0, 0)), -40), Limit(Box((-25, 0), (0, 0)), -15)
    sidelobes = Sidelobes(within=HORIZON, outside=Cone(0, 0, 12), level_db=-25, mask=[low, high])
    plan = solve(replace(line(16, 12), task=Task(look=Direction(0, 0), sidelobes=sidelobes)))
    margins = [
        level - levels_db(plan, np.linspace(a, b, 999), 0).max()
        for a, b, level in [(-90, -25, -25), (-25, -12, -15), (12, 40, -25), (40, 90, -40)]
    ]
    assert min(margins) == pytest.approx(plan.mask_margin_db, abs=0.01)
    assert max(margins) < min(margins) + 1
    assert plan.mask_margin_db > 0


def test_gain_loss_is_capped_and_an_impossible_cap_is_reported():
    task = Task(look=Direction(0, 0), sidelobes=Sidelobes(outside=Cone(0, 0, 30)))
    free, capped = (
        solve(cloud(40, size_m=1.5, task=replace(task, max_gain_loss_db=cap)), iterations=400) for cap in (None, 2)
    )
    assert 1.8 < capped.gain_loss_db < 2.05 < free.gain_loss_db
    hopeless = replace(task, nulls=[Direction(3, 0)], max_gain_loss_db=0.1)
    assert any("gain loss" in warning for warning in solve(cloud(task=hopeless), iterations=100).warnings)


def test_a_travel_cost_brings_the_swarm_to_rest():
    problem, plan, flown = cloud(12, reach_m=0.3, travel_cost_db_per_m=3.0), None, []
    problem = replace(problem, task=problem.task.sized_for(problem.array))
    for _ in range(8):
        plan = solve(problem, iterations=400, start=plan)
        flown.append(np.abs(plan.positions_m - problem.positions_m).max())
        problem = replace(problem, positions_m=plan.positions_m)
    assert flown[0] > 0.1
    assert flown[-2:] == [0, 0]


def test_an_iteration_budget_repeats_and_the_seed_matters():
    first, again, other = (solve(cloud(reach_m=0.3), iterations=150, seed=seed) for seed in (1, 1, 2))
    assert first.iterations == 150
    assert np.array_equal(first.weights, again.weights)
    assert np.array_equal(first.positions_m, again.positions_m)
    assert not np.array_equal(first.positions_m, other.positions_m)


def test_a_time_budget_ends_the_search_with_a_feasible_plan(monkeypatch):
    clock = itertools.count(0, 1e-3)
    monkeypatch.setattr(effort.time, "perf_counter", lambda: next(clock))
    long, none = (solve(cloud(reach_m=0.3), budget_s=budget_s) for budget_s in (0.5, 1e-6))
    assert 0.45 < long.solve_time_s < 0.55
    assert none.iterations == 0
    assert "too few to improve the beam" in none.warnings[0]
    assert long.status == "ok"
    assert long.psl_db < none.psl_db - 3
    assert max(none.null_depths_db) < -100


def test_a_solve_that_overruns_its_budget_says_so(monkeypatch):
    clock = itertools.count(0, 0.05)
    monkeypatch.setattr(effort.time, "perf_counter", lambda: next(clock))
    assert any("overran its budget of 0.1 s" in warning for warning in solve(cloud(), budget_s=0.1).warnings)


@pytest.mark.parametrize(
    "wrong",
    [
        {"problem": "demo.yaml"},
        {"solver": 3},
        {"settings": ["keep"]},
        {"weights_only": "no"},
        {"budget_s": "2"},
        {"iterations": 1.5},
        {"iterations": ""},
        {"seed": None},
        {"seed": -1},
        {"start": np.ones(24)},
        {"progress": True},
    ],
    ids=str,
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).removesuffix("_s")):
        solve(**{"problem": cloud()} | wrong)


def test_a_warm_start_follows_ids_and_never_loses():
    problem = cloud(ids=[f"d{n}" for n in range(24)], reach_m=0.3)
    good = solve(problem, iterations=400)
    shuffled = replace(problem, ids=problem.ids[::-1], positions_m=problem.positions_m[::-1])
    assert solve(shuffled, iterations=5, start=good).psl_db < good.psl_db + 0.05


def test_a_far_origin_costs_no_accuracy():
    problem = cloud()
    far = replace(problem, positions_m=np.add(problem.positions_m, [5e5, 4e6, 100]))
    near_plan, far_plan = (solve(case, iterations=300) for case in (problem, far))
    assert far_plan.psl_db == pytest.approx(near_plan.psl_db, abs=0.05)
    assert levels_db(far_plan, [-60, 100], [0, 30]).max() < -100


def test_a_null_on_the_mirror_of_the_look_is_explained():
    problem = line(8, 20)
    task = replace(problem.task, nulls=[Direction(180, 0)])
    with pytest.raises(InputError, match="cannot tell the main direction from a null"):
        solve(replace(problem, task=task), iterations=20)


def test_an_unknown_solver_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'gradient'"):
        solve(cloud(), solver="gradeint")
