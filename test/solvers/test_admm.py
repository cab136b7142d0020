from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import cloud, levels_db, line, over, unit

from swarm_beam import Box, Cone, Direction, InputError, Limit, Sidelobes, Task, solve
from swarm_beam.solvers.admm.fit import Fit
from swarm_beam.solvers.admm.wide import capped

COVER = Box((-15, 15), (-15, 15))
WIDE = Task(cover=COVER, nulls=[Direction(70, 0)], sidelobes=Sidelobes(outside=Box((-40, 40), (-40, 40))))


@pytest.mark.parametrize("rho", [0.01, 1, 100])
def test_the_closed_form_of_equation_24_is_its_minimum(rho):
    wishes = np.random.default_rng(0).normal(size=(50, 2)) @ [1, 1j]
    best = minimize_scalar(
        lambda cap: cap**2 + rho / 2 * np.sum(np.maximum(np.abs(wishes) - cap, 0) ** 2), bounds=(0, 5), method="bounded"
    )
    copies = capped(wishes, rho)
    assert np.abs(copies).max() ** 2 + rho / 2 * np.sum(np.abs(copies - wishes) ** 2) == pytest.approx(best.fun)


@pytest.mark.parametrize("values", [[1, 0], [0, 0], []], ids=["eq. 10", "eq. 36", "no nulls"])
def test_the_gradient_with_the_weights_eliminated_matches_finite_differences(values):
    random = np.random.default_rng(0)
    directions = unit(random.uniform(-180, 180, 60), random.uniform(-90, 90, 60))
    fixed = unit([0, 50], [0, 20])[: len(values)]
    fit = Fit(cloud(6, position_sigma_m=0.01), directions, fixed, np.array(values, float))
    fit.shares, fit.targets = random.random(60), random.normal(size=(60, 2)) @ [1, 1j] * (1 not in values)
    moves = random.normal(0, 0.1, (6, 3))
    steps = 1e-3 * np.eye(18).reshape(18, 6, 3)
    differences = np.array([fit.cost(moves + step)[0] - fit.cost(moves - step)[0] for step in steps]) / 2e-3
    assert fit.cost(moves)[1].ravel() == pytest.approx(differences, abs=0.005 * np.abs(differences).max())


def test_lawsons_weights_come_near_the_convex_optimum():
    problem = line(16, main_lobe_deg=11)
    assert solve(problem, solver="lawson-admm").psl_db < solve(problem).lower_bound_db + 0.4


@pytest.mark.parametrize(("solver", "task"), [("lawson-admm", None), ("wide-admm", WIDE)])
def test_moving_beats_weights_alone(solver, task):
    problem = cloud(24, task=task, reach_m=0.4, min_separation_m=0.2)
    pinned, joint = (solve(problem, solver=solver, weights_only=only, iterations=80) for only in (True, False))
    assert np.array_equal(pinned.positions_m, problem.positions_m)
    assert joint.psl_db < pinned.psl_db - 3
    assert max(joint.null_depths_db) < -100


def test_the_two_sided_bound_flattens_a_wide_beam():
    free, flat = (solve(cloud(40, task=replace(WIDE, ripple_db=bound)), solver="wide-admm") for bound in (None, 1))
    assert np.ptp(levels_db(flat, *over(COVER))) < 1.15 < free.ripple_db


@pytest.mark.parametrize(
    ("task", "settings", "words"),
    [
        (WIDE, {}, "use solver wide-admm"),
        (Task(look=Direction(0, 0), null_regions=[Limit(Cone(90, 0, 5), -40)]), {}, "use solver gradient"),
        (None, {"roh": 1}, "did you mean 'rho'"),
        (None, {"bfgs_steps": 1.5}, "give a whole number"),
    ],
)
def test_what_the_method_cannot_do_is_refused(task, settings, words):
    with pytest.raises(InputError, match=words):
        solve(cloud(task=task), solver="lawson-admm", settings=settings)
