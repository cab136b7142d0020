"""The system tests, on real PX4. Each takes one to four minutes; `pytest -s` shows their figures."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from px4 import namespaces

from swarm_beam import resources
from swarm_beam.io.scenario import read_scenario


@pytest.fixture
def build():
    if not (named := os.environ.get("PX4_BUILD_DIR")):
        pytest.skip("PX4_BUILD_DIR does not name a build of PX4 SITL")
    if not (shutil.which("unshare") and shutil.which("ip")) or subprocess.run([*namespaces.UNSHARE, "true"]).returncode:
        pytest.fail("PX4 runs only in namespaces of the test's own, which needs `ip` and the right to `unshare`")
    return Path(named).resolve()


@pytest.fixture
def fly(build, tmp_path):
    return lambda case: namespaces.run("px4.sitl_faults", build, tmp_path, case)


def test_real_px4_takes_off_follows_the_planner_outlives_both_nodes_and_lands(build, ros, tmp_path):
    figures = namespaces.run("px4.sitl_flight", build, tmp_path)
    settings = read_scenario(resources.share() / "config" / "px4.yaml").settings
    assert figures["vehicles"] >= 6
    assert figures["followed_s"] >= 60
    assert figures["flights"] >= 50 / settings.interval_s
    assert figures["least_separation_m"] >= settings.min_separation_m
    first, second = figures["tasks"]
    assert first["look_az_deg"] != second["look_az_deg"]
    for task in (first, second):
        assert task["psl_db"] < task["start_psl_db"]
    assert second["psl_db"] < first["start_psl_db"]
    assert figures["score_topic_psl_db"] == pytest.approx(second["psl_db"], abs=1)
    for hover in (figures["without_planner"], figures["without_bridge"]):
        assert hover["drift_m"] < settings.min_separation_m
        assert hover["lowest_m"] > settings.fence.min_m[2] - 2
    assert figures["highest_at_end_m"] < 0.3


def test_real_px4_travels_by_legs(build, ros, tmp_path):
    figures = namespaces.run("px4.sitl_travel", build, tmp_path)
    assert "not_engaged" in figures["codes_before_engage"]
    assert figures["cruise_mps"] > 0.8
    assert figures["least_separation_m"] >= 3


@pytest.mark.parametrize("fault", ["batteries", "batteries_without_bridge"])
def test_eight_vehicles_whose_batteries_fail_together_land_apart(build, ros, tmp_path, fault):
    figures = namespaces.run("px4.sitl_field_day", build, tmp_path, fault, "0")
    assert figures["critical"] == 8
    assert figures["critical_within_s"] < 5
    assert figures["least_separation_m"] >= 3


def test_the_swarm_takes_off_a_second_time_and_gets_above_a_vehicle_that_loses_its_gps(build, ros, tmp_path):
    figures = namespaces.run("px4.sitl_field_day", build, tmp_path, "gps", "0")
    assert figures["least_separation_m"] >= 3
    assert figures["array_afterwards"] == 7


def test_a_battery_failsafe_lands_its_vehicle_whatever_engage_does(fly):
    figures = fly("battery")
    assert figures["own_silence_was_a_failsafe_hold"]
    assert figures["resumed"] == [True, "1 of 1 drones follow the planner"]
    assert "is in a failsafe, in Hold mode" in figures["answers"][0][1]
    assert "Critical battery" in figures["answers"][0][1]
    assert not figures["armed"]
    assert figures["height_m"] < 0.3


def test_the_bridge_warns_of_a_draining_battery_and_lands_it_before_px4_has_to(fly):
    figures = fly("battery_in_time")
    assert [line.partition(":")[0] for line in figures["warnings"]] == [
        "battery is low",
        "out of the array, and has to land for its battery",
    ]
    assert not figures["had_failsafe"]
    assert figures["least_percent"] > 7


def test_what_is_unsafe_is_refused_on_the_ground_with_its_cause(fly):
    figures = fly("refusals")
    no_station = "Preflight Fail: No connection to the ground control station"
    for case, words in {
        "datum": "has its ground at z = -4",
        "NAV_RCL_ACT": "NAV_RCL_ACT 2",
        "COM_LOW_BAT_ACT": "COM_LOW_BAT_ACT 3",
        "SYS_HAS_NUM_DIST": "Preflight Fail: Distance Sensor",
        "check": "would not arm (PX4: Preflight Fail: Distance Sensor",
        "NAV_DLL_ACT": no_station,
        "NAV_DLL_ACT again": no_station,
        "port taken": "a client that spoke first",
        "port closed": "nothing listens there",
    }.items():
        success, message = figures["answers"][case]
        assert not success
        assert words in message
    assert not figures["armed"]


def test_a_slow_link_is_refused_and_the_rate_that_is_asked_for_is_enough(fly):
    slow, asked_for = fly("slow_link")["answers"].values()
    assert "has too slow a link" in slow[1]
    assert asked_for[0]


def test_the_weights_are_for_where_the_vehicle_is_on_a_link_with_a_delay(fly):
    figures = fly("delay")
    assert figures["newest_pose_m"]["p95"] > 0.13
    assert figures["weights_position_m"]["p95"] < 0.04
    assert not figures["valid_when_3_s_old"]


@pytest.mark.parametrize("case", ["serial_router", "motion_capture"])
def test_other_links_and_positioning_fly_hold_and_land(fly, case):
    figures = fly(case)
    assert figures["warnings"] == []
    assert figures["miss_m"] < 2
    assert figures["held"]
    assert figures["land"][0]
    assert figures["height_m"] < 0.3
