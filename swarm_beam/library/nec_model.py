"""A plan's antennas as wires for NEC-2, a full-wave solver that shares none of the planner's model.

NEC transmits, with the voltages ``conj(w)``. By reciprocity, a receiver that forms ``w^H x`` from the
same loads has the same pattern.
"""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from swarm_beam.array import curvature, polarisation
from swarm_beam.array.antennas import Antennas
from swarm_beam.array.coupling import Coupling
from swarm_beam.array.elements import Dipole
from swarm_beam.array.model import Array
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.errors import InputError, MissingExtraError
from swarm_beam.geometry.points import Point
from swarm_beam.io import nec

MAX_DIPOLES = 500
_STAND_IN = Dipole(length_wl=0.475)


class NecModel:
    """An array, with dipoles and loads where it states none.

    Attributes
    ----------
    notes
        Where the model had to assume something that the plan does not state.
    """

    def __init__(self, array: Array) -> None:
        self.notes: list[str] = []
        self.array = self._on_dipoles(array)
        self._shift_m = self.array.centre_m * (1, 1, self.array.ground is None)  # Keeps the cards short.

    def structure(self, weights: Complexes) -> nec.Structure:
        """The wires, fed with these weights."""
        array, wires = self.array, self.array.wires
        gains = 1.0 if array.radio_gains is None else array.radio_gains
        assert array.coupling is not None
        return nec.Structure(
            centres_m=wires.centres_wl * array.wavelength_m - self._shift_m,
            axes=wires.axes,
            lengths_m=wires.lengths_wl * array.wavelength_m,
            radii_m=wires.radii_wl * array.wavelength_m,
            volts=gains * weights.conj(),
            load_ohm=array.coupling.load_ohm,
            ground=array.ground,
        )

    def request_at(self, point: Point) -> nec.NearField:
        """The request for the field at a point."""
        return nec.NearField(tuple(point.position_m - self._shift_m))

    def on_flat_ground(self, point: Point) -> Point:
        """A point in about the same direction, at which the two paths differ as they do over the curved ground."""
        array = self.array
        if array.ground is None or not curvature.is_over_curve(point):
            return point
        view = curvature.flat_view(array.centre_m, point)
        return Point((*point.position_m[:2], view.point_m[2] * view.centre_m[2] / max(array.centre_m[2], 1e-9)))

    def levelled_for(self, point: Point) -> tuple["NecModel", Point]:
        """The model and a point, tilted so that NEC's flat ground touches the curved one where their ray reflects."""
        array = self.array
        if array.ground is None or not curvature.is_over_curve(point):
            return self, point
        centre_m, point_m, rotation = curvature.flat_view(array.centre_m, point)

        def tilted(positions_m: Floats) -> Floats:
            return centre_m + (positions_m - array.centre_m) @ rotation.T

        scatterers = array.scatterers and replace(array.scatterers, positions_m=tilted(array.scatterers.positions_m))
        positions_wl = tilted(array.positions_wl * array.wavelength_m) / array.wavelength_m
        return NecModel(replace(array, positions_wl=positions_wl, scatterers=scatterers)), Point(tuple(point_m))

    def magnitude(self, request: nec.Request, field: Complexes) -> Floats:
        """The field in the wanted polarisation. At a point it is times the range, as a far field is."""
        if isinstance(request, nec.NearField):
            offset_m = request.position_m + self._shift_m - self.array.centre_m
            range_m = np.linalg.norm(offset_m)
            directions, field = offset_m[None] / range_m, field * range_m
        else:
            directions = request.directions
        assert self.array.antennas is not None
        wanted = self.array.antennas.polarisation
        if wanted == polarisation.IGNORED:
            return np.linalg.norm(field, axis=1)
        return np.abs((field * polarisation.probes(wanted, directions, cross=False)).sum(axis=1))

    def _on_dipoles(self, array: Array) -> Array:
        if len(array.sources_wl) > MAX_DIPOLES:
            raise InputError(f"it has {len(array.sources_wl)} antennas, and the limit for NEC is {MAX_DIPOLES}")
        if array.antennas is None:
            self.notes.append("the plan's antennas are isotropic, so NEC has upright dipoles of 0.475 wavelengths")
            array = replace(array, antennas=Antennas.of([_STAND_IN] * len(array.positions_wl)), scatterers=None)
        elif not array.antennas.are_dipoles:
            raise InputError("its antennas are not all dipoles, and only those can be made into NEC's wires")
        if array.coupling is None:
            array = replace(array, coupling=Coupling())
            self.notes.append("the plan leaves coupling out, and NEC cannot; each dipole is fed through 50 ohms")
        elif array.coupling.is_measured:
            self.notes.append("the plan's coupling was measured, and NEC works out its own")
        return array


def run_nec2c(deck: str) -> str:
    """What nec2c prints for a deck."""
    if shutil.which("nec2c") is None:
        raise MissingExtraError("NEC-2 is not installed; run: sudo apt install nec2c")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plan.nec").write_text(deck)
        done = subprocess.run(["nec2c", "-i", "plan.nec", "-o", "plan.out"], cwd=folder, capture_output=True, text=True)
        output = Path(folder, "plan.out")
        if not output.is_file():
            raise InputError(f"nec2c failed with status {done.returncode}: {done.stderr.strip()[:200]}")
        return output.read_text(errors="replace") + done.stderr
