"""Legs: flights of many intervals, in which each drone keeps to a lane of its own.

Shortly before a leg would slow down, the next one takes over at the same places and speed, so the swarm does not
stop. A `Flight` describes that as a trapezoid whose speeding up lies in the past. Each leg may also change the
formation a little. A drone that misses the message flies the old leg to its end, so the two are checked together.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.airspace.traffic import Traffic
from swarm_beam.array_types import Bools, Floats
from swarm_beam.geometry.vectors import lengths
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.tracking.paths import Obstacles, paths_between

_LENGTH_SHARES = (1.0, 0.5, 0.25)  # Of the longest leg, tried in turn.
_REFORMING_SHARES = (1.0, 0.5, 0.25, 0.0)  # Of the most change of formation, likewise.
_LEAST_HEADWAY = 0.9  # Of the rest of a leg. One that brings the goal less near is ended.


@dataclass(frozen=True, eq=False)
class Legs:
    """Makes the leg of the interval that begins at `time_s`.

    Attributes
    ----------
    traffic
        The drones that may be in it, where they are due now.
    under_way
        The leg that they are flying, if any, ready to be sent again.
    may_extend
        Whether all are on time, so that the next leg can take over.
    """

    pace: Pace
    time_s: float
    traffic: Traffic
    obstacles: Obstacles
    under_way: Flight | None = None
    may_extend: bool = False

    def toward(self, goals_m: Floats, is_moving: Bools) -> Flight | None:
        """A safe leg of some of the drones toward their goals (N, 3), or None if there is none worth flying."""
        pace, old, here_m = self.pace, self.under_way, self.traffic.positions_m
        goals_m = np.where(is_moving[:, None], goals_m, here_m)
        distance_m, step_m = _centre_distance_m(here_m, goals_m, is_moving), float(np.max(self.traffic.reach_m))
        if old is None:
            return next(self._safe_legs(goals_m, is_moving, 2 * step_m), None)
        left_m = _centre_distance_m(here_m, old.end_m, is_moving)
        gain_m = distance_m - _centre_distance_m(old.end_m, goals_m, is_moving)
        if not left_m or gain_m < _LEAST_HEADWAY * left_m - step_m:
            return None
        next_chance_s = pace.settings.interval_s + pace.lead_s
        is_last_chance = 0 <= old.arrive_s - old.ramp_s - self.time_s < next_chance_s
        has_older_ended = old.elapsed_s >= 2 * old.ramp_s + next_chance_s
        if self.may_extend and is_last_chance and has_older_ended:
            return next(self._safe_legs(goals_m, is_moving, left_m + 0.1 * step_m), old)
        return old

    def _safe_legs(self, goals_m: Floats, is_moving: Bools, shortest_m: float) -> Iterator[Flight]:
        """Those that pass the checks, the longest first, and of one length the one that re-forms most."""
        pace, here_m = self.pace, self.traffic.positions_m
        speed_mps = pace.cruise_mps(tuple(np.array(self.traffic.ids)[is_moving]))
        shift_m = is_moving[:, None] * (goals_m - here_m)[is_moving].mean(axis=0)
        distance_m, changes_m = float(lengths(shift_m).max()), goals_m - here_m - shift_m
        for length_share in _LENGTH_SHARES:
            length_m = length_share * min(distance_m, speed_mps * pace.leg_s(speed_mps))
            if length_m <= shortest_m:
                return
            most_share = min(
                pace.reforming_mps(speed_mps) * length_m / speed_mps / (lengths(changes_m).max() + 1e-9), 1
            )
            for share in _REFORMING_SHARES:
                moves_m = shift_m * (length_m / distance_m) + share * most_share * changes_m
                leg = self._leg(moves_m, length_m, speed_mps)
                if self._is_safe(leg, speed_mps):
                    yield leg

    def _leg(self, moves_m: Floats, length_m: float, speed_mps: float) -> Flight:
        """The flight that makes these moves from here, with its centre at this speed over this length."""
        pace, ids, here_m = self.pace, self.traffic.ids, self.traffic.positions_m
        cruising_s, ramp_s = length_m / speed_mps, speed_mps / pace.accel_mps2
        if self.under_way is None:
            if cruising_s < ramp_s:  # It never reaches that speed.
                cruising_s = ramp_s = math.sqrt(length_m / pace.accel_mps2)
            start_m, depart_s = here_m, self.time_s + pace.lead_s
            arrive_s = depart_s + cruising_s + ramp_s
        else:
            start_m = here_m - moves_m * (ramp_s / 2 / cruising_s)
            depart_s, arrive_s = self.time_s - ramp_s, self.time_s + max(cruising_s, ramp_s / 2) + ramp_s / 2
        times = {"depart_s": depart_s, "arrive_s": arrive_s, "elapsed_s": self.time_s - depart_s}
        return Flight(ids=ids, start_m=start_m, end_m=here_m + moves_m, ramp_s=ramp_s, **times)

    def _is_safe(self, leg: Flight, speed_mps: float) -> bool:
        old, obstacles = self.under_way, self.obstacles
        traffic = replace(self.traffic, reach_m=lengths(leg.end_m - leg.start_m))
        if old is None:
            return not Airspace(obstacles.among(traffic)).violation(leg.end_m)
        jolts_mps = lengths(leg.at(self.time_s)[1] - old.at(self.time_s)[1])
        if jolts_mps.max() > 1.01 * self.pace.reforming_mps(speed_mps):
            return False
        if traffic.any_pace:  # A drone starts on its own old path, which therefore does not bar it.
            obstacles = obstacles.joined(
                old.ids, paths_between(traffic.positions_m, old.end_m), np.asarray(traffic.margins_m)
            )
        # One that lags may be on the part that lies in the past.
        alone = Obstacles().among(replace(traffic, fence=None))
        return not (
            Airspace(obstacles.among(traffic)).violation(leg.end_m)
            or Airspace(alone).violation(leg.start_m)
            or Airspace(replace(alone, positions_m=leg.start_m)).violation(leg.end_m)
        )


def _centre_distance_m(from_m: Floats, to_m: Floats, is_counted: Bools) -> float:
    return float(np.linalg.norm((to_m - from_m)[is_counted].mean(axis=0)))
