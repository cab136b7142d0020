"""Under each fault no unsafe waypoint goes out, the status names the cause, and the beam comes back."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import named

from benchmarks.audit import Audit
from benchmarks.bench_soak import Trial as SoakTrial
from benchmarks.faults import Fault, FaultyLoop, beam_task, small_swarm
from swarm_beam.solvers.gradient import method
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.simulation.score import Score
from swarm_beam.swarm.status import Report

SOAK_SEED = 2  # Of a small swarm that can travel.
MOST = tuple(f"d{n}" for n in range(10))


class Trial:
    def __init__(self, *faults, scenario=None):
        self.events = []
        self.loop = FaultyLoop(scenario or small_swarm(1), self.listen)
        self.loop.faults += faults

    def listen(self, event):
        self.events.append((self.loop.simulator.time_s, event))

    def until(self, time_s):
        while self.loop.simulator.time_s < time_s:
            self.loop.step()
        return self

    def seen(self, kind, after_s=0, until_s=np.inf):
        return [event for time_s, event in self.events if isinstance(event, kind) and after_s < time_s <= until_s]

    def assert_recovers(self, code, end_s, ids=None):
        self.until(end_s + 2)
        assert self.loop.audit.unsafe == []
        namings = {named(report, code) for report in self.seen(Report)} - {None}
        assert set(ids) in map(set, namings) if ids else namings
        last = self.seen(Report)[-1]
        assert (last.state, len(last.plan.ids)) == ("ok", 12)
        assert last.plan.task == self.loop.task
        assert self.seen(LiveWeights)[-1].weights.all()
        assert self.seen(Score)[-1].psl_db < -11
        assert self.seen(Score)[-1].worst_null_db < -25


@pytest.mark.parametrize(
    ("kind", "ids", "code", "names_them"),
    [
        ("silent", ("d3",), "silent", True),
        ("nan", ("d3", "d4"), "pose_not_finite", True),
        ("invalid", ("d3",), "pose_invalid", True),
        ("late", ("d3",), "pose_late", True),
        ("out of order", MOST, "pose_out_of_order", True),
        ("zero stamp", MOST, "pose_unstamped", True),
        ("other frame", ("d3",), "pose_frame", True),
        ("other clock", ("d3",), "pose_in_future", True),
        ("repeated id", ("d3",), "pose_repeated", True),
        ("jump", ("d3",), "suspect", True),
        ("missed messages", MOST, "behind", False),
        ("silent", MOST, "too_many_nulls", False),
        ("silent", (*MOST, "d10", "d11"), "no_fresh_pose", False),
        ("clock jump", (), "clock_jumped", False),
        ("bad task", (), "task_refused", False),
        ("throw", (), "solve_failed", False),
        ("overrun", (), "overrun", False),
        ("restart", (), "starting", False),
    ],
)
def test_a_fault_in_mid_flight(kind, ids, code, names_them):
    trial = Trial(Fault(kind, 2.55, 4.5, ids))
    trial.loop.command(beam_task(-40))
    trial.assert_recovers(code, 4.5, ids if names_them else None)
    assert min(score.least_separation_m for score in trial.seen(Score)) >= 0.7


def test_a_silent_drone_has_weight_zero_and_a_margin_that_grows():
    trial, margins = Trial(Fault("silent", 2.3, 6, ("d5",))), []
    for time_s in (3.5, 5.5):
        problem = trial.until(time_s).loop.core.snapshot(trial.loop.now_s).problem
        margins.append(problem.obstacle_margins_m.max())
        assert np.linalg.norm(problem.obstacles_m - trial.loop.simulator.positions_m[5], axis=1).min() < margins[-1]
    assert margins[1] == pytest.approx(margins[0] + 2 * 0.05)
    assert all(live.weights[live.ids.index("d5")] == 0 for live in trial.seen(LiveWeights, 2.9))
    assert not any("d5" in flight.ids for flight in trial.seen(Flight, 2.9))
    assert trial.seen(Score)[-1].psl_db < -10


@pytest.mark.parametrize("kind", ["late", "out of order"])
def test_the_swarm_holds_on_old_poses_that_have_no_stamp_to_show_it(kind):
    trial = Trial(Fault("zero stamp", 1.5, 5.5, MOST), Fault(kind, 1.55, 5.5, MOST))
    trial.assert_recovers("old_poses", 5.5)
    assert min(score.least_separation_m for score in trial.seen(Score)) >= 0.7
    assert len(trial.seen(LiveWeights, 2.95, 3.95)) == 10


def test_timely_poses_with_no_stamp_are_flown_on():
    trial = Trial(Fault("zero stamp", 0, 9, (*MOST, "d10", "d11"))).until(6)
    assert len(trial.seen(Flight)) == 5
    assert trial.seen(Score)[-1].psl_db < -11


def test_a_drone_that_joins_late_is_avoided_until_then():
    Trial(Fault("silent", 0, 3.5, ("d4", "d7"))).assert_recovers("unheard", 3.5, ("d4", "d7"))


def test_a_flood_of_tasks_ends_on_the_last():
    trial = Trial(Fault("flood", 2.5, 3.5))
    trial.assert_recovers("task_flood", 3.5)
    assert all(report.plan for report in trial.seen(Report, 1.5))
    assert all(live.task == trial.loop.task for live in trial.seen(LiveWeights, 3.55))
    assert trial.seen(Report)[-1].plan.psl_db < -11


def test_the_first_flight_after_the_beam_turns_is_toward_its_new_formation():
    trial = Trial().until(3.5)
    trial.loop.command(beam_task(110))
    before_db = trial.until(4).seen(Score)[-1].psl_db
    assert trial.until(5).seen(Score)[-1].psl_db < before_db - 2


def test_tracking_a_target_is_no_flood_and_needs_no_further_solves(monkeypatch):
    trial, solves, solve = Trial(), [], method.solve
    monkeypatch.setattr(method, "solve", lambda problem, effort: solves.append(problem) or solve(problem, effort))
    for step in range(1, 26):
        trial.until(step / 5).loop.command(beam_task(20 + step))
    assert [report.state for report in trial.seen(Report, 1.5)] == ["ok"] * 4
    assert len(solves) == 5
    assert trial.seen(Score)[-1].psl_db < -11


@pytest.mark.parametrize("kind", ["throw", "overrun"])
def test_without_a_solve_the_swarm_holds_and_weights_keep_coming(kind):
    trial = Trial(Fault(kind, 2.5, 5.5)).until(5.4)
    assert [report.state for report in trial.seen(Report, 3.5, 5.4)] == ["holding"] * 2
    assert trial.seen(Flight, 3.5, 5.4) == []
    assert len(trial.seen(LiveWeights, 3.95, 4.95)) == 10


def test_a_drone_blown_off_its_path():
    Trial(Fault("gust", 2.4, 3, ("d0",))).assert_recovers("off_path", 3, ("d0",))


@pytest.mark.parametrize(("place", "cause"), [((-1.3, 0, 10), "outside_fence"), ((0, 0.2, 11.1), "too_near")])
def test_a_drone_that_starts_in_the_wrong_place(place, cause):
    scenario = small_swarm(1)
    scenario.positions_m[0] = place
    Trial(scenario=scenario).assert_recovers(cause, 2.5)


def test_waypoints_that_would_depart_late_are_not_reported_as_a_plan():
    trial = Trial().until(1.5)
    snapshot, reports = trial.loop.core.begin_interval(trial.loop.now_s), []
    trial.loop.core.planner.interval(snapshot, lambda flight: False, reports.append)
    assert (reports[0].state, [cause.code for cause in reports[0].causes]) == ("holding", ["late"])


@pytest.mark.parametrize(
    ("end", "breach"), [((0, 0, 9.1), "reach"), ((0, 0.6, 10), "separation"), ((0, 0, 9.4), "fence")]
)
def test_the_audit_catches_each_breach(end, breach):
    scenario = small_swarm(1)
    fence = replace(scenario.settings.fence, min_m=(-1, -1, 9.5 if breach == "fence" else 9))
    audit = Audit(replace(scenario, settings=replace(scenario.settings, fence=fence)))
    flight = Pace(scenario.settings).flight(0, ("d0",), scenario.positions_m[:1], [end])
    assert list(audit.breaches(replace(flight, ramp_s=0.01), scenario.positions_m)) == [breach]


def test_the_audit_counts_what_follows_a_gust_apart():
    scenario = small_swarm(1)
    audit, positions_m = Audit(scenario), scenario.positions_m.copy()
    audit.blow(0)
    positions_m[[0, 8], 2] += 0.6, 0.55
    audit.watch(positions_m)
    assert (audit.losses, audit.losses_after_gusts) == (1, 1)
    assert (audit.least_m, audit.least_after_gusts_m) == pytest.approx((0.65, 0.6))


def test_a_short_soak_with_reckless_wishes():
    tally = Counter()
    audit = SoakTrial(3, tally, is_reckless=True).storm(60).loop.audit
    assert (audit.unsafe, audit.losses) == ([], 0)
    assert audit.least_m < 0.76
    assert tally["faults"] > 10


def test_a_short_soak_of_the_whole_planner_reaches_its_goal_and_settles():
    trial = SoakTrial(SOAK_SEED, Counter(), is_reckless=False).storm(30).calm()
    assert (trial.loop.audit.unsafe, trial.loop.audit.losses, trial.liveness.failures) == ([], 0, [])
    assert (trial.tally["goals reached"], trial.tally["settled"]) == (1, 1)


def test_a_drone_known_only_by_invalid_poses_is_an_obstacle_where_they_put_it():
    loop = Trial(Fault("invalid", 0, 9, ("d3",))).until(0.5).loop
    snapshot = loop.core.snapshot(loop.now_s)
    assert (snapshot.status.idle_ids, snapshot.problem.obstacles_m.tolist()) == (("d3",), [[9, 9, 9]])


@pytest.mark.parametrize("kind", ["silent", "invalid"])
def test_nobody_moves_when_a_restarted_planner_cannot_locate_a_drone(kind):
    trial = Trial(Fault(kind, 3.2, 6.5, ("d3",)), Fault("restart", 3.5, 3.6))
    trial.loop.has_keeper = False
    assert [np.array_equal(flight.start_m, flight.end_m) for flight in trial.until(6.4).seen(Flight, 3.5)] == [
        True,
        True,
    ]
    trial.assert_recovers("unlocated", 6.5, ("d3",))


def test_a_restarted_planner_is_told_where_a_lost_drone_may_be():
    trial = Trial(Fault("silent", 2.2, 99, ("d3",)), Fault("restart", 3.5, 3.6)).until(8.4)
    last = trial.seen(Report)[-1]
    assert (named(last, "lost"), named(last, "unlocated"), len(last.plan.ids)) == (("d3",), None, 11)
    assert any(not np.array_equal(flight.start_m, flight.end_m) for flight in trial.seen(Flight, 3.5))
    assert trial.loop.audit.unsafe == []
