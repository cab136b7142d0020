"""A travel that nobody ordered, to where the task is served better. Legs get there much sooner than steps do."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_beam.causes import Cause, Code
from swarm_beam.objectives.interface import Formation
from swarm_beam.swarm.flight import Pace
from swarm_beam.swarm.planning.situation import Situation, shift_to_goal_m
from swarm_beam.swarm.planning.travel import TravelGoal

_FAR_STEPS = 8
_LEAST_GAIN_DB = 0.25


def may_relocate(situation: Situation) -> bool:
    """Whether the place counts and the swarm is free to cruise. Only a fence says how far it may go."""
    settings, problem = situation.settings, situation.problem
    is_free = settings.fence is not None and situation.snapshot.orders.travel_to_m is None and np.all(problem.reach_m)
    return bool(situation.objective.depends_on_place and is_free and Pace(settings).allows_legs(problem.ids))


@dataclass(frozen=True, eq=False)
class Relocation:
    """The travel to the centre of a formation that a search has found. The swarm takes its shape afterwards."""

    formation: Formation
    travel: TravelGoal

    @classmethod
    def toward(cls, formation: Formation, situation: Situation) -> "Relocation | None":
        """None unless the formation is far, and the swarm would gain there in the shape that it has."""
        problem, present, goal_m = situation.problem, situation.present, formation.positions_m.mean(axis=0)
        if present is None or not may_relocate(situation):
            return None
        shift_m = shift_to_goal_m(problem.positions_m, goal_m, problem.traffic.fence)
        if np.linalg.norm(shift_m) < _FAR_STEPS * situation.airspace.reach.min():
            return None
        gain_db = situation.rated(problem.positions_m + shift_m, present).merit_db - present.merit_db
        return cls(formation, TravelGoal(tuple(goal_m))) if gain_db > _LEAST_GAIN_DB else None

    def is_over(self, situation: Situation) -> bool:
        """Call this once an interval. It ends on arrival, with a new task or order, or if anything bars the way."""
        if not situation.suits(self.formation) or not may_relocate(situation) or self.travel.is_reached(situation):
            return True
        return bool(self.travel.lack_of_progress(situation) or self.travel.blockage(situation))

    def notice(self, situation: Situation) -> Cause:
        """Where the swarm is going, and for what."""
        goal_m = self.formation.positions_m.mean(axis=0)
        words = situation.objective.describe(self.formation.task, self.formation.merit_db)
        return Cause.of(
            Code.RELOCATING, (), words, distance_m=math.dist(goal_m, situation.centre_m), height_m=goal_m[2]
        )
