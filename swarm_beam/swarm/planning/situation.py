"""The interval that is being prepared, and the step that is chosen for it."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.airspace.traffic import Fence
from swarm_beam.array_types import Floats
from swarm_beam.causes import Cause
from swarm_beam.errors import InputError
from swarm_beam.objectives.interface import Formation, Objective
from swarm_beam.objectives.registry import objective_for
from swarm_beam.solvers.problem import Problem
from swarm_beam.swarm.mission import Orders
from swarm_beam.swarm.planning.budget import Budget
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.snapshot import Snapshot
from swarm_beam.swarm.status import Mode

FIT_ITERATIONS = 150
MARGIN_NOISE_SHARE = 0.02  # Of the separation. Margins change by less with the poses.
_RATING_SHARE, _RATING_ITERATIONS = 0.5, 30


@dataclass(frozen=True, eq=False)
class Step:
    """Where the drones are to be at the end of an interval, (N, 3), and why.

    Attributes
    ----------
    beam
        The weights for those places, as far as they have been found.
    leg_to_m : (N, 3), optional
        Far places to fly a leg toward. The step is taken only if no leg is safe.
    goal_m
        The travel goal that it serves, if any.
    """

    mode: Mode
    positions_m: Floats
    beam: Formation | None
    causes: tuple[Cause, ...] = ()
    leg_to_m: Floats | None = None
    goal_m: tuple[float, ...] | None = None

    def is_called_off(self, orders: Orders) -> bool:
        """Whether the travel that it serves has been ended since."""
        return self.goal_m is not None and orders.travel_to_m is None


@dataclass(frozen=True, eq=False)
class Situation:
    """The problem of the next interval, seen from the snapshot of this one.

    Attributes
    ----------
    present
        The beam at the problem's positions, if it has been fitted.
    is_in_leg
        Whether the drones will be in the middle of a leg.
    """

    settings: Settings
    snapshot: Snapshot
    problem: Problem
    budget: Budget
    present: Formation | None = None
    is_in_leg: bool = False

    @property
    def objective(self) -> Objective:
        """That of the problem's task."""
        return objective_for(self.problem.task)

    @property
    def centre_m(self) -> Floats:
        """The mean of the problem's positions."""
        return np.asarray(self.problem.positions_m.mean(axis=0))

    @cached_property
    def airspace(self) -> Airspace:
        """The problem's flight constraints, but a drone outside the fence may fly toward it."""
        return Airspace(replace(self.problem.traffic, gradual_entry=True))

    @property
    def is_inside(self) -> bool:
        """Whether all drones that can move are inside the fence."""
        return not self.problem.airspace.entry[self.airspace.reach > 0].any()

    def suits(self, formation: Formation) -> bool:
        """Whether a formation is for these drones and this task."""
        return formation.ids == self.problem.ids and formation.serves(self.problem)

    def staying(self, mode: Mode, *causes: Cause) -> Step:
        """The step in which nobody moves."""
        return Step(mode, self.problem.positions_m, self.present, causes)

    def rated(self, positions_m: Floats, start: Formation | None, iterations: int = _RATING_ITERATIONS) -> Formation:
        """The beam with the drones at some places. Raises `InputError` if they can form none there."""
        effort = self.budget.effort(_RATING_SHARE, most_iterations=iterations)
        return self.objective.refit(replace(self.problem, positions_m=positions_m), effort, start)

    def fitted(self, positions_m: Floats, start: Formation | None) -> Formation | None:
        """A step's beam. The step is flown even if it has none, and the report then names that."""
        with contextlib.suppress(InputError):
            return self.rated(positions_m, start, FIT_ITERATIONS)
        return None


def shift_to_goal_m(positions_m: Floats, goal_m: Floats | tuple[float, ...] | None, fence: Fence | None) -> Floats:
    """The shift (3,) that takes a formation's centre as near to a goal as the fence allows.

    With no goal, it is the shortest shift into the fence. A formation that cannot fit sticks out evenly.
    """
    shift_m = np.zeros(3) if goal_m is None else np.subtract(goal_m, positions_m.mean(axis=0))
    if fence is None:
        return shift_m
    least_m, most_m = fence.min_m - positions_m.min(axis=0), fence.max_m - positions_m.max(axis=0)
    return np.where(least_m <= most_m, shift_m.clip(least_m, most_m), (least_m + most_m) / 2)
