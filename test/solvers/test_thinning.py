import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import cloud, intrusion_m, levels_db, line, unit

from swarm_beam import Box, Cone, InputError, Limit, Task, load_scenario, solve
from swarm_beam.solvers.thinning.minimax import Rows, Subarrays

EXAMPLE = Path(__file__).parents[2] / "config" / "thinned_hemisphere.yaml"


@pytest.mark.parametrize("form", ["bounded", "cone"])
def test_the_thinned_hemisphere_beats_the_paper_in_both_cuts_with_no_wider_beam(form):
    plan = solve(load_scenario(EXAMPLE), settings={"form": form, "particles": 20}, iterations=3)
    assert any("stronger than the beam" in warning for warning in plan.warnings) == (form == "cone")
    kept = plan.weights != 0
    assert plan.details["kept_ids"] == list(np.array(plan.ids)[kept])
    assert kept.sum() == 74
    assert pdist(plan.positions_m[kept]).min() >= 0.5

    def size(toward, weights):
        along = toward @ plan.positions_m.T
        return np.abs((np.maximum(along / 2, 0) * np.exp(2j * np.pi * along)) @ weights.conj())

    turn, look = np.arange(0, 360, 0.02), unit(180, 50)
    full = np.exp(2j * np.pi * plan.positions_m @ look) * (plan.positions_m @ look > 0)
    for cut in (unit(turn, 50), unit(180, turn)):
        ours, theirs = size(cut, plan.weights), size(cut, full)
        assert 20 * np.log10(ours[cut @ look < np.cos(np.radians(18))].max()) < plan.psl_db + 0.3 < -20
        assert (ours > ours.max() / 2**0.5).sum() <= (theirs > theirs.max() / 2**0.5).sum()


@pytest.mark.parametrize("price", [1e-3, 3.0])
@pytest.mark.parametrize("shared", [True, False])
def test_a_populations_weights_are_those_of_a_convex_solver(price, shared):
    cp = pytest.importorskip("cvxpy")
    directions = unit([0, 50, -5, 5, *range(15, 346, 3)], 0)
    firm = np.arange(len(directions) - 2) < 2
    rows = Rows(directions, 2, np.where(firm, 0.75, 1.0), firm)
    steering, chosen = cloud(size_m=4).array.steering(directions), np.array([range(16), range(8, 24)])
    subarrays = Subarrays(rows, steering if shared else steering[:, chosen].transpose(1, 0, 2), chosen)
    feeds = subarrays.optimal(price, 1000)
    for own, ours, score in zip(
        chosen, feeds, rows.score(subarrays.response(feeds), price * abs(feeds).max(1)), strict=True
    ):
        table, best, top = steering[:, own], cp.Variable(16, complex=True), cp.Variable()
        limits = [cp.abs(table[2:4] @ best) <= 0.75, cp.abs(table[4:] @ best) <= top, price * cp.abs(best) <= top]
        cp.Problem(cp.Minimize(top), [table[:2] @ best == [1, 0], *limits]).solve("CLARABEL")
        assert table[:2] @ ours == pytest.approx([1, 0], abs=1e-9)
        assert score == pytest.approx(20 * np.log10(top.value), abs=0.05)


def test_it_finds_the_best_six_of_nine_drones():
    places = np.outer(np.cumsum(np.random.default_rng(3).uniform(0.2, 0.8, 9)), [0, 1, 0])
    problem = replace(line(9, 20), positions_m=places)
    plan = solve(problem, solver="pso-convex", settings={"keep": 6}, iterations=10)
    each = [replace(line(6, 20), positions_m=places[list(some)]) for some in itertools.combinations(range(9), 6)]
    assert plan.psl_db < min(solve(one, iterations=100).psl_db for one in each) + 0.2


@pytest.mark.parametrize("form", ["plain", "bounded"])
def test_drones_that_can_fly_move_safely_and_do_better_and_the_rest_stay_silent(form):
    problem = cloud(16, reach_m=0.5, min_separation_m=0.3)
    options = {"solver": "pso-convex", "settings": {"keep": 12, "form": form, "particles": 16}, "iterations": 30}
    moved, pinned = solve(problem, **options), solve(problem, weights_only=True, **options)
    assert np.count_nonzero(moved.weights) == np.count_nonzero(pinned.weights) == 12
    assert np.array_equal(pinned.positions_m, problem.positions_m)
    assert 0.1 < np.linalg.norm(moved.positions_m - problem.positions_m, axis=1).max() <= 0.5 + 1e-8
    assert intrusion_m(problem.positions_m, moved.positions_m, 0.3) < 1e-7
    assert moved.psl_db < pinned.psl_db
    assert levels_db(moved, [-60, 100], [0, 30]).max() < -100


def test_a_null_region_is_kept():
    problem = line(16, 15)
    problem = replace(problem, task=replace(problem.task, null_regions=[Limit(Box((30, 40), (0, 0)), -50)]))
    plan = solve(problem, solver="pso-convex", settings={"keep": 13}, iterations=3)
    assert levels_db(plan, np.r_[30:40:0.05], 0).max() < -49.95


def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match="forms a pencil beam"):
        solve(cloud(task=Task(cover=Cone(0, 0, 10))), solver="pso-convex")
    with pytest.raises(InputError, match="keep is 2; it must be from 3 to 24"):
        solve(cloud(), solver="pso-convex", settings={"keep": 2})


@pytest.mark.parametrize("solver", ["lcls", "admpso", "pso-convex"])
def test_the_papers_solvers_keep_to_their_budgets_repeat_and_show_progress(solver):
    problem, shares = replace(line(12, 4), positions_m=line(12, 4).positions_m ** 1.1), []
    plan = solve(problem, solver=solver, iterations=8, seed=5, progress=shares.append)
    assert shares == [count / 8 for count in range(1, 9)]
    assert np.array_equal(solve(problem, solver=solver, iterations=8, seed=5).weights, plan.weights)
    assert solve(problem, solver=solver, budget_s=1e-6).iterations == 0
