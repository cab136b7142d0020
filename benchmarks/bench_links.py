"""Twenty drones with eight links: the solve against SciPy's, and the live loop over DDS at T = 1 s.

The drones are outdoor multirotors at 146 MHz, 3 m apart or more, with errors of 2 cm and 3 degrees. Each user is
10 dB over the noise, and four pairs of them are 4 degrees apart.

SciPy's L-BFGS-B moves the drones with numerical gradients. Its cost is the soft minimum of the SINR that
minimum-variance weights give, written in plain NumPy, with a penalty for crowding. Its time is that to the first step
within 0.05 dB of its last. Ours is that of a whole `solve`, with the fewest iterations that reach the same level.
"""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from benchmarks.bench_formations import grid
from benchmarks.bench_live import fly
from benchmarks.table import Table, progress, verdict
from swarm_beam import Problem, solve
from swarm_beam.io.fields import Field
from swarm_beam.io.scenario import build_scenario
from swarm_beam.ros import runtime
from swarm_beam.solvers.threads import one_blas_thread

_DRONES, _SEEDS, _INTERVALS = 20, 5, 100
_SHARPNESS, _CROWDING_PRICE, _SAME_LEVEL_DB = 4.0, 0.1, 0.05
_REACH_M = 8.0  # Neither solver comes near it.
_LADDER = (10, 15, 20, 30, 45, 70, 100, 150, 220, 330, 500, 750, 1100, 1700, 2500)


def scenario_data(seed: int, **more: Any) -> dict[str, Any]:
    """The fleet and its users, as a scenario file has them."""
    random = np.random.default_rng(seed)
    azimuths = np.add.outer(random.uniform(-180, -110) + np.array([0, 70, 150, 220]), [0, 4]).ravel().tolist()
    return {
        "frequency_hz": 146e6,
        "max_speed_mps": 2,
        "min_separation_m": 3,
        "position_sigma_m": 0.02,
        "phase_sigma_deg": 3,
        "fence": {"min_m": [-30, -30, 10], "max_m": [50, 50, 60]},
        "drones": grid(_DRONES, 4.0, random).tolist(),
        "task": {"links": [{"az_deg": az, "el_deg": random.uniform(-10, 0), "snr_db": 10} for az in azimuths]},
        **more,
    }


class PlainModel:
    """The links' SINR with the best weights for the covariance that is expected under the errors."""

    def __init__(self, problem: Problem) -> None:
        links = problem.task.links
        self._waves = 2j * np.pi / problem.wavelength_m * np.array([link.source.unit for link in links])
        self._powers = 10 ** (np.array([link.snr_db for link in links]) / 10)
        self._others = self._powers * (1 - np.eye(len(links)))
        self._coherence, self._separation_m = np.exp(-(problem.error_rad**2)), problem.min_separation_m
        self._noise = np.multiply.outer(1 + (1 - self._coherence) * self._others.sum(axis=1), np.eye(len(problem.ids)))

    def sinr(self, positions_m: np.ndarray) -> np.ndarray:
        """For each link, as a ratio."""
        steering = np.exp(self._waves @ positions_m.reshape(-1, 3).T)
        covariances = self._coherence * (steering.T * self._others[:, None]) @ steering.conj() + self._noise
        weights = np.linalg.solve(covariances, steering[:, :, None])[:, :, 0]
        return self._coherence * self._powers * (steering.conj() * weights).sum(axis=1).real

    def worst_db(self, positions_m: np.ndarray) -> float:
        """The level by which both solvers are judged."""
        return float(10 * np.log10(self.sinr(positions_m).min()))

    def cost(self, positions_m: np.ndarray) -> float:
        """What SciPy minimises."""
        intrusions_m = np.maximum(self._separation_m - pdist(positions_m.reshape(-1, 3)), 0)
        soft_worst = np.log(np.sum(self.sinr(positions_m) ** -_SHARPNESS)) / _SHARPNESS
        return float(soft_worst + _CROWDING_PRICE * intrusions_m @ intrusions_m)


def race(seed: int) -> list[object]:
    """One fleet, solved both ways."""
    problem = replace(build_scenario(Field(scenario_data(seed)), Path()).problem(), reach_m=_REACH_M)
    model, steps = PlainModel(problem), []
    solve(problem, iterations=10)  # Loads the compiled loops.
    began = time.perf_counter()
    minimize(
        model.cost,
        problem.positions_m.ravel(),
        method="L-BFGS-B",
        callback=lambda positions_m: steps.append((time.perf_counter() - began, positions_m.copy())),
    )
    level_db = model.worst_db(steps[-1][1]) - _SAME_LEVEL_DB
    scipy_s = next(took_s for took_s, positions_m in steps if model.worst_db(positions_m) >= level_db)
    plans = (solve(problem, iterations=iterations) for iterations in _LADDER)
    our_s = next((plan.solve_time_s for plan in plans if model.worst_db(plan.positions_m) >= level_db), np.inf)
    return [seed, model.worst_db(problem.positions_m), level_db, 1e3 * scipy_s, 1e3 * our_s, scipy_s / our_s]


def live(folder: Path, mode: str) -> list[object]:
    """One flight. The rate is that of the messages with every link's weights."""
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump(scenario_data(0, transmit={"power_dbm": 10} if mode == "transmit" else None)))
    flown = fly(path, _INTERVALS, has_links=True)
    plans, rate_hz = sum(report.plan is not None for report in flown.reports), len(flown.weight_times_s) / flown.wall_s
    fewest = int(np.bincount(flown.weight_times_s.astype(int))[:-1].min())
    is_met = plans >= 0.99 * _INTERVALS and round(rate_hz, 1) >= 15
    return [mode, f"{plans} of {_INTERVALS}", rate_hz, fewest, min(flown.last_score.sinr_db), verdict(is_met)]


def run() -> Iterator[Table]:
    """Race the solvers, and then fly."""
    with one_blas_thread():
        rows = [race(seed) for seed in progress(range(_SEEDS), "links")]
    ratio = float(np.median([row[-1] for row in rows]))
    columns = ["Seed", "Standing (dB)", "Level (dB)", "SciPy (ms)", "Ours (ms)", "Ratio"]
    yield Table(
        f"To the level of SciPy's L-BFGS-B (median ratio {ratio:.1f}, target 20: {verdict(ratio >= 20)})", columns, rows
    )
    runtime.keep_traffic_local()
    runtime.load()
    with tempfile.TemporaryDirectory() as folder:
        rows = [live(Path(folder), mode) for mode in progress(("receive", "transmit"), "live links")]
    columns = ["Mode", "Plans on time", "Weights (Hz)", "Fewest in a second", "True worst SINR (dB)", "Targets"]
    yield Table("20 drones with 8 links over DDS (targets: 99% on time, 15 Hz)", columns, rows)
