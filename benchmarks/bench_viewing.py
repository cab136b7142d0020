"""What watching costs: the size of a report, and the load that markers put on a live planner.

Reports are made from one solved plan, repeated with jittered waypoints so that no two patterns are alike.

The live planner and the simulator fly the 100-drone demo as processes of their own, over DDS on this
machine. Stretches with and without a subscriber to `markers` alternate. The gaps are between the
arrivals of weights at a third node, and a late interval is one in which the planner held.
"""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from benchmarks.table import Table
from swarm_beam import Direction, Problem, Task, resources, solve
from swarm_beam.report.page import page
from swarm_beam.ros import runtime
from swarm_beam.swarm.run import Interval
from swarm_beam.swarm.status import Report

_STRETCH_S, _ROUNDS = 8.0, 3


def _report(drones: int, intervals: int) -> list[object]:
    random, task = np.random.default_rng(0), Task(look=Direction(30, 15), nulls=(Direction(-50, 0),))
    positions = random.uniform(0, drones ** (1 / 3), (drones, 3))
    plan = solve(Problem(positions_m=positions, wavelength_m=1.0, task=task), iterations=20)
    plans = [replace(plan, positions_m=random.normal(positions, 0.02)) for _ in range(intervals)]
    began = time.perf_counter()
    text = page([Interval(Report(time_s=k, poses_time_s=k, plan=plan)) for k, plan in enumerate(plans)], "run")
    return [drones, intervals, f"{len(text) / 1e6:.1f}", f"{time.perf_counter() - began:.1f}"]


def _live() -> Iterator[list[object]]:
    runtime.keep_traffic_local()
    runtime.load()
    from rclpy.node import Node

    from swarm_beam.ros import topics
    from swarm_beam.ros.markers import MARKERS
    from swarm_beam.ros.processes import node_command, running
    from swarm_beam.ros.spin import spinning

    namespace, demo = f"/bench_{os.getpid()}", {"scenario": str(resources.share() / "config" / "demo.yaml")}
    with ExitStack() as stack:
        stack.enter_context(running(node_command("planner", namespace, demo | {"use_sim_time": True})))
        stack.enter_context(running(node_command("swarm_sim", namespace, demo)))
        spinner = stack.enter_context(spinning(lambda: Node("watcher", namespace=namespace)))
        arrivals: list[float] = []
        states: list[str] = []
        topics.WEIGHTS.subscribe(spinner.node, lambda _: arrivals.append(time.monotonic()), raw=True)
        topics.STATUS.subscribe(spinner.node, lambda status: states.append(status.state))
        spinner.until(lambda: "ok" in states, 120)
        gaps, seen, scenes = {False: [], True: []}, {False: [], True: []}, []
        for watched in [False, True] * _ROUNDS:
            viewer = watched and MARKERS.subscribe(spinner.node, scenes.append, raw=True)
            arrivals.clear()
            states.clear()
            spinner.until(lambda: False, _STRETCH_S)
            gaps[watched] += np.diff(arrivals).tolist()
            seen[watched] += states
            if viewer:
                spinner.node.destroy_subscription(viewer)
    for watched, found in gaps.items():
        rates = watched * len(scenes) / (_STRETCH_S * _ROUNDS), 1 / np.mean(found), 1e3 * np.quantile(found, 0.99)
        late = f"{seen[watched].count('holding')} of {len(seen[watched])}"
        yield ["yes" if watched else "no", *(f"{value:.1f}" for value in rates), late]


def run() -> Iterator[Table]:
    """The two tables."""
    sizes = [(100, 1), (100, 16), (100, 1000), (1000, 1), (1000, 1000)]
    yield Table("Reports", ["drones", "intervals", "MB", "seconds"], [_report(*size) for size in sizes])
    columns = ["viewer", "markers (Hz)", "weights (Hz)", "99% of gaps under (ms)", "late intervals"]
    yield Table("The live planner, with and without a viewer", columns, list(_live()))
