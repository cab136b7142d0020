"""Flights: straight lines, all flown with the same trapezoid of speed.

A step is a flight that ends within its interval. A leg lasts longer.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from swarm_beam import checks
from swarm_beam.array_types import Floats
from swarm_beam.errors import InputError
from swarm_beam.swarm.fleet import rows_from
from swarm_beam.swarm.settings import Settings

_LEAD_SHARE = 0.1  # Of the interval: for checking and delivering the waypoints before departure.
_SPEED_SHARE, _ACCEL_SHARE = 0.9, 0.8  # The rest is the vehicle's own, to correct its path.
_LATE_SHARE = 0.25  # Of the flight: waypoints later than this are stale.
_REFORMING_SHARE, _SETTLING_S = 0.09, 1.0  # Of a leg's speed; and the time in which a vehicle takes up a new one.
_MOST_DRONES_IN_A_LEG = 200  # Every pair of lanes is checked, and with more that would make the waypoints late.
SAME_TIME_S = 0.025  # Half of the shortest interval.


@dataclass(frozen=True, kw_only=True, eq=False)
class Flight:
    """Waypoints, and the pace at which to fly to them.

    Every drone leaves `start_m` (N, 3) at `depart_s`, speeds up evenly for `ramp_s`, cruises, slows
    down for `ramp_s`, and stops on `end_m` at `arrive_s`. All have flown the same share of their
    own paths at every moment. Only with `shared_pace` does the separation depend on that.

    `elapsed_s` is the time from the departure to the sending. It is negative unless the flight is under way, as a
    leg is that is sent again, cut short or continued.
    """

    ids: tuple[str, ...]
    start_m: Floats
    end_m: Floats
    depart_s: float
    arrive_s: float
    ramp_s: float
    elapsed_s: float = 0.0

    def __post_init__(self) -> None:
        for name in ("start_m", "end_m"):
            object.__setattr__(self, name, checks.points(name, getattr(self, name)))
        checks.positive("the time from departure to arrival", self.arrive_s - self.depart_s)
        for name in ("depart_s", "arrive_s"):  # A flight that was recorded then gives the same places to the last bit.
            object.__setattr__(self, name, as_stamped(getattr(self, name)))
        if not len(set(self.ids)) == len(self.ids) == len(self.start_m) == len(self.end_m):
            raise InputError("waypoints need one start and one end for each id, and no id twice")
        checks.between("ramp_s", self.ramp_s, 1e-9, self.duration_s / 2 + 1e-6)

    @property
    def duration_s(self) -> float:
        """From departure to arrival."""
        return self.arrive_s - self.depart_s

    @property
    def sent_s(self) -> float:
        """When the interval began in which it was sent."""
        return self.depart_s + self.elapsed_s

    @property
    def is_under_way(self) -> bool:
        """Whether it was sent to drones that were flying already."""
        return self.elapsed_s > SAME_TIME_S

    @property
    def joined_s(self) -> float:
        """When the drones take it up."""
        return self.sent_s if self.is_under_way else self.depart_s

    def share_at(self, time_s: float) -> tuple[float, float]:
        """The share of its path that each drone has flown, and how fast that grows."""
        duration_s, ramp_s = self.duration_s, self.ramp_s
        cruising_s = duration_s - ramp_s  # How long the whole path would take at the cruising speed.
        elapsed_s = min(max(time_s - self.depart_s, 0), duration_s)
        rising_s, falling_s = min(elapsed_s, ramp_s), max(elapsed_s - cruising_s, 0)
        covered_s = elapsed_s - rising_s + (rising_s**2 - falling_s**2) / (2 * ramp_s)
        return covered_s / cruising_s, (rising_s - falling_s) / ramp_s / cruising_s

    def due_m(self, times_s: Floats) -> Floats:
        """Where each drone should be at a time of its own (N,)."""
        distinct_s, rows = np.unique(times_s, return_inverse=True)
        shares = np.array([self.share_at(time_s)[0] for time_s in distinct_s.tolist()])[rows]
        return self.start_m + shares[:, None] * (self.end_m - self.start_m)

    def at(self, time_s: float) -> tuple[Floats, Floats]:
        """Where each drone should be, and its velocity, each (N, 3)."""
        share, rate = self.share_at(time_s)
        paths = self.end_m - self.start_m
        return self.start_m + share * paths, rate * paths

    def places_of(self, ids: tuple[str, ...], otherwise_m: Floats, time_s: float = math.inf) -> Floats:
        """Where these drones should be at a time, by default at the end. One that is left out gets `otherwise_m`."""
        places_m = self.end_m if time_s > self.arrive_s - 1e-6 else self.at(time_s)[0]
        return rows_from(self.ids, places_m, ids, otherwise_m)

    def braked(self, time_s: float) -> "Flight":
        """The same flight up to `time_s`, and from then on slowing to a stop along the same lines."""
        flown_s = max(time_s - self.depart_s, 1e-3)
        ramp_s = min(flown_s, self.ramp_s)
        if flown_s + ramp_s >= self.duration_s:
            return self
        share = ramp_s * flown_s / (self.ramp_s * (self.duration_s - self.ramp_s))
        end_m = self.start_m + share * (self.end_m - self.start_m)
        return replace(self, end_m=end_m, arrive_s=self.depart_s + flown_s + ramp_s, ramp_s=ramp_s)

    def only(self, ids: Collection[str]) -> "Flight":
        """The flight of those of its drones that are among `ids`."""
        rows = [row for row, name in enumerate(self.ids) if name in ids]
        return replace(
            self, ids=tuple(self.ids[row] for row in rows), start_m=self.start_m[rows], end_m=self.end_m[rows]
        )

    def received_at(self, time_s: float) -> "Flight":
        """The flight as a vehicle that gets it now should fly it: a little later if it came after its departure."""
        late_s, left_s = time_s - self.joined_s, self.arrive_s - self.joined_s
        if not -left_s <= late_s <= _LATE_SHARE * left_s:
            raise InputError(f"the waypoints are stale, or on another clock: they depart {-late_s:+.2f} s from now")
        if late_s <= 0 or self.is_under_way:
            return self
        return replace(self, depart_s=time_s, arrive_s=time_s + self.duration_s)


def as_stamped(time_s: float) -> float:
    """A time as it comes back from the stamp of a message."""
    whole = math.floor(time_s)
    return whole + round((time_s - whole) * 1e9) / 1e9


@dataclass(frozen=True)
class Pace:
    """The timing that all flights of a run share."""

    settings: Settings

    @property
    def lead_s(self) -> float:
        """From the start of an interval to the departure."""
        return _LEAD_SHARE * self.settings.interval_s

    @property
    def accel_mps2(self) -> float:
        """The acceleration that flights are planned with."""
        return _ACCEL_SHARE * self.settings.max_accel_mps2

    @property
    def step_ramp_s(self) -> float:
        """The time in which the fastest drone speeds up for a step."""
        needed_s = _SPEED_SHARE * self.settings.top_speed_mps / self.accel_mps2
        return min(max(needed_s, 1e-3), (self.settings.interval_s - self.lead_s) / 2)

    @property
    def step_mps(self) -> float:
        """The top speed, as far as there is time for it in a step."""
        return min(self.settings.top_speed_mps, self.accel_mps2 * self.step_ramp_s / _SPEED_SHARE)

    def reach_m(self, ids: tuple[str, ...]) -> Floats:
        """How far each drone gets in a step, from rest to rest, which is less than its speed times T."""
        speeds_mps = _SPEED_SHARE * np.minimum(self.settings.speeds(ids), self.step_mps)
        return speeds_mps * (self.settings.interval_s - self.lead_s - self.step_ramp_s)

    def cruise_mps(self, ids: tuple[str, ...]) -> float:
        """The speed at which these drones fly a leg together."""
        return _SPEED_SHARE * float(self.settings.speeds(ids).min())

    def leg_s(self, cruise_mps: float) -> float:
        """The longest leg's length over its speed. Each is long enough for the one before to have ended."""
        interval_s = self.settings.interval_s
        return max(self.settings.leg_intervals * interval_s, 2 * cruise_mps / self.accel_mps2 + 3 * interval_s)

    def reforming_mps(self, cruise_mps: float) -> float:
        """How fast a drone may move within the formation in a leg, and how much its velocity may change between two."""
        return min(_REFORMING_SHARE * cruise_mps, self.settings.tracking_m / _SETTLING_S)

    def allows_legs(self, ids: tuple[str, ...]) -> bool:
        """Whether these drones may fly legs at all."""
        return self.settings.leg_intervals > 0 and 0 < len(ids) <= _MOST_DRONES_IN_A_LEG

    def is_in_leg(self, flight: Flight, time_s: float) -> bool:
        """Whether a flight is a leg that will still be going on at the departure of an interval."""
        return flight.duration_s > self.settings.interval_s and flight.arrive_s > time_s + self.lead_s

    def flight(self, time_s: float, ids: tuple[str, ...], start_m: Floats, end_m: Floats) -> Flight:
        """The step of the interval that begins at `time_s`."""
        times = {"depart_s": time_s + self.lead_s, "arrive_s": time_s + self.settings.interval_s}
        return Flight(ids=ids, start_m=start_m, end_m=end_m, ramp_s=self.step_ramp_s, elapsed_s=-self.lead_s, **times)

    def can_depart(self, flight: Flight, now_s: float) -> bool:
        """Whether a flight may still be sent: its interval has only just begun, and the clock has not jumped back."""
        return -1e-6 <= now_s - flight.sent_s <= self.lead_s + 1e-6
