"""Changes of frame: from a child to its parent, and between a vehicle's north-east-down and east-north-up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swarm_beam import checks
from swarm_beam.array_types import Floats
from swarm_beam.geometry.rotations import as_attitudes, as_rotation, usable_attitudes

_SPHERE_M = 6_371_000.0  # PX4's Earth.
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84.


def swap(vector: Floats) -> Floats:
    """An east-north-up vector as north-east-down, or the reverse."""
    return np.array([vector[1], vector[0], -vector[2]])


def flu_in_enu(w: Any, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any, Any]:
    """The attitude of a forward-left-up body in ENU, from that of a forward-right-down body in NED."""
    half = math.sqrt(0.5)
    return half * (w + z), half * (x + y), half * (x - y), half * (w - z)


def to_parent(
    frame_positions_m: ArrayLike, frame_attitudes: ArrayLike, positions_m: ArrayLike, attitudes: ArrayLike
) -> tuple[Floats, Floats]:
    """Poses in a frame, as poses in its parent, given the frame's own pose there.

    Each argument is of one pose or of K. Attitudes are quaternions with w first, and a missing one is level.
    """
    frame_rotation = as_rotation(frame_attitudes)
    in_parent_m = frame_rotation.apply(np.array(positions_m, float)) + np.asarray(frame_positions_m)
    return in_parent_m, as_attitudes(frame_rotation * as_rotation(attitudes))


def ned_to_enu(positions_m: ArrayLike, attitudes: ArrayLike) -> tuple[Floats, Floats]:
    """Poses of forward-right-down bodies in north-east-down, as forward-left-up bodies in east-north-up."""
    north, east, down = np.asarray(positions_m, float).T
    enu_attitudes = flu_in_enu(*usable_attitudes(attitudes).T)
    return np.stack([east, north, -down], axis=-1), np.stack(enu_attitudes, axis=-1)


def chain_to_root(parents: Mapping[str, str], frame: str, root: str | None = None) -> list[str]:
    """A frame and those above it, each of which has a parent. It ends below `root`, or where the parents loop."""
    chain = []
    while frame in parents and frame != root and frame not in chain:
        chain.append(frame)
        frame = parents[frame]
    return chain


def unprojected(positions_m: Floats, anchors: Floats) -> Floats:
    """Latitudes, longitudes and altitudes (K, 3), by undoing PX4's azimuthal equidistant projection.

    Each east-north-up position is about its row of `anchors`. With ``c`` the arc from the anchor at latitude
    ``a``, and ``b`` its bearing: ``sin(latitude) = cos(c) sin(a) + sin(c) cos(b) cos(a)``.
    """
    east_rad, north_rad = positions_m[:, :2].T / _SPHERE_M
    anchor_rad, arc_rad = np.radians(anchors[:, 0]), np.hypot(east_rad, north_rad)
    sine_over_arc = np.sinc(arc_rad / np.pi)
    east, north = east_rad * sine_over_arc, north_rad * sine_over_arc  # sin(c) sin(b) and sin(c) cos(b).
    latitude_sine = np.cos(arc_rad) * np.sin(anchor_rad) + north * np.cos(anchor_rad)
    latitudes_deg = np.degrees(np.arcsin(np.clip(latitude_sine, -1, 1)))
    eastward_rad = np.arctan2(east, np.cos(anchor_rad) * np.cos(arc_rad) - north * np.sin(anchor_rad))
    return np.column_stack([latitudes_deg, anchors[:, 1] + np.degrees(eastward_rad), anchors[:, 2] + positions_m[:, 2]])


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
        north, east, up = self._axes @ place._axes[2]
        arc_sine = math.hypot(north, east)
        scale = _SPHERE_M * (math.atan2(arc_sine, up) / arc_sine if arc_sine else 1.0)
        return np.array([scale * north, scale * east, self.altitude_m - place.altitude_m])

    def at_ned(self, ned_m: Floats) -> "Place":
        """The inverse of `ned_of`."""
        anchor = np.array([[self.latitude_deg, self.longitude_deg, self.altitude_m]])
        places = unprojected(swap(ned_m)[None].astype(float), anchor)
        latitude, longitude, altitude = places[0].tolist()
        return Place(latitude, (longitude + 180) % 360 - 180, altitude)

    def enu_of(self, place: "Place") -> Floats:
        """Where `place` is in the frame of a swarm that has this origin."""
        return swap(self.ned_of(place)) * self._true_scale

    def at_enu(self, enu_m: Floats) -> "Place":
        """The inverse of `enu_of`."""
        return self.at_ned(swap(enu_m / self._true_scale))

    @cached_property
    def _axes(self) -> Floats:
        """North, east and up here, as rows, in a frame fixed to the Earth."""
        latitude, longitude = math.radians(self.latitude_deg), math.radians(self.longitude_deg)
        sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
        sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
        north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
        east = [-sin_lon, cos_lon, 0]
        up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
        return np.array([north, east, up])

    @cached_property
    def _true_scale(self) -> Floats:
        """The ellipsoid's radii of curvature toward the east and the north, over the sphere's."""
        denominator = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(self.latitude_deg)) ** 2
        east = _EQUATOR_M / math.sqrt(denominator)
        north = east * (1 - _ECCENTRICITY_SQUARED) / denominator
        return np.array([(east + self.altitude_m) / _SPHERE_M, (north + self.altitude_m) / _SPHERE_M, 1])
