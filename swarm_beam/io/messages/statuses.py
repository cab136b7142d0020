"""The messages that say what the loop is doing: `LoopStatus` and `Cause`."""

from dataclasses import replace
from typing import Any

import numpy as np

from swarm_beam.causes import Cause
from swarm_beam.errors import InputError
from swarm_beam.io.messages.common import CommonWriter, seconds
from swarm_beam.swarm.status import BodyTable, Mode, Report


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


class StatusWriter(CommonWriter):
    """Makes the messages that say what the loop is doing."""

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
