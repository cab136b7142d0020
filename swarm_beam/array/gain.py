"""The antennas' absolute gain. An `Array` gives fields relative to an element's own peak, and a budget needs more."""

import functools
import math
from typing import Any

import numpy as np

from swarm_beam.array import impedance
from swarm_beam.array.antennas import Antennas
from swarm_beam.array.elements import Element
from swarm_beam.array.model import Array
from swarm_beam.array.table import Table
from swarm_beam.array_types import Floats
from swarm_beam.geometry.directions import unit_vectors

FREE_SPACE_OHM = 376.730313
_RINGS = 64


def response_scales(array: Array) -> Floats:
    """The factors (N,) that make `Array.steering` a response over that of one isotropic antenna.

    With coupling the gain is the realised one, which allows for the mismatch to the load. The radios' own gains
    count only relative to their RMS, and a dead radio has 0.
    """
    scales = np.sqrt(_peak_gains(array))
    if (gains := array.radio_gains) is None:
        return scales
    return scales * (gains != 0) / math.sqrt(np.mean(np.abs(gains[gains != 0]) ** 2))


def _peak_gains(array: Array) -> Floats:
    """Each lone antenna's gain toward its peak, as a ratio of powers."""
    count, antennas, coupling = len(array.positions_wl), array.antennas, array.coupling
    gains = np.ones(count)
    if antennas is not None:  # The fields of tables are relative to the strongest of them.
        strongest = max(antennas.tables, key=lambda table: table.peak, default=None)
        elements: list[Any] = [strongest if strongest and isinstance(one, Table) else one for one in antennas.elements]
        gains = np.array([directivity(element) for element in elements])[antennas.kinds]
    if coupling is None or not coupling.load_ohm:
        return gains
    load_ohm = coupling.load_ohm
    if coupling.is_measured:  # A network's feeds, too, are relative to the strongest.
        own_ohm = np.diagonal(coupling.measured_at(array.frequency_hz))[:count]
        strongest_ohm = own_ohm[np.abs(own_ohm + load_ohm).argmin()]
        return gains * 4 * load_ohm * max(strongest_ohm.real, 0) / abs(strongest_ohm + load_ohm) ** 2
    sizes = zip(array.wires.lengths_wl[:count].tolist(), array.wires.radii_wl[:count].tolist(), strict=True)
    moment = max(abs(impedance.loaded_response(*size, load_ohm)[1]) for size in sizes)
    # One volt gives a far field of ``eta moment / 2 r``, and makes ``1 / 8 load`` watts available.
    return np.full(count, 4 * math.pi * FREE_SPACE_OHM * load_ohm * moment**2)


@functools.lru_cache(maxsize=32)
def directivity(element: Element) -> float:
    """The power toward an element's peak, over its mean on the sphere."""
    sines, shares = np.polynomial.legendre.leggauss(_RINGS)
    directions = unit_vectors(np.arange(2 * _RINGS) * 180 / _RINGS, np.degrees(np.arcsin(sines))[:, None])
    powers = sum(
        np.abs(Antennas.of([element], polarisation=polarisation).gains(directions.reshape(-1, 3))) ** 2
        for polarisation in ("vertical", "horizontal")
    )
    return float(2 / (shares @ np.reshape(powers, (_RINGS, -1)).mean(axis=1)))
