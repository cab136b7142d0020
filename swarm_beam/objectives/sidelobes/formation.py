"""Carrying a solution from one problem to the next, as the drones, their calibration and the target change."""

import math
from dataclasses import dataclass, replace

import numpy as np

from swarm_beam.array_types import Complexes, Floats, Indices
from swarm_beam.geometry.directions import Direction
from swarm_beam.objectives.interface import Formation
from swarm_beam.solvers.effort import Solution
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.solve import continued

_COVER_TOLERANCE = 0.2  # Of its solid angle. A wide beam that changes by more needs other weights.


@dataclass(frozen=True, kw_only=True, eq=False)
class SidelobeFormation(Formation):
    """A formation, with what its weights' phases depended on.

    Attributes
    ----------
    bearing
        The direction of the middle of the beam.
    antenna_offsets_m : (N, 3), radio_gains : (N,)
    """

    bearing: Direction
    antenna_offsets_m: Floats
    radio_gains: Complexes

    @classmethod
    def of(cls, solved: Problem | Plan, solution: Solution) -> "SidelobeFormation":
        """A solution, for the drones and the task of a problem or a plan."""
        offsets_m, gains = _offsets_and_gains(solved)
        return cls(
            ids=solved.ids,
            task=solved.task,
            bearing=_bearing(solved),
            positions_m=solution.positions_m,
            antenna_offsets_m=offsets_m,
            weights=solution.weights,
            radio_gains=gains,
            merit_db=-math.inf if solution.cost_db is None else -solution.cost_db,
        )

    def serves(self, problem: Problem) -> bool:
        """Whether the problem's beam is within this main lobe and has its shape, as when a target is tracked."""
        old, new = self.task, problem.task
        if type(old) is not type(new):
            return False
        old_cover_sr, new_cover_sr = (task.cover.solid_angle_sr if task.cover else 0.0 for task in (old, new))
        if not math.isclose(old_cover_sr, new_cover_sr, rel_tol=_COVER_TOLERANCE):
            return False
        main_lobe, bearings = old.sidelobes.outside, _bearing(problem).unit[None]
        if problem.ground is not None:  # The main lobe for a point below the swarm lies around its reflection.
            bearings = np.vstack([bearings, bearings * (1, 1, -1)])
        return main_lobe is None or bool(main_lobe.contains(bearings).any())

    def reassigned(self, rows: Indices) -> "SidelobeFormation":
        """See `Formation`."""
        columns = ("positions_m", "antenna_offsets_m", "weights", "radio_gains")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def start_for(self, problem: Problem) -> Solution:
        """These positions for a problem's drones, with weights that keep each one's share of the beam.

        A drone adds ``conj(w) g exp(j k p . u)`` to the beam, with ``g`` its radio's gain, ``p`` its antenna's
        position and ``u`` the bearing. The weights make up for the changes in those three.
        """
        offsets_m, gains = _offsets_and_gains(problem)
        old, new = _shared_rows(self.ids, problem.ids)
        if not len(old):
            return continued(problem, self.ids, Solution(self.positions_m, self.weights))
        centred_m = self.positions_m[old] - self.positions_m.mean(axis=0)
        old_path_m = (centred_m + self.antenna_offsets_m[old]) @ self.bearing.unit
        new_path_m = (centred_m + offsets_m[new]) @ _bearing(problem).unit
        turns = np.exp(2j * np.pi * (new_path_m - old_path_m) / problem.wavelength_m)
        weights = self.weights[old] * turns * np.conj(self.radio_gains[old] / gains[new])
        carried = Solution(self.positions_m[old], weights)
        if len(new) == len(problem.ids):
            return carried
        return continued(problem, tuple(problem.ids[row] for row in new), carried)


def _bearing(solved: Problem | Plan) -> Direction:
    return solved.array.bearing(solved.task.aim)


def _offsets_and_gains(solved: Problem | Plan) -> tuple[Floats, Complexes]:
    count, offsets_m, gains = len(solved.ids), solved.antenna_offsets_m, solved.radio_gains
    offsets_m = np.zeros((count, 3)) if offsets_m is None else offsets_m
    gains = np.ones(count, complex) if gains is None else np.where(gains == 0, 1, gains)  # A dead radio has no weight.
    return offsets_m, gains


def _shared_rows(old_ids: tuple[str, ...], new_ids: tuple[str, ...]) -> tuple[Indices, Indices]:
    """The rows, in each list, of the drones that are in both."""
    if old_ids == new_ids:
        return np.arange(len(old_ids)), np.arange(len(new_ids))
    old_rows = {name: row for row, name in enumerate(old_ids)}
    new_rows = [row for row, name in enumerate(new_ids) if name in old_rows]
    return np.array([old_rows[new_ids[row]] for row in new_rows], int), np.array(new_rows, int)
