"""No vehicle comes down on another: for a failsafe, a battery, a lost position, or an order."""

import math

import numpy as np
import pytest
from px4.airfield import ROW
from px4.commander import HOLD, LAND, OFFBOARD, POSITION
from scipy.spatial.distance import pdist
from support import named

from swarm_beam import Direction, Task
from swarm_beam.airspace.traffic import Fence
from swarm_beam.swarm.core import Core

TALL = Fence((-20, -20, 2), (40, 20, 30))


def states(field):
    return [vehicle.state for vehicle in field.bridge.status().vehicles]


@pytest.fixture
def stack(airfield):
    """Two vehicles that follow the planner, with no `clear_below`, one 5 m straight above the other."""
    field = airfield([(0, 0, 9), (4, 0, 4)]).fly()
    field.send(field.flight(np.array([[4, 0, 0], [0, 0, 0]])))
    field.run(4.5)
    return field


def planned(airfield, clear_below):
    """Six vehicles in the formation that the real planner flies them to."""
    drones = [(5 * (index % 3), 5 * (index // 3), 4 + 5 * (index % 2)) for index in range(6)]
    field = airfield(drones, solve_iterations=150, clear_below=clear_below).fly()
    core = Core(field.scenario.settings, Task(look=Direction(30, 10)), send=lambda flight: bool(field.send(flight)))
    for _ in range(10):
        core.observe(field.bridge.poses(), field.now_s)
        core.plan(field.now_s)
        field.run(4.05)
    assert field.warnings == []
    return field


@pytest.mark.parametrize("clear_below", [True, False])
def test_with_clear_below_all_can_land_at_once_with_no_bridge_and_without_it_they_cannot(airfield, clear_below):
    field = planned(airfield, clear_below)
    field.stop_bridge()
    for vehicle in field.vehicles:
        vehicle.charge = 0.06
        field.run(0.5)
    field.until(lambda: not any(field.each("armed")))
    assert (field.least_m > 3.5) == clear_below


def test_the_guard_refuses_a_path_over_another_vehicle(airfield):
    field = airfield([(0, 0, 9), (4, 0, 4)], clear_below=True).fly()
    field.send(field.flight(np.array([[4, 0, 0], [0, 0, 0]])))
    assert field.warnings == ["waypoints refused: drone '0' would pass too near another"]


def test_a_scenario_without_clear_below_is_warned_of_before_the_take_off(airfield):
    for clear_below in (False, True):
        field = airfield(clear_below=clear_below)
        assert (named(field.bridge.status(), "may_stack") is None) == clear_below
        assert ("set clear_below: true" not in field.order("check")) == clear_below


def test_vehicles_that_land_a_little_off_their_places_have_room_to_take_off_again(airfield):
    field = airfield([(0, 0, 4), (3.65, 0, 8)], clear_below=True).fly()
    for vehicle, error_m in zip(field.vehicles, (0.2, -0.2), strict=True):
        vehicle.landing_error_m = np.array([error_m, 0, 0])
    field.order("land")
    field.order("takeoff")


def test_a_vehicle_gets_out_from_under_one_that_a_failsafe_lands_and_then_follows_the_planner_again(stack):
    stack.vehicles[0].commander.troubles.add("battery")
    stack.run(2)
    assert named(stack.bridge.status(), "making_way") == ("0",)
    stack.run(8)
    assert stack.each("armed") == [False, True]
    assert stack.least_m > 3.5
    assert stack.marks("available") == [False, True]


def test_a_restarted_bridge_makes_way_and_says_so_though_it_was_not_engaged(stack):
    stack.stop_bridge()
    stack.run(12)
    stack.start_bridge()
    stack.vehicles[0].charge = 0.06
    stack.until(lambda: not stack.vehicles[0].armed)
    assert stack.least_m > 3
    assert "the swarm spreads out from under these" in " ".join(stack.warnings)


def test_a_vehicle_that_was_taken_only_to_make_way_does_not_follow_the_planner_until_engage(stack):
    stack.vehicles[1].commander.choose(HOLD)
    stack.run(1)
    stack.vehicles[0].commander.troubles.add("battery")
    stack.run(12)
    assert (states(stack), stack.least_m > 3) == (["grounded", "holding"], True)
    stack.order("engage")
    assert states(stack) == ["grounded", "active"]


def test_making_way_does_not_wait_for_an_order_that_is_under_way(airfield):
    field = airfield([(0, 0, 9), (4, 0, 4), (14, 0, 4)]).fly()
    field.send(field.flight(np.array([[4, 0, 0], [0, 0, 0], [0, 0, 0]])))
    field.run(4.5)
    field.vehicles[2].commander.choose(HOLD)
    field.vehicles[2].parameters["COM_OBL_RC_ACT"] = None  # Its check goes unanswered for 5 s.
    field.run(0.5)
    answers, before_m = field.begin("engage"), field.true_m
    field.vehicles[0].commander.troubles.add("battery")
    field.run(4)
    assert not answers
    assert math.dist(field.true_m[1], before_m[1]) > 2


def test_a_draining_battery_is_warned_of_early_and_landed_before_its_failsafe(airfield):
    field = airfield([(0, 0, 28), (6, 0, 8), (12, 0, 8)], fence=TALL, clear_below=True)
    vehicle = field.vehicles[0]
    vehicle.charge, vehicle.drain_per_s, vehicle.landing_mps = 0.6, 1 / 300, 0.7
    field.fly()
    field.until(lambda: field.warnings)
    warned_s, row = field.now_s, field.bridge.status().vehicles[0]
    assert (row.state, named(field.bridge.status(), "battery_low")) == ("active", ("0",))
    assert row.charge == pytest.approx(0.35, abs=0.011)  # 7% for the failsafe, 18% for the way down, and 10%.
    field.until(lambda: vehicle.mode == LAND)
    assert field.now_s - warned_s == pytest.approx(row.time_left_s, abs=3)
    assert vehicle.charge > 0.2  # At the 15% of a low flight, the failsafe would come on the way down.
    field.run(0.2)
    assert field.marks("available") == [False, True, True]
    field.order("hold")
    field.until(lambda: not vehicle.armed)
    field.run(1)
    assert "battery" not in vehicle.commander.troubles
    assert states(field) == ["grounded", "holding", "holding"]


def test_a_vehicle_lands_above_the_failsafe_level_that_it_was_given(airfield):
    field = airfield(ROW[:1], prepare=lambda vehicle: vehicle.parameters.update(BAT_CRIT_THR=0.25)).fly()
    field.vehicles[0].charge = 0.27
    field.run(4)
    assert (field.each("armed"), field.vehicles[0].commander.troubles) == ([False], set())


def test_a_spent_battery_in_mid_flight_brakes_the_swarm_and_waits_for_a_clear_way_down(stack):
    stack.send(stack.flight([0, 4, 0]))
    stack.run(1)
    stack.vehicles[0].charge = 0.14
    stack.run(1)
    assert states(stack)[0] == "retiring"
    stack.until(lambda: not stack.vehicles[0].armed)
    stack.run(1)
    assert stack.least_m > 2.8
    assert states(stack) == ["grounded", "active"]


def test_a_pilot_keeps_a_vehicle_whose_battery_is_spent(flying):
    vehicle = flying.vehicles[0]
    vehicle.commander.choose(POSITION)
    sent, vehicle.charge = len(vehicle.commands), 0.1
    flying.run(15)
    assert (vehicle.mode, vehicle.commands[sent:]) == (POSITION, [])
    assert named(flying.bridge.status(), "battery_spent") == ("0",)


@pytest.mark.parametrize("heading_deg", [0, 90, 180])
def test_the_others_climb_away_from_a_vehicle_that_loses_its_fix_whichever_way_it_drifts(airfield, heading_deg):
    drones = [(0, 0, 12), (6, 0, 4), (0, 6, 6), (-6, 0, 5)]
    field = airfield(drones, fence=TALL, clear_below=True).fly()
    lost, heading = field.vehicles[0], math.radians(heading_deg)
    lost.fix, lost.drift_mps = 0, 0.6 * np.array([math.cos(heading), math.sin(heading), 0])
    field.run(4)
    assert (lost.mode, states(field)) == (OFFBOARD, ["lost", "climbing", "climbing", "climbing"])
    assert named(field.bridge.status(), "adrift") == ("0",)
    field.until(lambda: not lost.armed)
    field.run(1)
    assert field.least_m > 4.5
    assert field.true_m[1:, 2].min() > 15
    assert field.true_m[1:, :2] == pytest.approx(np.array([(13.2, 0), (0, 13.2), (-13.2, 0)]), abs=0.1)
    assert states(field) == ["lost", "active", "active", "active"]


def test_a_fence_that_leaves_no_room_to_fly_outward_does_not_hold_up_the_climb(airfield):
    drones = [(0, 0, 12), (4, 0, 4), (8, 0, 6), (0, 4, 5), (4, 4, 7)]
    fence = Fence((-1, -1, 2), (8.5, 4.5, 30))
    field = airfield(drones, fence=fence, clear_below=True).fly()
    field.vehicles[0].fix = 0
    field.run(14)
    assert field.true_m[1:, 2].min() > 15
    assert fence.contains(field.true_m[1:].round(1)).all()
    assert pdist(field.true_m[1:, :2]).min() > 3.5


def test_a_vehicle_straight_below_one_that_loses_its_fix_steps_aside_before_it_climbs(stack):
    stack.vehicles[0].fix = 0
    stack.until(lambda: not stack.vehicles[0].armed)
    assert stack.least_m > 3.5
    assert stack.true_m[1, 2] == pytest.approx(12, abs=0.1)  # The fence's ceiling.


def test_a_short_gap_in_the_fix_changes_nothing(flying):
    flying.vehicles[0].fix = 0
    flying.run(1.5)
    flying.vehicles[0].fix = 3
    flying.run(3)
    assert (flying.warnings, states(flying)) == ([], ["active"] * 3)


def test_hold_does_not_stop_the_climb_and_land_waits_until_the_lost_vehicle_is_down(airfield):
    field = airfield([(0, 0, 12), (6, 0, 4)], fence=TALL, clear_below=True).fly()
    lost, other = field.vehicles
    lost.fix = 0
    field.run(3)
    field.order("hold")
    answers = field.begin("land")
    field.until(lambda: not lost.armed)
    assert other.position_m[2] > 15
    field.until(lambda: answers)
    assert answers == [(True, "every drone is on the ground")]


def test_the_swarm_does_not_wait_for_ever_for_a_lost_vehicle_that_never_comes_down(flying):
    flying.vehicles[0].fix, flying.vehicles[0].drift_mps = 0, np.array([0, -1, 0.7])
    flying.run(45)
    assert states(flying) == ["lost", "active", "active"]
