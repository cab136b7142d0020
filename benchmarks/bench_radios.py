"""Calibration in the loop. Radios start with random phases that drift 10 degrees per root second.

Pilots come ten times a second, at 18 dB. The five beacons are 72 degrees apart in azimuth, and from
0 to 80 degrees below the horizon. Runs in one process have a budget of iterations, so they repeat.
"""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import protocol
from benchmarks.table import Table, progress, verdict
from swarm_beam.array_types import Complexes
from swarm_beam.io.scenario import read_scenario
from swarm_beam.ros import runtime
from swarm_beam.solvers.threads import one_blas_thread
from swarm_beam.swarm.run import Event, Interval, RunRecord
from swarm_beam.swarm.simulation.loop import Simulation
from swarm_beam.swarm.simulation.score import Score

FIVE_BEACONS = [{"az_deg": 72 * index, "el_deg": -20 * index} for index in range(5)]
_RADIOS = {"random_phase": True, "drift_deg_per_sqrt_s": 10, "pilot_snr_db": 18}
_ITERATIONS = 250
_PLANS = 10
_DDS_SEEDS = range(1, 4)


def run() -> Iterator[Table]:
    """Fly each case."""
    with tempfile.TemporaryDirectory() as folder, one_blas_thread():
        path = Path(folder, "scenario.yaml")
        yield five_beacons(path)
        yield one_beacon(path)
        yield over_dds(path)


def write_cube(path: Path, count: int, seed: int, **keys: object) -> Path:
    """Write the flyable cube with the radios' errors, and further keys."""
    data = protocol.scenario(count, seed, flyable=True) | {"sim": {"seed": seed, "radios": _RADIOS}} | keys
    path.write_text(json.dumps(data))
    return path


class Flown:
    """A scenario's loop, with what it has put out."""

    def __init__(self, path: Path) -> None:
        self.run, self.scores = RunRecord(), []
        self.loop = Simulation(read_scenario(path), self._hear)
        self.simulator = self.loop.simulator

    def _hear(self, event: Event) -> None:
        self.run.hear(event)
        if isinstance(event, Score):
            self.scores.append(event)

    def until(self, time_s: float) -> "Flown":
        """Fly on to a time."""
        while self.simulator.time_s < time_s - 1e-6:
            self.loop.step()
        return self

    @property
    def weights(self) -> Complexes:
        """The weights that the radios hold."""
        return self.simulator.weights.of(self.simulator.ids)

    def terms(self) -> Complexes:
        """What each radio truly adds to the beam toward the look."""
        scenario = self.simulator.scenario
        steering = self.simulator.true_state().array(scenario).steering([scenario.task.look])[0]
        return self.weights.conj() * self.simulator.radios.gains * steering

    def gain_share(self) -> float:
        """The true array gain, over the ideal gain of N antennas in phase."""
        return float(abs(self.terms().sum()) ** 2 / np.sum(np.abs(self.weights) ** 2) / len(self.weights))

    def one_beacon_limit(self) -> float:
        """The share of the gain that the position errors leave, if the phases toward the one beacon are perfect."""
        scenario = self.simulator.scenario
        (beacon,) = scenario.settings.beacons
        detours_m = self.simulator.drones.biases_m @ (scenario.task.look.unit - beacon.unit)
        return float(abs(np.exp(2j * np.pi * detours_m / scenario.settings.wavelength_m).mean()) ** 2)

    def recovery_s(self) -> float:
        """Restart the radio with the largest weight, and time how long it takes to add to the beam again."""
        row, began_s = np.abs(self.weights).argmax(), self.simulator.time_s
        self.simulator.radios.gains[row] *= np.exp(2.5j)
        while self.simulator.time_s < began_s + 5:
            self.loop.step()
            terms = self.terms()
            is_in_phase = abs(np.angle(terms[row] / terms.sum(), deg=True)) < 45
            if is_in_phase and abs(terms[row]) > np.abs(terms).mean() / 2:
                break
        return self.simulator.time_s - began_s


