import math

import numpy as np
import pytest

from swarm_beam import Fence, InputError
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Pace
from swarm_beam.swarm.following.setpoint_stream import SetpointStream
from swarm_beam.swarm.settings import Settings

SETTINGS = Settings(max_speed_mps=1, min_separation_m=1, tracking_margin_m=0.2, fence=Fence((-9, -9, 2), (9, 9, 9)))
IDS = ("a", "b")


class Fleet:
    """Two drones that are on their setpoints at once, unless they are `free`, and report with noise."""

    def __init__(self, places=((0, 0, 5), (1.6, 0, 5)), resumed=()):
        self.charges, self.least_m = {}, math.inf
        self.warnings, self.silent, self.free, self.now_s = [], set(), set(), 100.0
        self.places = dict(zip(IDS, np.array(places, float), strict=True))
        self.stream, self._rng = SetpointStream(SETTINGS, IDS, self.warnings.append, resumed), np.random.default_rng(0)
        self.run(0.1)

    def run(self, duration_s):
        """The setpoints of each step."""
        history = []
        for _ in range(round(duration_s / 0.04)):
            self.now_s += 0.04
            attitude = (math.cos(0.5), 0.0, 0.0, math.sin(0.5))
            noisy = {name: tuple(at + self._rng.normal(0, 0.005, 3)) for name, at in self.places.items()}
            poses = [Pose(name, self.now_s, at, attitude) for name, at in noisy.items() if name not in self.silent]
            self.marked = self.stream.observe(poses, self.now_s)
            for name, charge in self.charges.items():
                self.stream.follower.batteries[name].hear(charge, self.now_s)
            history.append(dict(self.stream.step(self.now_s)))
            for name in history[-1].keys() - self.free:
                self.places[name] = np.maximum(history[-1][name].position_m, (-99, -99, 0))
            self.least_m = min(self.least_m, math.dist(*self.places.values()))
        return history

    def order(self, name):
        answers = []
        self.stream.order(name, lambda *answer: answers.append(answer))
        while not answers:
            self.run(0.04)
            assert self.now_s < 300
        return answers[0]

    @property
    def states(self):
        return [vehicle.state for vehicle in self.stream.status().vehicles]

    def offer(self, moves_m, age_s=0.0):
        start_m = np.array(list(self.places.values()))
        self.stream.follow(Pace(SETTINGS).flight(self.now_s - age_s, IDS, start_m, start_m + moves_m), self.now_s)
        return start_m


@pytest.fixture
def fleet():
    fleet = Fleet()
    fleet.stream.engage(fleet.now_s)
    fleet.run(0.1)
    return fleet


def positions(setpoints):
    return np.array([setpoints[name].position_m for name in IDS])


def test_nothing_goes_out_and_no_drone_is_offered_to_the_planner_until_engaged():
    fleet = Fleet()
    fleet.offer((0, 0.3, 0))
    assert not any(fleet.run(1))
    assert not any(pose.available for pose in fleet.marked)


def test_waypoints_are_flown_and_then_held_without_noise(fleet):
    start_m = fleet.offer((0, 0.4, 0))
    history = fleet.run(3)
    assert history[12]["a"].velocity_mps[1] > 0.4
    for setpoints in history[26:]:
        np.testing.assert_allclose(positions(setpoints), start_m + np.array([0, 0.4, 0]), atol=1e-9)
    assert fleet.stream.headings["a"] == pytest.approx((math.cos(0.5), 0, 0, math.sin(0.5)))
    assert not fleet.warnings


@pytest.mark.parametrize(
    ("moves_m", "age_s", "words"),
    [((0, 0.4, 0), 0.6, "stale"), ([(0.4, 0, 0), (-0.4, 0, 0)], 0, "refused"), ((0, 3, 0), 0, "refused")],
)
def test_stale_or_unsafe_waypoints_move_nobody(fleet, moves_m, age_s, words):
    start_m = fleet.offer(moves_m, age_s)
    np.testing.assert_array_equal(positions(fleet.run(1)[-1]), start_m)
    assert words in fleet.warnings[0]


def test_a_drone_that_falls_silent_keeps_a_setpoint_and_the_flight_stops(fleet):
    fleet.silent = {"b"}
    fleet.run(0.2)
    start_m = fleet.offer((0, 0.4, 0))
    history = fleet.run(2)
    assert all(setpoints.keys() == set(IDS) for setpoints in history)
    assert (positions(history[-1]) - start_m)[:, 1].max() < 0.3
    assert not history[-1]["b"].velocity_mps.any()


def test_a_drone_that_a_pilot_flies_away_is_not_pulled_back(fleet):
    fleet.free = {"a"}
    for _ in range(100):
        fleet.places["a"] = fleet.places["a"] + (-0.03, 0, 0)
        (setpoints,) = fleet.run(0.04)
    assert math.dist(setpoints["a"].position_m, fleet.places["a"]) < 0.5


