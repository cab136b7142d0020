"""The weights and figures of links, against closed forms and a convex solver."""

import re
from dataclasses import replace

import numpy as np
import pytest
from link_support import fleet, responses, sinr_db, user

from swarm_beam import (
    Antennas,
    Cosine,
    Coupling,
    Dipole,
    Direction,
    Ground,
    InputError,
    Interferer,
    Link,
    LinkTask,
    Point,
    Scatterers,
    load_scenario,
    solve,
)
from swarm_beam.array.gain import directivity
from swarm_beam.solvers.links.descent import MarginCost, local_channel
from swarm_beam.solvers.links.weights import beams_for

EXACT = {"position_sigma_m": 0, "phase_sigma_deg": 0}
MODES = pytest.mark.parametrize("power_dbm", [None, 10], ids=["receive", "transmit"])
USERS = [user(0), user(25, 14), user(130, 7)]
JAMMER = Interferer(Direction(-50, 0), inr_db=20)


def margins_db(plan):
    return np.array([link.margin_db for link in plan.links])


def radio_powers(plan):
    return (np.abs(plan.link_weights) ** 2).sum(axis=0)


def test_a_lone_link_gains_the_number_of_radios_and_its_square_in_transmission():
    station = Link(Point((0, 2000, 40)), power_dbm=10, gain_dbi=3, min_sinr_db=20)
    free_space_dbm = 10 + 3 - (32.45 + 20 * np.log10(146) + 20 * np.log10(1.9975))
    for power_dbm, array_db in (None, 10 * np.log10(6)), (10, 20 * np.log10(6)):
        (link,) = solve(fleet([station], noise_dbm=-110, transmit_power_dbm=power_dbm, **EXACT)).links
        assert link.gain_dbi == pytest.approx(10 * np.log10(6), abs=0.01)
        assert link.received_dbm == pytest.approx(free_space_dbm + array_db, abs=0.02)
        assert link.sinr_db == pytest.approx(link.received_dbm + 110) == pytest.approx(link.margin_db + 20)
        assert link.range_m == pytest.approx(1997.5 * 10 ** (link.margin_db / 20), rel=1e-3)


@pytest.mark.parametrize(("element", "gain"), [(Dipole(), 1.641), (Dipole(0.01), 1.5), (Cosine(1), 6), (Cosine(8), 34)])
def test_an_elements_directivity_is_the_textbooks(element, gain):
    assert directivity(element) == pytest.approx(gain, rel=2e-3)


def test_in_reception_each_link_has_the_most_sinr_that_any_weights_give():
    plan = solve(fleet(USERS, [JAMMER], **EXACT))
    heard = responses(plan)
    for row, link in enumerate(plan.links):
        others = np.delete(heard, row, axis=0)
        best = heard[row].conj() @ np.linalg.solve(np.eye(6) + others.T @ others.conj(), heard[row])
        assert link.sinr_db == pytest.approx(10 * np.log10(best.real), abs=0.01)
    assert [link.sinr_db for link in plan.links] == pytest.approx(sinr_db(plan, transmits=False), abs=1e-4)
    assert plan.pattern(0, -2) == pytest.approx(1)


@pytest.mark.parametrize("max_inr_db", [60, 0, -20])
def test_in_transmission_no_weights_within_the_limits_give_the_worst_link_more(max_inr_db):
    cvxpy = pytest.importorskip("cvxpy")
    links = [replace(link, min_sinr_db=need_db) for link, need_db in zip(USERS, (3, 6, 0), strict=True)]
    plan = solve(fleet(links, [replace(JAMMER, max_inr_db=max_inr_db)], transmit_power_dbm=10, **EXACT))
    heard, worst_db = responses(plan), (sinr_db(plan, transmits=True) - (3, 6, 0)).min()
    assert margins_db(plan).min() == pytest.approx(worst_db, abs=1e-3)
    assert radio_powers(plan).max() <= 1 + 1e-9
    inr_db = 10 * np.log10(np.sum(np.abs(plan.link_weights.conj() @ heard[3]) ** 2))
    assert plan.protected_inr_db == pytest.approx([inr_db], abs=0.01)
    assert inr_db <= max_inr_db + 1e-6

    def is_possible(margin_db):
        fed = cvxpy.Variable((6, 3), complex=True)
        limits = [cvxpy.norm(fed, axis=1) <= 1, cvxpy.norm(heard[3] @ fed) <= 10 ** (max_inr_db / 20)]
        for row, link in enumerate(links):
            rest = cvxpy.hstack([1, *(heard[row] @ fed[:, other] for other in range(3) if other != row)])
            need = 10 ** ((link.min_sinr_db + margin_db) / 20)
            limits.append(need * cvxpy.norm(rest) <= cvxpy.real(heard[row] @ fed[:, row]))
        return cvxpy.Problem(cvxpy.Minimize(0), limits).solve(solver="CLARABEL") == 0

    assert (is_possible(worst_db - 0.05), is_possible(worst_db + 0.1)) == (True, False)


