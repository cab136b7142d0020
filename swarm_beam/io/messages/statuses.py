"""The messages that say how the loop and the fleet are: `LoopStatus`, `FleetStatus`, `Cause` and `BatteryState`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from swarm_beam.causes import Cause
from swarm_beam.errors import InputError
from swarm_beam.io.messages.common import CommonWriter, seconds
from swarm_beam.swarm.following.life_cycle import FleetStatus, VehicleStatus
from swarm_beam.swarm.status import BodyTable, Mode, Report

_FULLEST = 1.5  # A fresh battery may read a little over 1.


def read_cause(message: Any) -> Cause:
    """A `Cause` message."""
    values = dict(zip(message.value_names, map(float, message.values), strict=False))
    typed = {"ids": tuple(message.ids), "values": values, "detail": message.detail}
    return Cause.recorded(message.text, message.code, message.severity, **typed)


def read_loop_status(message: Any) -> Report:
    """A `LoopStatus` message, as a report that lacks what only the `Status` has."""
    since_s, centres_m, radii_m = (
        np.array(row, float) for row in (message.since_s, message.centres_m, message.radii_m)
    )
    if not len(message.ids) == len(message.states) == len(since_s) == len(radii_m) == len(centres_m) / 3:
        raise InputError("a loop status needs one state, time, centre and radius for each id")
    return Report(
        time_s=seconds(message.header.stamp),
        poses_time_s=0.0,
        pilots_time_s=seconds(message.pilots_stamp),
        causes=tuple(map(read_cause, message.causes)),
        mode=Mode.named(message.mode),
        bodies=BodyTable(tuple(message.ids), tuple(message.states), since_s, centres_m.reshape(-1, 3), radii_m),
        freeze_order=bool(message.freeze_order[0]) if len(message.freeze_order) else None,
    )


def with_loop_status(status: Report, loop_status: Report) -> Report:
    """The whole report, from its two messages."""
    own = {name: getattr(status, name) for name in ("poses_time_s", "idle_ids", "plan", "departed")}
    return replace(loop_status, **own)


def read_fleet_status(message: Any) -> FleetStatus:
    """A `FleetStatus` message."""
    vehicles = (VehicleStatus._make(getattr(row, name) for name in VehicleStatus._fields) for row in message.vehicles)
    return FleetStatus(message.engaged, message.order, tuple(vehicles), tuple(map(read_cause, message.causes)))


class ChargeReader:
    """Reads the share of a full charge from one battery's `sensor_msgs/BatteryState` messages; NaN if they lack it.

    Their `percentage` is meant to run from 0 to 1. Some drivers give per cent, which the first value over 1.5 shows.
    """

    def __init__(self) -> None:
        self._full = 1.0

    def __call__(self, message: Any) -> float:
        """The charge of one message. A zero is a field that was left empty, unless the battery says it is present."""
        if _FULLEST < message.percentage <= 100 * _FULLEST:
            self._full = 100.0
        if message.percentage > 0:
            return min(message.percentage / self._full, 1.0)
        if message.charge > 0 and message.capacity > 0:
            return min(message.charge / message.capacity, 1.0)
        return 0.0 if message.percentage == 0 and message.present else math.nan


class StatusWriter(CommonWriter):
    """Makes the messages that say how the loop and the fleet are."""

    def cause(self, cause: Cause) -> Any:
        """A `Cause` message."""
        return self._make(
            "swarm_beam/Cause",
            code=str(cause.code),
            severity=str(cause.severity),
            ids=list(cause.ids),
            value_names=list(cause.values),
            values=np.array(list(cause.values.values()), float),
            detail=cause.detail,
            text=str(cause),
        )

    def fleet_status(self, status: FleetStatus, time_s: float) -> Any:
        """A `FleetStatus` message."""
        return self._make(
            "swarm_beam/FleetStatus",
            header=self.header(time_s),
            engaged=status.is_engaged,
            order=status.order,
            vehicles=[self._make("swarm_beam/VehicleStatus", **vehicle._asdict()) for vehicle in status.vehicles],
            causes=[self.cause(cause) for cause in status.causes],
        )

    def loop_status(self, report: Report) -> Any:
        """A `LoopStatus` message."""
        bodies = report.bodies or BodyTable((), (), np.empty(0), np.empty((0, 3)), np.empty(0))
        return self._make(
            "swarm_beam/LoopStatus",
            header=self.header(report.time_s),
            pilots_stamp=self.stamp(report.pilots_time_s or 0.0),
            mode=str(report.mode or ""),
            causes=[self.cause(cause) for cause in report.causes],
            freeze_order=np.array([] if report.freeze_order is None else [report.freeze_order], bool),
            ids=list(bodies.ids),
            states=list(bodies.states),
            since_s=bodies.since_s,
            centres_m=bodies.centres_m.ravel(),
            radii_m=bodies.radii_m,
        )
