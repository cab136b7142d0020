"""The `lcls` solver on the examples of Lu and Liang (2005).

The ten-element line leaves 22 degrees each way to the main lobe; `lcls` holds the lobes inside that
to the mask too, so the beamwidth does not depend on the choice. The paper gives no main-lobe width
for its 21-element line, so 10 degrees is ours. Each random line has 21 elements with gaps drawn
evenly from 0 to 1.2 wavelengths, as the paper's stretched line has. A run has diverged if it ends
no lower than it began, or 3 dB over the optimum. That is Clarabel's, on a grid of a quarter of a degree.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np

from benchmarks.table import Table, progress, verdict
from swarm_beam import Problem, load_scenario, solve

CONFIG = Path(__file__).parents[1] / "config"


def _optimum_db(problem: Problem) -> float:
    sines = np.sin(np.radians(np.arange(10, 90.1, 0.25)))
    steering = np.exp(2j * np.pi * np.outer([*sines, *-sines], problem.array.centred_wl[:, 1]))
    weights = cp.Variable(len(problem.ids), complex=True)
    peak = cp.Problem(cp.Minimize(cp.max(cp.abs(steering @ weights))), [cp.sum(weights) == 1]).solve("CLARABEL")
    return float(20 * np.log10(peak))


def _even_line() -> Table:
    notched, rows = load_scenario(CONFIG / "line_notch.yaml"), []
    for level_db, paper_deg in ((-20, 11.4), (-30, 13.2), (-38.5, 14.6)):
        sidelobes = replace(notched.task.sidelobes, level_db=level_db, mask=())
        plan = solve(replace(notched, task=replace(notched.task, sidelobes=sidelobes)))
        met = plan.psl_db <= level_db and abs(plan.beamwidths_deg[0] - paper_deg) <= 0.4
        rows.append(
            [f"{level_db} dB", plan.psl_db, plan.mask_margin_db, plan.beamwidths_deg[0], paper_deg, verdict(met)]
        )
    plan = solve(notched)
    figures = plan.psl_db, plan.mask_margin_db, plan.beamwidths_deg[0]
    rows.append(["-20 dB, -55 dB notch", *figures, "", verdict(plan.mask_margin_db >= 0)])
    columns = ["Mask", "PSL (dB)", "Margin (dB)", "Beamwidth (deg)", "Paper's (deg)", "Target"]
    return Table("lcls: ten elements at half a wavelength", columns, rows)


def run() -> Iterator[Table]:
    """The even line, the irregular line, and 100 random ones."""
    yield _even_line()
    problem = load_scenario(CONFIG / "line_irregular.yaml")
    plan = solve(problem)
    row = [plan.psl_db, -23.4, _optimum_db(problem), plan.iterations, verdict(plan.psl_db <= -23.4)]
    columns = ["PSL (dB)", "Paper's (dB)", "Optimum (dB)", "Iterations", "Target"]
    yield Table("lcls: the 21-element line, stretched 1.2 times", columns, [row])

    random, gains, gaps = np.random.default_rng(0), [], []
    for _ in progress(range(100), "random lines"):
        line = replace(problem, positions_m=np.outer(np.cumsum(random.uniform(0, 1, 21)), [0, 1, 0]))
        psl_db = solve(line).psl_db
        gains.append(solve(line, iterations=0).psl_db - psl_db)
        gaps.append(psl_db - _optimum_db(line))
    diverged = sum(not (gain > 0 and gap < 3) for gain, gap in zip(gains, gaps, strict=True))
    row = [diverged, min(gains), float(np.median(gaps)), max(gaps), verdict(not diverged)]
    columns = ["Diverged", "Least gain (dB)", "Median over optimum (dB)", "Worst over optimum (dB)", "Target"]
    yield Table("lcls: 100 random sparse lines", columns, [row])
