import numpy as np
import pytest
from px4.airfield import ROW
from px4.commander import HOLD, LAND, OFFBOARD, POSITION
from px4.scripted import ARM, SET_MODE
from scipy.spatial.distance import pdist

from swarm_beam.airspace.traffic import Fence


def test_nothing_is_commanded_until_the_user_asks(parked):
    parked.send(parked.flight([0, 0, 3]))
    parked.run(5)
    assert "call takeoff" in parked.refusal("engage")
    parked.order("hold")
    parked.order("land")
    assert parked.each("commands") == parked.each("setpoints") == [[]] * 3


def test_twelve_vehicles_take_off_follow_and_land(airfield):
    drones = np.array([(5 * (index % 4), 5 * (index // 4), 3 + index % 2) for index in range(12)])
    field = airfield(drones)
    field.order("takeoff")
    assert field.true_m == pytest.approx(drones, abs=0.1)
    assert field.order("engage") == "12 of 12 drones follow the planner"
    field.send(field.flight([1, -2, 0]))
    field.run(5)
    field.order("land")
    assert field.true_m == pytest.approx((drones + np.array([1, -2, 0])) * [1, 1, 0], abs=0.1)
    assert not any(field.each("armed"))
    assert field.warnings == []


@pytest.mark.parametrize("fate", ["lost", "unanswered", ("late", 1.5), 1])
def test_commands_that_are_lost_late_or_put_off_are_repeated(parked, fate):
    vehicle = parked.vehicles[1]
    for command in (SET_MODE, ARM):
        vehicle.script[command].extend([fate] * 3)
    parked.order("takeoff")
    assert parked.true_m == pytest.approx(np.array(ROW), abs=0.1)
    assert [message.confirmation for message in vehicle.commands if message.command == ARM][:4] == [0, 1, 2, 3]
    vehicle.script[SET_MODE].extend([fate] * 3)
    parked.order("land")
    assert not vehicle.armed


@pytest.mark.parametrize(
    ("command", "fate", "words"),
    [
        (ARM, 2, "drone '1' did not arm: denied"),
        (ARM, 1, "did not arm: rejected for now"),
        (ARM, "lost", "did not arm: no answer"),
        (ARM, "ignored", "did not arm: accepted, to no effect"),
        (SET_MODE, "ignored", "did not enter Offboard mode: accepted, to no effect"),
        (SET_MODE, 4, "did not enter Offboard mode: failed"),
    ],
)
def test_if_one_vehicle_will_not_go_none_does(parked, command, fate, words):
    parked.vehicles[1].script[command].extend([fate] * 100)
    assert words in parked.refusal("takeoff")
    parked.run(1.5)
    assert not any(parked.each("armed") + parked.each("streamed"))
    assert not parked.true_m[:, 2].any()
    parked.vehicles[1].script.clear()
    parked.order("takeoff")


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("COM_OBL_RC_ACT", 0, "set it to 5 (Hold)"),
        ("COM_OBL_RC_ACT", 7, "has COM_OBL_RC_ACT 7"),
        ("COM_OBL_RC_ACT", None, "does not tell its parameter COM_OBL_RC_ACT"),
        ("COM_OF_LOSS_T", 30.0, "set it from 1 to 2 s"),
        ("MPC_Z_VEL_MAX_DN", 1.5, "raise it to 2, or lower max_speed_mps"),
    ],
)
def test_an_unsafe_parameter_is_refused_with_its_remedy_before_anything_is_sent(parked, name, value, words):
    parked.vehicles[2].parameters[name] = value
    assert words in parked.refusal("takeoff")
    assert parked.each("commands") == parked.each("setpoints") == [[]] * 3


@pytest.mark.parametrize(
    ("place_m", "words"),
    [((9, 0, 0), "is 3.0 m over the ground from drone '2', and needs 3.6 m"), ((6, 25, 0), "is not under the fence")],
)
def test_no_take_off_from_an_unsafe_place(parked, place_m, words):
    parked.vehicles[1].position_m = np.array(place_m, float)
    parked.run(0.2)
    assert words in parked.refusal("takeoff")
    assert parked.each("commands") == [[]] * 3


def test_no_take_off_if_the_planner_could_fly_into_the_ground(airfield):
    assert "too near the fence's floor" in airfield(fence=Fence((-20, -20, 0), (40, 20, 12))).refusal("takeoff")


def test_hold_breaks_off_a_take_off_which_can_then_go_on(parked):
    takeoff = parked.begin("takeoff")
    parked.until(lambda: parked.true_m[0, 2] > 0.3)
    assert "takeoff is under way" in parked.refusal("engage")
    parked.order("hold")
    assert takeoff == [(False, "broken off by hold")]
    parked.run(3)
    assert all(0.3 < height < 2 for height in parked.true_m[:, 2])
    parked.order("takeoff")
    assert parked.true_m == pytest.approx(np.array(ROW), abs=0.1)


def test_hold_disarms_vehicles_that_have_not_left_the_ground(parked):
    parked.begin("takeoff")
    parked.until(lambda: all(parked.each("armed")))
    parked.order("hold")
    assert not any(parked.each("armed"))


def test_hold_stops_the_swarm_until_it_is_engaged_again(flying):
    flying.send(flying.flight([0, 4.5, 0]))
    flying.run(1.5)
    flying.order("hold")
    flying.send(flying.flight([0, 4, 0]))
    flying.run(5)
    assert flying.true_m[:, 1] == pytest.approx([1.8] * 3, abs=0.2)
    assert flying.marks("available") == [False] * 3
    flying.order("engage")
    flight = flying.send(flying.flight([0, 4, 0]))
    flying.run(5)
    assert flying.true_m == pytest.approx(flight.end_m, abs=0.05)


def stack_up(field):
    for moves_m in ([[0, 0, 4], [0, 0, 0], [0, 0, 0]], [[3, 0, 0], [-3, 0, 0], [0, 0, 0]]):
        field.send(field.flight(np.array(moves_m)))
        field.run(4.5)
    assert field.true_m[:2] == pytest.approx(np.array([[3, 0, 8], [3, 0, 4]]), abs=0.1)


@pytest.mark.parametrize("restarted", [False, True])
def test_a_stack_spreads_out_before_it_lands(flying, restarted):
    stack_up(flying)
    if restarted:
        flying.stop_bridge()
        flying.start_bridge()
    flying.order("land")
    assert not flying.true_m[:, 2].any()
    assert flying.least_m > 3.5
    flying.order("takeoff")


def test_a_stack_that_cannot_spread_stays_up_and_the_rest_land(flying):
    stack_up(flying)
    for vehicle in flying.vehicles[:2]:
        vehicle.flags = 0x43F  # A glitch of the GPS. With no position at all, PX4 would descend.
    flying.run(0.2)
    assert "land it by hand" in flying.refusal("land")
    assert flying.true_m[:, 2] == pytest.approx([8, 4, 0], abs=0.1)


def test_a_crowd_in_a_corner_of_the_fence_finds_room_inside_it(airfield):
    field = airfield([(-19.5, -19.5, 3), (-15.5, -19.5, 7), (-19.5, -15.5, 11)])
    field.order("takeoff")
    field.order("engage")
    field.send(field.flight(np.array([[0, 0, 0], [-4, 0, 0], [0, -4, 0]])))
    field.run(5)
    assert pdist(field.true_m[:, :2]).max() < 0.2
    field.order("land")
    assert field.true_m[:, :2].min() > -20.05
    assert field.least_m > 3.5


def test_hold_breaks_off_a_landing(flying):
    landing = flying.begin("land")
    flying.until(lambda: flying.each("mode") == [LAND] * 3)
    flying.order("hold")
    flying.run(3)
    assert landing == [(False, "broken off by hold")]
    assert flying.each("mode") == [HOLD] * 3
    assert flying.true_m[:, 2].min() > 2


def test_a_vehicle_that_a_pilot_took_is_left_alone_until_it_is_handed_back_and_asked_for(flying):
    vehicle = flying.vehicles[1]
    vehicle.commander.choose(POSITION)
    sent = len(vehicle.commands)
    flying.run(2)
    assert flying.marks("available") == [True, False, True]
    assert flying.marks("valid") == [True] * 3
    assert "drone '1' is in Position mode; switch it to Hold" in flying.order("engage")
    vehicle.commander.choose(HOLD)
    flying.run(3)
    assert (len(vehicle.commands), vehicle.streamed) == (sent, False)
    flying.order("engage")
    assert flying.marks("available") == [True] * 3
    vehicle.commander.choose(POSITION)
    assert "drone '1' is in Position mode" in flying.refusal("land")
    assert flying.each("armed") == [False, True, False]


def test_a_repeat_does_not_overrule_a_pilot(flying):
    vehicle = flying.vehicles[0]
    vehicle.script[SET_MODE].append("unanswered")
    landing = flying.begin("land")
    flying.until(lambda: vehicle.mode == LAND)
    vehicle.commander.choose(POSITION)
    flying.until(lambda: landing)
    assert landing == [(False, "drone '0' did not enter Land mode: it was put in Position mode")]
    assert vehicle.mode == POSITION


@pytest.mark.parametrize("broken", [("hears",), ("speaks",), ("hears", "speaks")])
def test_a_link_that_comes_back_does_not_undo_the_failsafe(flying, broken):
    vehicle = flying.vehicles[2]
    for working, seconds in ((False, 1.2), (True, 4)):
        for name in broken:
            setattr(vehicle, name, working)
        flying.run(seconds)
    assert flying.each("mode") == [OFFBOARD, OFFBOARD, HOLD]
    assert flying.marks("available") == [True, True, False]


def test_a_bridge_that_stalled_does_not_undo_the_failsafe(flying):
    flying.run(0.9, stalled=True)
    flying.run(3)
    assert flying.each("mode") == [HOLD] * 3
    assert "stalled" in flying.warnings[0]


def test_a_restarted_bridge_hears_the_vehicles_and_takes_them_only_when_asked(flying):
    before_m = flying.true_m
    flying.stop_bridge()
    flying.run(2)
    flying.start_bridge()
    assert flying.marks("valid") == [True] * 3
    assert flying.each("mode") == [HOLD] * 3
    flying.order("engage")
    assert flying.each("mode") == [OFFBOARD] * 3
    assert flying.true_m == pytest.approx(before_m, abs=0.05)


def test_a_restarted_bridge_does_not_engage_around_a_vehicle_that_it_never_saw(flying):
    flying.stop_bridge()
    flying.vehicles[0].speaks = False
    flying.start_bridge()
    assert "drone '0' could be anywhere" in flying.refusal("engage")
    assert "drone '0' could be anywhere: it is not heard" in flying.refusal("land")
    assert flying.each("armed") == [True, False, False]


def test_a_bridge_that_ends_brakes_and_hands_over_to_hold(flying):
    flying.send(flying.flight([0, 4.5, 0]))
    flying.run(1.5)
    flying.order("leave")
    assert [commander.wanted_mode for commander in flying.each("commander")] == [HOLD] * 3
    assert flying.true_m[:, 1].max() < 2
