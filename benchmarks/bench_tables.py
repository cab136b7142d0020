"""The main paper's tables: PSL by the number of drones and by reach, and a case that could be flown.

Each figure is the median over five swarms, with a budget of 10 s for each solve.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from benchmarks import protocol
from benchmarks.table import Table, progress, verdict
from swarm_beam import solve

_BUDGET_S = 10.0
_BEAMS = {"Pencil": False, "Wide": True}
_TARGETS_DB = {"Pencil": (-18.0, -23.5, -26.0), "Wide": (-16.0, -26.5, -30.0)}
_PAPER_DB = {"Pencil": (-15.56, -23.13, -25.21), "Wide": (-15.82, -24.45, -28.04)}
_REACHES_WL = (0.1, 0.25, 0.5, 1.0, 2.5)
_PAPER_BY_REACH_DB = {
    "Pencil": (-20.43, -19.16, -23.87, -23.58, -22.35),
    "Wide": (-14.65, -21.34, -24.45, -17.27, -11.73),
}


@cache
def _medians(count: int, reach_wl: float, wide: bool, flyable: bool = False) -> dict[str, float]:
    scores = []
    for seed in progress(protocol.SEEDS, f"N = {count}, reach {reach_wl}{', wide' * wide}"):
        data = protocol.scenario(count, seed, reach_wl=reach_wl, wide=wide, flyable=flyable)
        plan = solve(protocol.problem(data), budget_s=_BUDGET_S)
        scores.append(protocol.score(data, plan) | {"time_s": plan.solve_time_s})
    return {name: float(np.median([score[name] for score in scores])) for name in scores[0]}


def run() -> Iterator[Table]:
    """Solve every case."""
    rows: list[list[object]] = []
    for beam, wide in _BEAMS.items():
        for count, target, paper in zip((50, 100, 150), _TARGETS_DB[beam], _PAPER_DB[beam], strict=True):
            found = _medians(count, 0.5, wide)
            goal = f"{target}: {verdict(found['psl_db'] <= target)}"
            rows.append([beam, count, found["psl_db"], paper, goal, found["gain_loss_db"], found["time_s"]])
    columns = ["Beam", "N", "PSL (dB)", "Paper (dB)", "Target (dB)", "Gain loss (dB)", "Time (s)"]
    yield Table(f"PSL by the number of drones, {protocol.scored_by()}", columns, rows)

    rows = []
    for beam, wide in _BEAMS.items():
        levels = [_medians(100, reach_wl, wide)["psl_db"] for reach_wl in _REACHES_WL]
        setback = float(np.max(levels - np.minimum.accumulate(levels)))
        rows.append([beam, *levels, f"{setback:.2f}, of 0.3: {verdict(setback <= 0.3)}"])
        rows.append([f"{beam}, paper", *_PAPER_BY_REACH_DB[beam], ""])
    yield Table("PSL in dB by reach in wavelengths, N = 100", ["Beam", *map(str, _REACHES_WL), "Worst setback"], rows)

    found = _medians(100, 0.5, False, flyable=True)
    rows = [
        ["PSL", found["psl_db"], ""],
        ["PSL under error", found["psl_under_error_db"], f"-20.0: {verdict(found['psl_under_error_db'] <= -20)}"],
        ["Gain loss", found["gain_loss_db"], f"2.5: {verdict(found['gain_loss_db'] <= 2.5)}"],
    ]
    title = "N = 100, half a wavelength apart, with position errors of a fiftieth of one"
    yield Table(title, ["Figure", "dB", "Target (dB)"], rows)
