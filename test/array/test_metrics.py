import numpy as np
import pytest
from scipy.signal import argrelmin
from scipy.signal.windows import chebwin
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


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize("turn_deg", [0, 1, 2, 3, 4])
def test_the_narrow_first_sidelobe_of_a_steep_beam_is_found(turn_deg):
    """At -70 dB the first sidelobe of a Dolph-Chebyshev line is a fraction as wide as the others."""
    positions = np.outer(0.5 * np.arange(17), [0, 1, 0])
    weights = chebwin(17, 70) * np.exp(1j * np.pi * np.arange(17) * np.sin(np.radians(turn_deg)))
    az = np.arange(10, 40, 0.01)
    cut = np.abs(response(positions, weights, 1, az, 0))
    first, second = az[argrelmin(cut)[0][:2]]
    zone = Zone((Box((-5, second), (-3, 3)),), (Box((-first - 0.1, first - 0.1), (-20, 20)),))
    finest = np.abs(response(positions, weights, 1, *over(Box((first - 0.1, second), (-3, 3)), 0.02))).max()
    assert metrics.highest(Array(positions), weights, zone) == pytest.approx(finest, rel=5e-3)
