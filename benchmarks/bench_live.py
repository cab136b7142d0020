"""The live loop: the two nodes as processes over DDS, 100 drones, T = 1 s, for 200 intervals.

It flies the demo scenario. A plan is on time if its waypoints went out before their departure; the
planner holds otherwise. The weights are timed on the wall clock as a third process receives them.
"""

import os
import time
from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from benchmarks.table import Table, verdict
from swarm_beam import resources
from swarm_beam.ros import runtime

_INTERVALS = 200


def run() -> Iterator[Table]:
    """Fly, and count."""
    runtime.keep_traffic_local()
    runtime.load()
    from rclpy.node import Node

    from swarm_beam.ros import topics
    from swarm_beam.ros.processes import node_command, running
    from swarm_beam.ros.spin import spinning

    namespace, scenario = f"/bench_{os.getpid()}", {"scenario": str(resources.share() / "config" / "demo.yaml")}
    statuses, arrivals = [], []
    with (
        running(node_command("planner", namespace, scenario | {"use_sim_time": True}, "--log-level", "error")),
        running(node_command("swarm_sim", namespace, scenario)),
        spinning(lambda: Node("bench", namespace=namespace)) as spinner,
    ):
        topics.STATUS.subscribe(spinner.node, lambda status: statuses.append((time.monotonic(), status)))
        topics.WEIGHTS.subscribe(spinner.node, lambda _: arrivals.append(time.monotonic()), raw=True)
        for count in tqdm(range(1, _INTERVALS + 2), desc="live", leave=False, disable=None):
            if not spinner.until(lambda count=count: len(statuses) >= count, timeout_s=120):
                raise RuntimeError("the planner fell silent")
    (began, first), *flown = statuses[: _INTERVALS + 1]  # The first interval has no plan yet.
    ended, last = flown[-1]
    on_time = sum(len(status.plan) for _, status in flown)
    during = np.array([arrival for arrival in arrivals if began < arrival < ended])
    rate_hz, slowest = len(during) / (ended - began), int(np.bincount((during - began).astype(int))[:-1].min())
    rows: list[list[object]] = [
        [f"Plans on time, of {_INTERVALS}", on_time, f"99%: {verdict(on_time >= 0.99 * _INTERVALS)}"],
        ["Weights, mean rate (Hz)", rate_hz, f"10: {verdict(rate_hz >= 10)}"],
        ["Weights, fewest in any second", slowest, f"10: {verdict(slowest >= 10)}"],
        ["Weights, longest gap (ms)", round(1e3 * np.diff(during).max()), ""],
        ["Simulated time over real time", (last.header.stamp.sec - first.header.stamp.sec) / (ended - began), ""],
    ]
    yield Table("The live loop", ["Figure", "Measured", "Target"], rows)
