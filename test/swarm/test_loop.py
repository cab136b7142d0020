import math
from pathlib import Path

import numpy as np
import pytest
from support import named, response

from swarm_beam import Direction, Task
from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.core import Core
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.run import RunRecord
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.simulation.loop import Simulation, simulate
from swarm_beam.swarm.simulation.simulated_drones import STEP_S
from swarm_beam.swarm.simulation.simulator import Simulator
from swarm_beam.swarm.status import Report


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
    core = Core(Settings(wavelength_m=1, antenna_offset_m=(0.25, 0, 0)), Task(look=Direction(0, 0)))
    facing_north = (math.sqrt(0.5), 0, 0, math.sqrt(0.5))
    core.observe([Pose("east", 1, (0, 0, 0)), Pose("north", 1, (0, 1, 0), facing_north)], 1)
    live = core.refresh_weights(core.snapshot(1))
    assert response([[0.25, 0, 0], [0, 1.25, 0]], live.weights, 1, 0, 0) == pytest.approx(1)


def fly(path, plans):
    run, events = RunRecord(), []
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


def test_only_the_impossible_null_is_dropped_and_it_is_named():
    scenario = read_scenario(Path(__file__).with_name("scenarios") / "nulls_dropped.yaml")
    events = []
    loop = Simulation(scenario, events.append)
    while loop.now_s < 1.5:
        loop.step()
    live = [event for event in events if isinstance(event, LiveWeights)][-1]
    assert live.task.nulls == (Direction(-60, 0),)
    assert abs(response(scenario.positions_m, live.weights, live.wavelength_m, -60, 0)) < 1e-5
    (report,) = (event for event in events if isinstance(event, Report))
    assert [line for line in report.lines if "null" in line] == [
        f"the null at {Direction(30, -10)} is dropped, since this formation can hardly tell it from the beam"
    ]
    while loop.now_s < 6.5:
        loop.step()
    last = [event for event in events if isinstance(event, Report)][-1]
    assert last.plan.task.nulls == scenario.task.nulls


def test_a_swarm_whose_waypoints_went_out_is_not_holding_when_the_weights_fail(scenario_file, monkeypatch):
    def fail(problem, solution):
        raise ArithmeticError("singular")

    monkeypatch.setattr("swarm_beam.objectives.sidelobes.objective.assess", fail)
    events = []
    loop = Simulation(read_scenario(scenario_file(solve_iterations=20)), events.append)
    while loop.now_s < 2.1:
        loop.step()
    flight, report = [event for event in events if isinstance(event, Flight | Report)][-2:]
    assert not np.array_equal(flight.start_m, flight.end_m)
    assert (report.state, report.lines) == ("degraded", ("no weights fit the waypoints: singular",))


def test_a_solve_with_no_time_is_degraded(scenario_file):
    run, _ = fly(scenario_file(interval_s=0.06, solve_share=0.01), 1)
    report = run.intervals[-1].report
    assert report.state == "degraded"
    assert named(report, "starved") == ()
