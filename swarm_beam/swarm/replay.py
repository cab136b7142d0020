"""Stepping the planner through a flight that is over, beside the beam that the flight had."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from swarm_beam.errors import InputError
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.gradient.refit import refit
from swarm_beam.solvers.problem import Problem
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.history import STAMP_S, History, Track, newest_poses, next_sample_s, span_s
from swarm_beam.swarm.planner import LATE, OVERRUN, STARTING, Planner, Report
from swarm_beam.swarm.run import Interval
from swarm_beam.swarm.score import FlownBeam
from swarm_beam.swarm.settings import Scenario
from swarm_beam.swarm.tracker import Snapshot, Tracker

_ITERATIONS_PER_S, _LEAST_ITERATIONS, _MOST_ITERATIONS = 300, 30, 3000
_BEST_ITERATIONS = 150
_TIMEOUT_PERIODS = 2.5


def for_replay(scenario: Scenario, tracks: Mapping[str, Track], iterations: int | None = None) -> Scenario:
    """The scenario on an iteration budget, and with a pose timeout that the log's rate can meet."""
    settings = scenario.settings
    usual = min(max(round(_ITERATIONS_PER_S * settings.interval_s), _LEAST_ITERATIONS), _MOST_ITERATIONS)
    periods_s = [np.median(np.diff(track.times_s)) for track in tracks.values() if len(track) > 1]
    period_s = float(np.median(periods_s)) if periods_s else 0.0
    timeout_s = _TIMEOUT_PERIODS * period_s if period_s > settings.pose_timeout_s else settings.pose_timeout_s
    iterations = iterations or settings.solve_iterations or usual
    return replace(scenario, settings=replace(settings, solve_iterations=iterations, pose_timeout_s=timeout_s))


class Replay:
    """The loop of the planner node, fed from a log. Iterate over it once.

    The drones fly what they flew, whatever is planned. Where the log has a planner's reports, the
    intervals begin when those did, from the same poses, and hold where those were late.

    Parameters
    ----------
    scenario
        Its task serves at the times for which the log has none, or at all times if `own_task`.
    """

    def __init__(
        self, tracks: Mapping[str, Track], history: History, scenario: Scenario, *, own_task: bool = False
    ) -> None:
        self._tracks, self._history, self._settings = tracks, history, scenario.settings
        self._task, self._own_task = scenario.task, own_task
        idle = {name for report in history.reports for name in report.idle_ids}
        known = tracks.keys() | idle if idle else ()  # A recorded planner kept room for drones that it had not heard.
        roster = {name: place for name, place in scenario.roster.items() if name in known}
        self._tracker, self._planner = Tracker(self._settings, self._task, roster), Planner(self._settings)
        self._now_s = self._heard_s = -math.inf
        self._has_prepared = False

    def __iter__(self) -> Iterator[Interval]:
        for time_s, record in self._beginnings():
            self._observe(time_s, record.poses_time_s if record else time_s)
            self._tracker.task = (None if self._own_task else self._history.task_at(time_s)) or self._task
            snapshot = self._tracker.begin_interval(time_s)
            report = self._plan(snapshot, record)
            recorded = self._recorded_beam(snapshot)
            yield Interval(report, beams={"recorded": recorded, "best": _best_beam(snapshot.problem, recorded)})

    def _beginnings(self) -> Iterator[tuple[float, Report | None]]:
        """When each interval begins. A long silence of all drones is passed over after one hold."""
        (start_s, end_s), settings = span_s(self._tracks), self._settings
        reports, interval_s = self._history.reports, settings.interval_s
        steps_s = np.diff([report.time_s for report in reports])
        if len(steps_s) and any(
            math.isclose(usual(steps_s), interval_s, rel_tol=0.1) for usual in (np.median, np.mean)
        ):
            flown = reports if end_s >= reports[-1].time_s + interval_s else reports[:-1]
            yield from ((report.time_s, report) for report in flown)
            return
        count = 0
        while (time_s := start_s + count * interval_s) <= end_s + STAMP_S:
            yield time_s, None
            heard_s = min(next_sample_s(self._tracks, time_s - settings.pose_timeout_s), end_s + 2 * interval_s)
            count = max(count + 1, math.ceil((heard_s - start_s) / interval_s - STAMP_S))

    def _observe(self, time_s: float, until_s: float) -> None:
        for pose in newest_poses(self._tracks, self._heard_s, until_s):
            self._now_s = max(self._now_s, min(pose.time_s, time_s))
            self._tracker.observe([pose], self._now_s)
        self._now_s, self._heard_s = time_s, max(self._heard_s, until_s)

    def _plan(self, snapshot: Snapshot, record: Report | None) -> Report:
        causes = record.causes if record and record.plan is None else ()
        if OVERRUN in causes:
            return Report.of(snapshot, OVERRUN)
        if STARTING in causes and self._has_prepared:  # The recorded planner was started again.
            self._planner = Planner(self._settings)
        report = self._planner.commit(snapshot, lambda _: LATE not in causes)
        if flight := self._flight(snapshot.time_s, record):
            self._tracker.sent(flight)
        self._planner.prepare(snapshot, flight)
        self._has_prepared = snapshot.problem is not None
        return report

    def _flight(self, time_s: float, record: Report | None) -> Flight | None:
        """What the drones really followed from this time on. A recorded plan stands in for lost waypoints."""
        flight = self._history.flight_from(time_s, self._settings.interval_s / 2)
        if flight is None and record and (plan := record.plan):
            return Pace(self._settings).flight(time_s, plan.ids, plan.start_positions_m, plan.positions_m)
        return flight

    def _recorded_beam(self, snapshot: Snapshot) -> FlownBeam | None:
        """The newest weights, at the wavelength and for the task that they were made for."""
        problem, live = snapshot.problem, self._history.weights_at(snapshot.poses_time_s)
        if problem is None or live is None or not (weights := live.of(problem.ids)).any():
            return None
        try:
            return FlownBeam.of(replace(problem, task=live.task, wavelength_m=live.wavelength_m), weights, live.task)
        except InputError:  # Too few of its drones are left for its task.
            return None


def _best_beam(problem: Problem | None, recorded: FlownBeam | None) -> FlownBeam | None:
    """The better of two fits: one from scratch, and one from the recorded weights."""
    if problem is None:
        return None
    starts = [None, Solution(problem.positions_m, recorded.weights)] if recorded else [None]
    beams = []
    for start in starts:
        try:
            weights = refit(problem, Effort(iterations=_BEST_ITERATIONS, start=start))
        except (InputError, ArithmeticError):  # Where the drones are, a null is the main lobe's mirror image.
            continue
        beams.append(FlownBeam.of(problem, weights, problem.task))
    return min(beams, key=lambda beam: beam.psl_db, default=None)
