from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import cloud, unit

from swarm_beam import Antennas, Cone, Dipole, Direction, Sidelobes, Task, solve
from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.core import Core
from swarm_beam.swarm.fleet import Pose

TURNS = Rotation.from_rotvec(np.random.default_rng(2).normal(0, 0.4, (12, 3)))
WIRES = TURNS.apply([0, 0, 1])
TASK = Task(look=Direction(20, 10), nulls=[Direction(-70, 0)], sidelobes=Sidelobes(outside=Cone(20, 10, 30)))


def field(positions_wl, weights, az, el):
    """The vertical and horizontal fields of half-wave dipoles along WIRES."""
    cosines = unit(az, el) @ WIRES.T
    parts = np.cos(np.pi / 2 * cosines) / (1 - cosines**2) * np.exp(2j * np.pi * unit(az, el) @ positions_wl.T)
    return [(parts * (probe @ WIRES.T)) @ weights.conj() for probe in (unit(az, el + 90), unit(az + 90, 0 * el))]


def dipoles(polarisation):
    return Antennas.of([Dipole()] * 12, along=WIRES, polarisation=polarisation)


def test_a_plans_figures_are_those_of_the_real_dipoles():
    plan = solve(cloud(12, task=TASK, reach_m=0.5, antennas=dipoles("vertical")), iterations=400)
    az, el = np.meshgrid(np.arange(-180, 180, 0.5), np.arange(-90, 90.1, 0.5))
    side = unit(az, el) @ TASK.look.unit <= np.cos(np.radians(30))
    wanted, other = 20 * np.log10(np.abs(field(plan.positions_m, plan.weights, az[side], el[side])))
    assert plan.psl_db == pytest.approx(wanted.max(), abs=0.1)
    assert plan.cross_polar_sidelobe_db == pytest.approx(other.max(), abs=0.1)
    look, crossed = field(plan.positions_m, plan.weights, 20, 10)
    assert look == pytest.approx(1, abs=1e-4)
    assert plan.cross_polar_db == pytest.approx(20 * np.log10(abs(crossed)), abs=0.01)
    assert abs(field(plan.positions_m, plan.weights, -70, 0)[0]) < 1e-4


def test_asking_for_the_wrong_polarisation_is_pointed_out():
    antennas = Antennas.of([Dipole()] * 12, along=(0, 1, 3), polarisation="horizontal")
    assert "other polarisation" in " ".join(solve(cloud(12, antennas=antennas), iterations=0).warnings)


def test_the_planner_and_the_live_weights_follow_each_drones_attitude(scenario_file):
    scenario = read_scenario(scenario_file(antennas="dipole", solve_iterations=60))
    outputs = []
    core = Core(replace(scenario.settings, open_loop=True), scenario.task, publish=outputs.append)
    attitudes = np.roll(TURNS.as_quat(), 1, axis=1)
    poses = zip(scenario.ids, scenario.positions_m, attitudes, strict=True)
    core.observe([Pose(name, 1, tuple(at), tuple(turn)) for name, at, turn in poses], 1)
    for _ in range(2):
        core.plan(1)
    plan, live = outputs[-1].plan, core.refresh_weights(core.snapshot(1))
    for positions, beam in ((plan.positions_m, plan), (scenario.positions_m, live)):
        rows = np.argsort([int(name) for name in beam.ids])
        places = (positions[rows] if beam is plan else positions) / 2
        assert field(places, beam.weights[rows], 20, 10)[0] == pytest.approx(1, abs=1e-4)
        assert abs(field(places, beam.weights[rows], -70, 0)[0]) < 1e-4
