"""The sidelobe task, behind the loop's interface."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from swarm_beam.array.model import Array
from swarm_beam.array_types import Floats
from swarm_beam.causes import Cause, Code
from swarm_beam.errors import InputError
from swarm_beam.geometry.points import Point
from swarm_beam.objectives.interface import Formation, Objective
from swarm_beam.objectives.sidelobes.formation import SidelobeFormation
from swarm_beam.objectives.sidelobes.main_lobe import MainLobe, aimed_at
from swarm_beam.solvers import constraints, imagined
from swarm_beam.solvers.assess import assess
from swarm_beam.solvers.effort import Effort, Memory, Solution
from swarm_beam.solvers.gradient.formation import search_formation
from swarm_beam.solvers.gradient.refit import fit_weights, follow
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.solve import find_solver
from swarm_beam.solvers.task import Task

_RATING_ITERATIONS = 30  # For the merit of what a solver found that states none.


class SidelobeObjective(Objective):
    """The merit is minus the cost of the gradient search, which is the PSL with its allowance for errors."""

    def require_possible(self, task: Task, drones: int, trial: Callable[[int], Problem | None]) -> None:
        """See `Objective`."""
        if len(task.nulls) >= drones > 0:
            raise InputError(f"{len(task.nulls)} nulls need more than the {drones} drones that there are; drop some")
        if (problem := trial(len(task.nulls) + 1)) is not None:
            sized = task.sized_for(problem.array)  # Refuses a main lobe that would leave no sidelobes.
            if not np.any(problem.reach_m):
                constraints.enforce(problem.array, sized, problem.array.steering([task.aim])[0])

    def aimed(self, task: Task | None, point: Point) -> Task:
        """See `Objective`."""
        return aimed_at(task, point)

    def served(
        self, task: Task, positions_m: Floats, array: Callable[[], Array], memory: Memory
    ) -> tuple[Task, list[Cause]]:
        """The task with its main-lobe region, and with no more nulls than the drones can place."""
        if not isinstance(memory.content, MainLobe):
            memory.content = MainLobe()
        served = memory.content.served(task, positions_m.mean(axis=0), len(positions_m), array)
        kept = len(positions_m) - 1
        if len(served.nulls) <= kept:
            return served, []
        too_many = Cause.of(Code.TOO_MANY_NULLS, nulls=len(served.nulls), kept=kept)
        return replace(served, nulls=served.nulls[:kept]), [too_many]

    def solve(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """See `Objective`. Only the default solver can keep near a goal, so with any other the goal itself is taken."""
        is_gradient = problem.method.name == "gradient"
        effort.start = _start_for(problem, start)
        if effort.goal is not None:
            there = replace(problem, positions_m=effort.goal.positions_m)
            if not is_gradient:
                return self.refit(there, effort, start)
            effort.start = effort.start and imagined.moved(effort.start, there)
        solution = find_solver(problem.method)(problem, effort)
        if not (np.isfinite(solution.positions_m).all() and np.isfinite(solution.weights).all()):
            raise ArithmeticError("its answer is not a number")
        return SidelobeFormation.of(problem, solution) if is_gradient else self._rated(problem, effort, solution)

    def search(self, problem: Problem, effort: Effort, start: Formation, shift_m: Floats) -> Formation:
        """See `Objective`."""
        if effort.memory is None or effort.memory.content is None:
            there = replace(problem, positions_m=start.positions_m)
            there = replace(there, positions_m=imagined.dilated(there))
            effort.start = _start_for(problem, start)
            effort.start = effort.start and imagined.moved(effort.start, there)
        if problem.method.name == "gradient":
            return SidelobeFormation.of(problem, search_formation(problem, effort, shift_m))
        return self._next_trial(problem, effort, start, shift_m)

    def refit(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """See `Objective`."""
        possible = _without_impossible_nulls(problem)
        effort.start = _start_for(possible, start)
        fitted = SidelobeFormation.of(possible, fit_weights(possible, effort))
        return fitted if possible is problem else replace(fitted, merit_db=-math.inf)

    def follow(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """See `Objective`."""
        possible = _without_impossible_nulls(problem)
        effort.start = _start_for(possible, start)
        return SidelobeFormation.of(possible, Solution(possible.positions_m, follow(possible, effort)))

    def given_up(self, problem: Problem) -> list[Cause]:
        """The nulls that the formation can hardly tell from the beam."""
        rows = constraints.impossible_nulls(problem.array, problem.task)
        return [Cause.of(Code.NULL_DROPPED, detail=problem.task.nulls[row]) for row in rows]

    def assess(self, problem: Problem, formation: Formation) -> Plan:
        """See `Objective`."""
        plan = assess(_without_impossible_nulls(problem), Solution(problem.positions_m, formation.weights))
        return replace(plan, warnings=(*map(str, self.given_up(problem)), *plan.warnings))

    def formation_of(self, plan: Plan) -> Formation:
        """See `Objective`."""
        return SidelobeFormation.of(plan, Solution(plan.positions_m, plan.weights))

    def describe(self, task: Task, merit_db: float) -> str:
        """See `Objective`."""
        if task.sidelobes.level_db is None:
            return f"a peak sidelobe of about {-merit_db:.0f} dB"
        return f"a margin of about {merit_db:.0f} dB under the mask"

    def _rated(self, problem: Problem, effort: Effort, solution: Solution) -> Formation:
        """Another solver's answer: made safe, moved into the effort's box, and given its merit."""
        centre_m = solution.positions_m.mean(axis=0, keepdims=True)
        shift_m = effort.centre_box.ways_in(centre_m) if effort.centre_box else 0.0
        there = replace(problem, positions_m=problem.airspace.repair(solution.positions_m + shift_m))
        return self.refit(there, Effort(iterations=_RATING_ITERATIONS), SidelobeFormation.of(problem, solution))

    def _next_trial(self, problem: Problem, effort: Effort, start: Formation, shift_m: Floats) -> Formation:
        """One solve by another solver, in turn from the best formation so far and from a compact one."""
        memory = effort.memory or Memory()
        trials = memory.content = memory.content or _Trials(replace(start, merit_db=-math.inf))
        trials.count += 1
        compact_m = None if trials.count % 2 else imagined.compact_formation(problem, effort.random)
        effort.start = None if compact_m is not None else effort.start or _start_for(problem, trials.best)
        from_m = compact_m if compact_m is not None else (effort.start or trials.best).positions_m
        trial = imagined.imagined_at(problem, from_m)
        effort.memory = None
        found = self._rated(trial, effort, find_solver(problem.method)(trial, effort))
        if shift_m.any():
            roomy = replace(trial, positions_m=imagined.with_room(trial, found.positions_m, shift_m))
            found = self.refit(roomy, Effort(iterations=_RATING_ITERATIONS), found)
        trials.best = max(found, trials.best, key=lambda formation: formation.merit_db)
        return trials.best


@dataclass
class _Trials:
    """What a search by another solver keeps from one call to the next."""

    best: Formation
    count: int = 0


def _start_for(problem: Problem, start: Formation | None) -> Solution | None:
    return start.start_for(problem) if isinstance(start, SidelobeFormation) and start.serves(problem) else None


def _without_impossible_nulls(problem: Problem) -> Problem:
    """The problem with the nulls that its drones can place where they are, so that the beam and those survive."""
    if not (dropped := constraints.impossible_nulls(problem.array, problem.task)):
        return problem
    kept = tuple(null for row, null in enumerate(problem.task.nulls) if row not in dropped)
    return replace(problem, task=replace(problem.task, nulls=kept))
