"""The search for a better formation, which goes on from one interval to the next, and the price of flying to one."""

import math
from dataclasses import replace

import numpy as np

from swarm_beam.airspace.traffic import Fence
from swarm_beam.array_types import Floats
from swarm_beam.geometry.vectors import lengths
from swarm_beam.objectives.interface import Formation
from swarm_beam.solvers.effort import Memory
from swarm_beam.solvers.problem import Problem
from swarm_beam.swarm.planning.reforming import FormationChange, have_usual_margins, steps_to
from swarm_beam.swarm.planning.situation import Situation

_SHARE = 0.75  # Of the interval's budget.
_LIFE = 3000  # Iterations, after which a new search takes up the problem as it has become.
_SPARE_MARGIN = 0.01  # Of the separation, for each drone. A place that touches its neighbours is slow to get into.
_STALE_DB = 0.2  # A formation that is this much worse in the present problem was found for another.
_PAYBACK_INTERVALS = 20  # A gain has to make up for the dip within this many.


class FormationSearch:
    """Searches one problem in slices, keeping the solver's state between them.

    Parameters
    ----------
    shift_m : (3,), optional
        A shift that the whole formation must be able to fly at any pace.

    Attributes
    ----------
    best
        The best formation so far.
    slices, iterations
        How many it has spent.
    is_stale
        Whether the problem has changed so much that a new search should go on from `best`.
    """

    def __init__(self, problem: Problem, start: Formation, shift_m: Floats | None = None) -> None:
        self.best, self.is_stale = start, False
        self.slices = self.iterations = 0
        margins_m = np.asarray(problem.margins_m)
        margins_m = margins_m.clip(min=margins_m[have_usual_margins(problem.traffic)].max())  # They may swap places.
        self._problem = replace(problem, margins_m=margins_m + _SPARE_MARGIN * problem.min_separation_m)
        self._shift_m, self._memory = np.zeros(3) if shift_m is None else shift_m, Memory()
        self._refused_db = -math.inf

    def run(
        self, situation: Situation, centre_box: Fence | None = None, most_iterations: int | None = None
    ) -> Formation:
        """Spend one slice, and return the best formation."""
        effort = situation.budget.effort(
            _SHARE, most_iterations=most_iterations, memory=self._memory, centre_box=centre_box
        )
        self.best = situation.objective.search(self._problem, effort, self.best, self._shift_m)
        self.slices += 1
        self.iterations += effort.used
        self.is_stale = self.iterations >= _LIFE
        return self.best

    def beats(self, merit_db: float) -> bool:
        """Whether the best formation is above a merit, and clearly above any whose flight did not pay."""
        return self.best.merit_db > max(merit_db, self._refused_db + _STALE_DB / 2)

    def change_if_it_pays(self, situation: Situation, placed: Formation, needed_db: float) -> FormationChange | None:
        """The flight to `placed`, which is `best` near the drones, if its merit less its price exceeds `needed_db`.

        The price is that of the distance, and the loss on the way spread over the time in which it is to be made up.
        """
        airspace = situation.airspace
        needed_db += situation.problem.travel_cost_db_per_m * float(lengths(placed.positions_m - airspace.start).mean())
        self._refused_db = placed.merit_db
        if placed.merit_db <= needed_db:
            return None
        candidate = situation.rated(placed.positions_m, placed)  # Drones with other antennas may have swapped places.
        if candidate.merit_db < placed.merit_db - _STALE_DB:
            self.best, self.is_stale = candidate, True
        dip_db = dip_on_the_way_db(situation, candidate)
        mean_dip_db = 2 / 3 * dip_db  # That of a parabola.
        if candidate.merit_db <= needed_db + mean_dip_db * steps_to(candidate, airspace) / _PAYBACK_INTERVALS:
            return None
        return FormationChange(candidate, airspace, dip_db)


def dip_on_the_way_db(situation: Situation, formation: Formation) -> float:
    """How much worse than now the beam gets on the way to a formation, or there."""
    present = situation.present
    if present is None or math.isinf(present.merit_db):
        return 0.0
    losses_db = [0.0, present.loss_db(formation)]
    steps = steps_to(formation, situation.airspace)
    for share in () if steps <= 1 else (0.5,) if steps <= 3 else (0.3, 0.55, 0.8):
        positions_m = (1 - share) * present.positions_m + share * formation.positions_m
        losses_db.append(present.loss_db(situation.rated(positions_m, present)))
    return max(loss_db for loss_db in losses_db if math.isfinite(loss_db))
