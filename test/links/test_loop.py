"""Links in the loop: three fleets by the independent scorer, a relay's climb, and all that a sidelobe task has."""

import json
import subprocess
import sys

import numpy as np
import pytest
import yaml
from link_support import SIX, relay_dbm, user
from support import intrusion_m, named

from swarm_beam import Direction, InputError, Link, LinkTask, Point, Stepper, Task, simulate
from swarm_beam.cli.main import main

USERS = [{"az_deg": az_deg, "el_deg": -2, "snr_db": 10} for az_deg in (0, 5, 120)]
FLEET = {
    "wavelength_m": 2.05,
    "interval_s": 2,
    "max_speed_mps": 2,
    "min_separation_m": 3,
    "position_sigma_m": 0.02,
    "phase_sigma_deg": 3,
    "solve_iterations": 60,
    "weights_rate_hz": 2,
    "sim": {"pose_rate_hz": 5},
    "drones": SIX,
    "task": {"links": USERS},
}
RELAY = FLEET | {
    "wavelength_m": 299_792_458 / 434e6,
    "origin": [47, 8, 500],
    "antennas": "dipole",
    "ground": True,
    "transmit": {"power_dbm": 10},
    "noise_dbm": -100,
    "max_speed_mps": 3,
    "fence": {"min_m": [-30, -30, 10], "max_m": [30, 30, 120]},
    "task": {"links": [{"lat_deg": 47.045, "lon_deg": 8, "alt_m": 503, "min_sinr_db": 25}]},
}


def flown(stepper, intervals, positions_m=None, first=0):
    """The outputs of a stepper whose drones are on their waypoints."""
    outputs, positions_m = [], stepper.start_positions_m if positions_m is None else positions_m
    for interval in range(first, first + intervals):
        outputs.append(stepper.step(interval * stepper.interval_s, positions_m))
        positions_m = outputs[-1].waypoints_m
    return outputs


@pytest.mark.parametrize(("case", "target_db"), [("users", 17.0), ("four", 14.5), ("jammers", 7.5)])
def test_the_fleets_reach_their_targets_by_the_independent_scorer(shared, tmp_path, case, target_db):
    def tool(*arguments):
        return subprocess.check_output([sys.executable, shared / "tools" / "link.py", *arguments], text=True)

    (path := tmp_path / "case.yaml").write_text(tool("make", case, "--seed", "7"))
    run = simulate(path, 12, overrides={"solve_iterations": 200, "weights_rate_hz": 2, "sim.pose_rate_hz": 5})
    run.save(tmp_path / "run.json")
    score = json.loads(tool("score", path, tmp_path / "run.json"))
    assert score["worst_sinr_db"] >= target_db
    assert [link.predicted_sinr_db for link in run.plans[-1].links] == pytest.approx(score["sinr_db"], abs=0.5)
    assert run.least_separation_m.min() >= 3
    assert np.median(np.min(run.true_sinr_db[-5:], axis=1)) >= target_db - 1
    assert run.statuses[-1].state == "ok"


def test_a_relay_climbs_to_its_fence_says_so_and_has_the_power_of_two_rays(scenario_file):
    outputs = flown(Stepper(scenario_file(**RELAY)), 30)
    statuses, plan = [output.status for output in outputs[1:]], outputs[-1].status.plan
    assert (statuses[0].state, statuses[-1].state) == ("degraded", "ok")
    assert [cause.code for cause in statuses[0].causes] == ["link_unmet", "climbing"]
    assert any(named(status, "relocating") is not None and status.mode == "travelling" for status in statuses)
    assert [cause.code for cause in statuses[-1].causes] == ["at_ceiling"]
    assert max(output.waypoints_m[:, 2].max() for output in outputs) <= 120
    distance_m = 5003 - plan.positions_m[:, 1].mean()
    assert plan.links[0].received_dbm == pytest.approx(relay_dbm(plan.positions_m[:, 2], 3, distance_m), abs=0.1)
    assert plan.links[0].received_dbm > relay_dbm([120] * 6, 3, 5003 - 30) - 0.3
    assert plan.positions_m[:, :2].mean(axis=0) == pytest.approx([4, 2], abs=3)  # The fence's edge gains 0.1 dB.
    assert np.abs(outputs[-1].weights) == pytest.approx(1, abs=0.01)


def test_a_tall_relay_whose_top_is_at_the_fence_flattens_under_it(scenario_file):
    drones = [[east, north, 120 - 12 * row] for row, (east, north, _) in enumerate(SIX)]
    plan = flown(Stepper(scenario_file(**RELAY | {"drones": drones})), 36)[-1].status.plan
    assert plan.links[0].received_dbm > relay_dbm([120] * 6, 3, 5003 - 30) - 0.5


def test_a_relay_stops_on_the_crest_of_a_lobe_and_flies_toward_a_near_station(scenario_file):
    task = {"links": [{"position_m": [0, 600, 2]}]}
    fence = {"min_m": [-30, -30, 10], "max_m": [30, 100, 120]}
    plan = flown(Stepper(scenario_file(**RELAY | {"task": task, "fence": fence})), 34)[-1].status.plan
    best_dbm = max(relay_dbm([height_m] * 6, 2, 500) for height_m in range(10, 121, 2))
    assert plan.links[0].received_dbm > best_dbm - 0.5


@pytest.mark.parametrize("held_by", [{"fence": None}, {"freeze": True}, {"travel": {"to_m": [4, 2, 30]}}])
def test_no_relay_leaves_its_place_without_a_fence_or_against_an_order(scenario_file, held_by):
    outputs = flown(Stepper(scenario_file(**RELAY | held_by)), 12)
    assert outputs[-1].waypoints_m[:, 2].mean() == pytest.approx(40 if "fence" in held_by else 30, abs=0.3)
    assert named(outputs[-1].status, "ground_null") is not None


