"""The array that a problem or a plan describes, and the room that it needs in flight."""

from typing import Any

import numpy as np

from swarm_beam.airspace.traffic import Fence, FlightLimits
from swarm_beam.array import wire_clearance
from swarm_beam.array.model import Array
from swarm_beam.array_types import Floats

MAX_COORDINATE_M = 1e9


def place_antennas(source: Any, positions_m: Floats) -> Array:
    """The antennas of a `Problem` or a `Plan`, which name these fields alike, with the drones at `positions_m`."""
    offsets_m = 0 if source.antenna_offsets_m is None else source.antenna_offsets_m
    return Array(
        (positions_m + offsets_m) / source.wavelength_m,
        source.antennas,
        wavelength_m=source.wavelength_m,
        coupling=source.coupling,
        ground=source.ground,
        scatterers=source.scatterers,
        radio_gains=source.radio_gains,
        bandwidth_hz=source.bandwidth_hz,
    )


def limits_for(array: Array, offsets_m: Floats | None, given: FlightLimits) -> FlightLimits:
    """The given limits, tightened so that no wires touch each other or the ground.

    `offsets_m` (N, 3) are from the drones to their antennas.
    """
    level_m, vertical_m, fence, clear_below = given
    if array.coupling is not None and not array.coupling.is_measured:
        needed_m = np.array(wire_clearance.separation_wl(array.wires)) * array.wavelength_m
        if offsets_m is not None:
            needed_m += np.linalg.norm(np.ptp(offsets_m, axis=0))
        level_m, vertical_m = np.maximum([level_m, vertical_m], needed_m).tolist()
        vertical_m = vertical_m if vertical_m > level_m * (1 + 1e-9) else 0.0
    if array.ground is not None:
        floor_wl = wire_clearance.GAP_WL
        if array.antennas is not None and array.antennas.are_dipoles:
            floor_wl += array.antennas.dipole_sizes_wl[:, 0].max() / 2
        hanging_m = 0.0 if offsets_m is None else max(-offsets_m[:, 2].min(), 0)
        fence = fence or Fence((-MAX_COORDINATE_M,) * 3, (MAX_COORDINATE_M,) * 3)
        floor_m = np.clip(floor_wl * array.wavelength_m + hanging_m, fence.min_m[2], fence.max_m[2])
        fence = Fence((*fence.min_m[:2], floor_m), fence.max_m)
    return FlightLimits(level_m, vertical_m, fence, clear_below)
