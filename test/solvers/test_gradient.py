import importlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from scipy.spatial.transform import Rotation
from support import cloud

from swarm_beam import Antennas, Box, Cone, Dipole, Direction, Fence, Limit, Problem, Sidelobes, Task
from swarm_beam.array import metrics
from swarm_beam.array.coupling import Coupling, Scatterers
from swarm_beam.array.ground import Ground
from swarm_beam.geometry.points import Point
from swarm_beam.solvers.effort import Goal
from swarm_beam.solvers.gradient import numpy_steps, steps
from swarm_beam.solvers.gradient.beam_cost import NEPERS_PER_DB
from swarm_beam.solvers.gradient.motion import Motion
from swarm_beam.solvers.gradient.objective import CostFunction
from swarm_beam.solvers.gradient.penalties import NearGoal, RoomToShift
from swarm_beam.solvers.gradient.quasi_newton import Descent
from swarm_beam.solvers.start import first_weights

NULLS = [Direction(-60, 5), Direction(100, 30)]
PENCIL = Task(look=Direction(20, 10), nulls=NULLS, sidelobes=Sidelobes(outside=Cone(20, 10, 25)))
NEAR = Task(look=Point((30, 12, 28)), nulls=[Point((-10, 20, 25)), Direction(-60, 10)])
EVERYTHING = Task(
    cover=Box((10, 30), (5, 20)),
    nulls=NULLS,
    null_regions=[Limit(Cone(170, 10, 8), -40)],
    sidelobes=Sidelobes(outside=Cone(20, 10, 40), level_db=-15, mask=[Limit(Box((-120, -80), (-20, 20)), -25)]),
    ripple_db=0.2,
    max_gain_loss_db=1.0,
)
CROWDED = {
    "min_separation_m": 0.5,
    "min_vertical_separation_m": 0.7,
    "fence": Fence((0, 0, 0), (2.5, 2.5, 2.5)),
    "travel_cost_db_per_m": 3.0,
    "obstacles_m": [[1, 1, 1]],
}


WIRES = Rotation.from_rotvec(np.random.default_rng(2).normal(0, 0.4, (12, 3))).apply([0, 0, 1])
DIPOLES = Antennas.of([Dipole(0.475)] * 12, along=WIRES)
SURROUNDINGS = {
    "dipoles": {"antennas": DIPOLES},
    "circular": {"antennas": Antennas.of([Dipole()] * 12, along=WIRES, polarisation="rhcp")},
    "coupled": {"antennas": DIPOLES, "coupling": Coupling(50)},
    "scatterers": {
        "antennas": DIPOLES,
        "coupling": Coupling(50),
        "scatterers": Scatterers([[1, 1, 3.2], [-0.4, 1, 1]], Antennas.of([Dipole(0.475)] * 2)),
    },
    "radio gains": {"radio_gains": np.exp(np.arange(12) * (0.05 + 1j))},
    "low ground": {"ground": Ground(13, 0.005)},
    "high ground": {"ground": Ground(13, 0.005), "height_m": 20},
    "band": {"bandwidth_hz": 2e7},
    "coupled band": {"antennas": DIPOLES, "coupling": Coupling(50), "bandwidth_hz": 1e7},
}


@pytest.fixture(params=["numpy_steps", "numba_steps"])
def _either_backend(request, monkeypatch):
    if request.param == "numba_steps":
        pytest.importorskip("numba")
    backend = importlib.import_module(f"swarm_beam.solvers.gradient.{request.param}")
    monkeypatch.setattr(steps, "backend", lambda: backend)


def swarm(task, height_m=0.5, **fields):
    positions = np.add(cloud(12).positions_m, [0, 0, height_m])
    problem = Problem(positions_m=positions, wavelength_m=1, task=task, position_sigma_m=0.01, **fields)
    return replace(problem, task=task.sized_for(problem.array))


def rough_state(objective):
    """Steering weights and no moves, disturbed."""
    model = objective.at_start
    state = objective.pack(model.amplitudes(first_weights(model.array, model.task)), model.moves_wl)
    return state + np.random.default_rng(1).normal(size=len(state)) * np.where(np.arange(len(state)) < 24, 0.1, 1.0)


def assert_gradient_is_right(objective):
    state = rough_state(objective)
    cost = objective.smooth_cost(objective.at_start, sharpness=6)
    differences = [(cost(state + step)[0] - cost(state - step)[0]) / 4e-3 for step in 2e-3 * np.eye(len(state))]
    assert np.linalg.norm(cost(state)[1] - differences) < 0.01 * np.linalg.norm(differences)


