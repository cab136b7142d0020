"""What a solver is given besides its problem, and what it hands back."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarm_beam.airspace.traffic import Fence
from swarm_beam.array_types import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer, before `solve` makes the hard constraints exact and measures it.

    Attributes
    ----------
    positions_m : (N, 3), weights : (N,)
        The weights may have any scale. A weight of exactly zero stays zero.
    lower_bound_db
        A PSL that no weights can beat at these positions, if the solver proves one.
    details
        Figures of the solver's own, as plain data for the plan file.
    cost_db
        What the gradient search minimised: the PSL, with its allowance for errors and the price of
        any broken bound. It leaves out travel and `phase_bits`, and so ranks the formations for one task.
    """

    positions_m: Floats
    weights: Complexes
    lower_bound_db: float | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    cost_db: float | None = None


@dataclass(frozen=True, eq=False)
class Goal:
    """Places (N, 3) that the gradient search keeps the drones near, each within its own slack (N,)."""

    positions_m: Floats
    slack_m: Floats


@dataclass(eq=False)
class Memory:
    """What a solver keeps from one solve to the next of a series, such as the intervals of a flight.

    The caller makes an empty one and passes it to each solve, which updates it. The solver drops
    whatever no longer fits its problem.
    """

    content: Any = None


@dataclass(kw_only=True, eq=False)
class Effort:
    """The budget of one solve, its random numbers and its warm start.

    A solver calls `count` after each iteration and stops when `spent` reaches 1. With no
    deadline nothing depends on the clock, so the result repeats.

    Attributes
    ----------
    deadline
        On the `time.perf_counter` clock.
    centre_box
        Where the mean of the waypoints should be.
    progress
        Called after each iteration with the share of the budget that is spent.
    used
        The iterations so far.
    """

    deadline: float | None = None
    iterations: int | None = None
    seed: int = 0
    start: Solution | None = None
    memory: Memory | None = None
    goal: Goal | None = None
    centre_box: Fence | None = None
    progress: Callable[[float], None] | None = None
    used: int = 0

    def __post_init__(self) -> None:
        self.random = np.random.default_rng(self.seed)
        self._began = time.perf_counter()

    def unless_limited(self, iterations: int) -> None:
        """Set the solver's usual number of iterations if the caller gave no budget."""
        if self.deadline is None and self.iterations is None:
            self.iterations = iterations

    def reserve(self, seconds: float) -> None:
        """End earlier, to leave time for work that follows the search."""
        if self.deadline is not None:
            self.deadline -= seconds

    @contextlib.contextmanager
    def reserve_same_duration(self) -> Iterator[None]:
        """Time a piece of work that the solver has to do once more at its end, and `reserve` as much."""
        began = time.perf_counter()
        yield
        self.reserve(time.perf_counter() - began)

    def count(self) -> None:
        """Record one iteration."""
        self.used += 1
        if self.progress is not None:
            self.progress(min(self.spent, 1.0))

    @property
    def seconds_left(self) -> float:
        """The time to the deadline; infinite if there is none."""
        return math.inf if self.deadline is None else max(self.deadline - time.perf_counter(), 0.0)

    @property
    def iterations_left(self) -> float:
        """About how many iterations the budget still holds, at the pace so far."""
        if self.deadline is None:
            return math.inf if self.iterations is None else self.iterations - self.used
        spent = self.spent
        if spent >= 1:
            return 0.0
        return self.used * (1 / max(spent, 1e-9) - 1) if self.used else math.inf

    @property
    def spent(self) -> float:
        """The share of the budget that is gone."""
        of_iterations = of_time = 0.0
        if self.iterations is not None:
            of_iterations = self.used / self.iterations if self.iterations else 1.0
        if self.deadline is not None:
            of_time = (time.perf_counter() - self._began) / max(self.deadline - self._began, 1e-9)
        return max(of_iterations, of_time)
