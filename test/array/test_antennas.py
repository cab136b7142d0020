import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import unit

from swarm_beam import Antennas, Cosine, Dipole, InputError, Isotropic, Patch
from swarm_beam.array.table import Table

AZ, EL = np.random.default_rng(0).uniform((-180, -89), (180, 89), (400, 2)).T
TOWARD, LEVEL, UPRIGHT = unit(AZ, EL), unit(AZ + 90, 0), unit(AZ, EL + 90)


def gains(element, toward=TOWARD, **options):
    return Antennas.of([element], **options).gains(toward)[:, 0]


def wire(axis, length_wl, probes):
    """The far field of a sinusoidal current, summed along the wire."""
    places = np.linspace(-length_wl / 2, length_wl / 2, 2001)
    current = np.sin(2 * np.pi * (length_wl / 2 - np.abs(places)))
    return (np.exp(2j * np.pi * np.outer(TOWARD @ axis, places)) @ current) * (probes @ axis) / current.sum()


@pytest.mark.parametrize("length_wl", [0.02, 0.5, 1.25])
def test_a_turned_dipole_radiates_as_its_current_does_in_both_polarisations(length_wl):
    turns = Rotation.from_euler("xyz", [[0, 0, 0], [30, -50, 100], [90, 0, 0]], degrees=True)
    antennas = Antennas.of([Dipole(length_wl)] * 3).turned(turns.as_matrix())
    for column, axis in enumerate(turns.apply([0, 0, 1])):
        assert antennas.gains(TOWARD)[:, column] == pytest.approx(wire(axis, length_wl, UPRIGHT), abs=2e-4)
        assert -antennas.crossed.gains(TOWARD)[:, column] == pytest.approx(wire(axis, length_wl, LEVEL), abs=2e-4)


def test_a_half_wave_dipole_is_78_degrees_wide_and_silent_along_its_wire():
    assert gains(Dipole(), unit(0, [0, 39.04, 90])) == pytest.approx([1, 0.5**0.5, 0], abs=2e-4)


def test_crossed_dipoles_with_the_second_lagging_are_right_handed():
    antennas = Antennas.of([Dipole()] * 2, along=[[0, 1, 0], [0, 0, 1]], polarisation="rhcp")
    feeds, forward = [1, -1j], unit([0, 180], 0)  # The field turns from y to z, so clockwise as it goes along +x.
    assert np.abs(antennas.gains(forward) @ feeds) == pytest.approx([2**0.5, 0], abs=1e-4)
    assert np.abs(antennas.crossed.gains(forward) @ feeds) == pytest.approx([0, 2**0.5], abs=1e-4)


@pytest.mark.parametrize("element", [Isotropic(), Cosine(1.5), Dipole(), Patch()])
@pytest.mark.parametrize("polarisation", ["vertical", "horizontal", "lhcp", (1, 2, 3)])
def test_the_two_polarisations_hold_all_the_power(element, polarisation):
    antennas = Antennas.of([element], facing=(1, 1, 1), polarisation=polarisation)
    both = np.hypot(np.abs(antennas.gains(TOWARD)), np.abs(antennas.crossed.gains(TOWARD)))[:, 0]
    assert both == pytest.approx(gains(element, facing=(1, 1, 1), polarisation="ignored"), abs=2e-3)


def test_a_patch_has_the_cavity_models_principal_planes_and_nothing_behind():
    angles = np.linspace(-85, 85, 35)
    sine = np.sin(np.radians(angles))
    e_plane, h_plane = np.cos(np.pi * 0.32 * sine), np.sqrt(1 - sine**2) * np.sinc(0.38 * sine)
    assert gains(Patch(), unit(0, angles), facing=(1, 0, 0)) == pytest.approx(e_plane, abs=1e-5)
    assert gains(Patch(), unit(angles, 0), facing=(1, 0, 0)) == pytest.approx(h_plane, abs=1e-5)
    assert not gains(Patch(), unit(180 + angles, 10), facing=(1, 0, 0)).any()


def test_each_antenna_has_its_own_element_facing_and_shadow():
    facing = [[0, 0, -1], [0, 1, 0], [1, 0, 0]]
    antennas = Antennas.of([Isotropic(), Cosine(2), Isotropic()], facing=facing, shadow_deg=[120, 180, 180])
    expected = np.column_stack([EL < 30, np.maximum(TOWARD[:, 1], 0) ** 2, np.ones(400)])
    assert antennas.take([2, 0, 1]).gains(TOWARD) == pytest.approx(expected[:, [2, 0, 1]], abs=1e-6)


@pytest.mark.parametrize(("thetas", "phis"), [((0, 180), (0, 360)), ((-180, 180), (0, 180)), ((0, 360), (-90, 90))])
def test_a_table_of_a_displaced_slanted_wire_gives_the_wire_whatever_its_angles(thetas, phis):
    theta, phi = (grid.ravel() for grid in np.meshgrid(*(np.arange(a, b + 1, 3.0) for a, b in (thetas, phis))))
    axis, centre = np.array([0.6, 0, 0.8]), np.array([2.0, -3, 1])
    fields = np.column_stack([unit(phi, -theta) @ axis, unit(phi + 90, 0) @ axis]) + 0j
    fields *= np.exp(2j * np.pi * unit(phi, 90 - theta) @ centre)[:, None]
    assert Table.from_samples(theta, phi, fields, np.zeros(3)).phase_centre_wl == pytest.approx(centre, abs=0.01)
    turn = Rotation.from_euler("xyz", [20, 70, -40], degrees=True)
    antennas = Antennas.of([Table.from_samples(theta, phi, fields, centre)]).turned(turn.as_matrix()[None])
    assert antennas.gains(TOWARD)[:, 0] == pytest.approx(UPRIGHT @ turn.apply(axis), abs=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"facing": (0, 0, 0)}, "give a direction"),
        ({"facing": (0, 0, 1), "along": (0, 0, -2)}, "parallel"),
        ({"facing": [(0, 0, 1)] * 2}, "2 directions"),
        ({"shadow_deg": 200}, "0 to 180"),
        ({"polarisation": "vertcal"}, "did you mean 'vertical'"),
    ],
)
def test_a_bad_mounting_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Antennas.of([Patch()], **options)
