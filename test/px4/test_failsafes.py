"""The bridge never cancels a failsafe, and takes no vehicle whose failsafes would fly it through the swarm."""

import pytest
from px4.commander import FACTORY_PARAMETERS, HOLD, LAND, OFFBOARD, RELEASES
from px4.scripted import SET_MODE, SWARM_PARAMETERS

from swarm_beam.px4 import parameters

ONE = [(0, 0, 4)]
FIT = FACTORY_PARAMETERS | SWARM_PARAMETERS


@pytest.fixture
def solo(airfield):
    return airfield(ONE).fly()


@pytest.mark.parametrize("order", ["engage", "land", "hold", "takeoff"])
@pytest.mark.parametrize("after_own_silence", [False, True])
def test_a_battery_failsafe_lands_its_vehicle_whatever_is_called(solo, order, after_own_silence):
    (vehicle,) = solo.vehicles
    if after_own_silence:
        solo.start_bridge()
    sent = len(vehicle.commands)
    vehicle.commander.troubles.add("battery")
    solo.run(0.1)
    assert vehicle.mode == HOLD
    solo.begin(order)
    solo.run(8)
    assert (vehicle.armed, vehicle.position_m[2], vehicle.commands[sent:]) == (False, 0, [])


def test_engage_names_a_vehicle_in_a_failsafe_and_resumes_those_that_its_own_silence_stopped(flying):
    flying.start_bridge()
    assert [commander.in_failsafe for commander in flying.each("commander")] == [True] * 3
    flying.vehicles[1].commander.troubles.add("radio control")
    answer = flying.order("engage")
    assert answer.startswith("2 of 3 drones follow the planner. drone '1' is in a failsafe, in Hold mode")
    assert "PX4: Failsafe activated: entering Hold for 5 seconds" in answer
    flying.vehicles[1].commander.troubles.clear()
    flying.run(3)
    assert flying.each("mode") == [OFFBOARD, HOLD, OFFBOARD]


def test_a_failsafe_that_begins_in_hold_between_two_heartbeats_is_seen(solo):
    (vehicle,) = solo.vehicles
    vehicle.commander.choose(HOLD)
    solo.run(0.5)
    answers = solo.begin("engage")
    solo.until(lambda: vehicle.streamed and solo.now_s - vehicle.setpoints[-1][0] < 0.06)
    solo.run(1.35)  # The mode command is due in 0.15 s.
    vehicle.commander.troubles.add("battery")
    solo.run(8)
    assert "is in a failsafe" in answers[0][1]
    assert not vehicle.armed


def test_a_repeated_command_does_not_cancel_a_failsafe_that_began_meanwhile(solo):
    (vehicle,) = solo.vehicles
    vehicle.commander.choose(HOLD)
    solo.run(0.5)
    sent = len(vehicle.commands)
    vehicle.script[SET_MODE].append("lost")
    solo.begin("engage")
    solo.until(lambda: vehicle.commands[sent:])
    vehicle.commander.troubles.add("battery")
    solo.run(8)
    assert not vehicle.armed


def test_hold_does_not_break_off_a_landing_that_a_failsafe_has_taken_over(airfield):
    field = airfield([(0, 0, 11)]).fly()
    (vehicle,) = field.vehicles
    vehicle.parameters["COM_FAIL_ACT_T"] = 0.0
    field.begin("land")
    field.until(lambda: vehicle.mode == LAND)
    vehicle.commander.troubles.add("battery")
    field.run(0.2)
    assert "is in a failsafe, in Land mode" in field.refusal("hold")
    field.run(4)
    assert not vehicle.armed


def test_the_bridge_does_not_hide_the_loss_of_the_ground_station(airfield):
    field = airfield(ONE, prepare=lambda vehicle: vehicle.parameters.update(NAV_DLL_ACT=1))
    (vehicle,) = field.vehicles
    for _ in range(2):  # Fetching the first reason must not let it arm the second time.
        assert "Preflight Fail: No connection to the ground control station" in field.refusal("takeoff")
    vehicle.commander.ground_station_s = 1e9
    field.fly()
    vehicle.commander.ground_station_s = 0
    field.run(0.2)
    assert "is in a failsafe" in field.refusal("engage")
    assert vehicle.commander.ground_station_s == 0


