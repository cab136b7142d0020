"""The room that a take-off or a landing needs: a column of air for each vehicle."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.array_types import Floats, Indices
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.following.guard import Guard, positions_of

_SPREAD_ROUNDS, _SPREAD_GAIN, _SPREAD_HEADROOM = 100, 0.3, 1.1
_STACK_NUDGE_M = 1e-3


class Crowding(NamedTuple):
    """A drone's worst neighbour, their distance over the ground, and the distance that they need."""

    neighbour: str
    distance_m: float
    needed_m: float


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

    def spread(self, ids: tuple[str, ...], poses: Mapping[str, Pose], now_s: float) -> Flight:
        """One interval's safe flight of the drones `ids`, toward places where none is above another."""
        everyone = [*ids, *(name for name in poses if name not in ids)]
        pace, positions_m = Pace(self.settings), positions_of(poses, everyone)
        reach_m, needed_m = pace.reach_m(ids), _SPREAD_HEADROOM * self._needed_m(poses, everyone, 1.0)
        goals_m = self._pushed_apart(positions_m[:, :2], needed_m, np.flatnonzero(reach_m))

        start_m = positions_m[: len(ids)]
        traffic = replace(
            self._traffic(ids, start_m, reach_m, poses),
            margins_m=self.settings.margin_m(),
            fence=self.fence,
            gradual_entry=True,  # Those that are below the fence need not climb before they land.
        )
        end_m = Airspace(traffic).repair(np.column_stack([goals_m[: len(ids)], start_m[:, 2]]))
        return pace.flight(now_s, ids, start_m, end_m)

    def _pushed_apart(self, ground_m: Floats, needed_m: Floats, movable: Indices) -> Floats:
        """Places (N, 2) inside the fence, after each has pushed the `movable` ones that are too near it."""
        angles = np.arange(len(ground_m))
        goals_m = ground_m + _STACK_NUDGE_M * np.column_stack([np.cos(angles), np.sin(angles)])
        for _ in range(_SPREAD_ROUNDS):
            gaps_m = goals_m[:, None] - goals_m
            distances_m = np.linalg.norm(gaps_m, axis=2) + 1e-9
            shortfalls = np.maximum(needed_m - distances_m, 0) / distances_m
            pushed_m = goals_m + _SPREAD_GAIN * (shortfalls[..., None] * gaps_m).sum(axis=1)
            goals_m[movable] = pushed_m[movable].clip(self.fence.min_m[:2], self.fence.max_m[:2])
        return goals_m

    def _needed_m(self, poses: Mapping[str, Pose], ids: list[str], margin_share: float) -> Floats:
        """The distance that each pair needs, (N, N), and zero from a drone to itself."""
        margins_m = margin_share * np.array([self.settings.margin_m(poses[name].sigma_m) for name in ids])
        return (self.settings.min_separation_m + margins_m[:, None] + margins_m) * (1 - np.eye(len(ids)))
