"""A vehicle link's own checks on flights."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.airspace.traffic import Traffic
from swarm_beam.array_types import Floats
from swarm_beam.errors import InputError
from swarm_beam.geometry.vectors import lengths
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.settings import Settings

_CHECKED_MARGIN_SHARE = 0.5  # The planner leaves no more than this to a drone that resumes an unfinished path.
_START_TOLERANCES = 1.5  # The planner judged the start by another pose than the newest.
_JOIN_S = 0.25  # A new leg may differ from the old by the tracking margin, this long after it takes over.


def positions_of(poses: Mapping[str, Pose], ids: Iterable[str]) -> Floats:
    """The positions (N, 3) of some of the drones."""
    return np.reshape([poses[name].position_m for name in ids], (-1, 3))


class Guard:
    """Judges moves by the scenario's limits. `poses` are always the last known of all drones, by id."""

    def __init__(self, settings: Settings) -> None:
        if settings.fence is None:
            raise InputError("fence is missing; real vehicles need one, with a floor that keeps them off the ground")
        for name in ("min_separation_m", "tracking_margin_m"):
            if not getattr(settings, name):
                raise InputError(f"{name} is missing or 0; real vehicles need some")
        self.settings, self.fence = settings, settings.fence

    def admit(self, flight: Flight, poses: Mapping[str, Pose], resting: Mapping[str, Pose]) -> Flight:
        """The planner's flight as it is to be flown from rest. Raises `InputError` unless that is safe.

        `poses` are carried forward from their stamps, and `resting` has each steered drone on its setpoint. A drone
        leaves from there, or from its pose if it has been pushed off. So no setpoint jumps, and the paths that are
        checked are those that are commanded, whatever the planner took the starts to be.
        """
        settings, ids = self.settings, flight.ids
        measured_m, setpoints_m = positions_of(poses, ids), positions_of(resting, ids)
        gaps_m = np.minimum(lengths(flight.start_m - measured_m), lengths(flight.start_m - setpoints_m))
        tolerances_m = settings.tolerance_m(np.array([poses[name].sigma_m for name in ids]))
        if (is_far := gaps_m > _START_TOLERANCES * tolerances_m).any():
            raise InputError(f"drone {ids[is_far.argmax()]!r} is {gaps_m[is_far.argmax()]:.1f} m from its start")
        alone = self._within_limits(flight, flight.depart_s)
        is_pushed_off = lengths(measured_m - setpoints_m) > tolerances_m
        alone = replace(alone, positions_m=np.where(is_pushed_off[:, None], measured_m, setpoints_m))
        end_m = Airspace(alone).repair(flight.end_m)
        self._require_separation(alone, end_m, resting)
        return replace(flight, start_m=alone.positions_m, end_m=end_m)

    def admit_under_way(self, flight: Flight, flown: Flight, now_s: float, resting: Mapping[str, Pose]) -> None:
        """Raise `InputError` unless a leg takes over smoothly from the one that is `flown`, and its rest is safe."""
        if flight.ids != (flown := flown.only(flight.ids)).ids:
            raise InputError("they go on from a leg of other drones")
        jumps_m, jolts_mps = map(lengths, np.subtract(flight.at(now_s), flown.at(now_s)))
        if (jumps_m + _JOIN_S * jolts_mps).max() > self.settings.tracking_margin_m:
            raise InputError("they go on from a leg that is not being flown")
        self._require_separation(self._within_limits(flight, now_s), flight.end_m, resting)

    def _within_limits(self, flight: Flight, time_s: float) -> Traffic:
        """The drones at a time, with the reach that is left. Raises `InputError` if that or the fence is broken."""
        settings, pace = self.settings, Pace(self.settings)
        cruise_mps = np.minimum(settings.speeds(flight.ids), settings.max_accel_mps2 * flight.ramp_s)
        longest_leg_s = pace.leg_s(settings.top_speed_mps) + 2 * flight.ramp_s
        if flight.duration_s > (longest_leg_s if settings.leg_intervals else settings.interval_s) + 1e-3:
            raise InputError(
                f"they last {flight.duration_s:.1f} s, which is longer than interval_s and leg_intervals allow"
            )
        reach_m = cruise_mps * (flight.duration_s - flight.ramp_s) * (1 - flight.share_at(time_s)[0])
        alone = Traffic(
            ids=flight.ids, positions_m=flight.at(time_s)[0], reach_m=reach_m, fence=self.fence, gradual_entry=True
        )
        if cause := Airspace(alone).violation(flight.end_m):
            raise InputError(cause)
        return alone

    def _require_separation(self, alone: Traffic, end_m: Floats, resting: Mapping[str, Pose]) -> None:
        traffic = self._traffic(alone.ids, alone.positions_m, np.asarray(alone.reach_m), resting)
        if cause := Airspace(replace(traffic, any_pace=not self.settings.shared_pace)).violation(end_m):
            raise InputError(cause)

    def obstruction(self, flight: Flight, now_s: float, poses: Mapping[str, Pose]) -> str | None:
        """Why the rest of a flight is no longer clear of the bodies that are not in it, or None."""
        if len(poses) == len(flight.ids):
            return None
        due_m = flight.at(now_s)[0]
        return Airspace(self._traffic(flight.ids, due_m, lengths(flight.end_m - due_m), poses)).violation(flight.end_m)

    def _traffic(self, ids: tuple[str, ...], start_m: Floats, reach_m: Floats, poses: Mapping[str, Pose]) -> Traffic:
        """The drones `ids` flying in step among the others, with no fence.

        The margins are the least that the planner can have used, so that its own flights pass. An obstacle
        may have used up half of its tracking margin since the planner saw it.
        """
        settings, flying = self.settings, set(ids)
        return Traffic(
            ids=ids,
            positions_m=start_m,
            reach_m=reach_m,
            margins_m=_CHECKED_MARGIN_SHARE * settings.margin_m(),
            obstacles_m=positions_of(poses, (name for name in poses if name not in flying)),
            obstacle_margins_m=settings.margin_m() - settings.tracking_margin_m / 2,
            **settings.limits._replace(fence=None)._asdict(),
        )
