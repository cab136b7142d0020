"""The room that a take-off or a landing needs: a column of air for each vehicle."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.airspace.columns import parted_m
from swarm_beam.array_types import Floats
from swarm_beam.geometry.vectors import lengths
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.following.guard import Guard, positions_of

LANDING_SHARE = 0.5
"""The share of the margins that a landing needs. Where there is no more room, it beats a flat battery."""

_SHORTEST_FLIGHT_M = 0.02
_OUTWARD_ROOMS = 2  # How far a drone flies from a lost one, in the distance that a pair needs.


class Crowding(NamedTuple):
    """A drone's worst neighbour, their distance over the ground, and the distance that they need."""

    neighbour: str
    distance_m: float
    needed_m: float


def too_near(crowding: Crowding) -> str:
    """The words for an entry of `ColumnGuard.crowding`."""
    other, apart_m, needed_m = crowding
    return f"is {apart_m:.1f} m over the ground from drone {other!r}, and needs {needed_m:.1f} m"


class ColumnGuard(Guard):
    """A guard for vehicles that also go straight up and down."""

    def crowding(self, poses: Mapping[str, Pose], margin_share: float = 1.0) -> dict[str, Crowding]:
        """The drones that have no column of air to themselves, with this share of the margins."""
        ids = list(poses)
        ground_m = positions_of(poses, ids)[:, :2]
        distances_m = np.linalg.norm(ground_m[:, None] - ground_m, axis=2)
        needed_m = self._needed_m(poses, ids, margin_share)
        crowded = {}
        for row, name in enumerate(ids):
            worst = int((needed_m[row] - distances_m[row]).argmax())
            if distances_m[row, worst] < needed_m[row, worst]:
                crowded[name] = Crowding(ids[worst], float(distances_m[row, worst]), float(needed_m[row, worst]))
        return crowded

    def neighbours(self, name: str, poses: Mapping[str, Pose], margin_share: float) -> list[str]:
        """The bodies that are in a drone's column, at any height, with this share of the margins."""
        ids = list(poses)
        row, ground_m = ids.index(name), positions_of(poses, ids)[:, :2]
        is_near = np.linalg.norm(ground_m - ground_m[row], axis=1) < self._needed_m(poses, ids, margin_share)[row]
        return list(itertools.compress(ids, is_near))

    def spread(
        self, ids: tuple[str, ...], poses: Mapping[str, Pose], now_s: float, margin_share: float = 1.0
    ) -> Flight | None:
        """One interval's safe flight of the drones `ids` toward a column each. None if they have that, or are stuck."""
        if not self.crowding(poses, margin_share).keys() & ids:
            return None
        pace, start_m = Pace(self.settings), positions_of(poses, ids)
        margins_m = {name: margin_share * self.settings.margin_m(pose.sigma_m) for name, pose in poses.items()}
        with_room = replace(
            self._traffic(ids, start_m, pace.reach_m(ids), poses),
            margins_m=np.array([margins_m[name] for name in ids]),
            obstacle_margins_m=np.array([margins_m[name] for name in poses if name not in ids]),
            fence=self.fence,
        )
        end_m = self._safe_ends(ids, poses, parted_m(with_room), pace.reach_m(ids))
        return None if end_m is None else pace.flight(now_s, ids, start_m, end_m)

    def climb_above(
        self, others: Collection[str], ids: tuple[str, ...], poses: Mapping[str, Pose], now_s: float, outward: bool
    ) -> Flight | None:
        """A safe climb of the drones `ids` together, until all are above some others or on the fence's ceiling.

        With `outward`, each also flies straight away from the nearest of those.
        """
        settings = self.settings
        ids = tuple(itertools.compress(ids, settings.speeds(ids)))
        if not others or not ids:
            return None
        room_m = max(settings.min_separation_m, settings.min_vertical_separation_m) + 2 * settings.margin_m()
        start_m, others_m = positions_of(poses, ids), positions_of(poses, others)
        rise_m = max(others_m[:, 2].max() + room_m - start_m[:, 2].min(), 0)
        moves_m = np.tile([0.0, 0.0, rise_m], (len(ids), 1))
        if outward and rise_m:
            gaps_m = (start_m - others_m[cdist(start_m[:, :2], others_m[:, :2]).argmin(axis=1)]) * (1, 1, 0)
            moves_m += _OUTWARD_ROOMS * room_m * gaps_m / np.maximum(lengths(gaps_m), _SHORTEST_FLIGHT_M)[:, None]
        if (end_m := self._safe_ends(ids, poses, start_m + moves_m, lengths(moves_m))) is None:
            return None
        speeds_mps = settings.speeds(ids)
        ramp_s = float(speeds_mps.max()) / Pace(settings).accel_mps2
        cruising_s = max(float((lengths(end_m - start_m) / speeds_mps).max()), ramp_s)
        times = {"depart_s": now_s, "arrive_s": now_s + cruising_s + ramp_s, "ramp_s": ramp_s}
        return Flight(ids=ids, start_m=start_m, end_m=end_m, **times)

    def _safe_ends(
        self, ids: tuple[str, ...], poses: Mapping[str, Pose], goals_m: Floats, reach_m: Floats
    ) -> Floats | None:
        """Waypoints (N, 3) near the goals, for a flight in step. None if that is not worth flying."""
        start_m = positions_of(poses, ids)
        traffic = replace(
            self._traffic(ids, start_m, reach_m, poses),
            margins_m=self.settings.margin_m(),
            fence=self.fence,
            gradual_entry=True,  # Those that are below the fence need not climb before they land.
        )
        end_m = Airspace(traffic).repair(goals_m)
        return end_m if lengths(end_m - start_m).max() >= _SHORTEST_FLIGHT_M else None

    def _needed_m(self, poses: Mapping[str, Pose], ids: list[str], margin_share: float) -> Floats:
        """The distance that each pair needs, (N, N), and zero from a drone to itself."""
        margins_m = margin_share * np.array([self.settings.margin_m(poses[name].sigma_m) for name in ids])
        return (self.settings.min_separation_m + margins_m[:, None] + margins_m) * (1 - np.eye(len(ids)))
