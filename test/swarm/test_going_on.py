"""The loop never gets stuck, and says what it is doing."""

import itertools
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import named

from benchmarks.faults import Fault, FaultyLoop, small_swarm
from swarm_beam import Direction, InputError, Stepper, Task, simulate
from swarm_beam.solvers.gradient import method
from swarm_beam.swarm.status import Report

SCENARIOS = Path(__file__).with_name("scenarios")
FOUR = {"drones": [[0, 0, 10], [3, 0, 10], [0, 3, 11], [3, 3, 12]], "task.nulls": None, "solve_iterations": 30}


class Flown:
    """A stepper whose drones are on their waypoints at the end of each interval, unless the test moves them."""

    def __init__(self, path, **overrides):
        self.stepper = Stepper(SCENARIOS / f"{path}.yaml" if isinstance(path, str) else path, overrides=overrides)
        self.positions_m, self.statuses, self.track_m = self.stepper.start_positions_m, [], []

    def fly(self, intervals, others=None, settle=lambda waypoints_m: waypoints_m):
        """Returns the statuses of these intervals."""
        for _ in range(intervals):
            poses = dict(zip(self.stepper.ids, self.positions_m, strict=True)) | (others or {})
            output = self.stepper.step((len(self.statuses) + 1) * self.stepper.interval_s, poses)
            self.positions_m = settle(output.waypoints_m)
            self.statuses.append(output.status)
            self.track_m.append(self.positions_m)
        return self.statuses[-intervals:]

    def until_settled(self, most=120):
        while self.fly(1)[0].mode != "settled":
            assert len(self.statuses) < most
        return self

    @property
    def centres_m(self):
        return np.mean(self.track_m, axis=1)


@pytest.mark.parametrize("faults", [["fall"], ["jump", "silent"]])
def test_the_others_go_on_without_a_drone_that_falls_or_jumps_and_is_then_silent(faults):
    scenario, events = small_swarm(1, 6, fence=None, solve_iterations=30, weights_rate_hz=1), []
    loop = FaultyLoop(replace(scenario, settings=replace(scenario.settings, travel_to_m=(0.6, 7, 11))), events.append)
    loop.simulator.score = lambda: None
    stretches = [(2.5, 99)] if len(faults) == 1 else [(2.45, 2.55), (2.55, 99)]
    loop.faults += [Fault(kind, *when, ("d0",), (0, -1, 0)) for kind, when in zip(faults, stretches, strict=True)]
    while loop.simulator.time_s < 40:
        loop.step()
    reports = [event for event in events if isinstance(event, Report)]
    assert sum(report.state == "holding" for report in reports[1:]) <= 3
    assert (named(reports[-1], "lost"), reports[-1].bodies.states[0]) == (("d0",), "lost")
    assert loop.simulator.positions_m[1:].mean(axis=0) == pytest.approx((0.6, 7, 11), abs=0.3)
    assert (loop.audit.unsafe, loop.audit.losses) == ([], 0)


def test_a_body_on_the_goal_is_named_while_it_is_there_and_forgotten_when_it_has_gone(scenario_file):
    flown = Flown(scenario_file(), **FOUR, min_separation_m=3, max_speed_mps=2, travel={"to_m": [12, 1.5, 11]})
    blocked = flown.fly(40, {"walker": (12, 1.5, 11)})[-1]
    assert (blocked.state, blocked.mode, blocked.bodies["walker"]) == ("degraded", "waiting", "foreign")
    assert named(blocked, "goal_blocked") == named(blocked, "foreign") == ("walker",)
    assert named(blocked, "no_progress") == ()
    assert "drones or drone_ids" in str(next(cause for cause in blocked.causes if cause.code == "foreign"))
    last = flown.fly(30)[-1]
    assert "walker" not in last.bodies
    assert flown.centres_m[-1, :2] == pytest.approx((12, 1.5), abs=0.15)


