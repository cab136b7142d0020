"""Poses, one at a time and as arrays."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, overload

import numpy as np

from swarm_beam.array_types import Bools, Floats, Indices

LEVEL = (1.0, 0.0, 0.0, 0.0)


class Pose(NamedTuple):
    """One measurement of one drone.

    Attributes
    ----------
    attitude
        The body-to-world quaternion, w first. All zeros, or not a number, counts as level.
    sigma_m
        The position's standard deviation on each axis; 0 if unknown.
    valid
        Whether the estimate can be trusted.
    available
        Whether the drone follows waypoints. One that does not is only an obstacle.
    frame_id
        Empty counts as the planner's frame.
    """

    id: str
    time_s: float
    position_m: tuple[float, ...]
    attitude: tuple[float, ...] = LEVEL
    sigma_m: float = 0.0
    valid: bool = True
    available: bool = True
    frame_id: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Poses(Sequence[Pose]):
    """Poses in one frame, with an array for each field of `Pose` and a row for each drone."""

    ids: tuple[str, ...]
    times_s: Floats
    positions_m: Floats
    attitudes: Floats
    sigmas_m: Floats
    valid: Bools
    available: Bools
    frame_id: str = ""

    @classmethod
    def of(cls, poses: Sequence[Pose]) -> "Poses":
        """The same poses as arrays. They must share a frame."""
        if isinstance(poses, Poses):
            return poses
        return cls(
            ids=tuple(pose.id for pose in poses),
            times_s=np.array([pose.time_s for pose in poses], float),
            positions_m=np.array([pose.position_m for pose in poses], float).reshape(-1, 3),
            attitudes=np.array([pose.attitude for pose in poses], float).reshape(-1, 4),
            sigmas_m=np.array([pose.sigma_m for pose in poses], float),
            valid=np.array([pose.valid for pose in poses], bool),
            available=np.array([pose.available for pose in poses], bool),
            frame_id=poses[0].frame_id if poses else "",
        )

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields that are arrays, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def take(self, chosen: Indices | Bools) -> "Poses":
        """Some of the rows. With a mask that leaves none out, these are the same arrays and not copies."""
        if chosen.dtype == bool and chosen.all():
            return self
        return replace(self, ids=self.ids_of(chosen), **{name: rows[chosen] for name, rows in self.arrays.items()})

    def ids_of(self, chosen: Indices | Bools) -> tuple[str, ...]:
        """The ids of some of the rows."""
        if chosen.dtype != bool:
            return tuple(self.ids[row] for row in chosen.tolist())
        return tuple(itertools.compress(self.ids, chosen.tolist()))

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Pose]:
        positions, attitudes = map(tuple, self.positions_m.tolist()), map(tuple, self.attitudes.tolist())
        flags = self.valid.tolist(), self.available.tolist()
        for fields in zip(
            self.ids, self.times_s.tolist(), positions, attitudes, self.sigmas_m.tolist(), *flags, strict=True
        ):
            yield Pose._make((*fields, self.frame_id))

    @overload
    def __getitem__(self, index: int) -> Pose: ...

    @overload
    def __getitem__(self, index: slice) -> "Poses": ...

    def __getitem__(self, index: int | slice) -> "Pose | Poses":
        chosen = self.take(np.atleast_1d(np.arange(len(self))[index]))
        return chosen if isinstance(index, slice) else next(iter(chosen))


def id_order(name: str) -> tuple[int, str]:
    """A key that sorts "2" before "10"."""
    return len(name), name


def nonzero_stamp(time_s: float) -> float:
    """A time as a stamp. Zero is nudged, since it would read as no stamp."""
    return time_s or 1e-9


def rows_in(known_ids: Sequence[str], ids: Sequence[str]) -> Indices:
    """The index in `known_ids` of each of `ids`, and -1 for one that is not there."""
    rows = {name: row for row, name in enumerate(known_ids)}
    return np.array([rows.get(name, -1) for name in ids], int)


def rows_from(known_ids: Sequence[str], known: Floats, ids: Sequence[str], otherwise: Floats) -> Floats:
    """For each of `ids`, its row of `known` if it is one of `known_ids`, or else its row of `otherwise`."""
    if known_ids == ids:
        return known
    rows, values = rows_in(known_ids, ids), np.array(otherwise)
    values[rows >= 0] = known[rows[rows >= 0]]
    return values
