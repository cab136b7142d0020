"""A target in the ground's null: the loss and the needed height, against the two-ray model written out."""

import re
from dataclasses import replace

import numpy as np
import pytest

from swarm_beam import Antennas, Box, Dipole, Direction, Ground, Point, Problem, Sidelobes, Task, solve
from swarm_beam.array.ground_loss import ground_loss_db, lossless_height_m

WAVELENGTH_M = 2.0
FIVE = np.array([[0, 0, 10], [2.5, 0, 10], [0, 2.5, 11], [2.5, 2.5, 12], [1, 1, 13]])
STATION = Point((1700, 1000, 2))
METAL = Ground(1, 1e8)


def over_ground(task, drones=FIVE, ground=None, **fields):
    return Problem(positions_m=drones, wavelength_m=WAVELENGTH_M, task=task, ground=ground or Ground(), **fields)


def level_dipole(target, height_m):
    """One dipole across the path, over metal. The reflection is then -1 at every angle."""
    antennas = replace(Antennas.of([Dipole()], along=(0, 1, 0)), polarisation=(0, 1, 0))
    return over_ground(Task(look=target), [[0, 0, height_m]], METAL, antennas=antennas).array


@pytest.mark.parametrize(
    ("target", "sine"), [(Direction(0, 0.5), np.sin(np.radians(0.5))), (Point((50000, 0, 100)), 100 / 50000)]
)
@pytest.mark.parametrize("nulls_below", [0, 1])
def test_the_loss_and_the_height_are_those_of_two_rays(target, sine, nulls_below):
    """The field is 2 sin(k h sine), which is 1 a sixth of a fringe above each null."""
    fringe_m = WAVELENGTH_M / (2 * sine)
    array = level_dipole(target, (nulls_below + 0.05) * fringe_m)
    assert ground_loss_db(array, target) == pytest.approx(-20 * np.log10(2 * np.sin(0.05 * np.pi)), abs=0.1)
    assert lossless_height_m(array, target) == pytest.approx((nulls_below + 1 / 6) * fringe_m, rel=0.01)


def test_an_array_with_no_loss_needs_no_climb():
    target = Direction(0, 30)
    assert ground_loss_db(level_dipole(target, 1), target) == pytest.approx(-6.02, abs=0.01)
    assert lossless_height_m(level_dipole(target, 1), target) == 1


def soil_loss_db(target, heights_m):
    """Of vertical polarisation over average ground."""
    if isinstance(target, Point):
        range_m, mast_m = np.hypot(*target.position_m[:2]), target.position_m[2]
        direct_m, reflected_m = np.hypot(range_m, heights_m - mast_m), np.hypot(range_m, heights_m + mast_m)
        sine, detour_m = (heights_m + mast_m) / reflected_m, reflected_m - direct_m
    else:
        sine = np.sin(np.radians(target.el_deg))
        detour_m = 2 * heights_m * sine
    permittivity = 13 - 60j * 0.005 * WAVELENGTH_M
    root = np.sqrt(permittivity - 1 + sine**2)
    reflection = (permittivity * sine - root) / (permittivity * sine + root)
    return -20 * np.log10(abs(1 + reflection * np.exp(-2j * np.pi * detour_m / WAVELENGTH_M)))


@pytest.mark.parametrize(
    ("task", "weakest"),
    [
        (Task(look=STATION), STATION),
        (Task(look=Direction(30, 0.1)), Direction(30, 0.1)),
        (Task(look=STATION, sidelobes=Sidelobes(level_db=-3)), STATION),
        (Task(cover=Box((25, 35), (0.1, 3))), Direction(30, 0.1)),
    ],
)
def test_the_warning_names_the_ground_with_the_loss_and_the_height(task, weakest):
    warnings = solve(over_ground(task), iterations=10).warnings
    assert not any("formation" in text for text in warnings)
    (text,) = [text for text in warnings if "the ground's reflection" in text]
    loss_db, height_m, needed_m = map(float, re.findall(r"costs (\S+) dB .* of (\S+) m; climb to (\S+) m", text)[0])
    heights_m = np.arange(11, 1000, 0.1)
    assert height_m == 11.2
    assert loss_db == pytest.approx(soil_loss_db(weakest, 11.2), abs=0.2)
    assert needed_m == pytest.approx(heights_m[soil_loss_db(weakest, heights_m) <= 0][0], rel=0.01)


def test_no_height_is_advised_where_none_helps():
    (text,) = solve(over_ground(Task(look=Direction(30, 1e-4))), iterations=10).warnings
    assert "no climb of up to 10000 m" in text


def test_a_formation_is_still_blamed_where_the_ground_costs_nothing():
    straight = [[0, 6 * n, 2.9] for n in range(4)]
    (text,) = solve(over_ground(Task(look=Direction(0, 10)), straight), iterations=10).warnings
    assert "formation has to move" in text