def test_a_drone_that_a_wide_obstacle_keeps_back_does_not_block_the_goal(scenario_file):
    drones = [[12, 0, 10], [14, 0, 11], [12, 2, 12], [14, 2, 10], [13, 1, 13], [0, 0, 11]]
    path = scenario_file(drones=drones, max_speed_mps=2, position_sigma_m=0, travel={"to_m": [16, 1, 12]})
    flown = Flown(path, solve_iterations=20, min_separation_m=1.8, **{"task.nulls": None})
    posts = {f"post {x}": (x, 0, 11.5) for x in np.arange(2.5, 7, 1.5)}
    assert not any(named(status, "goal_blocked") for status in flown.fly(100, posts))
    assert flown.centres_m[-1, :2] == pytest.approx((16, 1), abs=0.2)


def test_drones_that_do_not_fly_their_waypoints_are_named_as_stuck(scenario_file):
    flown = Flown(scenario_file(), **FOUR, tracking_margin_m=0.05, travel={"to_m": [30, 0, 11]})
    last = flown.fly(16, settle=lambda waypoints_m: flown.positions_m)[-1]
    assert (last.state, set(last.bodies.values())) == ("degraded", {"stuck"})
    assert named(last, "stuck") == flown.stepper.ids


def test_a_fixed_array_recovers_from_one_solve_that_stalls(scenario_file, monkeypatch):
    solves, solve = [], method.solve

    def stalling(problem, effort):
        solves.append(len(flown.statuses))
        time.sleep(0.8 * (len(solves) == 2))
        return solve(problem, effort)

    monkeypatch.setattr(method, "solve", stalling)
    flown = Flown(scenario_file(max_speed_mps=0, solve_share=0.2))
    flown.fly(5)
    assert solves[2] - solves[1] <= 2


def test_a_swarm_on_its_goal_settles_and_does_not_bob():
    flown = Flown("bobbing", solve_iterations=40).until_settled()
    assert np.ptp(flown.centres_m, axis=0).max() < 0.15


def test_travel_begins_at_once_and_goes_on_in_every_interval():
    flown = Flown("travel_four", solve_iterations=150)
    flown.fly(6)
    distances_m = np.linalg.norm(flown.centres_m - (20, 10, 20), axis=1)
    assert (np.diff(distances_m[2:]) < 0).all()
    assert distances_m[-1] < distances_m[0] - 6


def test_a_climb_for_a_target_on_the_ground_is_bounded_and_the_ground_is_named():
    flown = Flown("ground_climb", solve_iterations=20).until_settled()
    assert 12 < flown.centres_m[-1, 2] < 22
    assert any("ground" in line and "climb to" in line for line in flown.statuses[-1].plan.warnings)


def test_a_swarm_whose_formation_cannot_fit_about_its_goal_says_how_far_off_it_stays():
    flown = Flown("goal_below_start", **{"travel.to_m": [2, 1, 10]})
    (cause,) = flown.until_settled().statuses[-1].causes
    assert (cause.code, cause.values["distance_m"]) == (
        "goal_cramped",
        pytest.approx(flown.centres_m[-1, 2] - 10, abs=0.1),
    )


def test_a_goal_below_the_lowest_start_names_the_floor():
    status = Flown("goal_below_start").fly(3)[-1]
    assert [cause.values for cause in status.causes if cause.code == "goal_below_floor"] == [{"floor_m": 10}]
    assert named(status, "goal_outside_fence") is named(status, "outside_fence") is None


