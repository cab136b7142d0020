"""Travel at speed, flown by the simulator and judged from the true positions."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import named

from benchmarks.faults import Fault, FaultyLoop
from swarm_beam import Direction, Task
from swarm_beam.airspace.traffic import Traffic
from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.status import Report
from swarm_beam.swarm.tracking.legs import Legs
from swarm_beam.swarm.tracking.paths import Obstacles

SCENARIOS = Path(__file__).with_name("scenarios")
EIGHT = {
    "drones": [[3 * (n % 2), 3 * (n // 2 % 2), 20 + 3 * (n // 4)] for n in range(8)],
    "max_speed_mps": 5,
    "travel.to_m": [400, 100, 22],
    "task": {"look": {"az_deg": 0, "el_deg": 10}},
}


class Travel:
    def __init__(self, name, *faults, **overrides):
        self.events, self.track_m = [], []
        quick = {"solve_iterations": 40, "weights_rate_hz": 1, "sim.pose_rate_hz": 10}
        self.loop = FaultyLoop(read_scenario(SCENARIOS / f"{name}.yaml", quick | overrides), self.events.append)
        self.loop.simulator.score = lambda: None
        self.loop.faults += faults

    def until(self, time_s, turn_deg_per_s=0):
        simulator = self.loop.simulator
        while simulator.time_s < time_s:
            self.loop.step()
            if simulator.is_due(1):
                self.track_m.append(simulator.positions_m.copy())
                if turn_deg_per_s:
                    self.loop.command(Task(look=Direction(turn_deg_per_s * simulator.time_s, 10)))
        assert (self.loop.audit.unsafe, self.loop.audit.losses) == ([], 0)
        return self

    def seen(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def covered_m(self):
        return math.dist(self.track_m[-1].mean(axis=0), self.track_m[0].mean(axis=0))

    @property
    def speeds_mps(self):
        return np.median(np.linalg.norm(np.diff(self.track_m, axis=0), axis=2), axis=1)


def test_eight_drones_cruise_without_stopping_while_their_aim_turns():
    travel = Travel("follow_still", **EIGHT).until(60, turn_deg_per_s=1)
    assert travel.covered_m >= 150
    assert travel.speeds_mps[-30:].min() > 4
    assert np.linalg.norm(np.diff(travel.track_m, axis=0), axis=2).max() <= 5
    last = travel.seen(Report)[-2]
    assert last.mode == "travelling"
    assert last.plan.positions_m == pytest.approx(travel.track_m[-1], abs=0.1)


@pytest.mark.parametrize(
    ("kind", "name"),
    [("stop", "0"), ("stop", "5"), ("silent", "3"), ("missed messages", "6"), ("lag", "1"), ("frozen", "2")],
)
def test_a_drone_that_fails_in_mid_leg_costs_no_separation_and_the_swarm_goes_on(kind, name):
    travel = Travel("follow_still", Fault(kind, 20.3, 24.5, (name,)), **EIGHT).until(20)
    assert travel.speeds_mps[-1] > 4
    travel.until(40)
    assert any(named(report, "braking") is not None for report in travel.seen(Report))
    assert travel.loop.audit.least_m >= 2
    assert travel.speeds_mps[-10:].max() > 4


def test_a_drone_that_was_left_behind_is_flown_after_the_others_when_it_follows_again():
    travel = Travel(
        "follow_still", Fault("stop", 12.3, 20, ("5",)), **{"max_speed_mps": 5, "travel.to_m": [70, 1.5, 22]}
    )
    assert travel.until(24).seen(Report)[-1].idle_ids == ("5",)
    assert travel.until(60).seen(Report)[-1].idle_ids == ()
    assert np.linalg.norm(travel.track_m[-1] - (70, 1.5, 22), axis=1).max() < 10


def test_a_leg_brakes_for_a_body_that_comes_into_a_lane_and_the_swarm_passes_it():
    travel = Travel("follow_still", **{"travel.to_m": [70, 1.5, 23], "max_speed_mps": 4}).until(15.5)
    body_m = travel.track_m[-1][0] + (travel.seen(Flight)[-1].end_m[0] - travel.track_m[-1][0]) * 0.95
    assert np.linalg.norm(body_m - travel.track_m[-1][0]) > 9
    travel.loop.faults.append(Fault("passer-by", 15.5, 999, offset_m=(0, 0, 0), place_m=tuple(body_m)))
    assert named(travel.until(16).seen(Report)[-1], "braking") == ()
    assert np.linalg.norm(np.subtract(travel.until(80).track_m, body_m), axis=2).min() >= 2
    assert travel.track_m[-1].mean(axis=0) == pytest.approx((70, 1.5, 23), abs=0.2)


@pytest.mark.parametrize("speed_mps", [1.5, 10])
def test_a_moving_target_does_not_slow_the_swarm(speed_mps):
    still, moving = (Travel(name, max_speed_mps=speed_mps).until(31) for name in ("follow_still", "follow_vehicle"))
    assert moving.covered_m >= 0.8 * still.covered_m > 0.4 * 30 * speed_mps


@pytest.mark.parametrize("order", ["freeze", "travel_to"])
def test_an_order_to_stop_ends_a_leg_at_once(order):
    travel = Travel("follow_still").until(13.5)
    assert travel.speeds_mps[-1] > 8
    getattr(travel.loop.core, order)(True if order == "freeze" else None)
    assert travel.until(19).speeds_mps[-1] < 0.5


def test_with_legs_turned_off_every_flight_ends_within_its_interval():
    travel = Travel("follow_still", leg_intervals=0).until(15)
    assert max(flight.duration_s for flight in travel.seen(Flight)) < 1
    assert travel.covered_m > 2


@pytest.mark.parametrize(("gap_m", "turns"), [(2.1, False), (4, True)])
def test_a_new_leg_keeps_clear_of_the_old_lanes_since_a_drone_may_miss_it(gap_m, turns):
    starts_m = np.array([[0, 0, 9], [0, gap_m, 9]])
    ends_m = starts_m + np.array([31.5, 0, 0])
    old = Flight(ids=("a", "b"), start_m=starts_m, end_m=ends_m, depart_s=0, arrive_s=9, ramp_s=2, elapsed_s=6)
    traffic = Traffic(ids=old.ids, positions_m=old.at(6)[0], reach_m=0.5, min_separation_m=2, any_pace=True)
    pace = Pace(Settings(max_speed_mps=5, tracking_margin_m=0.3))
    leg = Legs(pace, 6, traffic, Obstacles(), old, may_extend=True).toward(
        ends_m + np.array([200, 8, 0]), np.ones(2, bool)
    )
    assert (leg is not old) == turns


def test_a_braked_flight_is_the_same_until_then_and_stops_on_its_own_line():
    leg = Flight(ids=("a",), start_m=[[0, 0, 0]], end_m=[[40, 0, 0]], depart_s=1, arrive_s=13, ramp_s=2)
    for time_s, end_m in ((2, 2), (6, 20), (12, 40)):
        braked = leg.braked(time_s)
        assert np.ravel(braked.at(time_s)) == pytest.approx(np.ravel(leg.at(time_s)))
        assert braked.end_m[0] == pytest.approx((end_m, 0, 0))
    assert replace(leg, elapsed_s=4).received_at(5.1).depart_s == 1
