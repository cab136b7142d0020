"""The messages that hold weights, and the figures of their beams."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from swarm_beam.causes import Cause
from swarm_beam.errors import InputError
from swarm_beam.io.fields import Field
from swarm_beam.io.messages.common import optional, read_complex, read_points, seconds
from swarm_beam.io.messages.tasks import TaskWriter, read_point_task, read_task
from swarm_beam.io.plans import FIGURE_LISTS, FIGURES, plan_data, read_plan
from swarm_beam.solvers.plan import Plan
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.simulation.score import SCORE_FIGURES, Score
from swarm_beam.swarm.status import Report

_PLAN_FIGURES = [name for name in FIGURES if name != "wavelength_m"]


def read_weights(message: Any) -> LiveWeights:
    """A `Weights` message."""
    weights = read_complex("weights", message.real, message.imag)
    if len(weights) != len(message.ids) or not np.isfinite(weights).all():
        raise InputError("weights need a finite real and imaginary part for each id")
    time_s = seconds(message.header.stamp)
    return LiveWeights(time_s, tuple(message.ids), weights, message.wavelength_m, read_task(message.task))


def read_point_weights(message: Any) -> LiveWeights:
    """A `PointWeights` message."""
    return replace(read_weights(message.weights), task=read_point_task(message.task))


def read_status(message: Any) -> Report:
    """A `Status` message. Its plan has no antennas, and has directions for points; a `PlanFile` has both."""
    return Report(
        time_s=seconds(message.header.stamp),
        poses_time_s=seconds(message.poses_stamp),
        causes=tuple(
            Cause.recorded(text, severity="notice" if message.state == "ok" else "") for text in message.causes
        ),
        idle_ids=tuple(message.idle_ids),
        plan=_plan(message.plan[0]) if message.plan else None,
        departed=not message.plan and message.state == "degraded",
    )


def read_plan_file(message: Any) -> Plan:
    """A `PlanFile` message."""
    try:
        return read_plan(Field(json.loads(message.json)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"the plan is not valid JSON: {error}") from error


def read_score(message: Any) -> Score:
    """A `Score` message."""
    figures = {name: getattr(message, name) for name in SCORE_FIGURES}
    return Score(time_s=seconds(message.header.stamp), **figures)


def _plan(message: Any) -> Plan:
    weights = read_weights(message.weights)
    figures: dict[str, Any] = {name: getattr(message, name) for name in _PLAN_FIGURES}
    figures |= {name: tuple(map(float, getattr(message, name))) for name in FIGURE_LISTS}
    return Plan(
        ids=weights.ids,
        weights=weights.weights,
        wavelength_m=weights.wavelength_m,
        task=weights.task,
        start_positions_m=read_points(message.start_positions_m),
        positions_m=read_points(message.positions_m),
        antenna_offsets_m=read_points(message.antenna_offsets_m) if message.antenna_offsets_m else None,
        mask_margin_db=float(message.mask_margin_db[0]) if len(message.mask_margin_db) else None,
        warnings=tuple(message.warnings),
        solver=message.solver,
        iterations=message.iterations,
        **figures,
    )


class BeamWriter(TaskWriter):
    """Makes the messages that hold weights and figures."""

    def weights(self, live: LiveWeights) -> Any:
        """A `Weights` message."""
        return self._make(
            "swarm_beam/Weights",
            header=self.header(live.time_s),
            wavelength_m=float(live.wavelength_m),
            task=self.task(live.task, centre_m=(0, 0, 0) if live.centre_m is None else live.centre_m),
            ids=list(live.ids),
            real=np.array(live.weights.real),
            imag=np.array(live.weights.imag),
        )

    def point_weights(self, live: LiveWeights) -> Any:
        """A `PointWeights` message."""
        return self._make("swarm_beam/PointWeights", weights=self.weights(live), task=self.point_task(live.task))

    def status(self, report: Report) -> Any:
        """A `Status` message."""
        return self._make(
            "swarm_beam/Status",
            header=self.header(report.time_s),
            poses_stamp=self.stamp(report.poses_time_s),
            state=report.state,
            causes=list(report.lines),
            idle_ids=list(report.idle_ids),
            plan=[self._plan(report.plan, report.poses_time_s)] if report.plan else [],
        )

    def plan_file(self, plan: Plan, time_s: float) -> Any:
        """A `PlanFile` message, for the plan of the interval that began at `time_s`."""
        return self._make("swarm_beam/PlanFile", header=self.header(time_s), json=json.dumps(plan_data(plan)))

    def score(self, score: Score) -> Any:
        """A `Score` message."""
        figures = {name: float(getattr(score, name)) for name in SCORE_FIGURES}
        return self._make("swarm_beam/Score", header=self.header(score.time_s), **figures)

    def _plan(self, plan: Plan, time_s: float) -> Any:
        offsets_m = plan.antenna_offsets_m
        return self._make(
            "swarm_beam/Plan",
            weights=self.weights(LiveWeights.of_plan(plan, time_s)),
            start_positions_m=self.points(plan.start_positions_m),
            positions_m=self.points(plan.positions_m),
            antenna_offsets_m=[] if offsets_m is None else self.points(offsets_m),
            mask_margin_db=optional(plan.mask_margin_db),
            warnings=list(plan.warnings),
            solver=plan.solver,
            iterations=int(plan.iterations),
            **{name: float(getattr(plan, name)) for name in _PLAN_FIGURES},
            **{name: np.array(getattr(plan, name), float) for name in FIGURE_LISTS},
        )
