import math
from dataclasses import replace

import numpy as np
import pytest
from px4.airfield import ROW, scenario_of
from px4.commander import OFFBOARD, POSITION

from swarm_beam import Direction, InputError, Task
from swarm_beam.px4.bridge import Bridge, check_scenario
from swarm_beam.px4.site import Site
from swarm_beam.px4.sitl import ORIGIN, instances
from swarm_beam.swarm.core import Core
from swarm_beam.swarm.planning.planner import Planner

ABREAST = np.array([0, 4.5, 0])


def test_setpoints_come_at_20_hz_in_ned_with_the_velocity_and_the_heading(parked):
    vehicle = parked.vehicles[0]
    vehicle.attitude = (math.cos(0.5), 0, 0, math.sin(0.5))
    parked.order("takeoff")
    parked.order("engage")
    flight = parked.send(parked.flight([-2.85, 1.425, 0.57]))  # 2.85 s at full speed, with the ramps.
    parked.run(2.2)
    last = [message for time_s, message in vehicle.setpoints if time_s > parked.now_s - 0.99]
    assert len(last) == 20
    assert {message.type_mask for message in last} == {0x9C0}
    assert (last[-1].vx, last[-1].vy, last[-1].vz, last[-1].yaw) == pytest.approx((0.5, -1, -0.2, 1), abs=0.005)
    parked.run(3)
    assert parked.true_m == pytest.approx(flight.end_m, abs=0.02)


def test_long_and_short_flights_keep_in_step_and_a_silent_planner_means_hold(flying):
    moves_m, start_m = np.array([[0, 4.5, 0], [0, -1, 1], [3, 0, 0]]), flying.true_m
    flying.send(flying.flight(moves_m))
    for _ in range(9):
        flying.run(0.5)
        shares = np.sum((flying.true_m - start_m) * moves_m, axis=1) / np.sum(moves_m**2, axis=1)
        assert np.ptp(shares) < 0.01
    flying.run(20)
    assert flying.true_m == pytest.approx(start_m + moves_m, abs=0.02)
    assert [vehicle.mode for vehicle in flying.vehicles] == [OFFBOARD] * 3


def test_a_drone_that_is_left_out_holds(flying):
    flying.send(flying.flight(ABREAST, ids="02"))
    flying.run(5)
    assert flying.true_m[:, 1] == pytest.approx([4.5, 0, 4.5], abs=0.02)


def shifted(flight, seconds):
    return replace(flight, depart_s=flight.depart_s + seconds, arrive_s=flight.arrive_s + seconds)


def test_waypoints_that_are_unsafe_are_refused_whole(flying):
    def one(move_m):
        return flying.flight(np.array([[0, 1, 0], [0, 1, 0], move_m]))

    good, before_m = one([0, 1, 0]), flying.true_m
    for words, flight in (
        ("stale", shifted(good, -2)),
        ("on another clock", shifted(good, -4990)),
        ("on another clock", shifted(good, 3600)),
        ("longer than interval_s", replace(good, arrive_s=good.arrive_s + 60)),
        ("'2' cannot reach", one([0, 7, 0])),
        ("'0' cannot reach", replace(good, arrive_s=good.depart_s + 0.5, ramp_s=0.25)),
        ("'2' has a waypoint outside the fence", one([0, 0, -2.5])),
        ("would pass too near", one([-3.5, 1, 0])),
        ("would pass too near", flying.flight([-3.5, 0, 0], ids="2")),
        ("3.0 m from its start", replace(good, start_m=good.start_m + np.array([0, 3, 0]))),
        ("'x' is not following", replace(good, ids=("0", "1", "x"))),
    ):
        flying.send(flight)
        assert words in flying.warnings.pop()
        assert flying.bridge.follower.flight is None
    flying.run(5)
    assert flying.true_m == pytest.approx(before_m, abs=0.02)


def test_paths_that_cross_are_refused_though_their_ends_are_apart(airfield):
    field = airfield(shared_pace=True, max_speed_mps=3, max_accel_mps2=8)
    field.order("takeoff")
    field.order("engage")
    field.send(field.flight(np.array([[6, 0.5, 0], [-6, 0, 0], [0, 0, 0]])))
    assert "would pass too near" in field.warnings.pop()


def test_a_pair_cannot_creep_together_on_a_planner_that_sends_it_its_own_poses(flying):
    flying.vehicles[0].wind_mps = np.array([0.9, 0, 0])  # It rests 0.3 m downwind of each setpoint.
    for _ in range(13):
        flying.run(4)
        flying.send(flying.flight([0, 0, 0]))
    assert flying.warnings[-1] == "waypoints refused: drone '0' would pass too near another"
    assert 2.5 < flying.least_m < 2.9


def test_following_in_a_line_is_safe_only_at_a_shared_pace(airfield):
    for shared_pace in (False, True):
        field = airfield(ROW[:2], shared_pace=shared_pace).fly()
        field.send(field.flight([4.5, 0, 0]))
        assert field.warnings == ([] if shared_pace else ["waypoints refused: drone '0' would pass too near another"])


def test_a_drone_that_is_short_of_its_start_leaves_from_its_setpoint_within_its_speed(flying):
    flight = flying.flight(ABREAST)
    flying.send(replace(flight, start_m=flight.start_m + ABREAST / 3.5, end_m=flight.end_m + ABREAST / 2.5))
    flying.run(5)
    assert flying.warnings == []
    steps_m = np.diff([message.x for _, message in flying.vehicles[0].setpoints[-110:]])
    assert steps_m.max() == pytest.approx(2 * 0.05, rel=0.01)


