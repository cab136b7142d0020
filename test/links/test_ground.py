"""Height, the Earth's curve and absolute gain, against two rays on a sphere and against NEC."""

from dataclasses import replace

import nec_support
import numpy as np
import pytest
from link_support import SIX, fleet, relay_dbm, two_rays

from swarm_beam import (
    Antennas,
    Coupling,
    Dipole,
    Direction,
    Ground,
    InputError,
    Interferer,
    Link,
    Point,
    Problem,
    Task,
    solve,
)
from swarm_beam.array.model import Array
from swarm_beam.cli.main import main

ORIGIN = (47.0, 8.0, 500.0)
RELAY = {
    "positions_m": SIX,
    "frequency_hz": 434e6,
    "antennas": Antennas.of([Dipole()] * 6),
    "ground": Ground(),
    "transmit_power_dbm": 10,
    "noise_dbm": -100,
}


def mast(distance_m, height_m=3):
    """Due north. A degree of latitude is 111,180 m there."""
    return Point.on_earth((47 + distance_m / 111_180, 8, 500 + height_m), ORIGIN)


@pytest.mark.parametrize(
    ("height_m", "mast_m", "distance_m"),
    [(30, 3, 5e3), (120, 3, 5e3), (30, 3, 10e3), (120, 30, 40e3), (10, 300, 50e3), (50, 10, 400), (50, 3000, 9e4)],
)
def test_the_reflection_is_that_of_a_sphere(height_m, mast_m, distance_m):
    wavelength_m = 299_792_458 / 434e6
    array = Array(np.array([[0, 0, height_m]]) / wavelength_m, wavelength_m=wavelength_m, ground=Ground())
    field = abs(array.steering([mast(distance_m, mast_m)])[0, 0])
    assert field == pytest.approx(distance_m * abs(two_rays(height_m, mast_m, distance_m, 434e6)), rel=0.02, abs=0.003)


def test_the_curve_leaves_the_direct_ray_as_it_is():
    array = Array(np.random.default_rng(0).uniform(40, 70, (5, 3)), wavelength_m=0.7)
    direct, _ = replace(array, ground=Ground()).rays([mast(20e3)])
    assert direct.fields == pytest.approx(array.fields([mast(20e3)]), abs=1e-6)


@pytest.mark.parametrize("source", [mast(10e3), Point((0, 10e3, 3))], ids=["on the Earth", "in the frame"])
def test_a_mast_that_lies_under_the_frame_is_reached_and_its_range_is_where_the_margin_ends(source):
    (link,) = solve(fleet([Link(source, min_sinr_db=10)], **RELAY)).links
    assert link.received_dbm == pytest.approx(relay_dbm([30] * 6, 3, 10e3), abs=0.1)
    errors_db = link.sinr_db - link.predicted_sinr_db
    assert relay_dbm([30] * 6, 3, link.range_m) - errors_db == pytest.approx(-100 + 10, abs=0.1)


def test_a_mast_beyond_the_horizon_is_named_with_the_height_that_sees_it():
    plan = solve(fleet([Link(mast(50e3)), Link(mast(2e3))], **RELAY))
    assert plan.warnings == (
        "link 1 is 50.0 km away, beyond the horizon, which for its height of 3 m is at 30 km; it comes into sight "
        "from a height of 109 m",
    )
    assert plan.links[1].received_dbm == pytest.approx(relay_dbm([30] * 6, 3, 2e3), abs=0.1)


def test_where_no_drone_could_climb_out_of_the_null_the_advice_is_twice_the_height():
    (warning,) = solve(fleet([Link(mast(5e3), min_sinr_db=60)], **RELAY | {"frequency_hz": 50e6})).warnings
    loss_db = -20 * np.log10(5e3 * abs(two_rays(60, 3, 5e3, 50e6)))
    assert float(warning.partition("at twice the height")[2].split()[0]) == pytest.approx(loss_db, abs=0.1)


