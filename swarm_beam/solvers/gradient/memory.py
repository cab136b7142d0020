"""What the gradient search keeps in an `effort.Memory`, and when that still fits a problem."""

import math
from dataclasses import dataclass

from swarm_beam.array_types import Complexes, Floats
from swarm_beam.solvers.effort import Memory
from swarm_beam.solvers.gradient.objective import CostFunction
from swarm_beam.solvers.gradient.quasi_newton import Descent


@dataclass(frozen=True, eq=False)
class Experience:
    """What one solve has learnt of a beam.

    Attributes
    ----------
    centre : (3,)
        The beam's direction.
    peaks
        Those of each of the `BeamCost`'s trackers.
    descent
        The curvature of the last descent.
    answer
        The last amplitudes (N,), and the radios' weights (N,) that were made of them.
    survey_debt_s
        The time that the last surveys took beyond their share of the budgets.
    """

    ids: tuple[str, ...]
    centre: Floats
    peaks: dict[str, list[Floats]]
    multipliers: dict[str, float]
    descent: Descent
    answer: tuple[Complexes, Complexes] | None = None
    survey_debt_s: float = 0.0

    @classmethod
    def of(cls, objective: CostFunction, descent: Descent) -> "Experience":
        """What an objective holds now."""
        beam_cost = objective.beam_cost
        peaks = {name: [tracker.peaks for tracker in trackers] for name, trackers in beam_cost.trackers.items()}
        ids, centre = objective.problem.ids, objective.at_start.centre
        return cls(ids, centre, peaks, beam_cost.multipliers, descent)


def recall(memory: Memory | None, objective: CostFunction) -> Experience | None:
    """The memory's content, if it is of the same drones and much the same task. The objective then takes it up."""
    kept, beam_cost = None if memory is None else memory.content, objective.beam_cost
    if not isinstance(kept, Experience) or kept.ids != objective.problem.ids or kept.descent.size != objective.size:
        return None
    zones = {name: len(trackers) for name, trackers in beam_cost.trackers.items()}
    has_same_zones = zones == {name: len(peaks) for name, peaks in kept.peaks.items()}
    has_same_bounds = kept.multipliers.keys() == beam_cost.multipliers.keys()
    is_near = kept.centre @ objective.at_start.centre > math.cos(math.radians(objective.problem.array.step_deg))
    if not (has_same_zones and has_same_bounds and is_near):
        return None
    beam_cost.update_multipliers(kept.multipliers)
    for name, trackers in beam_cost.trackers.items():
        for tracker, peaks in zip(trackers, kept.peaks[name], strict=True):
            tracker.peaks = peaks[tracker.zone.contains(peaks)]
    return kept