def test_the_power_is_held_back_where_no_null_can_protect_a_receiver():
    beside = Interferer(Direction(0.5, -2), inr_db=30, spread_deg=3, max_inr_db=5)
    plan = solve(fleet([user(0, min_sinr_db=5)], [beside], transmit_power_dbm=10))
    assert plan.protected_inr_db[0] == pytest.approx(5, abs=0.01)
    assert radio_powers(plan).max() < 0.01
    assert "the power is held back to protect interferer 1" in plan.warnings[0]


@MODES
@pytest.mark.parametrize(
    ("hopeless", "interferers"),
    [
        (user(70, -10, min_sinr_db=30), []),
        (user(70, 10, min_sinr_db=24), [Interferer(Direction(70, -2), inr_db=10, max_inr_db=10)]),
    ],
    ids=["faint", "beside an interferer"],
)
def test_a_link_that_cannot_be_met_is_named_and_costs_the_others_no_more_than_its_noise(
    power_dbm, hopeless, interferers
):
    def best_plan(links, interferers):
        """Of three searches, since one may end a dB lower than another."""
        problem = fleet(links, interferers, reach_m=4, transmit_power_dbm=power_dbm)
        plans = [solve(problem, iterations=800, seed=seed) for seed in range(3)]
        return max(plans, key=lambda plan: margins_db(plan)[:3].min())

    plan = best_plan([*USERS, hopeless], interferers)
    if power_dbm is None:  # Its station is still heard.
        interferers = [*interferers, Interferer(hopeless.source, inr_db=hopeless.snr_db)]
    without = best_plan(USERS, interferers)
    assert margins_db(plan)[:3].min() > margins_db(without).min() - 0.3
    assert (without.status, plan.status) == ("ok", "degraded")
    assert [warning[:7] for warning in plan.warnings] == ["link 4 "]


@MODES
def test_each_remedy_meets_the_link_and_a_little_less_does_not(power_dbm):
    def plan_with(**changes):
        weak = replace(user(70, -5, min_sinr_db=16), **changes)
        return solve(fleet([user(0, min_sinr_db=8), weak], transmit_power_dbm=power_dbm))

    (warning,) = plan_with().warnings
    more_db, need_db = map(int, re.search(r"(\d+) dB more signal, or min_sinr_db: (-?\d+)", warning).groups())
    assert [plan_with(snr_db=-5 + step_db).status for step_db in (more_db, more_db - 2)] == ["ok", "degraded"]
    assert [plan_with(min_sinr_db=level_db).status for level_db in (need_db, need_db + 2)] == ["ok", "degraded"]


def test_the_interferer_that_limits_a_link_is_named():
    near = Interferer(Direction(2, -2), inr_db=30, spread_deg=2, name="radar")
    (warning,) = solve(fleet([user(0, min_sinr_db=10)], [JAMMER, near])).warnings
    assert "limited by interferer 'radar'" in warning


@MODES
def test_a_link_behind_the_antennas_is_named_and_the_other_is_served(power_dbm):
    antennas = Antennas.of([Cosine()] * 6, facing=(1, 0, 0))
    plan = solve(fleet([user(180), user(0)], antennas=antennas, transmit_power_dbm=power_dbm, reach_m=1), iterations=40)
    assert "no antenna radiates toward it" in plan.warnings[0]
    assert plan.links[1].gain_dbi == pytest.approx(10 * np.log10(6 * 6), abs=0.05)


@MODES
def test_phase_shifters_get_phases_on_their_grid_that_beat_rounding(power_dbm):
    free, plan = (solve(fleet(USERS, transmit_power_dbm=power_dbm, phase_bits=bits, **EXACT)) for bits in (None, 3))
    assert np.exp(8j * np.angle(plan.link_weights)) == pytest.approx(1)
    rounded = np.abs(free.link_weights) * np.exp(1j * np.pi / 4 * np.round(np.angle(free.link_weights) * 4 / np.pi))
    free = replace(free, links=[replace(link, weights=row) for link, row in zip(free.links, rounded, strict=True)])
    assert margins_db(plan).min() > sinr_db(free, transmits=power_dbm is not None).min() + 0.5


def test_the_figures_are_means_over_the_band_and_the_weights_allow_for_it():
    problem = fleet([user(0)], [replace(JAMMER, inr_db=40)], bandwidth_hz=4e6, **EXACT)

    def over_band_db(plan):
        ratios = 1 + np.linspace(-2e6, 2e6, 201) / 146e6
        heard = np.mean([np.abs(plan.link_weights.conj() @ responses(plan, ratio).T) ** 2 for ratio in ratios], axis=0)
        return sinr_db(plan, transmits=False, heard=heard)[0]

    plan = solve(problem)
    assert plan.links[0].predicted_sinr_db == pytest.approx(over_band_db(plan), abs=0.1)
    assert over_band_db(plan) > over_band_db(solve(replace(problem, bandwidth_hz=0))) + 10