def test_a_release_brakes_before_the_setpoints_end(fleet):
    fleet.offer((0, 0.4, 0))
    fleet.run(0.4)
    fleet.stream.order("release", print)
    sent = [setpoints for setpoints in fleet.run(1) if setpoints]
    assert 2 < len(sent) < 20
    assert sent[0]["a"].velocity_mps.any()
    assert not sent[-1]["a"].velocity_mps.any()


@pytest.mark.parametrize(
    ("places", "silent", "words"),
    [
        (((0, 0, 5), (0.1, 0, 5)), "", "own origin"),
        (((0, 0, 5), (2, 0, 0.1)), "", "outside the fence: 'b'"),
        (((0, 0, 5), (2, 0, 5)), "a", "no fresh pose: 'a'"),
    ],
)
def test_engaging_is_refused_where_it_is_not_safe(places, silent, words):
    fleet = Fleet(places)
    fleet.silent = set(silent)
    fleet.run(1)
    with pytest.raises(InputError, match=words):
        fleet.stream.engage(fleet.now_s)
    assert not any(fleet.run(0.2))


def test_hold_brakes_and_keeps_the_setpoints_until_engage(fleet):
    fleet.offer((0, 0.4, 0))
    fleet.run(0.3)
    assert fleet.order("hold") == (True, "the swarm holds")
    held_m = fleet.offer((0, 0.4, 0))
    np.testing.assert_array_equal(positions(fleet.run(1)[-1]), held_m)
    assert fleet.states == ["holding"] * 2
    assert fleet.order("engage")[0]
    assert fleet.states == ["active"] * 2


def test_a_stack_spreads_out_lands_and_only_then_loses_its_setpoints():
    fleet = Fleet(((0, 0, 6.5), (0, 0, 5)))
    assert "set clear_below: true" in fleet.order("engage")[1]
    assert fleet.order("land") == (True, "every drone is on the ground")
    assert [place[2] for place in fleet.places.values()] == [0, 0]
    assert fleet.least_m > 1.4
    assert (fleet.run(0.1)[-1], fleet.states) == ({}, ["grounded"] * 2)


def test_hold_breaks_off_a_landing(fleet):
    fleet.stream.order("land", print)
    fleet.run(2)
    fleet.order("hold")
    heights_m = [positions(setpoints)[:, 2] for setpoints in fleet.run(2)]
    assert heights_m[-1] == pytest.approx([3.6, 3.6], abs=0.2)
    assert np.ptp(heights_m[1:], axis=0).max() == 0


@pytest.mark.parametrize(("fault", "words"), [("free", "does not come down"), ("silent", "may not have landed")])
def test_a_drone_that_is_not_seen_on_the_ground_keeps_its_setpoints(fleet, fault, words):
    answers = []
    fleet.stream.order("land", lambda *answer: answers.append(answer))
    fleet.run(5 if fault == "silent" else 0.1)
    getattr(fleet, fault).add("a")
    assert fleet.run(20)[-1].keys() == {"a"}
    assert words in answers[0][1]


def test_land_takes_no_drone_from_its_own_stack():
    fleet = Fleet()
    assert "land it with its stack" in fleet.order("land")[1]
    assert not any(fleet.run(1))


def test_a_drone_lands_for_its_battery_and_joins_again_with_a_new_one(fleet):
    fleet.charges = {"a": 0.25, "b": 0.9}
    fleet.run(1)
    assert fleet.warnings == ["battery is low: 'a'; the lowest has 25%, so plan to land"]
    fleet.charges["a"] = 0.15
    fleet.run(0.5)
    assert [pose.available for pose in fleet.marked] == [False, True]
    fleet.charges["a"] = 0.2  # It recovers as its load falls.
    assert fleet.run(16)[-1].keys() == {"b"}
    assert (fleet.places["a"][2], fleet.states) == (0, ["grounded", "active"])
    assert fleet.order("engage")[1].startswith("1 of 2 drones hold, and follow the planner; these drones are outside")
    fleet.charges["a"], fleet.places["a"] = 1.0, np.array([0, 0, 4.0])
    fleet.run(0.2)
    assert fleet.order("engage")[0]
    assert fleet.states == ["active"] * 2


def test_check_runs_on_the_ground_and_sends_nothing():
    fleet = Fleet(((0, 0, 0), (1.6, 0, 0)))
    fleet.charges = {"a": 0.3, "b": 0.9}
    fleet.run(0.2)
    assert fleet.order("check")[1].startswith("drone 'a' has 30% of its charge")
    fleet.charges["a"] = 0.9
    assert not any(fleet.run(0.2))
    assert fleet.order("check")[0]


def test_a_restarted_follower_holds_each_drone_on_its_first_pose_unless_it_is_down():
    fleet = Fleet(((0, 0, 5), (1.6, 0, 0)), resumed=IDS)
    assert fleet.run(0.04)[0].keys() == {"a"}
    assert fleet.states == ["holding", "grounded"]
    fleet.places["b"] = np.array([1.6, 0, 5])  # Its own stack takes off with it.
    assert fleet.run(1)[-1].keys() == {"a"}
    assert not any(pose.available for pose in fleet.marked)
