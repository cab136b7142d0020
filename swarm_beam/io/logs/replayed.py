"""A replay as a run file."""

from typing import Any

import numpy as np

from swarm_beam.io.plans import run_data
from swarm_beam.swarm.replay import Beam, Replayed
from swarm_beam.swarm.run import Interval


def replay_data(intervals: list[Replayed]) -> dict[str, Any]:
    """A run's data, in which each plan and each hold also has its `recorded_beam` and its `best_beam`."""
    data = run_data([Interval(interval.report) for interval in intervals])
    plans, holds = iter(data["intervals"]), iter(data["holds"])
    for interval in intervals:
        beams = {"recorded_beam": _beam_data(interval.recorded), "best_beam": _beam_data(interval.best)}
        next(plans if interval.report.plan else holds).update(beams)
    return data


def _beam_data(beam: Beam | None) -> dict[str, Any] | None:
    if beam is None:
        return None
    return vars(beam) | {"weights": np.column_stack([beam.weights.real, beam.weights.imag]).tolist()}