def test_a_look_at_a_mast_is_accepted_in_sight_and_named_beyond_the_horizon():
    def looking_at(point):
        return Problem(positions_m=SIX, frequency_hz=146e6, ground=Ground(), task=Task(look=point))

    assert "climb to" in solve(looking_at(mast(10e3)), iterations=5).warnings[0]
    assert "beyond the horizon" in solve(looking_at(Point((0, 50e3, 3))), iterations=5).warnings[-1]
    with pytest.raises(InputError, match="beyond the horizon"):
        looking_at(mast(50e3))
    with pytest.raises(InputError, match="under the ground, which is at the origin's altitude"):
        looking_at(mast(1e3, -2))


def test_a_masts_spread_is_along_its_azimuth():
    def plan_for(spread_deg, az_deg=0.0):
        place = 3000 * np.sin(np.radians(az_deg)), 3000 * np.cos(np.radians(az_deg)), 10
        jammer = Interferer(Point(place), inr_db=30, spread_deg=spread_deg)
        return solve(fleet([Link(Point((900, 0, 10)), snr_db=10)], [jammer], ground=Ground(), position_sigma_m=0))

    def leak_db(plan):
        heard = plan.array.steering([plan_for(0, az_deg).task.interferers[0].source for az_deg in (-4, -2, 2, 4)])
        return 20 * np.log10(np.linalg.norm(heard @ plan.weights.conj()))

    assert leak_db(plan_for(5)) < leak_db(plan_for(0)) - 10


@nec_support.needs_nec
@pytest.mark.parametrize(("length_wl", "has_ground"), [(0.475, False), (0.5, True), (0.45, True)])
def test_the_gain_of_coupled_dipoles_is_necs(length_wl, has_ground):
    positions = np.random.default_rng(1).uniform(0, 1.5, (6, 3)) + np.outer(range(6), (0.4, 0, 0)) + (0, 0, 4)
    dipoles = {"antennas": Antennas.of([Dipole(length_wl)] * 6), "coupling": Coupling(50)}
    links = [Link(Direction(30, 10), snr_db=10), Link(Direction(200, 25), snr_db=10)]
    fields = {"frequency_hz": 299_792_458, "min_separation_m": 0, "ground": Ground() if has_ground else None}
    plan = solve(fleet(links, positions_m=positions, transmit_power_dbm=0, **dipoles | fields))
    for link, budget in zip(links, plan.links, strict=True):
        wires = positions, [(0, 0, 1)] * 6, [length_wl] * 6, budget.weights.conj()
        az, el, vertical, _ = nec_support.far_field(*wires, load_ohm=50, conductivity=0.005 if has_ground else None)
        (field,) = vertical[(az == link.source.az_deg) & (el == link.source.el_deg)]
        offered_w = np.sum(np.abs(budget.weights) ** 2) / (8 * 50)
        assert budget.gain_dbi == pytest.approx(10 * np.log10(4 * np.pi * field**2 / (2 * 376.73) / offered_w), abs=0.3)


@nec_support.needs_nec
def test_verify_gives_each_links_gain_and_sees_weights_that_are_wrong(tmp_path, capsys):
    links = [Link(mast(10e3), min_sinr_db=-10), Link(Direction(100, 5), snr_db=0), Link(mast(60e3))]
    plan = solve(fleet(links, coupling=Coupling(), **RELAY))
    spoiled = replace(plan, links=[replace(link, weights=np.abs(link.weights)) for link in plan.links])
    tables = []
    for one in plan, spoiled:
        one.save(tmp_path / "plan.json")
        files = ["--deck", str(tmp_path / "plan.nec"), "--plot", str(tmp_path / "gains.png")]
        assert main(["verify", str(tmp_path / "plan.json"), *files]) == 0
        *rows, hidden = capsys.readouterr().out.splitlines()[1:]
        assert hidden.endswith("out of sight")
        tables.append(np.array([row.split()[-4::2] for row in rows], float))
    assert tables[0][:, 1] == pytest.approx([link.gain_dbi for link in plan.links[:2]], abs=0.3)
    assert np.abs(np.diff(tables[1])).min() > 1
    assert nec_support.output_of((tmp_path / "plan.nec").read_text()).count("ANTENNA INPUT PARAMETERS") == 3
