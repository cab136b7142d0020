"""What can be flown: the two example swarms, with coupled dipoles, over the whole sphere and under their errors.

Each runs as `swarm-beam sim` does, over DDS, and NEC-2 measures its last plan. The true PSL is the simulator's,
with the live weights, the drones' true positions and lean, and the radios' phase errors.

For the weights in mid-flight, the demo runs in one process. They are taken while the drones speed up or brake
after the change of task, when they lean most, and NEC gets the same true state as the simulator's score.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.table import Table, progress, verdict
from swarm_beam import resources
from swarm_beam.io.plans import read_intervals
from swarm_beam.io.scenario import read_scenario
from swarm_beam.library.verify import Verification
from swarm_beam.solvers.threads import one_blas_thread
from swarm_beam.swarm.simulation.loop import Simulation
from swarm_beam.swarm.status import Report

CONFIG = resources.share() / "config"
RUNS = 3
MID_FLIGHT_TIMES_S = 10.3, 11.86, 12.3, 13.56


def run() -> Iterator[Table]:
    """The last plans, then the weights in mid-flight."""
    rows = [_last_plan(name) for name in progress(["demo.yaml"] * RUNS + ["eight.yaml"] * RUNS, "flown")]
    columns = ["Scenario", "Status", "Planned PSL", "Under errors", "True", "NEC", "Worst null in NEC", "Gain loss"]
    title = "The last plan over DDS, in dB (the demo's targets in NEC: -26, within 1.5 of the plan, nulls -38)"
    yield Table(title, [*columns, "Targets"], rows)
    columns = ["Time (s)", "Most lean (degrees)", "Score (dB)", "NEC (dB)", "Worst null in NEC (dB)", "Targets"]
    yield Table("Live weights in mid-flight (targets: -23 in NEC, within 2 of the score)", columns, _mid_flight())


def _last_plan(name: str) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run.json")
        command = [sys.executable, "-m", "swarm_beam", "sim", str(CONFIG / name), "--out", str(out)]
        subprocess.run(command, check=True, capture_output=True)
        last = [interval for interval in read_intervals(out) if interval.report.plan][-1]
    plan = last.report.plan
    nec = Verification(plan).run()
    null_db = max(nec.null_depths_db)
    is_met = nec.psl_db <= -26 and abs(nec.psl_db - plan.psl_db) <= 1.5 and null_db <= -38
    levels_db = [plan.psl_db, plan.predicted_psl_db, last.score.psl_db, nec.psl_db, null_db, plan.gain_loss_db]
    return [name, last.report.state, *levels_db, verdict(is_met) if name == "demo.yaml" else ""]


def _mid_flight() -> list[list[object]]:
    scenario = read_scenario(CONFIG / "demo.yaml")
    plans = []
    loop = Simulation(
        scenario, lambda event: plans.append(event.plan) if isinstance(event, Report) and event.plan else None
    )
    rows = []
    for time_s in progress(MID_FLIGHT_TIMES_S, "mid-flight"):
        with one_blas_thread():
            while loop.simulator.time_s < time_s:
                loop.step()
        state, live = loop.simulator.true_state(), loop.simulator.weights
        array, weights = state.beam(scenario, live)
        score_db, _ = state.levels_db(scenario, live)
        truth = {"positions_m": array.positions_wl * array.wavelength_m, "antennas": array.antennas}
        nec = Verification(replace(plans[-1], weights=weights, task=live.task, **truth)).run()
        lean_deg = float(np.degrees(np.arccos(array.wires.axes[:, 2].min())))
        is_met = nec.psl_db <= -23 and abs(nec.psl_db - score_db) <= 2
        rows.append([time_s, lean_deg, score_db, nec.psl_db, max(nec.null_depths_db), verdict(is_met)])
    return rows