def test_a_change_of_formation_is_announced_truly_and_a_settled_swarm_stays_still():
    flown = Flown("sparse_start", solve_iterations=200).until_settled()
    changes = [
        list(run) for mode, run in itertools.groupby(flown.statuses, lambda one: one.mode) if mode == "re-forming"
    ]
    first = changes[0][0]
    (notice,) = first.causes
    assert (first.state, notice.code, notice.severity) == ("ok", "re-forming", "notice")
    arrived = flown.statuses[flown.statuses.index(first) + round(notice.values["duration_s"]) + 2]
    assert -arrived.plan.predicted_psl_db > notice.values["merit_db"] - 1
    for before, after in itertools.pairwise(flown.statuses[1:]):
        assert after.plan.psl_db < before.plan.psl_db + 1 or after.mode == "re-forming"

    settled_m = flown.positions_m
    assert {status.mode for status in flown.fly(130)} == {"settled"}
    assert np.array_equal(flown.positions_m, settled_m)


def test_the_loss_from_a_new_task_is_announced_with_the_beam_to_expect(scenario_file):
    flown = Flown(scenario_file(solve_iterations=100))
    before = flown.fly(6)[-1]
    flown.stepper.set_task(Task(look=Direction(110, 0), nulls=[Direction(-70, 0)]))
    after = flown.fly(1)[0]
    assert after.plan.psl_db > before.plan.psl_db + 1
    assert (after.state, after.mode, named(after, "adapting")) == ("ok", "re-forming", ())
    assert after.causes[0].values["merit_db"] == pytest.approx(-before.plan.predicted_psl_db, abs=1)


def test_a_frozen_swarm_stays_where_it_is_and_its_beam_follows_the_task(scenario_file):
    flown = Flown(scenario_file(solve_iterations=30))
    flown.fly(3)
    flown.stepper.freeze()
    flown.stepper.set_task(Task(look=Direction(110, 0)))
    flown.stepper.travel_to((9, 9, 12))
    frozen_m, statuses = flown.positions_m, flown.fly(4)
    assert {(status.state, status.mode) for status in statuses} == {("ok", "frozen")}
    assert np.array_equal(flown.positions_m, frozen_m)
    assert statuses[-1].plan.task.look == Direction(110, 0)
    flown.stepper.freeze(False)
    flown.fly(6)
    assert np.abs(flown.positions_m - frozen_m).max() > 0.3


def test_a_follower_that_ends_off_its_waypoints_flies_on_with_the_margin_that_is_seen(scenario_file):
    flown = Flown(scenario_file(), **FOUR, min_separation_m=1, travel={"to_m": [30, 0, 11]}, leg_intervals=0)
    miss_m = np.zeros((4, 3))
    miss_m[2, 1] = 0.2
    last = flown.fly(30, settle=lambda waypoints_m: waypoints_m + miss_m)[-1]
    (cause,) = (cause for cause in last.causes if cause.code == "margin_widened")
    assert (cause.ids, cause.values["margin_m"]) == (("2",), pytest.approx(0.25, abs=0.03))
    assert flown.positions_m[2, 0] > 5
    flown.fly(20, settle=lambda waypoints_m: waypoints_m + miss_m)
    assert flown.centres_m[-1, 0] > 11  # With no miss it gets to 15 m. A formation without room for it gets to 8.
    assert min(pdist(positions_m).min() for positions_m in flown.track_m) >= 1


def test_a_swarm_that_the_scenario_spreads_wide_runs():
    assert (
        len(simulate(SCENARIOS / "sparse.yaml", 2, overrides={"solve_iterations": 5, "weights_rate_hz": 1}).plans) == 2
    )


def test_a_solver_that_cannot_calibrate_is_refused_at_the_start():
    with pytest.raises(InputError, match="cannot allow for beacons"):
        simulate(SCENARIOS / "admm_beacons.yaml")


def test_drones_in_an_open_loop_are_not_judged_by_waypoints_that_they_never_got(scenario_file):
    for open_loop in (False, True):
        flown = Flown(scenario_file(solve_iterations=30, open_loop=open_loop))
        statuses = flown.fly(6, settle=lambda waypoints_m, flown=flown: flown.positions_m)
        assert ({status.state for status in statuses[1:]} == {"ok"}) == open_loop
