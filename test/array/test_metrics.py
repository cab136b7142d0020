from pathlib import Path

import numpy as np
import pytest
from support import line, over, response

from swarm_beam import Box, Direction
from swarm_beam.array import metrics
from swarm_beam.array.model import Array
from swarm_beam.array.regions import Zone


@pytest.mark.parametrize("seed", range(6))
def test_the_peak_and_the_dip_are_those_of_a_very_fine_grid(seed):
    random = np.random.default_rng(seed)
    positions, weights = random.uniform(0, 6, (30, 3)), random.normal(size=(30, 2)) @ [1, 1j]
    box, small = Box((-30, 20), (10, 50)), Box((0, 3), (0, 2))
    finest = np.abs(response(positions, weights, 1, *over(box, 0.1))).max()
    assert metrics.highest(Array(positions), weights, box) == pytest.approx(finest, rel=2e-3)
    finest = np.abs(response(positions, weights, 1, *over(small, 0.02))).min()
    assert metrics.lowest(Array(positions), weights, small) == pytest.approx(finest, abs=0.03)


def test_an_even_line_has_the_textbook_beam():
    problem = line(50, main_lobe_deg=2.3)
    array, weights = problem.array, np.ones(50, complex) / 50
    psl_db = metrics.decibels(metrics.highest(array, weights, problem.task.sidelobes.zone))
    assert psl_db == pytest.approx(-13.25, abs=0.02)
    across, along = metrics.beamwidths_deg(array, weights, Direction(0, 0))
    assert across == pytest.approx(np.degrees(0.886 / 25), abs=0.005)
    assert along == 360


def test_the_narrow_first_sidelobe_of_a_steep_beam_is_found():
    table = np.loadtxt(Path(__file__).with_name("steep_beam.txt"))
    positions, weights = table[:, :3], table[:, 3:] @ [1, 1j]
    zone = Zone((Box((-90, 90), (-90, 90)),), (Box((-20, 20), (-20, 20)),))
    finest = np.abs(response(positions, weights, 1, *over(Box((-3, 3), (20, 25)), 0.05))).max()
    assert metrics.highest(Array(positions), weights, zone) == pytest.approx(finest, rel=2e-3)