@MODES
def test_the_radios_gains_are_undone_and_a_dead_radio_gets_nothing(power_dbm):
    gains = 7 * np.exp(1j * np.arange(6.0)) * (1, 1, 0, 1, 1, 1)
    problem = fleet(USERS, transmit_power_dbm=power_dbm, **EXACT)
    plan, five = solve(replace(problem, radio_gains=gains)), np.delete(problem.positions_m, 2, axis=0)
    assert not plan.link_weights[:, 2].any()
    assert margins_db(plan) == pytest.approx(
        margins_db(solve(fleet(USERS, positions_m=five, transmit_power_dbm=power_dbm, **EXACT))), abs=0.02
    )


@MODES
def test_the_gradient_is_that_of_the_cost(power_dbm):
    mast = Link(Point((300, 100, 3)), power_dbm=-20)
    others = [
        Interferer(Point((0, -500, 10)), inr_db=10, spread_deg=4),
        Interferer(Direction(9, 20), inr_db=9, spread_deg=3),
    ]
    dipoles = {"antennas": Antennas.of([Dipole()] * 6), "coupling": Coupling(), "ground": Ground()}
    idle = Scatterers([[2, 2, 44]], Antennas.of([Dipole()]))
    radios = {"noise_dbm": -90, "transmit_power_dbm": power_dbm, "bandwidth_hz": 1e6}
    problem = fleet([mast, Link(Direction(100, 10), snr_db=5)], others, scatterers=idle, **dipoles | radios)
    local, served = local_channel(problem, problem.positions_m), np.full(2, True)
    cost = MarginCost(local, served, beams_for(local.channel, served).prices, 4.0)
    moves, way = np.random.default_rng(0).normal(0, 0.1, (2, 6, 3))
    difference = (cost(moves + 1e-6 * way)[0] - cost(moves - 1e-6 * way)[0]) / 2e-6
    assert np.sum(cost(moves)[1] * way) == pytest.approx(difference, rel=1e-4)


def test_ideal_dipoles_that_meet_a_link_only_without_their_coupling_are_named():
    close = [[0.7 * n, 0.3 * (n % 2), 40] for n in range(6)]
    fields = {"positions_m": close, "min_separation_m": 0, "antennas": Antennas.of([Dipole()] * 6)} | EXACT
    (warning,) = solve(fleet([user(90, min_sinr_db=15)], [replace(JAMMER, inr_db=40)], **fields)).warnings
    assert "add coupling" in warning


@pytest.mark.parametrize("solver", ["lawson-admm", "lcls", "admpso", lambda problem, effort: None])
def test_other_solvers_refuse_links(solver):
    with pytest.raises(InputError, match="cannot solve for links"):
        solve(fleet(USERS), solver=solver)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Link(Direction(0, 0)), "a direction has no distance"),
        (lambda: Link(Point((1, 2, 3)), snr_db=1, power_dbm=2), "snr_db is the whole level"),
        (lambda: LinkTask(links=[]), "the number of links is 0"),
        (lambda: LinkTask(links=[user(0, name="a"), user(9, name="a")]), "link 'a' is there twice"),
        (lambda: user(0, name="a\x1b[2J"), "one line"),
        (lambda: fleet([Link(Point((900, 0, 3)))]), "link 1 has no level"),
        (lambda: fleet([Link(Point((900, 0, 3)), power_dbm=0)]), "give noise_dbm"),
        (lambda: fleet(USERS, ground=Ground()), "link 1 must be above the horizon"),
        (lambda: fleet(USERS, count=201), "up to 200 drones"),
    ],
)
def test_a_wrong_link_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_beam_to_transmit_counts_its_gain_from_the_largest_weight_and_solves_for_that():
    receiving = load_scenario("config/eight.yaml")
    sending = replace(receiving, transmit_power_dbm=10)
    bounded = replace(sending, task=replace(sending.task, max_gain_loss_db=1))

    def loss_db(plan):
        heard = plan.array.steering([plan.task.look])[0]
        return 20 * np.log10(np.abs(plan.weights).max() * np.abs(heard).sum() / abs(np.vdot(plan.weights, heard)))

    plans = [solve(problem, iterations=300) for problem in (receiving, sending, bounded)]
    assert [plan.gain_loss_db for plan in plans[1:]] == pytest.approx(list(map(loss_db, plans[1:])))
    assert loss_db(plans[1]) < loss_db(plans[0]) - 1
    assert loss_db(plans[2]) <= 1.05
    assert plans[2].psl_db < plans[0].psl_db + 2


@pytest.mark.parametrize(
    ("scenario", "changes", "bound_db"),
    [("eight", {}, 0.1), ("eight", {"transmit_power_dbm": 10}, 0.3), ("demo", {"coupling": None}, 0.3)],
)
def test_a_tight_bound_on_the_gain_loss_holds_as_the_antennas_move(scenario, changes, bound_db):
    problem = load_scenario(f"config/{scenario}.yaml")
    problem = replace(problem, task=replace(problem.task, max_gain_loss_db=bound_db), **changes)
    assert max(solve(problem, iterations=300, seed=seed).gain_loss_db for seed in range(3)) <= bound_db + 0.05
