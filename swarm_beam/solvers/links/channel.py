"""What the radios hear of each station, on average over its cone, the band and the errors.

Each antenna's phase has an error of deviation ``sigma``. With the coherence ``rho = exp(-sigma^2)``, a wave that the
radios would hear as ``a`` then has the covariance ``rho a a^H + (1 - rho) diag |a|^2``.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swarm_beam.array.gain import response_scales
from swarm_beam.array.model import Array
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.geometry.points import Point
from swarm_beam.solvers.links import waves
from swarm_beam.solvers.links.task import LinkTask

_LEAST_ERROR_RAD = 1e-5  # Keeps a covariance invertible in double precision.
_FAINTEST = 1e-10  # A response, where an antenna has none.


@dataclass(frozen=True, eq=False)
class Channel:
    """N radios, and K samples of the waves from S stations, of which the first L are links.

    Attributes
    ----------
    responses : (N, K)
        Over that of one isotropic antenna.
    shares : (S, K)
        What each sample counts in the mean for each station.
    levels : (S,)
        Each station's power over the noise, at one isotropic antenna.
    needs : (L,), limits : (S - L,)
        The least SINR of each link, and the most INR at each receiver to protect, as ratios.
    scales : (N,)
        The responses over `Array.steering`.
    """

    responses: Complexes
    shares: Floats
    levels: Floats
    needs: Floats
    limits: Floats
    scales: Floats
    coherence: float
    transmits: bool

    @cached_property
    def wanted(self) -> Complexes:
        """Each link's response, (L, N)."""
        return self.shares[: len(self.needs)] @ self.responses.T

    @cached_property
    def others(self) -> Floats:
        """For each link, 1 for every other station and 0 for itself, (L, S)."""
        return 1 - np.eye(len(self.needs), len(self.levels))

    def heard_with(self, powers: Floats) -> Floats:
        """The power (L, K) of each sample as interference to each link, with the stations' levels times `powers`."""
        return (self.others * (powers * self.levels)) @ self.shares

    def signals(self, weights: Complexes) -> Floats:
        """The power (L,) that each link's weights (L, N) exchange with its own station."""
        own = (weights.conj() * self.wanted).sum(axis=1)
        return self.coherence * self.levels[: len(own)] * np.abs(own) ** 2

    def leaks(self, weights: Complexes) -> Floats:
        """The power (L, S) that each link's weights exchange with every other station."""
        coherent = np.abs(weights.conj() @ self.responses) ** 2
        scattered = np.abs(weights) ** 2 @ np.abs(self.responses) ** 2
        samples = self.coherence * coherent + (1 - self.coherence) * scattered
        return samples @ self.shares.T * self.levels * self.others

    def sinr(self, weights: Complexes) -> Floats:
        """Each link's mean signal over its mean interference and noise, (L,)."""
        noise, interference = noise_and_interference(self.leaks(weights), weights, transmits=self.transmits)
        return self.signals(weights) / (noise + interference + 1e-300)

    def with_stronger(self, link: int, gain_db: float) -> "Channel":
        """The channel with more gain on one link's path."""
        return replace(self, levels=_raised(self.levels, link, gain_db))

    def with_lower_need(self, link: int, relief_db: float) -> "Channel":
        """The channel with one link that needs less."""
        return replace(self, needs=_raised(self.needs, link, -relief_db))


def _raised(powers: Floats, row: int, gain_db: float) -> Floats:
    return powers * np.where(np.arange(len(powers)) == row, 10 ** (gain_db / 10), 1)


def noise_and_interference(leaks: Floats, weights: Complexes, *, transmits: bool) -> tuple[Floats, Floats]:
    """The noise (L,) at each link's receiver, and the interference (..., L) there, from `leaks` (..., L, S)."""
    if transmits:
        return np.ones(len(weights)), leaks.sum(axis=-2)[..., : len(weights)]
    return (np.abs(weights) ** 2).sum(axis=1), leaks.sum(axis=-1)


