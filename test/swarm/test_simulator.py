"""The simulator's truth: it has all that the scenario states, and hides no fault."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import response

from swarm_beam import solve
from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.flight import Pace
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.simulation.loop import Simulation
from swarm_beam.swarm.simulation.score import Score, least_separation_m
from swarm_beam.swarm.simulation.simulated_drones import STEP_S
from swarm_beam.swarm.simulation.simulator import Simulator

EAST = np.array([0.2, 0, 0])
DIPOLES = {"antennas": {"element": "dipole", "length_wl": 0.475}, "coupling": {"load_ohm": 50}}
SKYWARD = {"look": {"az_deg": 20, "el_deg": 10}, "nulls": [{"az_deg": -70, "el_deg": 20}]}
POINTS = {"look": {"position_m": [12, 5, 11]}, "nulls": [{"position_m": [3, -9, 10]}]}


def run(simulator, seconds):
    for _ in range(round(seconds / STEP_S)):
        simulator.step()


def flight(simulator, move_m):
    starts_m = simulator.drones.estimates_m
    return Pace(simulator.scenario.settings).flight(simulator.time_s, simulator.ids, starts_m, starts_m + move_m)


def planned_weights(problem):
    plan = solve(problem, weights_only=True, iterations=30)
    return plan, LiveWeights(0.0, plan.ids, plan.weights, plan.wavelength_m, plan.task)


def scored(scenario, live):
    simulator = Simulator(scenario)
    simulator.set_weights(live)
    simulator.step()
    return simulator.score()


def test_drones_may_miss_waypoints_lag_or_stop(scenario_file):
    simulator = Simulator(read_scenario(scenario_file()))
    starts_m = simulator.positions_m
    simulator.follow(flight(simulator, EAST), missed_by=["0"], delays_s={"1": 1.0})
    run(simulator, 0.54)
    simulator.drones.stop(["2"])
    run(simulator, 0.5)
    assert (simulator.positions_m - starts_m)[:4, 0] == pytest.approx([0, 0, 0.11, 0.2], abs=0.01)
    simulator.follow(flight(simulator, -EAST), missed_by=["1"])
    run(simulator, 1.1)
    assert (simulator.positions_m - starts_m)[:4, 0] == pytest.approx([-0.2, 0.2, -0.09, 0], abs=0.01)


def test_a_pinned_drone_feels_the_wind_and_obeys_a_waypoint_that_it_should_not_get(scenario_file):
    simulator = Simulator(read_scenario(scenario_file(max_speed_mps=0, sim={"wind_mps": 0.05})))
    starts_m = simulator.positions_m
    run(simulator, 1)
    assert 0 < np.abs(simulator.positions_m - starts_m).max() < 0.05
    simulator.follow(flight(simulator, EAST))
    run(simulator, 1.5)
    assert (simulator.positions_m - starts_m)[:, 0] == pytest.approx(0.2, abs=0.06)


def test_a_drone_steers_by_its_biased_estimate_and_its_radio_drifts(scenario_file):
    drones = [list(at) for at in itertools.product(range(7), repeat=3)]
    path = scenario_file(drones=drones, position_bias_m=0.2, sim={"radios": {"drift_deg_per_sqrt_s": 10}})
    simulator = Simulator(read_scenario(path))
    first_m = simulator.measure().positions_m
    assert np.std(first_m - drones) == pytest.approx(0.2, rel=0.1)
    run(simulator, 4)
    assert np.std(simulator.measure().positions_m - first_m) < 0.02
    assert np.std(simulator.positions_m - drones) == pytest.approx(0.2 * np.sqrt(2 * 4 / 60), rel=0.1)
    assert np.angle(simulator.radios.gains, deg=True).std() == pytest.approx(20, rel=0.15)


def test_pilots_are_the_true_responses_with_the_stated_noise(scenario_file):
    radios = {"random_phase": True, "gain_sigma_db": 2, "pilot_snr_db": 18}
    path = scenario_file(beacons=[{"az_deg": 70, "el_deg": -10}], position_bias_m=0.2, sim={"radios": radios})
    simulator = Simulator(read_scenario(path))
    pilots = np.hstack([simulator.measure_pilots().values for _ in range(200)])
    expected = simulator.radios.gains * response(simulator.positions_m, np.eye(12), 2.0, 70, -10)
    signals = np.outer(expected, expected.conj() @ pilots) / np.vdot(expected, expected)
    snr = np.mean(np.abs(signals) ** 2) / (np.mean(np.abs(pilots - signals) ** 2) * 12 / 11)
    assert 10 * np.log10(snr) == pytest.approx(18, abs=0.3)


@pytest.mark.parametrize(
    "stated",
    [
        DIPOLES,
        {"ground": {"permittivity": 13, "conductivity_s_per_m": 0.005}},
        {"bandwidth_hz": 1e7},
    ],
)
def test_the_score_has_what_the_scenario_states(scenario_file, stated):
    scenario = read_scenario(scenario_file(**stated, task=SKYWARD))
    plan, live = planned_weights(scenario.problem())
    score = scored(scenario, live)
    assert score.psl_db == pytest.approx(plan.psl_db, abs=0.1)
    _, unaware = planned_weights(replace(scenario.problem(), coupling=None, ground=None, bandwidth_hz=0))
    assert scored(scenario, unaware).worst_null_db > score.worst_null_db + 1


def test_the_truth_keeps_the_coupling_that_the_planner_ignores_and_silent_drones_scatter(scenario_file):
    ignoring = read_scenario(scenario_file(**DIPOLES, ignore_coupling=True))
    assert scored(ignoring, planned_weights(ignoring.problem())[1]).worst_null_db > -40
    coupled = read_scenario(scenario_file(**DIPOLES))
    _, live = planned_weights(coupled.settings.problem(coupled.ids[1:], coupled.positions_m[1:], coupled.task))
    assert scored(coupled, live).worst_null_db > -50


def test_points_are_scored_by_exact_distances(scenario_file):
    scenario = read_scenario(scenario_file(task=POINTS))
    live = replace(planned_weights(scenario.problem())[1], weights=np.arange(1, 13) + 0j)
    levels = []
    for point_m in ([12, 5, 11], [3, -9, 10]):
        ranges_m = np.linalg.norm(scenario.positions_m - point_m, axis=1)
        centre_range_m = np.linalg.norm(scenario.positions_m.mean(axis=0) - point_m)
        levels.append(abs(np.vdot(live.weights, centre_range_m / ranges_m * np.exp(-1j * np.pi * ranges_m))))
    assert scored(scenario, live).worst_null_db == pytest.approx(20 * np.log10(levels[1] / levels[0]), abs=0.01)


@pytest.mark.parametrize("errors", [{"phase_sigma_deg": 10}, {"sim": {"radios": {"random_phase": True}}}])
def test_phase_errors_fill_the_null(scenario_file, errors):
    exact = read_scenario(scenario_file())
    _, live = planned_weights(exact.problem())
    assert scored(exact, live).worst_null_db < -90
    assert scored(read_scenario(scenario_file(**errors)), live).worst_null_db > -45


def test_the_score_includes_the_age_of_the_weights(scenario_file):
    """Fast drones at 433 MHz. The scores must show what a look at every step shows."""
    heights_m = (19, 20, 20, 20, 21, 21, 21, 19)
    path = scenario_file(
        drones=[[3 * (n % 3), 3 * (n // 3), z] for n, z in enumerate(heights_m)],
        task={"look": {"az_deg": 30, "el_deg": 10}, "nulls": [{"az_deg": -60, "el_deg": 0}]},
        **{"wavelength_m": 0.6924, "max_speed_mps": 3, "max_accel_mps2": 5, "min_separation_m": 2},
        solve_iterations=30,
    )
    events, nulls_db = [], []
    loop = Simulation(read_scenario(path), events.append)
    while loop.simulator.time_s < 4:
        held = loop.simulator.weights
        loop.step()
        if held is not None:
            look, null = np.abs(
                response(loop.simulator.positions_m, held.of(loop.scenario.ids), 0.6924, [30, -60], [10, 0])
            )
            nulls_db.append(20 * np.log10(null / look))
    scores_db = [event.worst_null_db for event in events if isinstance(event, Score)]
    assert np.nanmax(scores_db) == pytest.approx(max(nulls_db), abs=1)


def test_the_least_separation_is_that_of_all_pairs():
    random = np.random.default_rng(0)
    for step_m in (0, 0.01, 0.3):
        track = list(random.uniform(0, 10, (50, 3)) + random.normal(0, step_m, (10, 50, 3)).cumsum(axis=0))
        assert least_separation_m(track) == pytest.approx(min(pdist(positions_m).min() for positions_m in track))
