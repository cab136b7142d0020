"""`SwarmState` and `Waypoints` as the bytes that go over DDS, straight to and from arrays.

As objects, `SwarmState` has five for each drone, and a thousand drones at 25 Hz would take most of a core.

The bytes are CDR. After a prefix of four, each number starts at a multiple of its own size. A string is its
length, its characters and a zero. `SwarmState` is a stamp, the frame's name, the number of drones, and for each:

    id | seconds, nanoseconds | x, y, z | qx, qy, qz, qw | position_sigma_m | valid, available
"""

import functools
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarm_beam.array_types import Floats, Indices
from swarm_beam.errors import InputError
from swarm_beam.swarm.fleet import Pose, Poses
from swarm_beam.swarm.flight import Flight

_LITTLE_ENDIAN_PREFIX = b"\0\1\0\0"
_PREFIX_BYTES = len(_LITTLE_ENDIAN_PREFIX)
_STAMP_BYTES = 8
_NUMBERS = 8  # Of a drone: its position, its quaternion and its standard deviation.
_NUMBER_BYTES = 8 * _NUMBERS
_FLAG_BYTES = 2
_POSITION, _ATTITUDE, _SIGMA = [0, 1, 2], [6, 3, 4, 5], 7  # Among those numbers. An attitude has w first.


class _Layout(NamedTuple):
    """The names in a message, and the byte after the prefix at which each drone's stamp starts."""

    frame_id: str
    ids: tuple[str, ...]
    stamps_at: Indices

    @property
    def stamp_words(self) -> Indices:
        """The indices (N, 2) of each drone's stamp, among words of four bytes."""
        return self.stamps_at[:, None] // 4 + np.arange(2)

    @property
    def number_words(self) -> Indices:
        """The indices (N, 8) of each drone's numbers, among words of eight bytes."""
        return (self.stamps_at[:, None] + _STAMP_BYTES + 7) // 8 + np.arange(_NUMBERS)

    @property
    def flag_bytes(self) -> Indices:
        """The indices (N, 2) of each drone's flags."""
        return 8 * self.number_words[:, :1] + _NUMBER_BYTES + np.arange(_FLAG_BYTES)


class _Body(bytearray):
    """The bytes after the prefix, as they are written."""

    def add_count(self, count: int) -> None:
        self._add(struct.pack("<I", count), alignment=4)

    def add_string(self, text: str) -> None:
        characters = text.encode() + b"\0"
        self.add_count(len(characters))
        self.extend(characters)

    def add_stamp(self, time_s: float) -> None:
        self._add(_stamps(time_s).astype("<i4").tobytes(), alignment=4)

    def add_numbers(self, numbers: ArrayLike) -> None:
        if np.size(numbers):  # An empty list has no padding.
            self._add(np.asarray(numbers, "<f8").tobytes(), alignment=8)

    def _add(self, data: bytes, alignment: int) -> None:
        self.extend(bytes(-len(self) % alignment))
        self.extend(data)


def decode_swarm_state(data: bytes) -> Poses:
    """The poses of a serialized `SwarmState`. Raises `InputError` if it is malformed."""
    order, body = "<" if data[1:2] == b"\1" else ">", data[_PREFIX_BYTES:]
    try:
        layout = _find_layout(body, order)
        stamp_words, numbers = _words(body, f"{order}i4"), _words(body, f"{order}f8")[layout.number_words]
        times_s = _seconds(stamp_words[layout.stamp_words])
        valid, available = _words(body, "u1")[layout.flag_bytes].T != 0
    except (struct.error, IndexError, UnicodeDecodeError) as error:
        raise InputError("a swarm_state message is malformed") from error
    return Poses(
        ids=layout.ids,
        times_s=np.where(times_s == 0, _seconds(stamp_words[:2]), times_s),
        positions_m=numbers[:, _POSITION].astype(float),
        attitudes=numbers[:, _ATTITUDE].astype(float),
        sigmas_m=numbers[:, _SIGMA].astype(float),
        valid=valid,
        available=available,
        frame_id=layout.frame_id,
    )