def covariances(responses: Complexes, powers: Floats, coherence: float, noise: Floats | float) -> Complexes:
    """For each link, the covariance (L, N, N) of the noise and of the samples (N, K) at `powers` (L, K)."""
    count = len(responses)
    matrices = (responses * (coherence * powers)[:, None]) @ responses.conj().T
    diagonals = matrices.reshape(len(powers), -1)[:, :: count + 1]
    diagonals /= coherence
    diagonals += noise
    return matrices


class LocalChannel:
    """A formation's channel, and how it changes as the drones move a little from there.

    Each ray keeps its direction, and the coupling stays as it is.

    Attributes
    ----------
    channel
        With no move.
    is_exact
        Whether it holds for moves of any length.
    """

    def __init__(self, array: Array, task: LinkTask, radios: waves.Radios, error_rad: float) -> None:
        count, scales = len(array.positions_wl), response_scales(array)
        fields, slopes, owners, shares = [], [], [], []
        for one, band_share in waves.band(array):
            for row, station in enumerate(task.stations):
                spots = waves.even_spots(station, array)
                departures, by_path = zip(*waves.rays_to(station, spots, one, array), strict=True)
                slope = 2j * math.pi * array.wavelength_m / one.wavelength_m
                if isinstance(station.source, Point) and station.level_db is None:  # Nearer is stronger.
                    slope += array.wavelength_m / waves.distance_m(array, station.source)
                fields.append(np.array(by_path))
                slopes.append(slope * np.array(departures)[:, :, :count])
                owners += [row] * len(spots.shares)
                shares.append(band_share * spots.shares)
        all_fields = np.concatenate(fields, axis=1).transpose(2, 0, 1) + _FAINTEST
        self._fields = np.ascontiguousarray(all_fields[:count])  # (N, paths, K)
        self._slopes = np.concatenate(slopes, axis=1).transpose(2, 0, 1, 3).reshape(count, -1, 3)
        mixing = scales[:, None] * waves.heard(array, np.eye(len(all_fields), dtype=complex)).T
        self._mixing, self._scattered = mixing[:, :count], mixing[:, count:] @ all_fields[count:].sum(axis=1)
        self.is_exact = not task.has_points and not (array.coupling and not array.coupling.is_measured)
        self.channel = Channel(
            responses=self._responses(self._fields),
            shares=np.concatenate(shares) * np.equal.outer(np.arange(len(task.stations)), owners),
            levels=10 ** (np.array([waves.level_db(station, array, radios) for station in task.stations]) / 10),
            needs=10 ** (np.array([link.min_sinr_db for link in task.links]) / 10),
            limits=10 ** (np.array([interferer.max_inr_db for interferer in task.interferers]) / 10),
            scales=scales,
            coherence=max(math.exp(-(max(error_rad, _LEAST_ERROR_RAD) ** 2)), 1e-9),
            transmits=radios.transmit_power_dbm is not None,
        )

    def after(self, moves_wl: Floats) -> tuple[Complexes, Complexes]:
        """The responses (N, K) after moves (N, 3), and the fields that `pull_back` needs."""
        fields = self._fields * np.exp(self._slopes @ moves_wl[:, :, None]).reshape(self._fields.shape)
        return self._responses(fields), fields

    def channel_after(self, moves_wl: Floats) -> Channel:
        """The whole channel after moves (N, 3)."""
        return replace(self.channel, responses=self.after(moves_wl)[0])

    def pull_back(self, fields: Complexes, by_response: Complexes) -> Floats:
        """The gradient (N, 3) by the moves, of a cost that changes by ``Re sum(by_response * d responses)``."""
        by_field = fields * (self._mixing.T @ by_response)[:, None]
        return (by_field.reshape(len(fields), 1, -1) @ self._slopes)[:, 0].real

    def _responses(self, fields: Complexes) -> Complexes:
        return self._mixing @ fields.sum(axis=1) + self._scattered
