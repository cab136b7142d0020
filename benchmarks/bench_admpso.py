"""The three particle swarms of Zhao et al. (2012) on config/cone_three_beams.yaml.

Each has 50 seeded runs of 72 particles and 1,000 iterations, which end early at a fitness of zero,
and each run is then polished. Fitness is eq. 3, on samples about a degree apart. The paper's
element patterns, masks and samples are not published: ours are model patches and the example's
masks, so its fitness shows an order, and is not on our scale. A run meets the design when every
beam's sidelobes are at -20 dB or lower, its masks hold, and the amplitudes are within 1 to 4.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.table import Table, progress, verdict
from swarm_beam import Plan, load_scenario, solve

RUNS = 50
PAPER = {"basic": (71.227, 40.916, 18.216), "meta": (31.163, 4.631, 0.867), "admpso": (7.800, 1.798, 0.184)}


def _spread(values: list[float]) -> str:
    return " / ".join(f"{value:.3f}" for value in values)


def _meets(plan: Plan) -> bool:
    low = all(beam["psl_db"] <= -20 for beam in plan.details["beams"])
    return low and not plan.warnings and plan.details["least_amplitude"] >= 0.25 - 1e-9


def run() -> Iterator[Table]:
    """The example's beams, and the fitness of each swarm with and without the polish."""
    problem = load_scenario(Path(__file__).parents[1] / "config" / "cone_three_beams.yaml")
    plan = solve(problem)
    rows: list[list[object]] = [
        [
            beam["name"],
            beam["psl_db"],
            beam["beamwidths_deg"][0],
            beam["mask_margin_db"],
            verdict(beam["psl_db"] <= -20),
        ]
        for beam in plan.details["beams"]
    ]
    title = f"admpso: three beams on the cone, with a least amplitude of {plan.details['least_amplitude']:.3f}"
    yield Table(title, ["Beam", "PSL (dB)", "Beamwidth (deg)", "Mask margin (dB)", "Target"], rows)

    rows = []
    for variant, paper in PAPER.items():
        plans = [solve(problem, settings={"variant": variant}, seed=seed) for seed in progress(range(RUNS), variant)]
        scores = np.array([[plan.details[key] for plan in plans] for key in ("swarm_fitness", "fitness")])
        ours = [_spread([row.max(), row.mean(), row.min()]) for row in scores]
        rows.append([variant, _spread(list(paper)), *ours, f"{sum(map(_meets, plans))} of {RUNS}"])
    columns = ["Swarm", "Paper's", "Ours", "Ours, polished", "Polished runs that meet the design"]
    yield Table(f"admpso: worst / mean / best fitness of {RUNS} runs", columns, rows)
