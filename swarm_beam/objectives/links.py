"""Links, behind the loop's interface. The merit is the worst margin, less a high price for each unmet link."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from swarm_beam.array.model import Array
from swarm_beam.array_types import Complexes, Floats, Indices
from swarm_beam.causes import Cause, Code
from swarm_beam.geometry.points import Point
from swarm_beam.objectives.interface import Formation, Objective
from swarm_beam.solvers.effort import Effort, Memory
from swarm_beam.solvers.links.assess import assess_links
from swarm_beam.solvers.links.descent import local_channel
from swarm_beam.solvers.links.ground import ground_notices
from swarm_beam.solvers.links.search import best_formation, best_step
from swarm_beam.solvers.links.task import LinkTask, require_link_drones
from swarm_beam.solvers.links.weights import ROUNDS, UNMET_PRICE_DB, Beams, Prices, beams_for, best_beams, has_power
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.task import Task

_TRACKED_COSINE = math.cos(math.radians(5))
_FOLLOWING_ROUNDS = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkFormation(Formation):
    """A formation with its links' beams. As a start, what counts of it is which links it serves."""

    needs_its_place: ClassVar[bool] = False
    task: LinkTask
    beams: Beams

    @classmethod
    def of(cls, solved: Problem | Plan, positions_m: Floats, beams: Beams, price_db: float = 0.0) -> "LinkFormation":
        """Beams at some positions, for the drones and the task of a problem or a plan."""
        assert isinstance(solved.task, LinkTask)
        weights, merit_db = beams.weights[0], beams.merit_db - price_db
        return cls(
            ids=solved.ids, task=solved.task, positions_m=positions_m, weights=weights, merit_db=merit_db, beams=beams
        )

    @property
    def link_weights(self) -> Complexes:
        """See `Formation`."""
        return self.beams.weights

    def serves(self, problem: Problem) -> bool:
        """Whether the problem has the same stations, each in about the same direction."""
        old, new, centre_m = self.task, problem.task, problem.array.centre_m
        if not isinstance(new, LinkTask) or len(old.stations) != len(new.stations):
            return False
        if old == new:
            return True
        stations = zip(old.stations, new.stations, strict=True)
        bearings = zip(old.bearings(centre_m), new.bearings(centre_m), strict=True)
        are_alike = all(vars(was) | {"source": now.source} == vars(now) for was, now in stations)
        return are_alike and all(was.unit @ now.unit > _TRACKED_COSINE for was, now in bearings)

    def reassigned(self, rows: Indices) -> "LinkFormation":
        """See `Formation`."""
        beams = replace(self.beams, weights=self.beams.weights[:, rows])
        return replace(self, positions_m=self.positions_m[rows], weights=self.weights[rows], beams=beams)

    def loss_db(self, other: Formation) -> float:
        """The fall in the worst margin of the links that this one serves."""
        if not isinstance(other, LinkFormation) or len(other.task.links) != len(self.task.links):
            return math.inf
        return self.beams.worst_db - float(other.beams.margins_db[self.beams.served].min())


class LinkObjective(Objective):
    """The weights follow from the positions at little cost, so a start hardly matters."""

    depends_on_place: ClassVar[bool] = True

    def require_possible(self, task: Task, drones: int, trial: Callable[[int], Problem | None]) -> None:
        """See `Objective`. A link that cannot be met is no reason to refuse the others."""
        require_link_drones(drones)
        trial(1)

    def aimed(self, task: Task | None, point: Point) -> Task:
        """The task with its first link's station at the point."""
        assert isinstance(task, LinkTask)
        return replace(task, links=(replace(task.links[0], source=point), *task.links[1:]))

    def served(
        self, task: Task, positions_m: Floats, array: Callable[[], Array], memory: Memory
    ) -> tuple[Task, list[Cause]]:
        """The task as it is."""
        return task, []

    def solve(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """See `Objective`."""
        best = best_step(problem, effort, start.positions_m if start and start.ids == problem.ids else None)
        return LinkFormation.of(problem, best.positions_m, best.beams)

    def search(self, problem: Problem, effort: Effort, start: Formation, shift_m: Floats) -> Formation:
        """See `Objective`."""
        best = best_formation(problem, effort, start.positions_m, shift_m)
        return LinkFormation.of(problem, best.positions_m, best.beams, best.price_db)

    def refit(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """See `Objective`. The merit leaves out `phase_bits`, as the solve's does."""
        channel = local_channel(problem, problem.positions_m).channel
        beams = best_beams(channel)
        fitted = LinkFormation.of(problem, problem.positions_m, beams)
        if not problem.phase_bits:
            return fitted
        on_grid = best_beams(channel, beams.prices, problem.phase_bits)
        return replace(fitted, weights=on_grid.weights[0], beams=on_grid)

    def follow(self, problem: Problem, effort: Effort, start: Formation | None) -> Formation:
        """See `Objective`. The same links stay served, so that the poses' noise turns none on and off."""
        if not isinstance(start, LinkFormation) or not start.serves(problem):
            return self.refit(problem, effort, None)
        memory, channel = effort.memory or Memory(), local_channel(problem, problem.positions_m).channel
        prices = memory.content if isinstance(memory.content, Prices) else None
        rounds = _FOLLOWING_ROUNDS if prices else ROUNDS
        beams = beams_for(channel, start.beams.served, prices, problem.phase_bits, rounds)
        memory.content = beams.prices
        return LinkFormation.of(problem, problem.positions_m, beams)

    def given_up(self, problem: Problem) -> list[Cause]:
        """None: a link that is not met is named with its plan."""
        return []

    def assess(self, problem: Problem, formation: Formation) -> Plan:
        """See `Objective`."""
        if problem.phase_bits:  # A solve's weights are not on the grid.
            formation = self.refit(problem, Effort(), formation)
        assert isinstance(formation, LinkFormation)
        return assess_links(problem, problem.positions_m, formation.beams)

    def causes(self, problem: Problem, plan: Plan) -> list[Cause]:
        """The links that are not met, and what the ground does."""
        unmet = [
            Cause.of(Code.LINK_UNMET, (), link.shortfall, link=number, margin_db=link.margin_db)
            for number, link in enumerate(plan.links, 1)
            if link.shortfall
        ]
        return unmet + ground_notices(problem, plan)

    def formation_of(self, plan: Plan) -> Formation:
        """See `Objective`."""
        margins_db, weights = np.array([link.margin_db for link in plan.links]), plan.link_weights
        served = has_power(weights) | (plan.transmit_power_dbm is None)
        return LinkFormation.of(plan, plan.positions_m, Beams(weights, margins_db, served))

    def describe(self, task: Task, merit_db: float) -> str:
        """See `Objective`."""
        assert isinstance(task, LinkTask)
        unmet = round(-merit_db / UNMET_PRICE_DB)
        words = f"a worst margin of about {merit_db + unmet * UNMET_PRICE_DB:.0f} dB"
        return f"{words} for {len(task.links) - unmet} of the links" if 0 < unmet < len(task.links) else words
