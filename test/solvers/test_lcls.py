from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal.windows import chebwin
from support import HORIZON, cloud, levels_db, line

from swarm_beam import Box, Cone, Direction, InputError, Limit, Sidelobes, Task, load_scenario, solve
from swarm_beam.solvers.lcls.least_squares import independent

CONFIG = Path(__file__).parents[2] / "config"


def masked(problem, level_db, **changes):
    return replace(
        problem, task=replace(problem.task, sidelobes=replace(problem.task.sidelobes, level_db=level_db), **changes)
    )


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize(("level_db", "paper_deg"), [(-20, 11.4), (-30, 13.2), (-38.5, 14.6)])
@pytest.mark.parametrize("main_lobe_deg", [21, 30])
def test_an_even_line_gets_dolphs_weights_however_much_room_the_main_lobe_has(level_db, paper_deg, main_lobe_deg):
    plan = solve(masked(line(10, main_lobe_deg), level_db), solver="lcls")
    assert plan.status == "ok"
    assert plan.beamwidths_deg[0] == pytest.approx(paper_deg, abs=0.4)
    if level_db < -20:  # At -20 dB the farthest lobes need no correction.
        assert np.abs(plan.weights) / np.abs(plan.weights).max() == pytest.approx(chebwin(10, -level_db), abs=0.01)


def test_the_papers_notch_and_irregular_line():
    notched, irregular = (solve(load_scenario(CONFIG / f"line_{name}.yaml")) for name in ("notch", "irregular"))
    assert levels_db(notched, np.linspace(32, 41, 200), 0).max() < -54.99
    assert levels_db(notched, np.r_[-90:-15:0.05, 15:90:0.05], 0).max() < -19.99
    assert levels_db(irregular, np.r_[-90:-10:0.05, 10:90:0.05], 0).max() < -24.5
    assert levels_db(irregular, np.r_[-10:10:0.05], 0).max() < 0.15


def test_a_mask_out_of_reach_gives_the_best_there_is_and_says_so():
    plan = solve(masked(line(10, 17), -50), solver="lcls")
    dolph_db = -20 * np.log10(np.cosh(9 * np.arccosh(1 / np.cos(np.pi / 2 * np.sin(np.radians(17))))))
    assert plan.psl_db == pytest.approx(dolph_db, abs=0.1)
    assert "cannot be met" in plan.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_sparse_line_ends_near_the_optimum(seed):
    places = np.cumsum(np.random.default_rng(seed).uniform(0.05, 1.4, 21))
    problem = replace(line(21, 10), positions_m=np.outer(places, [0, 1, 0]))
    assert solve(problem, solver="lcls").psl_db < solve(problem).psl_db + 1


def test_the_main_lobe_takes_the_width_asked_for_or_the_plan_says_not():
    problem = masked(line(20, 20), -25)
    plan = solve(problem, solver="lcls", settings={"beamwidth_deg": 14})
    assert (plan.status, plan.beamwidths_deg[0]) == ("ok", pytest.approx(14, abs=0.3))
    assert "shape" in solve(masked(line(4, 40), -10), solver="lcls", settings={"beamwidth_deg": 3}).warnings[0]


def test_a_flat_top_with_a_null_and_a_null_region():
    sidelobes = Sidelobes(within=HORIZON, outside=Box((-28, 28), (-1, 1)), level_db=-25)
    quiet = {"nulls": [Direction(-50, 0)], "null_regions": [Limit(Box((50, 60), (0, 0)), -45)]}
    task = Task(cover=Box((-20, 20), (0, 0)), ripple_db=1, sidelobes=sidelobes, **quiet)
    plan = solve(replace(line(20, 10), task=task), solver="lcls")
    assert plan.status == "ok"
    assert np.ptp(levels_db(plan, np.r_[-20:20:0.1], 0)) < 1.05
    with pytest.raises(InputError, match="for cover, give ripple_db"):
        solve(replace(line(20, 10), task=task), solver="lcls", settings={"beamwidth_deg": 14})


def test_a_bound_on_the_gain_loss_stops_the_tightening():
    task = Task(look=Direction(20, 10), sidelobes=Sidelobes(outside=Cone(20, 10, 30)))
    free = solve(cloud(task=task), solver="lcls", iterations=40)
    bound_db = (free.gain_loss_db + solve(cloud(task=task), solver="lcls", iterations=0).gain_loss_db) / 2
    held = solve(cloud(task=replace(task, max_gain_loss_db=bound_db)), solver="lcls", iterations=40)
    assert held.gain_loss_db <= bound_db < free.gain_loss_db


def test_of_points_that_say_the_same_only_the_most_urgent_is_a_constraint():
    rows = np.array([[1, 0, 0], [1, 1e-3, 0], [0, 0, 1.0]])
    assert sorted(independent(rows, np.array([1, 2, 1]), 1e-3)) == [1, 2]
    assert len(independent(rows, np.ones(3), 1e-9)) == 3
