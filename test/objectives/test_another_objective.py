"""A new kind of task needs only a class and its objective."""

from dataclasses import dataclass, replace

import numpy as np

from swarm_beam import Direction, Stepper, Task
from swarm_beam.objectives.interface import Formation, Objective
from swarm_beam.objectives.registry import OBJECTIVES
from swarm_beam.solvers.assess import assess
from swarm_beam.solvers.effort import Solution

SIZE_M = 4.0


class Aperture(Task):
    """Spread out to a mean distance from the centre."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Spread(Formation):
    def serves(self, problem):
        return isinstance(problem.task, Aperture)

    def reassigned(self, rows):
        return replace(self, positions_m=self.positions_m[rows], weights=self.weights[rows])


def size_m(positions_m):
    return np.linalg.norm(positions_m - positions_m.mean(axis=0), axis=1).mean()


def spread(problem, positions_m):
    weights = problem.array_at(positions_m).steering([problem.task.look])[0] / len(positions_m)
    merit_db = -10 * abs(size_m(positions_m) - SIZE_M)
    return Spread(ids=problem.ids, task=problem.task, positions_m=positions_m, weights=weights, merit_db=merit_db)


def resized(positions_m):
    return positions_m + (positions_m - positions_m.mean(axis=0)) * (SIZE_M / size_m(positions_m) - 1)


class ApertureObjective(Objective):
    def require_possible(self, task, drones, trial):
        pass

    def aimed(self, task, point):
        return replace(task, look=point)

    def served(self, task, positions_m, array, memory):
        return task, []

    def solve(self, problem, effort, start):
        goal_m = resized(problem.positions_m) if effort.goal is None else effort.goal.positions_m
        return spread(problem, problem.airspace.repair(goal_m))

    def search(self, problem, effort, start, shift_m):
        return spread(problem, resized(start.positions_m))

    def refit(self, problem, effort, start):
        return spread(problem, problem.positions_m)

    follow = refit

    def given_up(self, problem):
        return []

    def assess(self, problem, formation):
        sized = replace(problem, task=problem.task.sized_for(problem.array))
        return replace(assess(sized, Solution(problem.positions_m, formation.weights)), task=problem.task, warnings=())

    def formation_of(self, plan):
        return Spread(ids=plan.ids, task=plan.task, positions_m=plan.positions_m, weights=plan.weights, merit_db=0)

    def describe(self, task, merit_db):
        return f"a size that is {-merit_db / 10:.1f} m off"


def test_the_loop_improves_travels_and_settles_for_a_task_that_it_has_never_seen(scenario_file, monkeypatch):
    monkeypatch.setitem(OBJECTIVES, Aperture, ApertureObjective())
    drones = [[0, 0, 10], [2, 0, 10], [0, 2, 10], [2, 2.5, 10]]
    stepper = Stepper(scenario_file(drones=drones, solve_iterations=10, travel={"to_m": [9, 1, 10]}))
    stepper.set_task(Aperture(look=Direction(0, 30)))
    positions_m, modes = stepper.start_positions_m, set()
    for time_s in range(80):
        output = stepper.step(time_s, positions_m)
        positions_m = output.waypoints_m
        modes.add(output.status.mode)
    assert (output.status.state, output.status.mode, "travelling" in modes) == ("ok", "settled", True)
    assert abs(size_m(positions_m) - SIZE_M) < 0.05
    assert np.linalg.norm(positions_m.mean(axis=0) - (9, 1, 10)) < 0.2
