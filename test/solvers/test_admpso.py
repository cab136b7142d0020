import json
from pathlib import Path

import numpy as np
import pytest
from support import cloud, line, swarm_beam, unit

from swarm_beam import Beam, Box, InputError, Limit, load_scenario, solve
from swarm_beam.solvers.admpso.beams import Masks
from swarm_beam.solvers.admpso.fitness import Fitness
from swarm_beam.solvers.admpso.particles import RULES, Particles

EXAMPLE = Path(__file__).parents[2] / "config" / "cone_three_beams.yaml"


def cone_power_db(weights, theta_deg):
    """Eq. 1 and 2 in the paper's own frame, at phi = 30 degrees, for patches of two slots each."""
    toward = unit(30, 90 - theta_deg)
    total = 0
    for weight, angle in zip(weights, (np.arange(12) - 5.5) * 0.05 / 0.573, strict=True):
        outward, axis = np.array([np.sin(angle), 0, np.cos(angle)]), np.array([0, 1, 0])
        normal, current = outward * 0.75**0.5 + axis / 2, axis * 0.75**0.5 - outward / 2
        slot = np.cross(normal, current)
        size = np.cos(np.pi * 0.32 * toward @ current) * np.sinc(0.38 * toward @ slot) * (toward @ normal > 0)
        phase = np.exp(2j * np.pi * 0.573 * 3e9 / 299_792_458 * toward @ outward)
        total = total + (weight.conj() * size * phase)[:, None] * np.cross(toward, slot)
    size = np.linalg.norm(total, axis=1)
    return 20 * np.log10(size / size.max() + 1e-20)


def test_the_papers_three_beams_from_the_command(tmp_path):
    done = swarm_beam("plan", EXAMPLE, "--out", tmp_path / "plan.json", "--plot", tmp_path / "plan.svg")
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert plan["status"] == "ok"
    for name in ("pencil", "flat-top", "cosecant"):
        assert f"{name}: peak sidelobe" in done.stdout
        assert f"{name}: peak sidelobe" in (tmp_path / "plan.svg").read_text()
    weights = np.array([beam["weights"] for beam in plan["details"]["beams"]]) @ [1, 1j]
    assert weights[0] == pytest.approx(np.array(plan["weights"]) @ [1, 1j])
    assert np.abs(weights) == pytest.approx(np.abs(weights[[0, 0, 0]]))
    assert np.abs(weights).min() >= 0.25 * np.abs(weights).max() - 1e-12

    theta = np.linspace(-90, 90, 3601)
    pencil, flat, cosecant = (cone_power_db(own, theta) for own in weights)
    assert pencil[abs(theta) >= 15].max() < -20
    assert flat[abs(theta) >= 44].max() < -20
    assert np.ptp(theta[flat >= -3]) == pytest.approx(58, abs=1)
    assert cosecant[(theta <= -14) | (theta >= 32)].max() < -20
    shaped = (theta >= 5) & (theta <= 20)
    assert np.ptp(cosecant[shaped] + 20 * np.log10(np.sin(np.radians(theta[shaped])))) < 2


def test_the_polishs_gradient_follows_finite_differences():
    problem = load_scenario(EXAMPLE)
    masks = [Masks(beam, beam.task or problem.task) for beam in problem.method.settings["beams"]]
    fitness, state = Fitness(problem.array, masks, 0.25), np.random.default_rng(0).random(48)
    steps = 1e-6 * np.eye(48)
    differences = [(fitness.smooth(state + step)[0] - fitness.smooth(state - step)[0]).sum() / 2e-6 for step in steps]
    assert fitness.smooth(state)[1] == pytest.approx(differences, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("variant", RULES)
def test_each_swarm_finds_a_minimum_across_the_seam_and_only_admpso_regroups(variant):
    random, goal = np.random.default_rng(0), np.array([0.3, 0.999, 0.001])

    def fitness(states):
        return (np.sin(np.pi * (states - goal)) ** 2).sum(axis=1)

    particles = Particles(fitness, random.random((72, 3)), np.array([False, True, True]), RULES[variant], random)
    for _ in range(100):
        particles.step()
    assert fitness(particles.best[None])[0] < 1e-3
    assert (
        sorted(np.bincount(particles.groups)) == {"basic": [72], "meta": [18] * 4, "admpso": [16, 16, 16, 24]}[variant]
    )


def test_a_beam_that_misses_its_masks_is_named():
    beams = [Beam("easy"), Beam("torn", lower=(Limit(Box((50, 60), (0, 0)), -3),))]
    plan = solve(line(8, 25), solver="admpso", settings={"beams": beams}, iterations=200)
    assert any("'torn'" in warning for warning in plan.warnings)


def test_a_polish_with_no_slope_to_follow_still_ends():
    assert solve(line(1, 25), solver="admpso", iterations=16).iterations == 16


def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match="cannot place exact nulls"):
        solve(cloud(), solver="admpso")
    with pytest.raises(InputError, match="leave its own task out"):
        solve(line(8, 25), solver="admpso", settings={"beams": [Beam("first", task=cloud().task)]})
    with pytest.raises(InputError, match="one side of 0"):
        Beam("bad", cosecant=Limit(Box((-5, 20), (0, 0)), 0))
