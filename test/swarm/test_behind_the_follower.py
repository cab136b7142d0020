"""The core, the follower and drones that are on their setpoints, wired as the nodes are."""

import re
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import named

from swarm_beam import Direction, Fence, InputError, Task, resources
from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.core import Core
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.following.guard import Guard
from swarm_beam.swarm.following.setpoint_stream import SetpointStream
from swarm_beam.swarm.settings import Settings

PLACES = {"a": (0, 0, 8), "b": (3, 0, 8), "c": (0, 3, 9), "d": (3, 3, 10)}
SETTINGS = Settings(
    wavelength_m=2,
    max_speed_mps=3,
    min_separation_m=1.5,
    tracking_margin_m=0.15,
    solve_iterations=30,
    fence=Fence((-20, -20, 4), (200, 20, 20)),
    travel_to_m=(150, 0, 10),
)
STEP_S = 0.05


class Fleet:
    """Poses come `late_steps` after their stamps, with the noise that the settings state."""

    def __init__(self, *, engaged=True, scenario=None, late_steps=1, seed=0, **changes):
        self.settings = settings = replace(scenario.settings if scenario else SETTINGS, **changes)
        starts, task = (scenario.starts_m, scenario.task) if scenario else (PLACES, Task(look=Direction(60, 10)))
        self.places, self.own_velocities = {name: np.array(at, float) for name, at in starts.items()}, {}
        self.warnings, self.reports, self.steps, self.flown_m = [], [], 20, 0.0
        self.stream = SetpointStream(settings, tuple(starts), self.warnings.append)
        self.core = Core(settings, task, starts, send=self.send, publish=self.reports.append)
        self.least_m, self.errors_m = np.inf, {}
        self._past, self._random = deque(maxlen=late_steps), np.random.default_rng(seed)
        self.run(0.1)
        if engaged:
            self.stream.engage(self.steps * STEP_S)

    def send(self, flight):
        self.stream.follow(flight, self.steps * STEP_S + 0.02)
        return True

    def run(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self._past.append((self.steps * STEP_S, dict(self.places)))
            self.steps += 1
            now_s, (stamp_s, places), sigma_m = self.steps * STEP_S, self._past[0], self.settings.position_sigma_m
            poses = [Pose(name, stamp_s, tuple(self._random.normal(at, sigma_m))) for name, at in places.items()]
            self.core.observe(self.stream.observe(poses, now_s), now_s)
            for name, setpoint in self.stream.step(now_s).items():
                if name not in self.own_velocities:
                    self.places[name] = setpoint.position_m + self.errors_m.get(name, 0)
                    self.flown_m += STEP_S * np.linalg.norm(setpoint.velocity_mps)
            for name, velocity_mps in self.own_velocities.items():
                self.places[name] = np.maximum(self.places[name] + STEP_S * np.array(velocity_mps), (-99, -99, 0))
            self.least_m = min(self.least_m, pdist(list(self.places.values())).min())
            if self.steps % 20 == 0:
                self.core.note(*self.stream.take_causes())
                self.core.plan(now_s)
        return self

    def stops(self):
        return sum("stops" in line for line in self.warnings)


def test_the_follower_flies_one_leg_into_the_next_to_the_goal():
    fleet = Fleet().run(75)
    assert fleet.warnings == []
    assert np.mean(list(fleet.places.values()), axis=0) == pytest.approx((150, 0, 10), abs=0.1)
    assert fleet.least_m >= 1.5


@pytest.mark.parametrize("leg_intervals", [0, 6])
def test_a_drone_that_lands_by_itself_leaves_the_array_and_the_rest_travel_on(leg_intervals):
    fleet = Fleet(leg_intervals=leg_intervals).run(12)
    fleet.own_velocities["a"] = 0, 0, -0.7
    fleet.run(49)
    assert (fleet.reports[-1].plan.ids, fleet.reports[-1].idle_ids) == (("b", "c", "d"), ("a",))
    assert fleet.stops() <= 4
    assert fleet.places["b"][0] > fleet.places["a"][0] + (60 if leg_intervals else 10)


def test_the_followers_cause_reaches_the_status_and_engage_tries_the_drone_again():
    fleet = Fleet(leg_intervals=0)
    fleet.own_velocities["b"] = 0, 0, 0
    assert named(fleet.run(8).reports[-1], "not_following") == named(fleet.reports[-1], "unavailable") == ("b",)
    fleet.own_velocities.clear()
    fleet.stream.engage(fleet.steps * STEP_S)
    assert named(fleet.run(2).reports[-1], "not_following") is None
    assert len(fleet.run(12).reports[-1].plan.ids) == 4


def test_a_drone_that_was_left_out_is_tried_again_by_itself():
    fleet = Fleet(leg_intervals=0)
    fleet.own_velocities["b"] = 0, 0, 0
    fleet.run(8).own_velocities.clear()
    assert len(fleet.run(30).reports[-1].plan.ids) == 4


def test_the_status_says_that_the_follower_is_not_engaged():
    report = Fleet(engaged=False).run(2).reports[-1]
    assert (report.state, named(report, "not_engaged")) == ("holding", ())
    assert any("call engage" in line for line in report.lines)


def eight(**changes):
    return Fleet(scenario=read_scenario(resources.share() / "config" / "eight.yaml"), solve_iterations=30, **changes)


@pytest.mark.parametrize(("late_steps", "intervals"), [(1, 100), (6, 20)])
def test_the_stated_noise_and_late_poses_brake_no_flight(late_steps, intervals):
    fleet = eight(late_steps=late_steps)
    for turn in range(intervals // 10):  # A swarm that has settled would prove nothing.
        fleet.run(10).core.set_task(Task(look=Direction(70 * turn % 360 - 180, 10)))
    assert fleet.warnings == []
    assert fleet.flown_m > intervals / 2


@pytest.mark.parametrize("way", [(1, 0, 0), (0, -1, 0), (0, 0, 1)])
def test_a_drone_that_is_truly_half_a_metre_off_its_path_is_caught_through_the_noise(way):
    fleet = eight().run(2.2)
    for share in np.linspace(0, 1, 8):  # As fast as a gust could take it. A jump would not be believed.
        fleet.errors_m["elm"] = 0.5 * share * np.array(way)
        fleet.run(STEP_S)
    assert re.match(r"the swarm stops: drone 'elm' is 0\.[1-3] m off its path", fleet.warnings[0])


def test_a_frozen_swarm_stands_still_and_keeps_its_setpoints_and_its_beam():
    fleet = Fleet().run(5)
    fleet.core.freeze(True)
    before_m = fleet.run(5).flown_m
    assert fleet.run(5).flown_m == before_m > 0
    assert (fleet.reports[-1].mode, len(fleet.reports[-1].plan.ids), len(fleet.stream.headings)) == ("frozen", 4, 4)


def test_the_planner_and_the_follower_agree_on_each_drones_state():
    fleet = Fleet(leg_intervals=0)

    def states():
        own = [vehicle.state for vehicle in fleet.run(3).stream.status().vehicles]
        return set(zip(own, fleet.reports[-1].bodies.states, strict=True))

    assert states() == {("active", "active")}
    fleet.stream.order("hold", print)
    assert states() == {("holding", "unavailable")}
    fleet.stream.order("release", print)
    assert states() == {("released", "unavailable")}


def resting(places):
    return {name: Pose(name, 1.0, at) for name, at in places.items()}


def test_the_guard_keeps_a_drone_out_of_anothers_downwash():
    poses = resting({"a": (0, 0, 8), "b": (0, 0, 11.3)})
    flight = Pace(SETTINGS).flight(1, ("b",), [[0, 0, 11.3]], [[0, 0, 10.9]])
    assert Guard(SETTINGS).admit(flight, poses, poses).ids == ("b",)
    with pytest.raises(InputError, match="too near"):
        Guard(replace(SETTINGS, min_vertical_separation_m=3)).admit(flight, poses, poses)


LEG = Flight(
    ids=("a", "b"), start_m=[[0, 0, 8], [0, 3, 8]], end_m=[[15, 0, 8], [15, 3, 8]], depart_s=0, arrive_s=7, ramp_s=1
)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"start_m": LEG.start_m + 1}, "not being flown"),
        ({"end_m": [[15, 0, 8], [15, 1.55, 8]], "start_m": [[0, 0, 8], [0, 3.6, 8]]}, "'a'"),
        ({"end_m": LEG.end_m + np.array([235, 0, 0]), "arrive_s": 101}, "longer than"),
        ({"ids": ("a", "c")}, "other drones"),
    ],
)
def test_the_guard_refuses_a_leg_that_does_not_go_on_safely_from_the_last(changes, words):
    guard, poses = Guard(SETTINGS), resting({"a": (0, 0, 8), "b": (0, 3, 8)})
    guard.admit_under_way(LEG.braked(2.35), LEG, 2.25, poses)
    with pytest.raises(InputError, match=words):
        guard.admit_under_way(replace(LEG, **changes), LEG, 2.25, poses)


def test_a_follower_that_is_set_to_fly_no_legs_refuses_one():
    poses = resting({"a": (0, 0, 8), "b": (0, 3, 8)})
    with pytest.raises(InputError, match="leg_intervals"):
        Guard(replace(SETTINGS, leg_intervals=0)).admit(LEG, poses, poses)