def test_a_drone_outside_the_fence_is_flown_back_and_never_further_out(airfield):
    field = airfield(ROW[:1]).fly()
    field.vehicles[0].estimate_error_m, field.vehicles[0].resets = np.array([0, 27.0, 0]), 9
    field.run(1)
    field.send(field.flight([0, 1, 0]))
    assert "outside the fence" in field.warnings.pop()
    field.run(0.1)
    beyond = field.flight([0, 1, 0])
    field.send(replace(beyond, start_m=beyond.end_m))
    field.run(4)
    assert field.marks("position_m")[0][1] == pytest.approx(27, abs=0.15)
    for _ in range(2):
        field.send(field.flight([0, -4, 0]))
        field.run(4)
    assert field.marks("position_m")[0][1] == pytest.approx(19, abs=0.2)
    assert field.warnings == []


def test_waypoints_that_come_twice_are_refused(flying):
    flying.send(flying.send(flying.flight(ABREAST)))
    assert flying.warnings == ["waypoints refused: they are no newer than the last"]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("wanted_mode", POSITION, "was put in Position mode"),
        ("speaks", False, "has a stale position"),
        ("flags", 0x43F, "has no valid position estimate"),
        ("flags", 0, "have lost their position"),
        ("wind_mps", np.array([0, 0, 3.0]), "off its path"),
    ],
)
def test_if_the_leader_drops_out_those_behind_it_stop(airfield, name, value, words):
    flying = airfield(shared_pace=True).fly()
    flying.send(flying.flight([-4.5, 0, 0]))
    flying.run(1)
    leader = flying.vehicles[0]
    setattr(leader.commander if name == "wanted_mode" else leader, name, value)
    flying.run(5)
    assert words in " ".join(flying.warnings)
    assert flying.true_m[1, 0] > 3.5  # It was bound for 1.5.
    assert flying.true_m[2, 0] - flying.true_m[1, 0] == pytest.approx(6, abs=0.02)
    speeds_mps = [message.vy for _, message in flying.vehicles[1].setpoints]
    assert np.abs(np.diff(speeds_mps)).max() < 3 * 0.05  # No harder than max_accel_mps2.


def test_the_swarm_stops_for_a_pilot_who_flies_into_its_way(flying):
    vehicle = flying.vehicles[2]
    vehicle.commander.choose(POSITION)
    flying.run(0.5)
    flying.send(flying.flight(ABREAST, ids="01"))
    flying.run(1)
    vehicle.position_m = np.array([6, 5.5, 4.0])
    flying.run(4)
    assert "the swarm stops: drone '1' would pass too near another" in flying.warnings
    assert flying.least_m > 3


def test_the_real_planner_flies_on_around_a_lost_vehicle_with_nothing_refused(airfield):
    drones = [(5 * (index % 3), 5 * (index // 3), 4 + index % 2) for index in range(6)]
    field = airfield(drones, solve_iterations=60)
    settings, plans = field.scenario.settings, []
    core, planner = Core(settings, Task(look=Direction(30, 10))), Planner(settings)
    field.order("takeoff")
    field.order("engage")
    for interval in range(6):
        field.vehicles[0].speaks = interval < 3
        for _ in range(20):
            field.run(0.2)
            core.observe(field.bridge.poses(), field.now_s)
        snapshot = core.begin_interval(field.now_s)
        planner.interval(snapshot, lambda flight: bool(field.send(flight)), lambda report: plans.append(report.plan))
    assert plans[-1].ids == tuple("12345")
    top_m, *_, bottom_m = snapshot.problem.obstacles_m
    assert top_m == pytest.approx(field.true_m[0], abs=1.5)
    assert bottom_m == pytest.approx([*top_m[:2], settings.fence.min_m[2]])  # It may have sunk.
    assert np.abs(field.true_m - drones).max() > 1
    assert not [line for line in field.warnings if "refused" in line]
    assert field.least_m > 3


@pytest.mark.parametrize(
    ("drones", "changes", "words"),
    [
        (ROW, {"fence": None}, "fence is missing"),
        (ROW, {"min_separation_m": 0}, "min_separation_m is missing"),
        (ROW, {"tracking_margin_m": 0}, "tracking_margin_m is missing"),
        ([(0, 0, 4), (6, 0, 0)], {}, "drone '1' would take off to z = 0 m"),
    ],
)
def test_a_scenario_that_is_unfit_for_real_vehicles_is_refused(drones, changes, words):
    with pytest.raises(InputError, match=words):
        check_scenario(scenario_of(drones, **changes))


def test_a_second_bridge_on_the_same_ports_is_refused(parked):
    with pytest.raises(InputError, match="stop any other bridge"):
        Bridge(parked.scenario, parked.endpoints, Site(ORIGIN), print)


def test_sitl_instances_stand_under_their_drones_and_hold_when_the_stream_stops(tmp_path):
    with pytest.raises(InputError, match="make px4_sitl"):
        instances(tmp_path, scenario_of(), ORIGIN, tmp_path / "run")
    for folder in ("bin", "etc"):
        (tmp_path / folder).mkdir()
    (tmp_path / "bin" / "px4").touch(0o700)
    with pytest.raises(InputError, match=r"would stand 0\.0 m apart"):
        instances(tmp_path, scenario_of([(0, 0, 4), (0, 0, 9)]), ORIGIN, tmp_path / "run")
    _, second = instances(tmp_path, scenario_of([(0, 0, 4), (0, 11.12, 9)]), ORIGIN, tmp_path / "run")
    assert second.command[1:3] == ["-i", "1"]
    assert float(second.environment["PX4_HOME_LAT"]) == pytest.approx(ORIGIN.latitude_deg + 1e-4, abs=1e-7)
    assert second.environment["PX4_PARAM_COM_OBL_RC_ACT"] == "5"
