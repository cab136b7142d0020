"""Links and two rays written out plainly, with none of the package's code, and a small fleet for tests."""

import numpy as np
from scipy.optimize import minimize_scalar
from support import unit

from swarm_beam import Direction, Link, LinkTask, Problem

LIGHT_MPS, EARTH_M = 299_792_458.0, 4 / 3 * 6_371_000
SIX = [[east, north, 30] for north in (0, 4) for east in (0, 4, 8)]


def user(az_deg, snr_db=10, **more):
    return Link(Direction(az_deg, -2), snr_db=snr_db, **more)


def fleet(links, interferers=(), count=6, **fields):
    """Outdoor multirotors with RTK at 146 MHz, in a rough grid."""
    positions_m = [[5 * (n // 2), 5 * (n % 2), 40] for n in range(count)]
    positions_m += np.random.default_rng(0).uniform(-0.5, 0.5, (count, 3))
    given = {"frequency_hz": 146e6, "min_separation_m": 3, "position_sigma_m": 0.02, "phase_sigma_deg": 3}
    task = LinkTask(links=links, interferers=interferers)
    return Problem(task=task, **given | {"positions_m": positions_m} | fields)


def responses(plan, ratio=1.0):
    """Of isotropic antennas toward each station's direction, (S, N), with its level."""
    stations = plan.task.links + plan.task.interferers
    directions = np.array([unit(one.source.az_deg, one.source.el_deg) for one in stations])
    levels_db = [link.snr_db for link in plan.task.links] + [other.inr_db for other in plan.task.interferers]
    phases = 2 * np.pi * ratio / plan.wavelength_m * directions @ plan.positions_m.T
    return 10 ** (np.array(levels_db)[:, None] / 20) * np.exp(1j * phases)


def sinr_db(plan, *, transmits, heard=None):
    """With no errors. `heard` (L, S) is the power between each link's weights and each station."""
    weights = np.array([link.weights for link in plan.links])
    heard = np.abs(weights.conj() @ responses(plan).T) ** 2 if heard is None else heard
    wanted = np.diagonal(heard)
    if transmits:
        return 10 * np.log10(wanted / (1 + heard.sum(axis=0)[: len(wanted)] - wanted))
    return 10 * np.log10(wanted / ((np.abs(weights) ** 2).sum(axis=1) + heard.sum(axis=1) - wanted))


def two_rays(height_m, mast_m, distance_m, frequency_hz):
    """The field between two upright antennas over a sphere of average ground, for 1 at 1 m in free space.

    The reflection is found as the shortest path that touches the sphere.
    """
    wavelength_m, arc = LIGHT_MPS / frequency_hz, distance_m / EARTH_M

    def at(angle, above_m):
        return (EARTH_M + above_m) * np.exp(1j * angle)

    def length_m(share):
        return abs(at(0, height_m) - at(share * arc, 0)) + abs(at(arc, mast_m) - at(share * arc, 0))

    share = minimize_scalar(length_m, bounds=(0, 1), options={"xatol": 1e-10}).x
    upward = (at(0, height_m) - at(share * arc, 0)) * np.exp(-1j * share * arc)
    sine, permittivity = upward.real / abs(upward), 13 - 60j * 0.005 * wavelength_m
    root = np.sqrt(permittivity - 1 + sine**2)
    reflection = (permittivity * sine - root) / (permittivity * sine + root)
    lengths_m = np.array([abs(at(0, height_m) - at(arc, mast_m)), length_m(share)])
    return np.exp(-2j * np.pi * lengths_m / wavelength_m) / lengths_m @ [1, reflection]


def relay_dbm(heights_m, mast_m, distance_m, frequency_hz=434e6, power_dbm=10):
    """What an isotropic antenna gets from half-wave dipoles at full power, all in phase there."""
    field = sum(abs(two_rays(height_m, mast_m, distance_m, frequency_hz)) for height_m in heights_m)
    return power_dbm + 2.15 + 20 * np.log10(field * LIGHT_MPS / frequency_hz / (4 * np.pi))