def test_a_vehicle_as_it_left_the_factory_is_refused_with_all_that_is_to_be_set(airfield):
    field = airfield(ONE, prepare=lambda vehicle: vehicle.parameters.update(FACTORY_PARAMETERS))
    answer = field.refusal("takeoff")
    assert "NAV_RCL_ACT 2, and would fly through the swarm after a lost radio control; set it to 1 (Hold)" in answer
    assert all(name in answer for name in ("COM_OBL_RC_ACT 0", "COM_FLTT_LOW_ACT 3", "MPC_Z_VEL_MAX_DN 1.5"))
    assert field.each("commands") == field.each("setpoints") == [[]]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({}, None),
        ({"NAV_RCL_ACT": 3}, "NAV_RCL_ACT 3"),
        ({"NAV_RCL_ACT": 2, "COM_RCL_EXCEPT": 4}, "NAV_RCL_ACT 2"),  # It would still return from Hold.
        ({"NAV_RCL_ACT": 2, "COM_RCL_EXCEPT": 6}, None),
        ({"NAV_RCL_ACT": 2, "COM_RC_IN_MODE": 4}, None),
        ({"NAV_DLL_ACT": 2}, "NAV_DLL_ACT 2"),
        ({"COM_LOW_BAT_ACT": 3}, "COM_LOW_BAT_ACT 3"),
        ({"GF_ACTION": 3}, "GF_ACTION 3"),
        ({"COM_ACT_FAIL_ACT": 3}, "COM_ACT_FAIL_ACT 3"),
        ({"COM_IMB_PROP_ACT": 1}, "COM_IMB_PROP_ACT 1"),
        ({"COM_FLT_TIME_MAX": 600}, "COM_FLT_TIME_MAX 600"),
        ({"COM_WIND_MAX_ACT": 3}, None),
        ({"COM_WIND_MAX_ACT": 3, "COM_WIND_MAX": 12}, "COM_WIND_MAX_ACT 3"),
        ({"COM_POS_LOW_EPH": 5}, "COM_POS_LOW_ACT 3"),
        ({"COM_POS_LOW_EPH": 5, "COM_POS_LOW_ACT": None}, "COM_POS_LOW_EPH 5"),  # PX4 1.15.
        ({"NAV_TRAFF_AVOID": 2}, "NAV_TRAFF_AVOID 2"),
        ({"NAV_TRAFF_AVOID": 4}, None),
        ({"COM_IMB_PROP_ACT": None, "NAV_RCL_ACT": 7}, None),  # PX4 1.18.
        ({"COM_GNSSLOSS_ACT": 1}, "COM_GNSSLOSS_ACT 1"),
        ({"COM_GNSSLOSS_ACT": 2, "COM_TRAFF_AVOID": 2, "COM_ARM_ODID": 2, "COM_PARACHUTE": 1}, None),
        ({"COM_TRAFF_AVOID": 3}, "COM_TRAFF_AVOID 3"),
        ({"COM_ARM_ODID": 3}, "COM_ARM_ODID 3"),
        ({"COM_PARACHUTE": 2}, "COM_PARACHUTE 2"),
        ({"COM_PARACHUTE": 3}, "COM_PARACHUTE 3"),
        ({"COM_FLTT_LOW_ACT": None}, None),  # PX4 1.14.
        ({"COM_FLTT_LOW_ACT": None, "BAT1_CAPACITY": 4000}, "BAT1_CAPACITY 4000"),
    ],
)
def test_each_action_that_would_fly_through_the_swarm_is_named(changes, named):
    values = {name: value for name, value in (FIT | changes).items() if value is not None}
    assert [line.partition(",")[0] for line in parameters.unfit(values, 2.0)] == ([named] if named else [])


def test_px4s_reason_for_a_refusal_comes_whole(airfield):
    checks = ["Attitude failure (roll)", "Strong magnetic interference, and a heading estimate that is not stable yet"]
    field = airfield(ONE, prepare=lambda vehicle: vehicle.commander.failed_checks.extend(checks))
    reasons = "; ".join(f"Preflight Fail: {text}" for text in checks)
    assert field.refusal("takeoff") == (
        f"drone '0' did not arm: rejected for now (PX4: Arming denied: Resolve system health failures first; {reasons})"
    )


@pytest.mark.parametrize("release", RELEASES)
def test_each_release_passes_with_safe_parameters_and_is_not_waited_for(airfield, release):
    field = airfield(ONE, prepare=lambda vehicle: vehicle.install(release))
    began_s = field.now_s
    assert field.order("check") == "all 1 drones pass every check"
    assert field.now_s - began_s < 5
    field.fly()


def test_a_parameter_of_a_later_release_is_read_whatever_version_the_vehicle_tells(airfield):
    field = airfield(ONE, prepare=lambda vehicle: vehicle.parameters.update(COM_GNSSLOSS_ACT=1))
    assert "COM_GNSSLOSS_ACT 1" in field.refusal("takeoff")


def test_a_release_that_is_too_old_is_named(airfield):
    field = airfield(ONE)
    field.vehicles[0].release, field.vehicles[0].parameters["COM_WIND_MAX"] = (1, 13), None
    assert "runs PX4 1.13, and the bridge needs 1.14 or later" in field.refusal("takeoff")
