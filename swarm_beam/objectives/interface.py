"""All that the loop knows of a task. It compares formations by their merit, and never looks at a pattern."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

from swarm_beam.array.model import Array
from swarm_beam.array_types import Complexes, Floats, Indices
from swarm_beam.causes import Cause
from swarm_beam.geometry.points import Point
from swarm_beam.solvers.effort import Effort, Memory
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.task import Task

_Self = TypeVar("_Self", bound="Formation")


@dataclass(frozen=True, kw_only=True, eq=False)
class Formation(ABC):
    """Positions (N, 3) for some drones, with their weights for a task.

    Attributes
    ----------
    merit_db
        How well they serve the task under the stated errors; higher is better. It is minus infinity if part of the
        task had to be given up.
    needs_its_place
        Whether it is of use as a start only while the drones are near its positions.
    """

    needs_its_place: ClassVar[bool] = True

    ids: tuple[str, ...]
    task: Task
    positions_m: Floats
    weights: Complexes
    merit_db: float

    @abstractmethod
    def serves(self, problem: Problem) -> bool:
        """Whether it is a good start for the problem's task, as it is while a target is only tracked."""

    @abstractmethod
    def reassigned(self: _Self, rows: Indices) -> _Self:
        """The same array, with drone ``n`` in the place that drone ``rows[n]`` had."""

    @property
    def link_weights(self) -> Complexes | None:
        """The weights (L, N) of every link, if its task has links. `weights` is then the first row."""
        return None

    def loss_db(self, other: "Formation") -> float:
        """How much worse another formation's beam is; not finite if they cannot be compared."""
        return self.merit_db - other.merit_db

    def shifted(self: _Self, shift_m: Floats) -> _Self:
        """The same formation, moved by a vector (3,)."""
        return replace(self, positions_m=self.positions_m + shift_m)


class Objective(ABC):
    """The methods for one kind of task. It keeps no state: what lasts from call to call is in a `Memory`.

    Each `start` is an earlier formation, perhaps of other drones or for another task, and may be ignored.

    Attributes
    ----------
    depends_on_place
        Whether it matters where the swarm is as a whole, so that it should travel to a far formation.
    """

    depends_on_place: ClassVar[bool] = False

    @abstractmethod
    def require_possible(self, task: Task, drones: int, trial: Callable[[int], Problem | None]) -> None:
        """Raise `InputError` if this many drones could never serve a task.

        `trial(fewest)` is its problem for the array as it stands, or None if that has fewer drones.
        """

    @abstractmethod
    def aimed(self, task: Task | None, point: Point) -> Task:
        """The task with its target on a moving point."""

    @abstractmethod
    def served(
        self, task: Task, positions_m: Floats, array: Callable[[], Array], memory: Memory
    ) -> tuple[Task, list[Cause]]:
        """The task as the drones at `positions_m`, which form `array()`, are to serve it, and what was left out."""

    @abstractmethod
    def solve(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """The best waypoints within reach, near the effort's goal and with their centre in its box."""

    @abstractmethod
    def search(self, problem: Problem, effort: Effort, start: Formation, shift_m: Floats) -> Formation:
        """The best formation at any distance that has room to shift by `shift_m` (3,) at any pace.

        With the same problem and memory, it goes on from where the last call stopped.
        """

    @abstractmethod
    def refit(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """The best weights for the drones where they are."""

    @abstractmethod
    def follow(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """As `refit`, but quick enough for every refresh of the weights. The merit need not be measured."""

    @abstractmethod
    def given_up(self, problem: Problem) -> list[Cause]:
        """The parts of the task that `refit` and `follow` leave out, with the drones where they are."""

    @abstractmethod
    def assess(self, problem: Problem, formation: Formation) -> Plan:
        """The plan of a formation that was fitted to this problem."""

    def causes(self, problem: Problem, plan: Plan) -> list[Cause]:
        """What the status is to say of a plan that flies from the problem's positions, beside its warnings.

        A cause with the words of a warning takes its place.
        """
        return []

    @abstractmethod
    def formation_of(self, plan: Plan) -> Formation:
        """The inverse of `assess`."""

    @abstractmethod
    def describe(self, task: Task, merit_db: float) -> str:
        """A merit in the task's own terms, such as "a peak sidelobe of about -20 dB"."""
