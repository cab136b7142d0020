"""The `pso-convex` solver on config/thinned_hemisphere.yaml, the example of Li et al. (2025).

The paper's theta of 40 degrees is taken from the zenith, as in its eq. 1. The azimuth cut is the
ring at that angle, the elevation cut the whole great circle through the zenith, and beamwidths
are arcs. The paper gives no main-lobe region; ours is 18 degrees each way, about the full array's
first null. Its rings hold 108 elements and ours, half a wavelength apart, hold 106. Its element is
a cosine, but its full array's sidelobes are nearer those of isotropic elements in the sphere's
shadow, so both are given. Each form has 20 seeded runs of 100 particles and 50 iterations.

The last table times the inner problem: one population of 100 by our ADMM against five of its
members by Clarabel, whose own solve time is taken, without CVXPY's.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.table import Table, progress, verdict
from swarm_beam import Isotropic, Plan, Problem, Sidelobes, load_scenario, solve
from swarm_beam.solvers.thinning.minimax import Rows, Subarrays
from swarm_beam.solvers.threads import one_blas_thread

RUNS = 20
COLUMNS = ["Elevation PSL (dB)", "Azimuth PSL (dB)", "Elevation width (deg)", "Azimuth width (deg)", "Sphere PSL (dB)"]


def _figures(sidelobes: Any, widths_deg: Any) -> list[float]:
    azimuth, *elevation = sidelobes["within_psl_db"]
    return [max(elevation), azimuth, widths_deg[1], widths_deg[0], sidelobes["sphere_psl_db"]]


def _full(plan: Plan) -> list[float]:
    return _figures(plan.details["full_array"], plan.details["full_array"]["beamwidths_deg"])


def _thinned(name: str, plans: list[Plan]) -> list[object]:
    figures = np.array([_figures(plan.details, plan.beamwidths_deg) for plan in plans])
    met = np.count_nonzero((figures[:, :4] <= [-15.09, -14.93, *_full(plans[0])[2:4]]).all(axis=1))
    spreads = [f"{np.median(column):.2f} ({column.min():.2f} to {column.max():.2f})" for column in figures.T]
    return [name, *spreads, f"{met} of {len(plans)}" + ("" if "plain" in name else f", {verdict(met == len(plans))}")]


def _inner_solvers(problem: Problem) -> Table:
    directions = np.vstack([problem.task.centre.unit, problem.task.sidelobes.zone.sample(3.0)])
    rows = Rows(directions, 1, np.ones(len(directions) - 1), np.full(len(directions) - 1, False))
    steering = problem.array.steering(directions)
    chosen = np.random.default_rng(0).random((100, len(problem.ids))).argsort(axis=1)[:, :74]
    optima, seconds = [], []
    for subarray in steering.T[chosen[:5]]:
        feeds = cp.Variable(74, complex=True)
        worst = cp.max(cp.abs(cp.hstack([subarray.T[1:] @ feeds, feeds])))
        convex = cp.Problem(cp.Minimize(worst), [subarray.T[0] @ feeds == 1])
        optima.append(20 * np.log10(convex.solve("CLARABEL")))
        seconds.append(convex.solver_stats.solve_time)
    table: list[list[object]] = []
    for iterations in (30, 300):
        began = time.perf_counter()
        with one_blas_thread():
            subarrays = Subarrays(rows, steering.astype(np.complex64), chosen)
            feeds = subarrays.optimal(1.0, iterations)
        speed = float(np.mean(seconds)) * len(chosen) / (time.perf_counter() - began)
        scores = rows.score(subarrays.response(feeds), np.abs(feeds).max(axis=1))
        table.append([iterations, float((scores[:5] - optima).max()), round(speed)])
    return Table("pso-convex: the inner solver", ["ADMM iterations", "Worst over Clarabel (dB)", "Times faster"], table)


def run() -> Iterator[Table]:
    """The full and the thinned arrays beside the paper's, and the inner solver beside Clarabel."""
    problem = load_scenario(Path(__file__).parents[1] / "config" / "thinned_hemisphere.yaml")
    shadowed = replace(problem.antennas, elements=(Isotropic(),), shadows_deg=np.full(len(problem.ids), 90.0))
    isotropic = replace(problem, antennas=shadowed)
    rows = [
        ["Paper: full", -10.12, -10.47, 16.3, 14.27, "", ""],
        ["Paper: plain PSO", -12.78, -13.39, 18.66, 18.7, "", ""],
        ["Paper: bounded", -15.09, -14.93, 13.18, 14.9, "", ""],
        ["Full", *_full(solve(problem, iterations=0)), ""],
    ]
    for form in ("plain", "cone", "bounded"):
        plans = [solve(problem, settings={"form": form}, seed=seed) for seed in progress(range(RUNS), form)]
        rows.append(_thinned(form, plans))
    plans = [solve(isotropic, seed=seed) for seed in range(3)]
    rows += [["Isotropic: full", *_full(plans[0]), ""], _thinned("Isotropic: bounded", plans)]
    everywhere = replace(problem.task, sidelobes=Sidelobes(outside=problem.task.sidelobes.outside))
    plan = solve(replace(problem, task=everywhere))
    rows.append(["bounded, for the whole sphere", "", "", *plan.beamwidths_deg[::-1], plan.psl_db, ""])
    title = "pso-convex: the hemisphere thinned to 74, as median (least to greatest)"
    yield Table(title, ["Array", *COLUMNS, "Runs that beat the paper, no wider than full"], rows)
    yield _inner_solvers(problem)
