import itertools

import numpy as np
from scipy.spatial.transform import Rotation

from swarm_beam import Direction, Task
from swarm_beam.airspace.airspace import Airspace
from swarm_beam.airspace.traffic import Traffic
from swarm_beam.objectives.sidelobes.formation import SidelobeFormation
from swarm_beam.solvers.effort import Solution
from swarm_beam.solvers.problem import Problem
from swarm_beam.swarm.planning.reforming import FormationChange, assigned


def close_packed(count, spacing_m, seed):
    cells = np.array([cell for cell in itertools.product(range(-3, 4), repeat=3) if sum(cell) % 2 == 0])
    random = np.random.default_rng(seed)
    nearest = np.argsort(np.linalg.norm(cells - random.uniform(-0.5, 0.5, 3), axis=1))[:count]
    return Rotation.from_quat(random.normal(size=4)).apply(cells[nearest] * spacing_m / np.sqrt(2))


def formation_at(places_m):
    problem = Problem(positions_m=places_m, wavelength_m=2, task=Task(look=Direction(0, 0)))
    return SidelobeFormation.of(problem, Solution(problem.positions_m, np.ones(len(places_m), complex)))


def airspace_at(positions_m, reach_m=0.5, **more):
    ids = tuple(map(str, range(len(positions_m))))
    return Airspace(
        Traffic(ids=ids, positions_m=positions_m, reach_m=reach_m, min_separation_m=1, any_pace=True, **more)
    )


def fly(positions_m, places_m, **more):
    """Step until the drones are in the places, with a separation of 1 m at any pace."""
    airspace = airspace_at(positions_m, **more)
    change = FormationChange(assigned(formation_at(places_m), airspace), airspace)
    while np.linalg.norm(change.formation.positions_m - airspace.start, axis=1).max() > 0.03:
        positions_m = change.waypoints_m(airspace, are_alike=True)
        assert airspace.violation(positions_m) is None
        assert change.steps < 60
        airspace = airspace_at(positions_m, **more)
    return change


def test_a_loose_swarm_flies_straight_into_a_tight_formation():
    start_m, places_m = close_packed(20, 4, seed=0), close_packed(20, 1.02, seed=1)
    change = fly(start_m, places_m)
    assert change.deadlocks == 0
    assert change.steps <= np.linalg.norm(start_m, axis=1).max() / 0.5 + 2


def test_a_dense_swarm_that_deadlocks_spreads_out_and_arrives():
    changes = [fly(close_packed(50, 1.001, seed), close_packed(50, 1.02, seed + 10)) for seed in range(4)]
    assert any(change.deadlocks for change in changes)


def test_a_drone_gets_round_an_obstacle_that_is_dead_ahead():
    fly(np.array([[-3.0, 0, 0]]), np.array([[3.0, 0, 0]]), obstacles_m=[[0, 0, 0]], obstacle_margins_m=0.5)


def test_a_drone_gets_out_of_the_crease_between_two_wide_obstacles():
    fly(np.array([[-5.0, 0, 0]]), np.array([[5.0, 0, 0]]), obstacles_m=[[0, -1, 0], [0, 1, 0]], obstacle_margins_m=2.5)


def test_the_slow_drone_gets_the_near_place_and_a_pinned_one_keeps_its_own():
    positions_m = np.array([[0.0, 0, 0], [0, 1, 0], [9, 0.5, 0]])
    places_m = np.array([[8, 0.5, 0], [1, 0.5, 0], [0, 0, 0]])
    for reach_m, rows in (([0.1, 2, 0], [1, 0, 2]), ([2, 0.1, 0], [0, 1, 2])):
        dealt = assigned(formation_at(places_m), airspace_at(positions_m, np.array(reach_m)))
        assert dealt.positions_m.tolist() == places_m[rows].tolist()


def test_a_drone_with_a_wide_margin_keeps_the_place_that_has_room_for_it():
    positions_m = np.array([[0.0, 0, 0], [5, 0, 0], [10, 0, 0]])
    places_m = positions_m[[2, 1, 0]]
    for margins_m, rows in (([0.02, 0.02, 0.05], [2, 1, 0]), ([0.02, 0.02, 0.3], [1, 0, 2])):
        dealt = assigned(formation_at(places_m), airspace_at(positions_m, margins_m=np.array(margins_m)))
        assert dealt.positions_m.tolist() == places_m[rows].tolist()


def test_steps_that_are_not_flown_are_a_deadlock_though_nothing_seems_to_bar_them():
    airspace = airspace_at(np.array([[0.0, 0, 0], [0, 3, 0]]))
    change = FormationChange(formation_at(airspace.start + np.array([5, 0, 0])), airspace)
    for _ in range(10):
        change.waypoints_m(airspace, are_alike=True)
    assert change.is_futile(None)
