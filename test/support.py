"""Physics written out plainly, with none of the package's code, and small inputs for tests."""

import itertools
import subprocess
import sys

import numpy as np

from swarm_beam import Box, Direction, Problem, Sidelobes, Task

HORIZON = Box((-90, 90), (0, 0))


def unit(az_deg, el_deg):
    az, el = np.broadcast_arrays(np.radians(az_deg), np.radians(el_deg))
    return np.stack([np.cos(az) * np.cos(el), np.sin(az) * np.cos(el), np.sin(el)], axis=-1)


def response(positions_m, weights, wavelength_m, az_deg, el_deg):
    return np.exp(2j * np.pi / wavelength_m * unit(az_deg, el_deg) @ np.transpose(positions_m)) @ np.conj(weights)


def levels_db(plan, az_deg, el_deg):
    return 20 * np.log10(np.abs(response(plan.positions_m, plan.weights, plan.wavelength_m, az_deg, el_deg)) + 1e-20)


def over(box, step_deg=0.25):
    """Azimuths and elevations of a fine grid on a box."""
    return np.meshgrid(*(np.linspace(a, b, int((b - a) / step_deg) + 1) for a, b in (box.az_deg, box.el_deg)))


def intrusion_m(start, end, separation_m, vertical_m=None):
    """The worst breach of the separation, from stepping through the simultaneous flights."""
    scale = np.array([1, 1, separation_m / vertical_m if vertical_m else 1])
    paths = np.linspace(start, end, 201) * scale
    first, second = np.triu_indices(len(start), 1)
    distances = np.linalg.norm(paths[:, first] - paths[:, second], axis=-1)
    return (np.minimum(distances[0], separation_m) - distances).max(initial=0)


def cloud(count=24, seed=0, size_m=2.5, task=None, **fields):
    """Drones at random in a cube, at a wavelength of 1 m."""
    task = task or Task(look=Direction(20, 10), nulls=[Direction(-60, 0), Direction(100, 30)])
    positions = np.random.default_rng(seed).uniform(0, size_m, (count, 3))
    return Problem(positions_m=positions, wavelength_m=1.0, task=task, **fields)


def line(count, main_lobe_deg, look_deg=0, spacing_m=0.5, **fields):
    """A line along y at a wavelength of 1 m, with its sidelobes on the horizon."""
    hole = Box((look_deg - main_lobe_deg, look_deg + main_lobe_deg), (-1, 1))
    task = Task(look=Direction(look_deg, 0), sidelobes=Sidelobes(within=HORIZON, outside=hole))
    return Problem(positions_m=np.outer(spacing_m * np.arange(count), [0, 1, 0]), wavelength_m=1, task=task, **fields)


def small_scenario(**changes):
    """Twelve drones on a lattice, as the data of a scenario file."""
    data = {
        "version": 1,
        "wavelength_m": 2.0,
        "interval_s": 1.0,
        "max_speed_mps": 0.6,
        "min_separation_m": 0.6,
        "position_sigma_m": 0.005,
        "task": {"look": {"az_deg": 20, "el_deg": 10}, "nulls": [{"az_deg": -70, "el_deg": 0}]},
        "drones": [list(at) for at in itertools.product((0, 1.2, 2.4), (0, 1.2), (10, 11.2))],
    }
    return {key: value for key, value in (data | changes).items() if value is not None}


def named(report, code):
    """The ids that a report or a status names under a code, or None if it lacks that code."""
    found = [cause for cause in report.causes if cause.code == code]
    return tuple(name for cause in found for name in cause.ids) if found else None


def swarm_beam(*arguments, **options):
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "swarm_beam", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