@pytest.mark.usefixtures("_either_backend")
@pytest.mark.parametrize("task", [PENCIL, EVERYTHING], ids=["pencil", "everything"])
@pytest.mark.parametrize(
    "fields", [None, {}, CROWDED, CROWDED | {"any_pace": True}], ids=["pinned", "free", "crowded", "any pace"]
)
def test_the_gradient_matches_finite_differences(task, fields):
    problem = swarm(task, height_m=0, reach_m=np.linspace(0, 0.6, 12), **fields or {})
    assert_gradient_is_right(CostFunction(problem, None if fields is None else Motion(problem)))


@pytest.mark.parametrize("task", [NEAR, EVERYTHING], ids=["points", "everything"])
@pytest.mark.parametrize("name", SURROUNDINGS)
def test_the_gradient_is_right_for_real_antennas(task, name):
    problem = swarm(task, reach_m=0.3, **SURROUNDINGS[name])
    assert_gradient_is_right(CostFunction(problem, Motion(problem)))


def test_the_gradient_of_the_loops_penalties_is_right():
    problem = swarm(PENCIL, reach_m=0.5, min_separation_m=0.4, min_vertical_separation_m=0.6)
    goal = Goal(problem.positions_m + 0.2, np.linspace(0, 0.4, 12))
    for penalty in NearGoal(problem, goal), RoomToShift(problem, np.array([0.8, 0.3, 0.1])):
        assert penalty.cost(np.zeros((12, 3)), 1.0)[0] > 0.01
        assert_gradient_is_right(CostFunction(problem, Motion(problem, [penalty])))


@pytest.mark.parametrize("name", [name for name in SURROUNDINGS if name != "high ground"])
def test_the_smooth_cost_tends_to_the_true_sidelobe_level(name):
    problem = replace(swarm(NEAR, reach_m=0.3, **SURROUNDINGS[name]), position_sigma_m=0)
    objective = CostFunction(problem, Motion(problem))
    state = rough_state(objective)
    model = objective.model(objective.moves_wl(state))
    weights = model.weights(objective.amplitudes(state))
    task = problem.task
    psl_db, *nulls_db = metrics.levels_db(model.array, weights, task.look, [task.sidelobes.zone, *task.nulls])
    assert objective.survey(model, weights) / NEPERS_PER_DB == pytest.approx(psl_db, abs=0.05)
    flight = objective.motion.cost(model.moves_wl, 1000)[0]
    smooth = objective.smooth_cost(model, sharpness=1000)(state)[0] - flight
    assert smooth / NEPERS_PER_DB == pytest.approx(psl_db, abs=0.1)
    assert max(nulls_db) < -30 if problem.bandwidth_hz else max(nulls_db) < -100


@pytest.mark.parametrize("any_pace", [False, True])
def test_the_compiled_penalty_is_that_of_the_airspace(any_pace):
    pytest.importorskip("numba")
    compiled = importlib.import_module("swarm_beam.solvers.gradient.numba_steps")
    airspace = cloud(40, reach_m=0.8, any_pace=any_pace, **CROWDED).airspace
    pairs, random = airspace.pairs, np.random.default_rng(0)
    moves = airspace.with_obstacles(random.normal(0, 0.3, (40, 3)))
    every_row = np.zeros((len(pairs.first), 3)), np.full(len(pairs.first), -1.0)
    expected = numpy_steps.separation_cost(pairs, *every_row, moves, 1.0, 3.0)
    distances = np.linalg.norm(pairs.gaps, axis=1)
    screened = np.ascontiguousarray(pairs.gaps * pairs.stretch / distances[:, None]), distances - pairs.wanted
    for backend in compiled, numpy_steps:
        cost, gradient = backend.separation_cost(pairs, *screened, moves, 1.0, 3.0)
        assert cost == pytest.approx(expected[0], rel=1e-6)
        assert gradient == pytest.approx(expected[1], abs=1e-5)


@pytest.mark.usefixtures("_either_backend")
def test_the_descent_finds_the_bottom_of_a_curved_valley():
    turns = iter(range(400, -1, -1))
    state = Descent(10, 8).run(lambda x: (rosen(x), rosen_der(x)), np.zeros(10), lambda: next(turns) > 0)
    assert state == pytest.approx(np.ones(10), abs=1e-3)
