"""Small scenarios in which a loop that trusts its poses and its drones goes wrong."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from support import named

from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.flight import Flight
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.simulation.loop import Simulation
from swarm_beam.swarm.status import Report

STAY = {"ids": ("2",), "depart_s": 0, "arrive_s": 1, "ramp_s": 0.1}


def case(name, **changes):
    scenario = read_scenario(Path(__file__).parent / "scenarios" / f"{name}.yaml")
    return replace(scenario, settings=replace(scenario.settings, **changes), sim=replace(scenario.sim, pose_rate_hz=5))


class Flown(Simulation):
    """A loop that keeps its events and the true positions. It takes no scores, since they are slow."""

    def __init__(self, scenario, damage=lambda pose: pose):
        self.events, self.track_m, self.damage = [], [], damage
        super().__init__(scenario, self.events.append)
        self.simulator.score = lambda *live: None

    def sense(self):
        self.track_m.append(self.simulator.positions_m.copy())
        return [self.damage(pose) for pose in super().sense()]

    def until(self, time_s):
        while self.now_s < time_s:
            self.step()
        return self

    def seen(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def waypoints_of(self, name):
        return {tuple(flight.end_m[flight.ids.index(name)]) for flight in self.seen(Flight) if name in flight.ids}


def test_drones_that_are_told_to_hold_stay_where_they_were_told():
    loop = Flown(case("nobody_moves"), lambda pose: pose._replace(valid=pose.id != "4")).until(12)
    assert named(loop.seen(Report)[-1], "unlocated") == ("4",)
    assert len(loop.seen(Flight)) > 8
    assert [len(loop.waypoints_of(name)) for name in "0123"] == [1] * 4
    assert np.abs(loop.track_m[-1] - loop.track_m[len(loop.track_m) // 2]).max() < 1e-3


def test_the_waypoint_of_a_pinned_drone_never_changes():
    loop = Flown(case("pinned")).until(8)
    assert len(loop.waypoints_of("0")) == 1
    assert len(loop.waypoints_of("1")) > 1


def least_with_one_still_m(flight):
    paths_m = np.linspace(flight.start_m, flight.end_m, 40)
    return min(
        cdist(np.delete(paths_m, row, axis=1).reshape(-1, 3), [start_m]).min()
        for row, start_m in enumerate(flight.start_m)
    )


@pytest.mark.parametrize("shared_pace", [False, True])
def test_any_one_drone_may_miss_its_waypoint_unless_the_pace_is_shared(shared_pace):
    flights = Flown(case("missed_waypoint", solve_iterations=100, shared_pace=shared_pace)).until(26).seen(Flight)
    assert max(np.linalg.norm(flight.end_m - flight.start_m, axis=1).max() for flight in flights) > 3
    assert (min(map(least_with_one_still_m, flights)) >= 3) == (not shared_pace)


def test_a_stray_leaves_the_array_and_is_flown_back():
    loop = Flown(case("one_stray", max_speed_mps=12, max_accel_mps2=60, weights_rate_hz=1, tracking_margin_m=0.3))
    loop.simulator.positions_m[2] = 29.9, -27, 20
    loop.simulator.drones.follow(Flight(**STAY, start_m=[[29.9, -27, 20]], end_m=[[29.9, -27, 20]]), (), {})
    first = loop.until(2).seen(Report)[-1]
    assert named(first, "stray") == ("2",)
    assert (first.idle_ids, len(first.plan.ids)) == (("2",), 7)
    assert np.count_nonzero(loop.seen(LiveWeights)[-1].weights) == 7
    last = loop.until(8).seen(Report)[-1]
    assert (last.idle_ids, len(last.plan.ids)) == ((), 8)
    assert min(pdist(positions_m).min() for positions_m in loop.track_m) >= 2


def test_with_no_fence_no_drone_is_sent_below_the_lowest_start():
    flights = Flown(case("underground", solve_iterations=60)).until(26).seen(Flight)
    heights_m = np.array([flight.end_m[:, 2] for flight in flights])
    assert heights_m.min() >= 2
    assert heights_m.max() > 4


def test_the_main_lobe_keeps_its_size_while_a_target_is_tracked():
    scenario = case("moving_target", solve_iterations=30)
    plans = [report.plan for report in Flown(scenario).until(8).seen(Report)[1:]]
    cones = [plan.task.sidelobes.outside for plan in plans]
    assert len({cone.radius_deg for cone in cones}) == 1
    assert [cone.az_deg for cone in cones] == [task.look.az_deg for _, task in scenario.task_changes]
    assert np.abs(plans[-1].positions_m - scenario.positions_m).max() > 0.3
