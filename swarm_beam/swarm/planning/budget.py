"""The solver's time: when in an interval each solve runs, and how its budget is shared."""

import contextlib
import math
import time
from collections.abc import Iterator

from swarm_beam.airspace.traffic import Fence
from swarm_beam.solvers.effort import Effort, Goal, Memory
from swarm_beam.swarm.settings import Settings

FEWEST_ITERATIONS = 10
"""Fewer than this get the default solver nowhere."""

_SHORT_SHARE = 0.06  # Of the interval, as are the next two. The drones depart at 0.1.
_FIT_SHARE = 0.1
_LATEST_SHARE = 0.9  # The long solve ends by then, unless `solve_share` is greater.
_OVERSHOOT_DECAY = 0.8  # For each interval.


class Budget:
    """Time up to a deadline, or a number of iterations, which repeats.

    Parameters
    ----------
    deadline
        On the `time.perf_counter` clock. It counts only if `iterations` is 0.
    iterations_per_s
        The pace that is expected of the solver.
    """

    def __init__(self, deadline: float, iterations: int, seed: int, iterations_per_s: float) -> None:
        self._deadline, self._iterations = deadline, iterations
        self._seed, self._iterations_per_s = seed, iterations_per_s
        self._efforts: list[Effort] = []

    @property
    def is_worth_starting(self) -> bool:
        """Whether a solve is expected to get anywhere before the deadline."""
        expected = self._iterations_per_s * (self._deadline - time.perf_counter())
        return self._iterations > 0 or expected >= FEWEST_ITERATIONS

    @property
    def used(self) -> int:
        """The iterations of all the efforts that were handed out."""
        return sum(effort.used for effort in self._efforts)

    def effort(
        self,
        share: float = 1.0,
        *,
        most_iterations: int | None = None,
        memory: Memory | None = None,
        goal: Goal | None = None,
        centre_box: Fence | None = None,
    ) -> Effort:
        """An effort for a share of what is left."""
        if self._iterations:
            deadline = None
            iterations: int | None = math.ceil(share * max(self._iterations - self.used, 0))
        else:
            now = time.perf_counter()
            deadline = now + share * (self._deadline - now)
            iterations = None
        if most_iterations is not None:
            iterations = most_iterations if iterations is None else min(iterations, most_iterations)
        effort = Effort(
            deadline=deadline, iterations=iterations, seed=self._seed, memory=memory, goal=goal, centre_box=centre_box
        )
        self._efforts.append(effort)
        return effort


class Schedule:
    """Gives each solve of an interval its budget, and learns from the long solve how fast the solver is."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._began = time.perf_counter()
        self._long_solves = 0
        self._iterations_per_s = self._overshoot_s = 0.0

    @property
    def elapsed_s(self) -> float:
        """The time since the interval began."""
        return time.perf_counter() - self._began

    def begin_interval(self) -> None:
        """Note that an interval begins now."""
        self._began = time.perf_counter()

    def short_solve(self) -> Budget:
        """The time before the waypoints have to go out."""
        return self._budget(self._began + _SHORT_SHARE * self._settings.interval_s)

    def fit(self) -> Budget:
        """The time for a plan's weights."""
        return self._budget(time.perf_counter() + _FIT_SHARE * self._settings.interval_s)

    @contextlib.contextmanager
    def long_solve(self) -> Iterator[Budget]:
        """The time for the next interval's solve. It is cut short if it might run into that interval."""
        interval_s, share, began = self._settings.interval_s, self._settings.solve_share, time.perf_counter()
        latest = self._began + max(_LATEST_SHARE, share) * interval_s - self._overshoot_s
        deadline = min(began + share * interval_s, latest)
        budget = self._budget(deadline)
        self._long_solves += 1
        yield budget
        ended = time.perf_counter()
        if budget.used:
            self._iterations_per_s = budget.used / max(ended - began, 1e-9)
        overshoot_s = max(ended - deadline, _OVERSHOOT_DECAY * self._overshoot_s)
        self._overshoot_s = min(overshoot_s, share * interval_s / 2)

    def _budget(self, deadline: float) -> Budget:
        return Budget(deadline, self._settings.solve_iterations, self._long_solves, self._iterations_per_s)
