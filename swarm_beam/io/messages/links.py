"""The messages that add links to a `Weights`, a `Status` and a `Score`."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swarm_beam.errors import InputError
from swarm_beam.io.messages.beams import BeamWriter, read_score, read_weights
from swarm_beam.io.messages.common import read_complex, seconds
from swarm_beam.io.messages.tasks import read_link_task
from swarm_beam.solvers.links import budget
from swarm_beam.solvers.links.budget import LinkBudget
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.plan import Plan
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.simulation.score import Score
from swarm_beam.swarm.status import Report

_POWERS = ("noise_dbm", "transmit_power_dbm")


class LinkStatus(NamedTuple):
    """The time of a report, and the fields of its plan that a `Status` lacks."""

    time_s: float
    plan_fields: dict[str, Any]

    def added_to(self, report: Report) -> Report:
        """The report with its links. One that is of another interval stays as it is."""
        if report.plan is None or report.time_s != self.time_s:
            return report
        return replace(report, plan=replace(report.plan, **self.plan_fields))


def read_link_weights(message: Any) -> LiveWeights:
    """A `LinkWeights` message."""
    first, task = read_weights(message.first), read_link_task(message.task)
    weights = read_complex("weights", message.real, message.imag)
    if len(weights) != len(task.links) * len(first.ids) or not np.isfinite(weights).all():
        raise InputError("link weights need a finite real and imaginary part for each link and id")
    rows = weights.reshape(len(task.links), len(first.ids))
    return replace(first, task=task, link_weights=rows, is_full_scale=bool(message.full_scale))


def read_link_status(message: Any) -> LinkStatus:
    """A `LinkStatus` message."""
    live = read_link_weights(message.weights)
    rows = live.rows_of(live.ids)
    if len(message.links) != len(rows):
        raise InputError("a link status needs one budget for each link")
    values = {
        "task": live.task,
        "links": tuple(map(_budget, message.links, rows)),
        "protected_inr_db": tuple(map(float, message.protected_inr_db)),
    }
    return LinkStatus(seconds(message.header.stamp), values | _or_none(message, _POWERS))


def read_link_score(message: Any) -> Score:
    """A `LinkScore` message."""
    return replace(read_score(message.score), sinr_db=tuple(map(float, message.sinr_db)))


def _budget(message: Any, weights: Any) -> LinkBudget:
    figures = {name: getattr(message, name) for name in budget.FIGURES} | _or_none(message, budget.OPTIONAL_FIGURES)
    return LinkBudget(weights=weights, shortfall=message.shortfall, **figures)


def _or_none(message: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: None if math.isnan(value := getattr(message, name)) else value for name in names}


def _or_nan(values: Any, names: tuple[str, ...]) -> dict[str, float]:
    return {name: math.nan if (value := getattr(values, name)) is None else float(value) for name in names}


class LinkWriter(BeamWriter):
    """Makes the messages of links, and chooses the forms in which weights and scores go out."""

    def all_weights(self, live: LiveWeights) -> dict[str, Any]:
        """The messages of some weights by their topics, in the order of sending: the fullest form first."""
        if isinstance(live.task, LinkTask):
            message = self.link_weights(live)
            return {"link_weights": message, "weights": message.first}
        if live.task.has_points:
            message = self.point_weights(live)
            return {"point_weights": message, "weights": message.weights}
        return {"weights": self.weights(live)}

    def all_scores(self, score: Score) -> dict[str, Any]:
        """The same for a score."""
        plain = self.score(score)
        if not score.sinr_db:
            return {"score": plain}
        with_links = self._make("swarm_beam/LinkScore", score=plain, sinr_db=np.array(score.sinr_db))
        return {"link_score": with_links, "score": plain}

    def link_weights(self, live: LiveWeights) -> Any:
        """A `LinkWeights` message."""
        assert isinstance(live.task, LinkTask)
        weights = live.rows_of(live.ids).ravel()
        return self._make(
            "swarm_beam/LinkWeights",
            first=self.weights(live),
            task=self.link_task(live.task),
            real=np.array(weights.real),
            imag=np.array(weights.imag),
            full_scale=live.is_full_scale,
        )

    def link_status(self, plan: Plan, time_s: float) -> Any:
        """A `LinkStatus` message, for the plan of the interval that began at `time_s`."""
        figures = budget.FIGURES + budget.OPTIONAL_FIGURES
        return self._make(
            "swarm_beam/LinkStatus",
            header=self.header(time_s),
            weights=self.link_weights(LiveWeights.of_plan(plan, time_s)),
            links=[
                self._make("swarm_beam/LinkBudget", shortfall=link.shortfall, **_or_nan(link, figures))
                for link in plan.links
            ],
            protected_inr_db=np.array(plan.protected_inr_db, float),
            **_or_nan(plan, _POWERS),
        )
