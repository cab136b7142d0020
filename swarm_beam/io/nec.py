"""NEC-2's input deck for loaded dipoles, and the fields in its printed output."""

import math
import re
from dataclasses import dataclass

import numpy as np

from swarm_beam.array.ground import Ground
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.errors import InputError
from swarm_beam.geometry.directions import angles_deg, tangents, unit_vectors

SEGMENTS = 9
"""On each dipole. The middle one has the feed and the load."""

_LIGHT_M_PER_US = 299.8  # NEC's own value. With it, NEC's wavelength is exactly ours.
_LEAST_VOLTS = 1e-9  # NEC takes a source of 0 V for one of 1 V.
_HEADING = re.compile(r"RADIATION PATTERNS|NEAR ELECTRIC FIELDS")
_NUMBER = re.compile(r"-?\d*\.\d+(?:E[-+]\d+)?")
_FAR_COLUMNS, _NEAR_COLUMNS = 11, 9


@dataclass(frozen=True, kw_only=True, eq=False)
class Structure:
    """T straight dipoles, each loaded in its middle. The first N are fed through their loads.

    Attributes
    ----------
    centres_m, axes : (T, 3)
    lengths_m, radii_m : (T,)
    volts : (N,)
    """

    centres_m: Floats
    axes: Floats
    lengths_m: Floats
    radii_m: Floats
    volts: Complexes
    load_ohm: float
    ground: Ground | None


@dataclass(frozen=True)
class FarField:
    """Asks for the far field on a grid of directions: every azimuth with every elevation, each evenly spaced."""

    first_az_deg: float
    top_el_deg: float
    azimuths: int = 1
    elevations: int = 1
    az_step_deg: float = 0.0
    el_step_deg: float = 0.0

    @classmethod
    def toward(cls, direction: Floats) -> "FarField":
        """The request for one unit vector."""
        az_deg, el_deg = angles_deg(direction)
        return cls(float(az_deg), float(el_deg))

    def __len__(self) -> int:
        return self.azimuths * self.elevations

    @property
    def angles_deg(self) -> tuple[Floats, Floats]:
        """The azimuths, which rise, and the elevations, which fall."""
        az_deg = self.first_az_deg + self.az_step_deg * np.arange(self.azimuths)
        return az_deg, self.top_el_deg - self.el_step_deg * np.arange(self.elevations)

    @property
    def directions(self) -> Floats:
        """Unit vectors (M, 3) in the order that NEC prints them, with the elevation changing faster."""
        az_deg, el_deg = self.angles_deg
        return unit_vectors(az_deg[:, None], el_deg).reshape(-1, 3)

    @property
    def card(self) -> str:
        """The RP card. NEC's theta runs down from the zenith, and its phi is our azimuth."""
        angles = 90 - self.top_el_deg, self.first_az_deg, self.el_step_deg, self.az_step_deg
        return f"RP 0 {self.elevations} {self.azimuths} 1000 " + " ".join(f"{angle:.7f}" for angle in angles)


@dataclass(frozen=True)
class NearField:
    """Asks for the electric field at a place."""

    position_m: tuple[float, ...]

    def __len__(self) -> int:
        return 1

    @property
    def card(self) -> str:
        """The NE card."""
        return "NE 0 1 1 1 {:.6f} {:.6f} {:.6f} 0 0 0".format(*self.position_m)


Request = FarField | NearField


def deck(structure: Structure, runs: list[tuple[float, list[Request]]]) -> str:
    """The cards for a structure. Each run is a wavelength in metres, and the fields to print at it."""
    cards = ["CM A swarm_beam plan. Metres: x east, y north, z up. Each source is the conjugate of a weight.", "CE"]
    halves_m = structure.axes * structure.lengths_m[:, None] / 2
    ends_m = np.hstack([structure.centres_m - halves_m, structure.centres_m + halves_m])
    decimals = 5 - math.floor(math.log10(structure.lengths_m.min()))
    for tag, (ends, radius_m) in enumerate(zip(ends_m, structure.radii_m, strict=True), 1):
        cards.append(f"GW {tag} {SEGMENTS} {' '.join(f'{end:.{decimals}f}' for end in ends)} {radius_m:.4g}")
    if (ground := structure.ground) is None:
        cards.append("GE 0")
    else:
        cards += ["GE -1", f"GN 0 0 0 0 {ground.permittivity:g} {ground.conductivity_s_per_m:g}"]

    feed = SEGMENTS // 2 + 1
    cards += [f"LD 4 {tag} {feed} {feed} {structure.load_ohm:g} 0" for tag in range(1, len(ends_m) + 1)]
    volts = structure.volts / np.abs(structure.volts).max()
    for tag, volt in enumerate(volts, 1):
        if abs(volt) > _LEAST_VOLTS:
            cards.append(f"EX 0 {tag} {feed} 0 {volt.real:.8e} {volt.imag:.8e}")
    for wavelength_m, requests in runs:
        cards.append(f"FR 0 1 0 0 {_LIGHT_M_PER_US / wavelength_m:.10g} 0")
        cards += [request.card for request in requests]
    return "\n".join([*cards, "EN", ""])


def joined(decks: list[str]) -> str:
    """Several decks as one, in which each structure follows the last."""
    return "".join(one.removesuffix("EN\n") + "NX\n" for one in decks[:-1]) + decks[-1]


def read_fields(output: str, requests: list[Request]) -> list[Complexes]:
    """The electric field (M, 3) for each request of a deck, as east, north and up.

    A near field is in volts a metre. A far field is that times the range, and so in volts.
    """
    tables = _HEADING.split(output)[1:]
    if len(tables) != len(requests):
        last_line = output.strip().rpartition("\n")[2].strip()
        raise InputError(f"NEC printed {len(tables)} of {len(requests)} fields, and ended with {last_line[:100]!r}")
    return [_field(table, request) for table, request in zip(tables, requests, strict=True)]


def _field(table: str, request: Request) -> Complexes:
    """The rows end with a magnitude and a phase for each part: x, y and z, or theta and phi."""
    is_near = isinstance(request, NearField)
    lines = (_NUMBER.findall(line) for line in table.splitlines() if "CARD" not in line)
    rows = [numbers for numbers in lines if len(numbers) == (_NEAR_COLUMNS if is_near else _FAR_COLUMNS)]
    if len(rows) < len(request):
        raise InputError("NEC gave no finite field; check that no wires touch each other or the ground")
    values = np.array(rows[: len(request)], float)[:, -6 if is_near else -4 :]
    parts = values[:, 0::2] * np.exp(1j * np.radians(values[:, 1::2]))
    if isinstance(request, NearField):
        return parts
    by_azimuth, by_elevation = tangents(request.directions)
    return parts[:, 1:] * by_azimuth - parts[:, :1] * by_elevation
