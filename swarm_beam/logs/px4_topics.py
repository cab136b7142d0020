"""PX4's estimates, from a ULog or from `px4_msgs`, turned from north-east-down to east-north-up.

Field names, meanings and byte offsets are those of the px4_msgs releases 1.13 to 1.17.
"""

import math
import struct
from collections.abc import Callable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.geometry.frames import flu_in_enu
from swarm_beam.geometry.geodesy import is_geodetic
from swarm_beam.io.messages.poses import sigma_m
from swarm_beam.logs.sources import Source, Space
from swarm_beam.swarm.fleet import Pose

LOCAL_POSITION, ODOMETRY = "VehicleLocalPosition", "VehicleOdometry"
_RESET_COUNTERS = ("xy_reset_counter", "z_reset_counter", "reset_counter")
FRAME_FIELDS = ("xy_global", "z_global", "ref_lat", "ref_lon", "ref_alt", *_RESET_COUNTERS)
"""The fields that `frame_state` reads."""
_NO_ANCHOR = (math.nan,) * 3
# By the size of a local position: where xy_global, ref_lat and eph start. Up to heading, all versions agree.
_OFFSETS = {180: (110, 120, 148), 184: (110, 120, 148), 200: (124, 136, 164), 216: (124, 136, 176)}
_ODOMETRY_BYTES = 116  # Before release 1.14 it was much longer.


def messages(columns: Mapping[str, Any]) -> Iterator[Any]:
    """The rows of a ULog's topic, or of its CSV export, as messages."""
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield SimpleNamespace(**dict(zip(columns, row, strict=True)))


def read_local_position(message: Any) -> list[Pose]:
    """A `VehicleLocalPosition`, whose attitude is only a heading."""
    half_heading = getattr(message, "heading", 0.0) / 2
    attitude: tuple[float, ...] = (math.nan,) * 4
    if math.isfinite(half_heading):
        attitude = flu_in_enu(math.cos(half_heading), 0.0, 0.0, math.sin(half_heading))
    horizontal_m, vertical_m = getattr(message, "eph", 0.0), getattr(message, "epv", 0.0)
    sigma = sigma_m((horizontal_m * horizontal_m, vertical_m * vertical_m))  # eph is of both horizontal axes.
    position_m = (message.y, message.x, -message.z)
    return [Pose("", message.timestamp / 1e6, position_m, attitude, sigma, bool(message.xy_valid and message.z_valid))]


def read_odometry(message: Any) -> list[Pose]:
    """A `VehicleOdometry`. One in a frame whose north is unknown is invalid."""
    if hasattr(message, "position"):
        north, east, down = map(float, message.position)
        is_ned = message.pose_frame == 1
    else:  # Before release 1.14.
        north, east, down = message.x, message.y, message.z
        is_ned = message.local_frame == 0
    attitude = flu_in_enu(*map(float, message.q))
    sigma = sigma_m(map(float, getattr(message, "position_variance", ())))
    return [Pose("", message.timestamp / 1e6, (east, north, -down), attitude, sigma, is_ned)]


def frame_state(message: Any) -> tuple[float, ...]:
    """The geodetic point that an estimate is measured from (NaN if it has none), and its count of resets."""
    is_global = getattr(message, "xy_global", False) and getattr(message, "z_global", True)
    anchor = tuple(getattr(message, name, math.nan) for name in ("ref_lat", "ref_lon", "ref_alt"))
    resets = sum(getattr(message, counter, 0) for counter in _RESET_COUNTERS)
    return *(anchor if is_global else _NO_ANCHOR), resets


def place(source: Source, frame_states: Floats) -> None:
    """Give a source the `frame_state` of each sample, (K, 4). A sample with no anchor takes the next one's."""
    anchors, source.reset_counts = frame_states[:, :3], frame_states[:, 3]
    anchored = np.flatnonzero(is_geodetic(anchors))
    source.space = Space.EARTH if len(anchored) else Space.OWN
    if len(anchored):
        following = anchored.searchsorted(np.arange(len(anchors))).clip(max=len(anchored) - 1)
        source.anchors = anchors[anchored[following]]


def _unpack(data: bytes, offset: int, layout: str, names: str) -> dict[str, Any]:
    values = struct.unpack_from(("<" if data[1] else ">") + layout, data, 4 + offset)
    return dict(zip(names.split(), values, strict=True))


def _bare_local_position(data: bytes) -> Any:
    fields = _unpack(data, 0, "Q8x??2x3f", "timestamp xy_valid z_valid x y z")
    fields |= _unpack(data, 40, "B7xB51xf", "xy_reset_counter z_reset_counter heading")
    if offsets := _OFFSETS.get(len(data) - 4):
        fields |= _unpack(data, offsets[0], "??", "xy_global z_global")
        fields |= _unpack(data, offsets[1], "ddf", "ref_lat ref_lon ref_alt")
        fields |= _unpack(data, offsets[2], "ff", "eph epv")
    return SimpleNamespace(**fields)


def _bare_odometry(data: bytes) -> Any:
    fields = _unpack(data, 0, "Q8xB3x3f", "timestamp local_frame x y z")
    fields["q"] = _unpack(data, 32, "4f", "w x y z").values()
    if len(data) - 4 <= _ODOMETRY_BYTES:
        fields |= {"position": [fields[axis] for axis in "xyz"], "pose_frame": fields["local_frame"]}
        fields["position_variance"] = _unpack(data, 76, "3f", "x y z").values()
    return SimpleNamespace(**fields)


BARE_DECODERS: Mapping[str, Callable[[bytes], Any]] = {LOCAL_POSITION: _bare_local_position, ODOMETRY: _bare_odometry}
"""For bags that hold no definitions: they read only the fields whose places are known."""
