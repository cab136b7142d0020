"""Faults to put into the loop, and an audit of its waypoints against the true positions.

The soak benchmark draws these at random, and the tests take them one by one.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from swarm_beam import Cone, Direction, Fence, Sidelobes, Task
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.loop import Loop
from swarm_beam.swarm.planner import Planner
from swarm_beam.swarm.run import Event
from swarm_beam.swarm.settings import Scenario, Settings, SimSettings
from swarm_beam.swarm.simulator import STEP_S
from swarm_beam.swarm.tracker import Tracker

_NOISE_SIGMAS = 6  # The audit's allowance for what the planner cannot know of the true positions.


def beam_task(az_deg: float, nulls: int = 2) -> Task:
    """A broad beam that a dozen drones can form."""
    return Task(
        look=Direction(az_deg, 10),
        nulls=tuple(Direction((az_deg + 80 + 15 * n) % 360, 0) for n in range(nulls)),
        sidelobes=Sidelobes(outside=Cone(az_deg, 10, 45)),
    )


def small_swarm(seed: int, **changes: float) -> Scenario:
    """Twelve drones in a tight fence, whose best beam presses them against the separation."""
    settings = Settings(
        wavelength_m=2,
        max_speed_mps=0.8,
        min_separation_m=0.7,
        tracking_margin_m=0.02,
        position_sigma_m=0.002,
        weights_rate_hz=10,
        solve_iterations=60,
        fence=Fence((-1, -1, 9), (3.4, 2.2, 12.2)),
    )
    return Scenario(
        settings=replace(settings, **changes),
        task=beam_task(20),
        ids=tuple(f"d{n}" for n in range(12)),
        positions_m=np.array(list(itertools.product((0, 1.2, 2.4), (0, 1.2), (10, 11.2))), float),
        sim=SimSettings(seed=seed, wind_mps=0.02, pose_rate_hz=10),
    )


@dataclass
class Fault:
    """One of `KINDS`, on some drones, for a stretch of simulated time."""

    kind: str
    start_s: float
    end_s: float
    ids: tuple[str, ...] = ()
    begun: bool = False
    backlog: deque = field(default_factory=deque)


_POSE_DAMAGE: dict[str, Callable[[Pose], list[Pose]]] = {
    "silent": lambda pose: [],
    "nan": lambda pose: [pose._replace(position_m=(math.nan, 0, 0))],
    "invalid": lambda pose: [pose._replace(position_m=(9, 9, 9), valid=False)],
    "zero stamp": lambda pose: [pose._replace(time_s=0.0)],
    "other frame": lambda pose: [pose._replace(position_m=(0, 0, 0), frame_id="odom")],
    "other clock": lambda pose: [pose._replace(time_s=1.7e9)],
    "repeated id": lambda pose: [pose, pose._replace(position_m=(0, 0, 0))],
}
KINDS = (
    *_POSE_DAMAGE,
    "late",
    "out of order",
    "clock jump",
    "bad task",
    "flood",
    "throw",
    "overrun",
    "restart",
    "gust",
)


class FaultyLoop(Loop):
    """The loop with faults between its parts.

    Attributes
    ----------
    unsafe
        A line for each waypoint message that broke reach, separation or the fence.
    """

    def __init__(self, scenario: Scenario, listen: Callable[[Event], None]) -> None:
        super().__init__(scenario, listen)
        self.faults: list[Fault] = []
        self.unsafe: list[str] = []
        self.task = scenario.task
        self._clock_s = 1e6  # The planner's clock, less the simulator's.
        self._start_planner()

    @property
    def now_s(self) -> float:
        """The planner's clock."""
        return self.simulator.time_s + self._clock_s

    def command(self, task: Task) -> None:
        """Send a good task, on a latched topic."""
        self.task = task
        self.offer(task)

    def active(self, *kinds: str) -> list[Fault]:
        """The faults of these kinds that are going on."""
        return [f for f in self.faults if f.kind in kinds and f.start_s <= self.simulator.time_s < f.end_s]

    def step(self) -> None:
        """Do the damage that is due, then a step of the loop."""
        self.faults = [fault for fault in self.faults if fault.end_s > self.simulator.time_s]
        for fault in self.active(*KINDS):
            if fault.kind == "clock jump" and not fault.begun:
                self._clock_s -= 50
            elif fault.kind == "restart" and not fault.begun:
                self._start_planner()
            elif fault.kind == "bad task":
                self.offer(beam_task(-90, nulls=12))
            elif fault.kind == "flood":
                last = self.simulator.time_s + 1.5 * STEP_S >= fault.end_s
                for task in [beam_task(self.simulator.steps % 180 + n) for n in range(3)] + [self.task] * last:
                    self.offer(task)
            elif fault.kind == "gust":
                self._blow(fault)
            fault.begun = True
        super().step()

    def _blow(self, fault: Fault) -> None:
        """A wind faster than the drones' top speed, outward from the middle of the swarm."""
        positions = self.simulator.positions_m = self.simulator.positions_m.copy()
        for row in map(self.simulator.ids.index, fault.ids):
            outward = positions[row] - positions.mean(axis=0)
            positions[row] += 1.5 * self.scenario.settings.max_speed_mps * STEP_S * outward / np.linalg.norm(outward)

    def _start_planner(self) -> None:
        settings = self.scenario.settings
        self.tracker, self.planner = Tracker(settings, self.scenario.task, self.scenario.roster), Planner(settings)
        self.tracker.offer(self.task)
        solver = self.planner.solver

        def faulty_solver(problem, effort):
            while self.active("overrun"):
                self.step()  # The world goes on while the solver is stuck.
            if self.active("throw"):
                raise FloatingPointError("the matrix caught fire")
            return solver(problem, effort)

        self.planner.solver = faulty_solver

    def sense(self) -> list[Pose]:
        """The measured poses, damaged."""
        poses = [pose._replace(time_s=self.now_s) for pose in super().sense()]
        for fault in self.active(*_POSE_DAMAGE, "late", "out of order"):
            hit, poses = [p for p in poses if p.id in fault.ids], [p for p in poses if p.id not in fault.ids]
            fault.backlog.append(hit)
            if fault.kind == "late":
                poses += fault.backlog.popleft() if len(fault.backlog) > 8 else []
            elif fault.kind == "out of order":
                poses += fault.backlog[0] if len(fault.backlog) % 2 else hit
            else:
                poses += [damaged for pose in hit for damaged in _POSE_DAMAGE[fault.kind](pose)]
        return poses

    def send(self, flight: Flight) -> bool:
        """Audit the waypoints, and fly them on the simulator's clock. Late ones stay unsent, as in the node."""
        if not Pace(self.scenario.settings).can_depart(flight, self.now_s):
            return False
        self.unsafe += [f"at {self.simulator.time_s:.1f} s: {breach}" for breach in self.audit(flight)]
        self.listen(flight)
        self.tracker.sent(flight)
        times = {name: getattr(flight, name) - self._clock_s for name in ("depart_s", "arrive_s")}
        self.simulator.follow(replace(flight, **times))
        return True

    def audit(self, flight: Flight) -> list[str]:
        """Which rules the flight breaks, from where the drones truly are. Those left out stay put."""
        settings, start = self.scenario.settings, self.simulator.positions_m
        end = start.copy()
        end[list(map(self.simulator.ids.index, flight.ids))] = flight.end_m
        paths, (first, second) = np.linspace(start, end, 50), np.triu_indices(len(start), 1)
        gaps = np.linalg.norm(paths[:, first] - paths[:, second], axis=-1)
        allowed = np.minimum(gaps[0] - _NOISE_SIGMAS * settings.position_sigma_m, settings.min_separation_m)
        rules = {
            "reach": np.linalg.norm(end - start, axis=1) <= settings.max_speed_mps * settings.interval_s,
            "separation": gaps >= allowed,
            "fence": (flight.end_m >= settings.fence.min_m) & (flight.end_m <= settings.fence.max_m),
        }
        return [name for name, kept in rules.items() if not kept.all()]