def encode_swarm_state(poses: Sequence[Pose], time_s: float, frame_id: str) -> bytes:
    """A serialized `SwarmState`."""
    poses = Poses.of(poses)
    blank, layout = _blank_message(poses.ids, frame_id)
    body = bytearray(blank)
    numbers = np.empty((len(poses), _NUMBERS))
    numbers[:, _POSITION], numbers[:, _ATTITUDE], numbers[:, _SIGMA] = (
        poses.positions_m,
        poses.attitudes,
        poses.sigmas_m,
    )
    stamp_words = _words(body, "<i4")
    stamp_words[:2] = _stamps(time_s)
    stamp_words[layout.stamp_words] = _stamps(poses.times_s)
    _words(body, "<f8")[layout.number_words] = numbers
    _words(body, "u1")[layout.flag_bytes] = np.column_stack([poses.valid, poses.available])
    return _LITTLE_ENDIAN_PREFIX + body


def encode_waypoints(flight: Flight, frame_id: str) -> bytes:
    """A serialized `Waypoints` message."""
    body = _Body()
    body.add_stamp(flight.sent_s)
    body.add_string(frame_id)
    body.add_stamp(flight.depart_s)
    body.add_stamp(flight.arrive_s)
    body.add_numbers(flight.ramp_s)
    body.add_count(len(flight.ids))
    for name in flight.ids:
        body.add_string(name)
    for positions_m in (flight.start_m, flight.end_m):
        body.add_count(len(positions_m))
        body.add_numbers(positions_m)
    return _LITTLE_ENDIAN_PREFIX + body


def _find_layout(body: bytes, order: str) -> _Layout:
    """Walk the strings, whose lengths set where all else lies. ``x + -x % n`` rounds x up to a multiple of n."""
    read_count = struct.Struct(f"{order}I").unpack_from

    def read_string(start: int) -> tuple[str, int]:
        end = start + 4 + read_count(body, start)[0]
        return body[start + 4 : end - 1].decode(), end + -end % 4

    frame_id, offset = read_string(_STAMP_BYTES)
    (count,) = read_count(body, offset)
    offset += 4
    ids, stamps_at = [], []
    for _ in range(count):
        name, offset = read_string(offset)
        ids.append(name)
        stamps_at.append(offset)
        offset += _STAMP_BYTES + -offset % 8 + _NUMBER_BYTES + 4  # The flags are padded for the next string.
    return _Layout(frame_id, tuple(ids), np.array(stamps_at, np.intp))


@functools.lru_cache(maxsize=4)
def _blank_message(ids: tuple[str, ...], frame_id: str) -> tuple[bytes, _Layout]:
    """A message's body with its strings in place, and zeros for all else."""
    body = _Body()
    body.add_stamp(0.0)
    body.add_string(frame_id)
    body.add_count(len(ids))
    for name in ids:
        body.add_string(name)
        body.add_stamp(0.0)
        body.add_numbers(np.zeros(_NUMBERS))
        body.extend(bytes(_FLAG_BYTES))
    blank = bytes(body)
    return blank, _find_layout(blank, "<")


def _words(body: bytes | bytearray, kind: str) -> NDArray[np.generic]:
    """A view of the bytes as whole numbers of one kind."""
    return np.frombuffer(body, kind, len(body) // np.dtype(kind).itemsize)


def _seconds(stamps: ArrayLike) -> Floats:
    whole, nanoseconds = np.transpose(stamps)
    return whole + nanoseconds / 1e9


def _stamps(times_s: ArrayLike) -> Floats:
    whole = np.floor(times_s)
    carry, nanoseconds = np.divmod(np.round((times_s - whole) * 1e9), 1e9)
    return np.stack([whole + carry, nanoseconds], axis=-1)
