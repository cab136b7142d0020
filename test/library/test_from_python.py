"""The stepper, overrides, and a user's own solver."""

import csv
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import intrusion_m, named, response, swarm_beam

from swarm_beam import InputError, Stepper, load_scenario, simulate, solve

ROOT = Path(__file__).parents[2]
QUICK = {"solve_iterations": 20, "weights_rate_hz": 1}


@pytest.mark.parametrize("name", ["stepper", "overrides", "own_solver"])
def test_each_example_is_short_and_runs(name, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    path = ROOT / "examples" / f"{name}.py"
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out
    assert len(path.read_text().splitlines()) < 30


def test_a_stepper_gives_safe_waypoints_setpoints_on_the_way_and_weights_for_the_poses(scenario_file):
    stepper = Stepper(scenario_file(), overrides={"solve_iterations": 60, "weights_rate_hz": 10})
    positions_m, outputs = stepper.start_positions_m, []
    for step in range(41):
        outputs.append(stepper.step(step / 10, positions_m))
        positions_m = outputs[-1].setpoints_m + outputs[-1].velocities_mps / 10
    assert [output.status.state for output in outputs[::10]] == ["holding"] + ["ok"] * 4
    began, ended = outputs[20], outputs[30]
    assert ended.setpoints_m == pytest.approx(began.waypoints_m)
    assert 0.1 < np.linalg.norm(began.waypoints_m - began.setpoints_m, axis=1).max() <= 0.6
    assert intrusion_m(began.setpoints_m, began.waypoints_m, 0.6) <= 0
    assert abs(response(ended.setpoints_m, ended.weights, 2, 20, 10)) == pytest.approx(1, abs=0.05)


def test_a_drone_with_no_pose_is_silent_and_has_no_weight(scenario_file):
    stepper = Stepper(scenario_file(), overrides=QUICK)
    positions_m = stepper.step(0, stepper.start_positions_m).waypoints_m
    positions_m[3] = np.nan
    output = stepper.step(1, positions_m)
    assert (output.status.bodies["3"], named(output.status, "silent"), output.weights[3]) == ("silent", ("3",), 0)
    assert output.waypoints_m[3].tolist() == stepper.start_positions_m[3].tolist()


def test_a_stepper_calibrates_on_the_pilots_that_it_is_given(scenario_file):
    stepper = Stepper(scenario_file(max_speed_mps=0, beacons=[{"az_deg": 50, "el_deg": 20}]), overrides=QUICK)
    random, positions_m = np.random.default_rng(0), stepper.start_positions_m
    gains = np.exp(2j * np.pi * random.random(12))
    pilots = gains * response(positions_m, np.eye(12), 2, 50, 20)
    for step in range(31):
        output = stepper.step(step / 10, positions_m, pilots=pilots[:, None] + 0.01 * random.normal(size=(12, 1)))
    assert abs(response(positions_m, output.weights * gains.conj(), 2, 20, 10)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("time_s", "positions_m", "words"),
    [(2, np.zeros((3, 3)), r"\(12, 3\)"), (2, {"0": "here"}, "3 numbers"), (0.5, {}, "time_s"), (np.nan, {}, "time_s")],
)
def test_a_bad_step_is_refused_and_the_stepper_goes_on(scenario_file, time_s, positions_m, words):
    stepper = Stepper(scenario_file(), overrides=QUICK)
    stepper.step(1, stepper.start_positions_m)
    with pytest.raises(InputError, match=words):
        stepper.step(time_s, positions_m)
    assert stepper.step(2, stepper.start_positions_m).status.state == "ok"


def test_overrides_replace_add_and_remove_keys(scenario_file):
    drones = np.array([[0, 0, 10], [2, 0, 10], [0, 2, 11], [2, 2, 12.0]])
    overrides = QUICK | {"drones": drones, "frequency_hz": 100e6, "task.look.az_deg": 45, "task.nulls": None}
    run = simulate(scenario_file(), 1, overrides=overrides)
    (plan,) = run.plans
    assert (len(plan.ids), round(plan.wavelength_m), plan.task.look.az_deg, plan.task.nulls) == (4, 3, 45, ())
    assert (run.statuses[0].mode, run.statuses[0].bodies["0"]) == ("improving", "active")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [({"max_sped_mps": 1}, "max_speed_mps"), ({"task.nulls[5].az_deg": 1}, "no part"), ([1], "dict")],
)
def test_a_bad_override_is_named(scenario_file, overrides, words):
    with pytest.raises(InputError, match=words):
        simulate(scenario_file(), 1, overrides=overrides)


def to_one_spot(problem, effort):
    return np.tile(problem.positions_m.mean(axis=0), (len(problem.ids), 1)), np.ones(len(problem.ids))


def test_whatever_an_own_solver_wishes_the_flight_is_safe(scenario_file):
    problem = load_scenario(scenario_file())
    plan = solve(problem, solver=to_one_spot)
    assert intrusion_m(problem.positions_m, plan.positions_m, 0.6) < 1e-6
    assert np.linalg.norm(plan.positions_m - problem.positions_m, axis=1).max() <= 0.6 + 1e-9
    run = simulate(scenario_file(), 4, overrides=QUICK | {"solver": to_one_spot})
    assert run.plans[-1].solver.endswith(":to_one_spot")
    assert run.least_separation_m.min() >= 0.6


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda problem, effort: None, "returned a NoneType"),
        (lambda problem, effort: (problem.positions_m[1:], np.ones(12)), r"returned \(11, 3\)"),
        ("no_such_module:solve", "cannot be loaded"),
        ("math:pi", "not a function"),
    ],
)
def test_a_bad_solver_is_named(scenario_file, solver, words):
    with pytest.raises(InputError, match=words):
        solve(load_scenario(scenario_file()), solver=solver)


def test_an_own_solver_gets_the_same_planning_ahead():
    solver = runpy.run_path(str(ROOT / "examples" / "own_solver.py"))["random_search"]
    stepper = Stepper(
        ROOT / "test/swarm/scenarios/sparse_start.yaml", overrides={"solver": solver, "solve_iterations": 60}
    )
    positions_m, statuses = stepper.start_positions_m, []
    for time_s in range(30):
        output = stepper.step(time_s, positions_m)
        positions_m = output.waypoints_m
        statuses.append(output.status)
    assert "re-forming" in {status.mode for status in statuses}
    assert pdist(positions_m).mean() < 0.7 * pdist(stepper.start_positions_m).mean()
    assert statuses[-1].plan.psl_db < statuses[1].plan.psl_db - 2


def test_a_named_solver_beside_the_scenario_works_in_a_sweep_and_in_the_planners_process(scenario_file, tmp_path, ros):
    shutil.copy(ROOT / "examples" / "own_solver.py", tmp_path / "mine.py")
    path, out = scenario_file(solver="mine:random_search", solve_iterations=10), tmp_path / "sweep.csv"
    done = swarm_beam("sweep", path, "--vary", "solver=gradient,mine:random_search", "--iterations", 10, "--out", out)
    assert done.returncode == 0, done.stderr
    ours, theirs = csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines())
    assert "failed" not in (ours["status"], theirs["status"])
    assert ours["psl_db"] != theirs["psl_db"]
    done = swarm_beam("sim", path, "--intervals", 1, "--out", tmp_path / "run.json")
    assert '"solver": "mine:random_search"' in (tmp_path / "run.json").read_text(), done.stderr
