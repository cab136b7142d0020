"""A plan's pattern, sampled for drawing."""

from dataclasses import dataclass

import numpy as np

from swarm_beam.array import metrics
from swarm_beam.array.directions import unit_vectors
from swarm_beam.array.model import Array
from swarm_beam.arrays import Complexes, Floats
from swarm_beam.solvers.task import Task

FLOOR_DB = -50.0


@dataclass(frozen=True, eq=False)
class Pattern:
    """The response of weights on an array, in dB relative to the task's main lobe."""

    array: Array
    weights: Complexes
    task: Task

    def levels_db(self, az_deg: Floats | float, el_deg: Floats | float) -> Floats:
        """The level toward angles that broadcast together, no lower than -100 dB."""
        directions = unit_vectors(az_deg, el_deg)
        magnitude = self.array.magnitude(self.weights, directions.reshape(-1, 3)) / self._floor
        return 20 * np.log10(np.maximum(magnitude, 1e-5)).reshape(directions.shape[:-1])

    @property
    def psl_db(self) -> float:
        """The peak sidelobe level."""
        return metrics.decibels(metrics.highest(self.array, self.weights, self.task.sidelobes.zone) / self._floor)

    @property
    def _floor(self) -> float:
        return metrics.lowest(self.array, self.weights, self.task.main) + 1e-20
