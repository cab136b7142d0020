"""Ground at z = 0, which reflects by Fresnel's coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swarm_beam import checks
from swarm_beam.array_types import Complexes, Floats
from swarm_beam.geometry.directions import tangents

MIRROR = np.array([1.0, 1.0, -1.0])
"""Multiply a position or a direction by this for its image in the ground."""

_OHMS = 59.9585  # The impedance of free space over 2 pi.


@dataclass(frozen=True)
class Ground:
    """Flat, even soil or water at z = 0. The defaults are those of average ground.

    Examples
    --------
    At a grazing angle any ground turns the wave over, so that it cancels the direct one.

    >>> vertical, horizontal = Ground(13, 0.005).reflection(np.array([0.0]), wavelength_m=2.0)
    >>> float(vertical[0].real), float(horizontal[0].real)
    (-1.0, -1.0)
    """

    permittivity: float = 13.0
    conductivity_s_per_m: float = 0.005

    def __post_init__(self) -> None:
        checks.between("permittivity", self.permittivity, 1, 1e4)
        checks.between("conductivity_s_per_m", self.conductivity_s_per_m, 0, 1e8)

    def reflection(self, sin_elevation: Floats, wavelength_m: float) -> tuple[Complexes, Complexes]:
        """The coefficients for vertical and for horizontal polarisation. A perfect conductor has +1 and -1."""
        permittivity = complex(self.permittivity, -_OHMS * self.conductivity_s_per_m * wavelength_m)
        sine = np.abs(sin_elevation)
        root = np.sqrt(permittivity - 1 + sine * sine + 1e-12)
        return (permittivity * sine - root) / (permittivity * sine + root), (sine - root) / (sine + root)

    def reflected_probes(self, probes: Any, directions: Floats, wavelength_m: float) -> Complexes:
        """Probes (M, 3) for the rays that go down to the ground and come up along `directions` (M, 3).

        A field on its way down, times the result, is the reflected field times `probes`.
        """
        vertical, horizontal = self.reflection(directions[:, 2:], wavelength_m)
        by_azimuth, by_elevation = tangents(directions)
        level = horizontal * (probes * by_azimuth).sum(axis=1, keepdims=True)
        upright = vertical * (probes * by_elevation).sum(axis=1, keepdims=True)
        return level * by_azimuth - upright * by_elevation * MIRROR.astype(directions.dtype)
