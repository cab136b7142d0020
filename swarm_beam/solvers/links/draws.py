"""The links of given weights, in random draws of the errors and of where each interferer is."""

import math
from typing import NamedTuple

import numpy as np

from swarm_beam.array.gain import response_scales
from swarm_beam.array.model import Array
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.solvers.links import waves
from swarm_beam.solvers.links.channel import noise_and_interference
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.links.weights import decibels
from swarm_beam.solvers.problem import Problem

_MOST_DRAWS, _FEWEST_DRAWS = 1000, 100  # The median of a thousand is good to about 0.2 dB.
_TERMS = 200_000  # Draws times antennas times stations.


class Draws(NamedTuple):
    """The powers at each link's receiver, (D, L), for D draws."""

    signals: Floats
    interference: Floats
    noise: Floats

    @property
    def sinr_db(self) -> Floats:
        """Each link's median, (L,)."""
        return np.median(decibels(self.signals / (self.noise + self.interference + 1e-300)), axis=0)

    def surplus_db(self, needs: Floats, *, transmits: bool) -> Floats:
        """How much weaker each link's path may be, (L,). A station hears the swarm's other links by that path too."""
        needed = needs * self.interference
        if transmits:
            return np.median(decibels((self.signals - needed) / (needs * self.noise)), axis=0)
        return np.median(decibels(self.signals / (needed + needs * self.noise + 1e-300)), axis=0)


def predicted(problem: Problem, task: LinkTask, array: Array, weights: Complexes) -> Draws:
    """Draws for weights (L, N) under a problem's errors."""
    position_sigma_m, phase_sigma_deg = problem.position_sigma_m, problem.phase_sigma_deg
    return draw(array, task, problem, weights, position_sigma_m=position_sigma_m, phase_sigma_deg=phase_sigma_deg)


def draw(
    array: Array,
    task: LinkTask,
    radios: waves.Radios,
    weights: Complexes,
    *,
    position_sigma_m: float = 0.0,
    phase_sigma_deg: float = 0.0,
    gain_errors: Complexes | float = 1.0,
    count: int | None = None,
    seed: int = 0,
) -> Draws:
    """The powers for weights (L, N), as means over the band. `gain_errors` (N,) are in every draw."""
    random, (links, drones), stations = np.random.default_rng(seed), weights.shape, task.stations
    count = count or int(np.clip(_TERMS // (drones * len(stations)), _FEWEST_DRAWS, _MOST_DRAWS))
    shifts_m = np.zeros((count, len(array.sources_wl), 3))
    shifts_m[:, :drones] = random.normal(0, position_sigma_m, (count, drones, 3))
    turns = _phasors(random.normal(0, math.radians(phase_sigma_deg), (count, drones)))
    gains, band = turns * gain_errors * response_scales(array), waves.band(array)
    powers = np.zeros((count, links, len(stations)))
    for row, station in enumerate(stations):
        spots, level = waves.random_spots(station, count, random), 10 ** (waves.level_db(station, array, radios) / 10)
        for one, share in band:
            direct, *reflected = (
                fields * _phasors(2 * np.pi / one.wavelength_m * np.einsum("...i,...i", departures, shifts_m))
                for departures, fields in waves.rays_to(station, spots, one, array)
            )
            responses = gains * waves.heard(one, sum(reflected, direct))
            powers[:, :, row] += share * level * np.abs(responses @ weights.conj().T) ** 2
    leaks = powers * (1 - np.eye(links, len(stations)))
    noise, interference = noise_and_interference(leaks, weights, transmits=radios.transmit_power_dbm is not None)
    return Draws(np.diagonal(powers, axis1=1, axis2=2), interference, noise)


def _phasors(errors_rad: Floats) -> Complexes:
    """Random errors need no more than single precision, whose sine is much faster."""
    angles = errors_rad.astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)
