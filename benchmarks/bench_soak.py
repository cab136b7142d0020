"""A soak of the loop: 10,000 intervals of twelve drones, with random faults and changes of task.

A fault of a random kind begins about every six intervals, so some overlap. Every waypoint message is
audited from the true positions. A gust is faster than the drones, and can blow one at another whatever
its waypoint, so the least separation is also given without the two seconds after each gust.
Memory is the resident size after the first tenth and at the end.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from resource import getpagesize

import numpy as np

from benchmarks.faults import KINDS, Fault, FaultyLoop, beam_task, small_swarm
from benchmarks.table import Table, progress, verdict
from swarm_beam.solvers.threads import one_blas_thread
from swarm_beam.swarm.planner import Report
from swarm_beam.swarm.run import Event
from swarm_beam.swarm.score import Score

_INTERVALS, _INTERVAL_S = 10_000, 0.5
_AFTER_GUST_S = 2.0


def _resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * getpagesize() / 2**20


def run(intervals: int = _INTERVALS, seed: int = 0) -> Iterator[Table]:
    """Fly, and count."""
    random, states, memory_mb, faults = np.random.default_rng(seed), Counter(), [], 0
    least_m, least_calm_m, gusts = math.inf, math.inf, deque(maxlen=20)

    def listen(event: Event) -> None:
        nonlocal least_m, least_calm_m
        if isinstance(event, Report):
            states[event.state] += 1
        elif isinstance(event, Score):
            least_m = min(least_m, event.least_separation_m)
            if not any(gust.start_s <= event.time_s <= gust.end_s + _AFTER_GUST_S for gust in gusts):
                least_calm_m = min(least_calm_m, event.least_separation_m)

    scenario = small_swarm(seed, interval_s=_INTERVAL_S, pose_timeout_s=0.3, solve_iterations=30)
    loop = FaultyLoop(scenario, listen)
    with one_blas_thread():
        for interval in progress(range(1, intervals + 1), "soak"):
            if random.random() < 1 / 6:
                kind, start_s = random.choice(KINDS), loop.simulator.time_s + random.uniform(0, _INTERVAL_S)
                ids = tuple(random.choice(scenario.ids, random.choice([1, 1, 2, 5, 11]), replace=False).tolist())
                seconds = random.uniform(0.1, 0.5 if kind == "gust" else 3)
                loop.faults.append(Fault(kind, start_s, start_s + seconds, ids[:1] if kind == "gust" else ids))
                faults += 1
                if kind == "gust":
                    gusts.append(loop.faults[-1])
            if random.random() < 1 / 10:
                loop.command(beam_task(random.uniform(-180, 180)))
            while loop.simulator.time_s < interval * _INTERVAL_S:
                loop.step()
            if interval in (intervals // 10, intervals):
                memory_mb.append(_resident_mb())
    rows: list[list[object]] = [
        ["Intervals: ok, degraded, holding", ", ".join(str(states[s]) for s in ("ok", "degraded", "holding")), ""],
        ["Faults", faults, ""],
        ["Unsafe waypoint messages", len(loop.unsafe), f"0: {verdict(not loop.unsafe)}"],
        ["True least separation (m)", f"{least_m:.3f}", f"{scenario.settings.min_separation_m} is asked for"],
        ["The same, away from gusts (m)", f"{least_calm_m:.3f}", ""],
        ["Memory at the end over that at a tenth", memory_mb[1] / memory_mb[0], f"from {memory_mb[0]:.0f} MB"],
    ]
    yield Table("Soak", ["Figure", "Measured", "Target"], rows + [["Unsafe", line, ""] for line in loop.unsafe[:10]])
