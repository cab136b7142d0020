"""All that a planner has been told to do."""

from dataclasses import dataclass

from swarm_beam.geometry.points import Point
from swarm_beam.solvers.task import Task


@dataclass(frozen=True)
class Travel:
    """An order for the swarm's centre: to go to a place, or with None to end its travel."""

    to_m: tuple[float, float, float] | None


@dataclass(frozen=True, kw_only=True)
class Orders:
    """What the loop works for now: the task with any aim point in it, the travel goal, and whether it is frozen."""

    task: Task | None = None
    travel_to_m: tuple[float, ...] | None = None
    is_frozen: bool = False


@dataclass(frozen=True, kw_only=True)
class Mission:
    """The orders in force at `time_s`. A restarted planner, or a replay, takes them up from this.

    Attributes
    ----------
    task, task_time_s
        The last task that was accepted, and when it was issued. None until one replaces the scenario's.
    aim
        The moving point that stands in for the task's look.
    travel
        The last travel order. None until one replaces the scenario's.
    """

    time_s: float = 0.0
    task: Task | None = None
    task_time_s: float = 0.0
    aim: Point | None = None
    travel: Travel | None = None
