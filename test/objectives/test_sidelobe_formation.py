from dataclasses import replace

import numpy as np
import pytest
from support import cloud

from swarm_beam import Cone, Direction, Sidelobes, Task
from swarm_beam.objectives.sidelobes.formation import SidelobeFormation
from swarm_beam.solvers import imagined
from swarm_beam.solvers.effort import Solution


def beam(az_deg):
    return Task(look=Direction(az_deg, 10), sidelobes=Sidelobes(outside=Cone(az_deg, 10, 20)))


def shares(problem, solution):
    """What each drone adds to the beam, but for a phase that all have in common."""
    antennas_m = solution.positions_m + problem.antenna_offsets_m
    terms = solution.weights.conj() * problem.radio_gains * np.exp(2j * np.pi * antennas_m @ problem.task.look.unit)
    return terms * np.exp(-1j * np.angle(terms[0]))


def calibrated(az_deg, seed):
    random = np.random.default_rng(seed)
    gains = random.uniform(0.5, 2, 8) * np.exp(2j * np.pi * random.random(8))
    return cloud(8, task=beam(az_deg), radio_gains=gains, antenna_offsets_m=random.normal(0, 0.2, (8, 3)))


def test_each_drone_keeps_its_share_of_the_beam_through_a_turn_and_a_new_calibration():
    old, new = calibrated(20, seed=1), calibrated(28, seed=2)
    solution = Solution(old.positions_m + 0.1, np.random.default_rng(0).normal(size=16).view(complex))
    start = SidelobeFormation.of(old, solution)
    assert start.serves(new)
    assert not start.serves(replace(new, task=beam(45)))
    assert shares(new, start.start_for(new)) == pytest.approx(shares(old, solution))
    assert shares(new, imagined.moved(start.start_for(new), new)) == pytest.approx(shares(old, solution))
    rows = np.array([0, 2, 1, 4, 3, 7, 5, 6])
    assert shares(new, start.reassigned(rows).start_for(new)) == pytest.approx(shares(old, solution)[rows])


def test_a_drone_that_joins_gets_a_weight_in_phase():
    new = calibrated(20, seed=1)
    seven = {name: getattr(new, name)[:7] for name in ("ids", "positions_m", "antenna_offsets_m", "radio_gains")}
    old = replace(new, **seven, reach_m=0.0, margins_m=0.0)
    start = SidelobeFormation.of(old, Solution(old.positions_m, old.array.steering([old.task.look])[0]))
    terms = shares(new, start.start_for(new))
    assert np.angle(terms) == pytest.approx(np.zeros(8), abs=1e-9)
    assert abs(terms[7]) > 0.1