def test_a_freeze_ends_a_climb(scenario_file):
    stepper = Stepper(scenario_file(**RELAY))
    before = flown(stepper, 8)[-1]
    assert before.status.mode == "travelling"
    stepper.freeze()
    *_, nearly, last = flown(stepper, 5, before.waypoints_m, first=8)
    assert np.array_equal(nearly.waypoints_m, last.waypoints_m)
    assert last.waypoints_m[:, 2].mean() < before.waypoints_m[:, 2].mean() + 8


def test_the_swarm_keeps_away_from_a_station_inside_its_fence(scenario_file):
    fence = {"min_m": [-40, -40, 2], "max_m": [40, 40, 60]}
    task = {"links": [{"position_m": [30, 0, 2], "power_dbm": -30}]}
    outputs = flown(Stepper(scenario_file(**FLEET | {"fence": fence, "task": task, "noise_dbm": -100})), 30)
    nearest_m = [np.linalg.norm(output.waypoints_m - (30, 0, 2), axis=1).min() for output in outputs]
    assert 18 < min(nearest_m) <= nearest_m[-1] < nearest_m[0] - 5


def test_the_swarm_travels_safely_with_its_links_and_settles(scenario_file):
    outputs = flown(Stepper(scenario_file(**FLEET | {"travel": {"to_m": [60, 20, 30]}})), 55)
    assert outputs[-1].waypoints_m.mean(axis=0) == pytest.approx([60, 20, 30], abs=0.5)
    plans = [output.status.plan for output in outputs[1:]]
    assert max(intrusion_m(plan.start_positions_m, plan.positions_m, 3) for plan in plans) < 1e-6
    assert min(link.margin_db for link in plans[-1].links) > 16
    assert outputs[-1].status.mode == "settled"


def test_tasks_of_either_kind_follow_each_other_and_an_aim_moves_the_first_link(scenario_file):
    stepper = Stepper(scenario_file(**FLEET))
    look, links = Task(look=Direction(90, 0)), LinkTask(links=[user(40), user(-100)])
    output = flown(stepper, 3)[-1]
    for first, task, rows in (3, look, 1), (6, links, 2):
        stepper.set_task(task)
        output = flown(stepper, 3, output.waypoints_m, first)[-1]
        assert (type(output.status.plan.task), output.link_weights.shape) == (type(task), (rows, 6))
    with pytest.raises(InputError, match="link 1 has no level"):
        stepper.set_task(LinkTask(links=[Link(Point((100, 0, 0)))]))
    stepper.aim((0, 900, 30))
    output = flown(stepper, 2, output.waypoints_m, 9)[-1]
    assert [link.source for link in output.status.plan.task.links] == [Point((0, 900, 30)), Direction(-100, -2)]
    assert output.status.state == "ok"


@pytest.mark.parametrize("transmit", [None, {"power_dbm": 10}])
def test_beacons_calibrate_the_links_of_radios_with_unknown_phases(scenario_file, transmit):
    beacons = [{"az_deg": az, "el_deg": el} for az, el in ((0, 5), (120, 10), (240, 5), (60, 70))]
    sim = {"pose_rate_hz": 10, "radios": {"random_phase": True, "drift_deg_per_sqrt_s": 1, "pilot_rate_hz": 5}}
    given = FLEET | {"sim": sim, "transmit": transmit, "weights_rate_hz": 5}
    blind, calibrated = (simulate(scenario_file(**given | more), 5) for more in ({}, {"beacons": beacons}))
    true_db = [np.median(np.min(run.true_sinr_db[-3:], axis=1)) for run in (blind, calibrated)]
    assert true_db[1] > max(true_db[0] + 10, 12)


def test_a_transmitter_gives_a_hopeless_link_no_power_in_any_refresh(scenario_file):
    task = {"links": [{"az_deg": 60, "el_deg": 0, "snr_db": -20, "min_sinr_db": 20}, *USERS]}
    outputs = flown(Stepper(scenario_file(**FLEET | {"task": task, "transmit": {"power_dbm": 10}})), 6)
    for output in outputs:
        powers = np.abs(output.link_weights) ** 2
        assert powers[0].sum() < 1e-9
        assert 0.99 < powers.sum(axis=0).max() <= 1 + 1e-9
    (cause,) = outputs[-1].status.causes
    assert (cause.code, cause.values["link"]) == ("link_unmet", 1)


def test_a_recorded_run_replays_to_the_same_plans_beside_the_links_that_it_had(scenario_file, tmp_path, capsys):
    pytest.importorskip("rosbags")
    changes = [{"at_s": 5, "task": {"look": {"az_deg": 9, "el_deg": 20}}}, {"at_s": 9, "task": RELAY["task"]}]
    path = scenario_file(**RELAY | {"task_changes": changes, "solve_iterations": 30, "wavelength_m": 2})
    run = simulate(path, 8, record=tmp_path / "bag")
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | {"task": {"look": {"az_deg": 0, "el_deg": 45}}}))
    assert main(["replay", str(tmp_path / "bag"), "--scenario", str(path), "--out", str(tmp_path / "again.json")]) == 0
    assert "recorded SINR" in capsys.readouterr().out
    again = json.loads((tmp_path / "again.json").read_text())["intervals"]
    assert [("links" in interval) for interval in again] == [bool(plan.links) for plan in run.plans]
    for interval, plan in zip(again, run.plans, strict=True):
        assert interval["positions_m"] == pytest.approx(plan.positions_m, abs=1e-6)
    (recorded_db,), (best_db,) = (again[-1][f"{name}_beam"]["sinr_db"] for name in ("recorded", "best"))
    assert best_db - 3 < recorded_db < best_db + 0.1