def five_beacons(path: Path) -> Table:
    """The true PSL at the end of the tenth planned interval, with and without beacons."""
    rows: list[list[object]] = []
    for seed in progress(protocol.SEEDS, "five beacons"):
        keys = {"position_bias_m": 0.2, "solve_iterations": _ITERATIONS}
        flown = Flown(write_cube(path, 100, seed, **keys, beacons=FIVE_BEACONS))
        while not flown.run.has_flown(_PLANS):
            flown.loop.step()
        last = flown.run.intervals[-1]
        true_db, predicted_db = last.score.psl_db, last.report.plan.predicted_psl_db
        in_flight_db = np.median([score.psl_db for score in flown.scores if score.time_s > last.report.time_s])
        recovery_s = flown.recovery_s()
        blind_db = Flown(write_cube(path, 100, seed, **keys)).until(3).scores[-1].psl_db
        met = true_db <= -20 and abs(true_db - predicted_db) <= 2 and recovery_s <= 2
        rows.append([seed, true_db, predicted_db, in_flight_db, blind_db, recovery_s, verdict(met)])
    columns = ["Seed", "True PSL", "Predicted", "True, median in flight", "No beacons", "Restart (s)", "Targets"]
    title = "100 drones 0.2 m off, after ten plans (dB). Targets: -20 dB, predicted within 2, back in 2 s"
    return Table(title, columns, rows)


def one_beacon(path: Path) -> Table:
    """The gain of eight drones that are asked for gain alone, with one beacon at right angles to the beam."""
    rows: list[list[object]] = []
    cases = {"4 cm of noise": (0.04, 0.0), "4 cm of bias": (0.0, 0.04), "4 cm of each": (0.04, 0.04)}
    task = {"look": {"az_deg": 0, "el_deg": 0}, "max_gain_loss_db": 0.01}
    for name, (noise_m, bias_m) in progress(cases.items(), "one beacon"):
        means = []
        for seed in protocol.SEEDS:
            keys = {"position_sigma_m": noise_m, "position_bias_m": bias_m, "solve_iterations": 60, "task": task}
            flown = Flown(write_cube(path, 8, seed, **keys, beacons=[{"az_deg": 90, "el_deg": 0}]))
            shares = [(flown.until(time_s).gain_share(), flown.one_beacon_limit()) for time_s in np.arange(1, 5, 0.1)]
            means.append(100 * np.mean(shares, axis=0))
        worst, its_limit = min(means, key=lambda pair: pair[0])
        rows.append([name, np.mean(means, axis=0)[0], worst, its_limit, f"95: {verdict(worst >= 95)}"])
    columns = ["Position error", "Mean", "Worst seed", "That seed with perfect pilots", "Target"]
    return Table("8 drones and one beacon: true gain, in percent of the ideal", columns, rows)


def over_dds(path: Path) -> Table:
    """The first case again, with the two nodes as processes, in real time."""
    runtime.keep_traffic_local()
    runtime.load()
    from rclpy.node import Node

    from swarm_beam.io import messages
    from swarm_beam.ros import topics
    from swarm_beam.ros.processes import node_command, running
    from swarm_beam.ros.spin import spinning

    def fly(seed: int) -> tuple[Interval, float]:
        scenario = {"scenario": str(write_cube(path, 100, seed, position_bias_m=0.2, beacons=FIVE_BEACONS))}
        namespace, record, arrivals_s = f"/bench_{os.getpid()}_{seed}", RunRecord(), []
        with (
            running(node_command("planner", namespace, scenario | {"use_sim_time": True}, "--log-level", "error")),
            running(node_command("swarm_sim", namespace, scenario)),
            spinning(lambda: Node("bench", namespace=namespace)) as spinner,
        ):
            topics.STATUS.subscribe(spinner.node, lambda message: record.hear(messages.read_status(message)))
            topics.SCORE.subscribe(spinner.node, lambda message: record.hear(messages.read_score(message)))
            topics.WEIGHTS.subscribe(spinner.node, lambda _: arrivals_s.append(time.monotonic()), raw=True)
            if not spinner.until(lambda: record.has_flown(_PLANS), timeout_s=120):
                raise RuntimeError("the planner fell silent")
        return record.intervals[-1], (len(arrivals_s) - 1) / (arrivals_s[-1] - arrivals_s[0])

    rows: list[list[object]] = []
    for seed in progress(_DDS_SEEDS, "over DDS"):
        last, rate_hz = fly(seed)
        true_db, predicted_db = last.score.psl_db, last.report.plan.predicted_psl_db
        met = true_db <= -20 and abs(true_db - predicted_db) <= 2 and rate_hz >= 10
        rows.append([seed, true_db, predicted_db, rate_hz, verdict(met)])
    columns = ["Seed", "True PSL", "Predicted", "Weights (Hz)", "Targets"]
    return Table("The same over DDS. Targets: -20 dB, predicted within 2, weights at 10 Hz", columns, rows)
