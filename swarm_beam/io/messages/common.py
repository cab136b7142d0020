"""The parts that many messages have: stamps, headers, points and complex numbers."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from swarm_beam.array_types import Complexes, Floats
from swarm_beam.errors import InputError


def seconds(stamp: Any) -> float:
    """A `builtin_interfaces/Time` in seconds."""
    return stamp.sec + stamp.nanosec / 1e9


def read_point(point: Any) -> tuple[float, float, float]:
    """A `geometry_msgs/Point`."""
    return point.x, point.y, point.z


def read_points(points: Iterable[Any]) -> Floats:
    """A list of `geometry_msgs/Point`, as (N, 3)."""
    return np.reshape([(point.x, point.y, point.z) for point in points], (-1, 3))


def read_complex(name: str, real: Any, imag: Any) -> Complexes:
    """Complex numbers from the lists of their parts."""
    if len(real) != len(imag):
        raise InputError(f"{name} have {len(real)} real parts and {len(imag)} imaginary ones")
    values = np.empty(len(real), complex)
    values.real, values.imag = real, imag
    return values


def optional(value: float | None) -> Floats:
    """A number or None, for a field that is ``float64[<=1]``."""
    return np.array([] if value is None else [value], float)


def require_frame(header: Any, frame_id: str, what: str) -> None:
    """Refuse a message that names another frame. One that names none is taken to be in `frame_id`."""
    if header.frame_id.lstrip("/") not in ("", frame_id):
        raise InputError(f"{what} in the frame {header.frame_id[:40]!r}, not {frame_id!r}")


class CommonWriter:
    """Makes messages through ``make("package/Type", **fields)``.

    `make` is given every field. Lists of numbers come as NumPy arrays of the field's type.
    """

    def __init__(self, make: Callable[..., Any], frame_id: str) -> None:
        self._make = make
        self._frame_id = frame_id

    def stamp(self, time_s: float) -> Any:
        """A `builtin_interfaces/Time`."""
        whole = math.floor(time_s)
        carry, nanosec = divmod(round((time_s - whole) * 1e9), 10**9)
        return self._make("builtin_interfaces/Time", sec=whole + carry, nanosec=nanosec)

    def header(self, time_s: float) -> Any:
        """A `std_msgs/Header` in the run's frame."""
        return self._make("std_msgs/Header", stamp=self.stamp(time_s), frame_id=self._frame_id)

    def point(self, position_m: Iterable[float]) -> Any:
        """A `geometry_msgs/Point`."""
        x, y, z = map(float, position_m)
        return self._make("geometry_msgs/Point", x=x, y=y, z=z)

    def points(self, positions_m: Floats) -> list[Any]:
        """A `geometry_msgs/Point` for each row of (N, 3)."""
        return [self._make("geometry_msgs/Point", x=x, y=y, z=z) for x, y, z in positions_m.tolist()]

    def point_stamped(self, position_m: Iterable[float], time_s: float) -> Any:
        """A `geometry_msgs/PointStamped`."""
        return self._make("geometry_msgs/PointStamped", header=self.header(time_s), point=self.point(position_m))

    def pose(self, position_m: Iterable[float], attitude: Iterable[float]) -> Any:
        """A `geometry_msgs/Pose`. The attitude is a quaternion with w first."""
        w, x, y, z = map(float, attitude)
        orientation = self._make("geometry_msgs/Quaternion", w=w, x=x, y=y, z=z)
        return self._make("geometry_msgs/Pose", position=self.point(position_m), orientation=orientation)
