"""What a bag keeps of points, travel goals, whole plans and pilots, and that a replay follows them."""

import json
from pathlib import Path

import numpy as np
import pytest

from swarm_beam.geometry.points import Point
from swarm_beam.io.plans import plan_data
from swarm_beam.io.scenario import read_scenario
from swarm_beam.logs.read import read_logs
from swarm_beam.logs.recorded import read_run
from swarm_beam.logs.recorder import Recorder
from swarm_beam.logs.replay import Replay, for_replay
from swarm_beam.swarm.mission import Mission, Travel
from swarm_beam.swarm.run import RunRecord
from swarm_beam.swarm.simulation.loop import Simulation

pytest.importorskip("rosbags")

SCENARIOS = Path(__file__).with_name("scenarios")
QUICK = {
    "solve_iterations": 15,
    "weights_rate_hz": 3,
    "drones": [[x, y, 10 + x / 3] for x in (0, 1.5, 3) for y in (0, 1.5)],
}


def fly(scenario, bag, intervals, orders=lambda time_s: None):
    """Record a run, in which `orders` may give a mission at each step, and replay it."""
    run = RunRecord()
    with Recorder(bag, scenario.settings) as recorder:
        loop = Simulation(scenario, lambda event: (recorder.hear(event), run.hear(event)))
        while len(run.intervals) < intervals:
            loop.step()
            if mission := orders(loop.now_s):
                loop.core.aim(mission.aim)
                loop.core.travel_to(mission.travel.to_m)
                recorder.hear(mission)
    log = read_logs([bag])
    return run.intervals, list(Replay(log.tracks, log.history, for_replay(scenario, log.tracks)))


def test_a_moving_aim_and_a_goal_replay_to_the_same_plans(scenario_file, tmp_path):
    def orders(time_s):
        if time_s > 1.2 and round(time_s * 50) % 25 == 10:
            return Mission(time_s=time_s, aim=Point((60, 20 + time_s, 20)), travel=Travel((1.5, 9, 10.5)))
        return None

    flown, replayed = fly(read_scenario(scenario_file(**QUICK)), tmp_path / "bag", 8, orders)
    plans = [[interval.report.plan for interval in run[1:8]] for run in (flown, replayed)]
    assert len({plan.task.look for plan in plans[0]}) == 7
    assert plans[0][-1].positions_m[:, 1].mean() > 1.0
    for was, again in zip(*plans, strict=True):
        assert again.task == was.task
        np.testing.assert_array_equal(again.positions_m, was.positions_m)
    assert isinstance(replayed[3].beams["recorded"].psl_db, float)


def test_whole_plans_and_the_calibration_are_kept_and_a_replay_calibrates_again(scenario_file, tmp_path):
    more = {
        "antennas": {"element": "dipole", "length_wl": 0.3},
        "coupling": {"load_ohm": 50},
        "ground": {"permittivity": 13, "conductivity_s_per_m": 0.005},
        "beacons": [{"position_m": [60, 40, 8]}],
        "sim": {"radios": {"random_phase": True}},
    }
    flown, replayed = fly(read_scenario(scenario_file(**QUICK | more)), tmp_path / "bag", 3)
    was, kept = flown[2], read_run(tmp_path / "bag")[2]
    assert was.report.plan.coupling
    assert json.dumps(plan_data(kept.report.plan)["ground"]) == json.dumps(plan_data(was.report.plan)["ground"])
    np.testing.assert_allclose(kept.report.plan.pattern([20, 90], 10), was.report.plan.pattern([20, 90], 10), atol=1e-5)
    np.testing.assert_array_equal(kept.calibration.gains, was.calibration.gains)
    assert replayed[2].calibration.calibrated.all()
    np.testing.assert_array_equal(replayed[2].calibration.gains, was.calibration.gains)


@pytest.mark.parametrize("name", ["replay_beacons", "replay_bias", "follow_vehicle"])
def test_a_run_with_beacons_or_legs_replays_to_the_same_plans(name, tmp_path):
    flown, replayed = fly(read_scenario(SCENARIOS / f"{name}.yaml", {"solve_iterations": 40}), tmp_path / "bag", 13)
    assert sum(interval.report.plan is not None for interval in flown) >= 11
    for was, again in zip(flown, replayed, strict=True):
        assert (again.report.mode, again.report.lines) == (was.report.mode, was.report.lines)
        if was.report.plan:
            np.testing.assert_array_equal(again.report.plan.positions_m, was.report.plan.positions_m)
            np.testing.assert_array_equal(again.report.plan.weights, was.report.plan.weights)


def test_a_freeze_replays(scenario_file, tmp_path):
    scenario, run = read_scenario(scenario_file(**QUICK)), RunRecord()
    with Recorder(tmp_path / "bag", scenario.settings) as recorder:
        loop = Simulation(scenario, lambda event: (recorder.hear(event), run.hear(event)))
        while len(run.intervals) < 6:
            loop.step()
            if loop.now_s in (2.5, 4.5):
                loop.core.freeze(loop.now_s < 3)
    log = read_logs([tmp_path / "bag"])
    replayed = Replay(log.tracks, log.history, for_replay(scenario, log.tracks))
    assert [interval.report.mode == "frozen" for interval in replayed] == [False, False, True, True, False, False]


def test_the_first_releases_bag_of_a_sparse_swarm_replays():
    log = read_logs([SCENARIOS / "sparse.mcap"])
    scenario = for_replay(read_scenario(SCENARIOS / "sparse.yaml"), log.tracks, iterations=10)
    _, *later = Replay(log.tracks, log.history, scenario)
    assert later
    assert all(interval.report.plan for interval in later)
