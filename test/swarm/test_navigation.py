"""Planning beyond one interval. The drones fly exactly what they are sent, which is much quicker than simulating."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import intrusion_m, named, response

from swarm_beam import Fence, Point, Task
from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.core import Core
from swarm_beam.swarm.fleet import Pose

SPARSE_START = Path(__file__).with_name("scenarios") / "sparse_start.yaml"
CUBE_M = np.array([[x, y, z] for x in (0, 1) for y in (0, 1) for z in (20, 21)], float)
AGILE = {"max_accel_mps2": 8}


class Trial:
    """The sparse start's eight drones and task, with other positions or settings."""

    def __init__(self, positions_m=None, task=None, **settings):
        scenario = read_scenario(SPARSE_START)
        self.settings = replace(scenario.settings, **settings)
        self.ids, self.positions_m = scenario.ids, scenario.positions_m if positions_m is None else positions_m
        self.reports = []
        self.core = Core(self.settings, task or scenario.task, send=self._follow, publish=self.reports.append)
        self.parked, self.flights, self.time_s = [], [], 0

    def fly(self, intervals):
        for _ in range(intervals):
            self.time_s += 1
            poses = [Pose(name, self.time_s, tuple(at)) for name, at in zip(self.ids, self.positions_m, strict=True)]
            poses += [Pose("parked", self.time_s, at, available=False) for at in self.parked]
            self.core.observe(poses, self.time_s)
            self.core.plan(self.time_s)
        return self.reports[-intervals:]

    def _follow(self, flight):
        ends_m = flight.places_of(self.ids, self.positions_m, self.time_s + 1)
        paths_m = [np.vstack([places_m, *self.parked]) for places_m in (self.positions_m, ends_m)]
        assert intrusion_m(*paths_m, self.settings.min_separation_m) < 1e-6
        self.flights.append(flight)
        self.positions_m = ends_m
        return True

    @property
    def centre_m(self):
        return self.positions_m.mean(axis=0)


def test_a_sparse_swarm_finds_the_beam_of_a_compact_one():
    assert Trial(solve_iterations=400).fly(25)[-1].plan.psl_db <= -11.5


def test_a_swarm_stays_where_the_gain_does_not_pay_for_the_flight():
    trial = Trial(solve_iterations=300, travel_cost_db_per_m=5)
    start_m = trial.positions_m
    trial.fly(7)
    assert np.linalg.norm(trial.positions_m - start_m, axis=1).mean() < 0.5
    assert np.array_equal(trial.flights[-1].start_m, trial.flights[-1].end_m)


def test_a_swarm_that_is_too_dense_gets_its_separation():
    trial = Trial(0.6 * CUBE_M, solve_iterations=100, **AGILE)
    assert trial.fly(8)[-1].state == "ok"
    assert pdist(trial.positions_m).min() >= 0.8


def test_a_swarm_travels_with_its_beam_on_the_task_and_stays_at_the_goal():
    trial = Trial(CUBE_M, solve_iterations=250, **AGILE)
    standing_db = trial.fly(5)[-1].plan.psl_db
    goal_m = trial.centre_m + np.array([6, 4, 1])
    trial.core.travel_to(goal_m)
    reports = trial.fly(24)
    assert trial.centre_m == pytest.approx(goal_m, abs=0.5)
    assert {report.state for report in reports} == {"ok"}
    assert np.mean([report.plan.psl_db for report in reports]) < standing_db + 1.5


def test_a_travelling_swarm_passes_an_obstacle_and_keeps_its_beam_on_a_point():
    station_m = np.array([10, 60, 20])
    trial = Trial(2 * CUBE_M - (0, 0, 20), Task(look=Point(station_m)), solve_iterations=40, **AGILE)
    trial.parked = [(6, 1, 21)]
    trial.core.travel_to((13, 1, 21))
    plan = trial.fly(35)[-1].plan
    assert trial.centre_m == pytest.approx((13, 1, 21), abs=0.6)
    east, north, up = station_m - trial.centre_m
    angles_deg = np.degrees([np.arctan2(north, east), np.arctan2(up, np.hypot(east, north))])
    assert abs(response(plan.positions_m, plan.weights, plan.wavelength_m, *angles_deg)) == pytest.approx(1, abs=0.05)


def test_travel_can_be_called_off():
    trial = Trial(CUBE_M, solve_iterations=60, shared_pace=True, travel_to_m=(50, 0, 20), **AGILE)
    trial.fly(6)
    assert trial.centre_m[0] > 3
    trial.core.travel_to(None)
    trial.fly(1)
    stopped_m = trial.centre_m
    trial.fly(4)
    assert trial.centre_m == pytest.approx(stopped_m, abs=1)


def test_a_swarm_far_outside_the_fence_comes_back_with_its_beam():
    fence = Fence((12, -5, 15), (20, 5, 30))
    trial = Trial(CUBE_M, solve_iterations=150, fence=fence, **AGILE)
    reports = trial.fly(22)
    assert fence.contains(trial.positions_m).all()
    assert np.median([report.plan.psl_db for report in reports[1:12]]) < -7
    assert reports[-1].state == "ok"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"speeds_mps": {"3": 0.0}}, "pinned"),
        ({"fence": Fence((-4, -4, 15), (4, 4, 25))}, "goal_outside_fence"),
    ],
)
def test_a_travel_goal_that_cannot_be_met_is_named(settings, cause):
    report = Trial(CUBE_M, solve_iterations=40, travel_to_m=(30, 0, 20), **settings).fly(3)[-1]
    assert report.state == "degraded"
    assert named(report, cause) is not None
