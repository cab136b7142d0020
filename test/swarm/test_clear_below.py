"""With `clear_below` the separation holds over the ground, from one plan to the whole loop."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import named, small_scenario

import swarm_beam
from swarm_beam import Direction, InputError, Problem, Task

GRID = [(x, y, 10 + (x + y) % 2) for x in range(3) for y in range(3)]


@pytest.mark.parametrize("solver", ["gradient", "lawson-admm"])
def test_a_plan_keeps_every_drone_in_a_column_of_its_own_all_the_way(solver):
    def least_m(clear_below):
        limits = {"reach_m": 1.5, "min_separation_m": 0.9, "clear_below": clear_below}
        problem = Problem(positions_m=GRID, wavelength_m=1.5, task=Task(look=Direction(20, 10)), **limits)
        ends_m = swarm_beam.solve(problem, solver=solver, iterations=200).positions_m
        return min(pdist(places_m[:, :2]).min() for places_m in np.linspace(GRID, ends_m, 50))

    assert least_m(False) < 0.9 <= least_m(True) + 1e-7


def test_a_plan_that_cannot_part_a_stack_says_so():
    problem = Problem(
        positions_m=[(0, 0, 5), (0, 0, 9), (4, 0, 5)],
        wavelength_m=3,
        task=Task(look=Direction(20, 10)),
        min_separation_m=1,
        clear_below=True,
    )
    assert "end 0.00 m apart over the ground" in " ".join(swarm_beam.solve(problem, iterations=5).warnings)


@pytest.mark.parametrize("seed", range(2))
def test_the_loop_parts_drones_that_start_straight_above_each_other(scenario_file, seed):
    path = scenario_file(clear_below=True, solve_iterations=100, weights_rate_hz=1, sim={"seed": seed})
    run = swarm_beam.simulate(path, intervals=6)
    assert len(named(run.statuses[0], "stacked")) == 12
    assert named(run.statuses[-1], "stacked") is None
    assert pdist(run.plans[-1].positions_m[:, :2]).min() >= small_scenario()["min_separation_m"]
    assert np.nanmin(run.least_separation_m) >= small_scenario()["min_separation_m"]


def test_it_needs_a_separation(scenario_file):
    with pytest.raises(InputError, match="clear_below needs a min_separation_m"):
        swarm_beam.load_scenario(scenario_file(clear_below=True, min_separation_m=None))
