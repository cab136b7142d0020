import math

import numpy as np
import pytest
from support import response

from swarm_beam import Direction, Task
from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.beamformer import Beamformer, LiveWeights
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Pace
from swarm_beam.swarm.loop import simulate
from swarm_beam.swarm.run import Run
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.simulator import STEP_S, Simulator
from swarm_beam.swarm.tracker import Tracker


@pytest.mark.parametrize(("speed", "accel", "interval"), [(0.3, 3, 1), (5, 1, 2), (2, 10, 0.5)])
def test_a_flight_of_full_reach_is_really_flown_within_the_limits(scenario_file, speed, accel, interval):
    speeds = np.linspace(0, speed, 12)
    path = scenario_file(max_speed_mps=speeds.tolist(), max_accel_mps2=accel, interval_s=interval)
    scenario = read_scenario(path)
    simulator, pace = Simulator(scenario), Pace(scenario.settings)
    ends = scenario.positions_m + np.outer(pace.reach_m(scenario.ids), [0.6, 0, 0.8])
    simulator.follow(pace.flight(0, scenario.ids, scenario.positions_m, ends))
    track = [simulator.positions_m]
    for _ in range(round(interval / STEP_S)):
        simulator.step()
        track.append(simulator.positions_m)
    assert simulator.positions_m == pytest.approx(ends, abs=1e-3)
    assert pace.reach_m(scenario.ids)[-1] > 0.6 * min(speed * interval, accel * interval**2 / 4)
    assert (np.linalg.norm(np.diff(track, axis=0), axis=2) <= speeds * STEP_S + 1e-9).all()
    assert np.linalg.norm(np.diff(track, 2, axis=0), axis=2).max() <= accel * STEP_S**2 + 1e-9


def test_the_antenna_offset_turns_with_the_drone():
    tracker = Tracker(Settings(wavelength_m=1, antenna_offset_m=(0.25, 0, 0)), Task(look=Direction(0, 0)))
    facing_north = (math.sqrt(0.5), 0, 0, math.sqrt(0.5))
    tracker.observe([Pose("east", 1, (0, 0, 0)), Pose("north", 1, (0, 1, 0), facing_north)], 1)
    live = Beamformer(tracker.settings).refresh(tracker.snapshot(1))
    assert response([[0.25, 0, 0], [0, 1.25, 0]], live.weights, 1, 0, 0) == pytest.approx(1)


def fly(path, plans):
    run, events = Run(), []
    simulate(read_scenario(path), lambda event: (events.append(event), run.hear(event)), lambda: run.plans >= plans)
    return run, events


def test_the_loop_improves_the_true_beam_follows_a_new_task_and_repeats(scenario_file):
    change = {"at_s": 3.5, "task": {"look": {"az_deg": -100, "el_deg": 0}}}
    path = scenario_file(solve_iterations=150, task_changes=[change], sim={"seed": 3, "wind_mps": 0.03})
    run, events = fly(path, 5)
    start, *flown = run.intervals
    assert start.report.state == "holding"
    assert [interval.report.state for interval in flown] == ["ok"] * 5
    assert [interval.report.plan.task.look.az_deg for interval in flown] == [20, 20, -100, -100, -100]
    assert flown[0].score.psl_db < start.score.psl_db - 3
    assert flown[-1].score.psl_db == pytest.approx(flown[-1].report.plan.psl_db, abs=1.5)
    assert min(interval.score.least_separation_m for interval in flown) > 0.6
    assert sum(isinstance(event, LiveWeights) for event in events) >= 10 * 7
    assert np.array_equal(fly(path, 5)[0].intervals[-1].report.plan.weights, flown[-1].report.plan.weights)
