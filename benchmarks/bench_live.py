"""The live loop: the planner and the simulator as processes over DDS, at T = 1 s.

Every swarm has the demo's limits and errors and its first task, and starts on its lattice of 2 m, as near
to a cube as its size allows. A plan is on time if its waypoints went out before their departure; the planner
holds otherwise. The weights are timed on the wall clock as a third process receives them. The true PSL is
the simulator's last score of the last interval. Memory is the sum of the peaks of the planner's two processes.
"""

import itertools
import math
import os
import re
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from benchmarks.table import Table, progress, verdict
from swarm_beam import resources
from swarm_beam.io import messages
from swarm_beam.io.scenario import read_scenario
from swarm_beam.ros import runtime
from swarm_beam.solvers.solve import solve
from swarm_beam.swarm.flight import Pace
from swarm_beam.swarm.simulation.score import Score
from swarm_beam.swarm.status import Report

_SPACING_M, _CENTRE_M = 2.0, (0, 0, 30)


@dataclass(frozen=True)
class Case:
    """A swarm, how long it flies, and the true PSL that it should reach."""

    drones: int
    intervals: int
    is_coupled: bool = False
    target_db: float | None = None


@dataclass(frozen=True)
class Flown:
    """What a watcher heard, from the first interval that can have a plan."""

    reports: list[Report]
    last_score: Score
    weight_times_s: np.ndarray
    wall_s: float
    memory_mb: float


CASES = Case(100, 20), Case(100, 100, is_coupled=True), Case(300, 15, target_db=-31), Case(1000, 20, target_db=-25)


def run() -> Iterator[Table]:
    """Fly each case, and count."""
    runtime.keep_traffic_local()
    runtime.load()
    rows, holds = [], []
    with tempfile.TemporaryDirectory() as folder:
        for case in progress(CASES, "live"):
            path = write_scenario(case, Path(folder))
            flown = fly(path, case.intervals)
            rows.append(summary(case, flown))
            holds += [
                [case.drones, report.time_s, "; ".join(report.lines)] for report in flown.reports if not report.plan
            ]
            if case == CASES[0]:
                iterations = iteration_table(path, flown)
    columns = ["Drones", "Antennas", "Plans on time", "Iterations", "Planned PSL (dB)", "True PSL (dB)", "Weights (Hz)"]
    columns += ["Fewest in a second", "Memory (MB)", "Simulated over real time", "Targets"]
    yield Table("The live loop (targets: 99% on time, 10 Hz, under 1 GB, and the PSL given)", columns, rows)
    yield iterations
    if holds:
        yield Table("Intervals with no plan", ["Drones", "Time (s)", "Causes"], holds)


def write_scenario(case: Case, folder: Path) -> Path:
    """The demo with this case's drones and antennas, and no change of task."""
    data = yaml.safe_load((resources.share() / "config" / "demo.yaml").read_text())
    data.pop("task_changes")
    if case.is_coupled:
        data.setdefault("antennas", {"element": "dipole", "length_wl": 0.475})
        data.setdefault("coupling", {"load_ohm": 50})
    else:
        data = {key: value for key, value in data.items() if key not in ("antennas", "coupling", "ground")}
    side = math.ceil(case.drones ** (1 / 3) - 1e-9)
    cells = np.array(list(itertools.product(range(side), repeat=3)))[: case.drones, ::-1]
    data["drones"] = (_SPACING_M * (cells - cells.max(axis=0) / 2) + _CENTRE_M).tolist()
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump(data))
    return path


