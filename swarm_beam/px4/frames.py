"""From each vehicle's own north-east-down frame to the swarm's east-north-up one, and back."""

import math
from dataclasses import dataclass

import numpy as np
from transforms3d.quaternions import qmult

from swarm_beam import checks
from swarm_beam.arrays import Floats

_SPHERE_M = 6_371_000.0  # PX4's Earth.
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84.
_NED_TO_ENU = (0.0, math.sqrt(0.5), math.sqrt(0.5), 0.0)
_FLU_TO_FRD = (0.0, 1.0, 0.0, 0.0)


def swap(vector: Floats) -> Floats:
    """An east-north-up vector as north-east-down, or the reverse."""
    return np.array([vector[1], vector[0], -vector[2]])


def attitude_enu(frd_to_ned: Floats) -> tuple[float, ...]:
    """PX4's attitude quaternion as that of a forward-left-up body in east-north-up, w first."""
    return tuple(map(float, qmult(qmult(_NED_TO_ENU, frd_to_ned), _FLU_TO_FRD)))


@dataclass(frozen=True)
class Place:
    """A point on the Earth, with its altitude above mean sea level.

    A vehicle's frame is PX4's azimuthal equidistant projection about the vehicle's origin. The swarm's
    is that projection about its own origin, stretched to true metres: the sphere is up to 0.6% off.
    """

    latitude_deg: float
    longitude_deg: float
    altitude_m: float

    def __post_init__(self) -> None:
        checks.between("the latitude", self.latitude_deg, -90, 90)
        checks.between("the longitude", self.longitude_deg, -180, 180)
        checks.between("the altitude", self.altitude_m)

    def __str__(self) -> str:
        return f"[{self.latitude_deg:.7f}, {self.longitude_deg:.7f}, {self.altitude_m:.1f}]"

    def ned_of(self, place: "Place") -> Floats:
        """Where `place` is in the frame of a vehicle that has this origin."""
        north, east, up = self._axes() @ place._axes()[2]
        aside = math.hypot(north, east)
        scale = _SPHERE_M * (math.atan2(aside, up) / aside if aside else 1.0)
        return np.array([scale * north, scale * east, self.altitude_m - place.altitude_m])

    def at_ned(self, ned_m: Floats) -> "Place":
        """The inverse of `ned_of`."""
        angle = math.hypot(ned_m[0], ned_m[1]) / _SPHERE_M
        scale = float(np.sinc(angle / math.pi)) / _SPHERE_M
        x, y, z = np.array([scale * ned_m[0], scale * ned_m[1], math.cos(angle)]) @ self._axes()
        latitude, longitude = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
        return Place(math.degrees(latitude), math.degrees(longitude), self.altitude_m - float(ned_m[2]))

    def enu_of(self, place: "Place") -> Floats:
        """Where `place` is in the frame of a swarm that has this origin."""
        return swap(self.ned_of(place)) * self._stretch()

    def at_enu(self, enu_m: Floats) -> "Place":
        """The inverse of `enu_of`."""
        return self.at_ned(swap(enu_m / self._stretch()))

    def _axes(self) -> Floats:
        """North, east and up here, as rows, in a frame fixed to the Earth."""
        latitude, longitude = math.radians(self.latitude_deg), math.radians(self.longitude_deg)
        sine, cosine, x, y = math.sin(latitude), math.cos(latitude), math.cos(longitude), math.sin(longitude)
        return np.array([[-sine * x, -sine * y, cosine], [-y, x, 0], [cosine * x, cosine * y, sine]])

    def _stretch(self) -> Floats:
        """The ellipsoid's radii of curvature toward the east and the north, over the sphere's."""
        squashed = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(self.latitude_deg)) ** 2
        east = _EQUATOR_M / math.sqrt(squashed)
        north = east * (1 - _ECCENTRICITY_SQUARED) / squashed
        return np.array([(east + self.altitude_m) / _SPHERE_M, (north + self.altitude_m) / _SPHERE_M, 1])
