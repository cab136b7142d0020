"""The waves between the antennas and a task's stations: how strong they are, and where in its cone each may be."""

import functools
import math
from typing import NamedTuple, Protocol

import numpy as np

from swarm_beam.array.model import Array
from swarm_beam.array.propagation import Ray
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.geometry.points import Point
from swarm_beam.solvers.links.task import Interferer, Link

_SPARE_WL = 2.0  # The swarm may grow by this much while it is solved for on one sample of a cone.
_MOST_RINGS, _MOST_SPOKES = 7, 32
_GOLDEN_TURN = (3 - math.sqrt(5)) / 2
_BAND_NODES, _BAND_SHARES = (0.0, -math.sqrt(0.15), math.sqrt(0.15)), (4 / 9, 5 / 18, 5 / 18)  # Gauss's rule.


class Radios(Protocol):
    """A problem, a plan or the loop's settings."""

    @property
    def noise_dbm(self) -> float | None:
        """The noise in a receiver's band."""

    @property
    def transmit_power_dbm(self) -> float | None:
        """Each radio's limit if the swarm transmits, and None if it receives."""


class Spots(NamedTuple):
    """K places in a cone: the share of its area that is nearer the axis, the turn about the axis, and a weight."""

    depths: Floats
    turns_rad: Floats
    shares: Floats


ON_AXIS = Spots(np.zeros(1), np.zeros(1), np.ones(1))


def distance_m(array: Array, point: Point) -> float:
    """From the array's centre, and no less than a wavelength."""
    return max(math.dist(point.position_m, array.centre_m), array.wavelength_m)


def level_db(station: Link | Interferer, array: Array, radios: Radios) -> float:
    """A station's level over the noise, with one isotropic antenna at the array's centre in free space."""
    if station.level_db is not None:
        return station.level_db
    power_dbm = station.power_dbm if radios.transmit_power_dbm is None else radios.transmit_power_dbm
    assert power_dbm is not None
    assert radios.noise_dbm is not None
    assert isinstance(station.source, Point)
    path_loss_db = 20 * math.log10(4 * math.pi * distance_m(array, station.source) / array.wavelength_m)
    return power_dbm + station.gain_dbi - path_loss_db - radios.noise_dbm


def band(array: Array) -> list[tuple[Array, float]]:
    """The array at a few frequencies, the carrier first, each with its share of a mean over the band."""
    if not array.bandwidth_hz:
        return [(array, 1.0)]
    ratios = (1 + node * array.bandwidth_hz / array.frequency_hz for node in _BAND_NODES[1:])
    return list(zip([array, *map(array.detuned, ratios)], _BAND_SHARES, strict=True))


def even_spots(station: Link | Interferer, array: Array) -> Spots:
    """Enough places to take a mean over a station's cone, for an array of this size."""
    if not station.spread_deg:
        return ON_AXIS
    across_wl = 2 * array.radius_wl + _SPARE_WL
    return _rings(math.ceil(2 * math.pi * across_wl * math.sin(math.radians(station.spread_deg))))


@functools.lru_cache(maxsize=64)
def _rings(phase_rad: int) -> Spots:
    """Gauss's rule in the area, with even spokes, for a phase that turns this much from the axis to the rim."""
    nodes, shares = np.polynomial.legendre.leggauss(min(math.ceil(phase_rad / 4) + 1, _MOST_RINGS))
    depths = (nodes + 1) / 2
    spokes = np.minimum(np.ceil(phase_rad * np.sqrt(depths)).astype(int) + 4, _MOST_SPOKES)
    turns = [(np.arange(count) + ring * _GOLDEN_TURN) / count for ring, count in enumerate(spokes)]
    return Spots(np.repeat(depths, spokes), 2 * np.pi * np.concatenate(turns), np.repeat(shares / 2 / spokes, spokes))


def random_spots(station: Link | Interferer, count: int, random: np.random.Generator) -> Spots:
    """Places that are drawn evenly from a station's cone; only its axis if it has none."""
    if not station.spread_deg:
        return ON_AXIS
    return Spots(random.random(count), 2 * np.pi * random.random(count), np.full(count, 1 / count))


def rays_to(station: Link | Interferer, spots: Spots, array: Array, carrier: Array) -> list[Ray]:
    """The rays by each path to K places in a station's cone. The array's centre has the carrier's phase."""
    source, spread_rad = station.source, math.radians(station.spread_deg)
    if not isinstance(source, Point):
        directions = _around_axis(spots, spread_rad) @ source.frame if spread_rad else source.unit[None]
        rays = array.rays(directions)
        if array is carrier:
            return rays
        delays = np.exp(2j * np.pi * directions @ (carrier.centre_wl - array.centre_wl))[:, None]
        return [Ray(departures, fields * delays) for departures, fields in rays]
    rays = array.rays([source])
    if not spread_rad:
        return rays
    bearing = array.bearing(source)
    if array.ground is None:
        turns = _around_axis(spots, spread_rad) @ bearing.frame - bearing.unit
    else:  # A mast's height is known. The places are spread evenly along an arc of azimuth.
        arc_rad = spread_rad * spots.depths * np.where(spots.turns_rad < np.pi, 1, -1)
        level = bearing.unit * (1, 1, 0)
        turns = np.outer(np.cos(arc_rad) - 1, level) + np.outer(np.sin(arc_rad), np.cross((0, 0, 1), level))
    phasors = np.exp(2j * np.pi * turns @ array.sources_wl.T)
    return [Ray(departures + turns[:, None], fields * phasors) for departures, fields in rays]


def _around_axis(spots: Spots, spread_rad: float) -> Floats:
    """Unit vectors (K, 3) in a cone about z."""
    cosines = 1 - spots.depths * (1 - math.cos(spread_rad))
    sines = np.sqrt(1 - cosines**2)
    return np.column_stack([sines * np.cos(spots.turns_rad), sines * np.sin(spots.turns_rad), cosines])


def heard(array: Array, fields: Complexes) -> Complexes:
    """What the radios hear, (K, N), of fields (K, T) at the antennas."""
    return fields if array.network is None else array.network.heard(fields)