def fly(path: Path, intervals: int, *, has_links: bool = False) -> Flown:
    """Run the two nodes. Messages are decoded afterwards, so that watching takes little of the two cores."""
    from rclpy.node import Node
    from rclpy.serialization import deserialize_message

    from swarm_beam.ros import topics
    from swarm_beam.ros.processes import node_command, running
    from swarm_beam.ros.spin import spinning

    namespace, scenario = f"/bench_{os.getpid()}", {"scenario": str(path)}
    planner_command = node_command("planner", namespace, scenario | {"use_sim_time": True}, "--log-level", "error")
    statuses, scores, arrivals = [], [], []
    weights_topic, score_topic, read_score = topics.WEIGHTS, topics.SCORE, messages.read_score
    if has_links:
        weights_topic, score_topic, read_score = topics.LINK_WEIGHTS, topics.LINK_SCORE, messages.read_link_score
    with (
        running(planner_command) as planner,
        running(node_command("swarm_sim", namespace, scenario | {"wait_for_subscribers": 1})),
        spinning(lambda: Node("bench", namespace=namespace)) as spinner,
    ):
        topics.STATUS.subscribe(spinner.node, lambda data: statuses.append((time.monotonic(), data)), raw=True)
        score_topic.subscribe(spinner.node, lambda message: scores.append(read_score(message)))
        weights_topic.subscribe(spinner.node, lambda _: arrivals.append(time.monotonic()), topics.BEST_EFFORT, raw=True)
        # The first interval has no plan yet, and the status after the last one marks its end.
        if not spinner.until(lambda: len(statuses) >= intervals + 2, timeout_s=120 + 3 * intervals):
            raise RuntimeError("the planner fell silent")
        memory_mb = _peak_memory_mb(planner.pid)
    kind = topics.message_class(topics.STATUS.kind)
    _, *reports, closing = (
        messages.read_status(deserialize_message(data, kind)) for _, data in statuses[: intervals + 2]
    )
    began, ended = statuses[1][0], statuses[intervals + 1][0]
    weight_times_s = np.array([arrival - began for arrival in arrivals if began < arrival < ended])
    with_beam = [score for score in scores if score.sinr_db or not math.isnan(score.psl_db)]
    last_score = [score for score in with_beam if score.time_s <= closing.time_s + 1e-6][-1]
    return Flown(reports, last_score, weight_times_s, ended - began, memory_mb)


def _peak_memory_mb(pid: int) -> float:
    """The peak resident memory of a process and its children."""
    own_kb = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]
    children = [child for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]
    return int(own_kb) / 1024 + sum(_peak_memory_mb(int(child)) for child in children)


def summary(case: Case, flown: Flown) -> list[object]:
    """One row of the table."""
    plans = [report.plan for report in flown.reports if report.plan]
    rate_hz, true_db = len(flown.weight_times_s) / flown.wall_s, flown.last_score.psl_db
    is_met = len(plans) >= 0.99 * case.intervals and rate_hz >= 10 and flown.memory_mb < 1000
    is_met &= case.target_db is None or true_db <= case.target_db
    return [
        case.drones,
        "coupled dipoles" if case.is_coupled else "ideal",
        f"{len(plans)} of {case.intervals}",
        int(np.median([plan.iterations for plan in plans] or 0)),
        plans[-1].psl_db if plans else math.nan,
        true_db,
        rate_hz,
        int(np.bincount(flown.weight_times_s.astype(int))[:-1].min()),
        round(flown.memory_mb),
        case.intervals / flown.wall_s,
        verdict(is_met) if case.target_db is None else f"{case.target_db:g} dB: {verdict(is_met)}",
    ]


def iteration_table(path: Path, flown: Flown) -> Table:
    """The live iterations, against `solve` with the same time, from the same formations, with nothing else running."""
    settings = read_scenario(path).settings
    plans = [report.plan for report in flown.reports if report.plan]
    alone = []
    for plan in plans[::3]:
        problem = settings.problem(plan.ids, plan.positions_m, plan.task)
        limits = {"reach_m": Pace(settings).reach_m(plan.ids), "margins_m": settings.margin_m()}
        problem = replace(problem, any_pace=not settings.shared_pace, **limits)
        alone.append(solve(problem, budget_s=settings.solve_share * settings.interval_s, start=plan).iterations)
    live_mean, alone_mean = np.mean([plan.iterations for plan in plans]), np.mean(alone)
    ratio = float(live_mean / alone_mean)
    row: list[object] = [round(live_mean), round(alone_mean), ratio, f"0.8: {verdict(ratio >= 0.8)}"]
    return Table("Mean iterations in an interval, 100 drones", ["Live", "Alone", "Ratio", "Target"], [row])
