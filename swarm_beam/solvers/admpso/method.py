"""The `admpso` solver."""

from dataclasses import dataclass

import numpy as np

from swarm_beam import checks
from swarm_beam.errors import InputError
from swarm_beam.solvers import constraints
from swarm_beam.solvers.admpso.beams import MAX_BEAMS, Beam, Masks
from swarm_beam.solvers.admpso.figures import beam_figures
from swarm_beam.solvers.admpso.fitness import Fitness
from swarm_beam.solvers.admpso.particles import RULES, Particles
from swarm_beam.solvers.admpso.polish import polish
from swarm_beam.solvers.effort import Effort, Solution
from swarm_beam.solvers.features import require_plain
from swarm_beam.solvers.options import read_settings
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.start import first_weights

_GENERATIONS = 1000
_SWARM_SHARE = 0.125  # Of the budget, when a polish follows.
_TOLERANCE_DB = 0.05


@dataclass(frozen=True)
class _Settings:
    beams: tuple[Beam, ...] = (Beam("beam"),)
    variant: str = "admpso"
    particles: int = 72
    least_amplitude: float = 0.25
    polish: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.beams, list | tuple) or not all(isinstance(beam, Beam) for beam in self.beams):
            raise InputError("beams must be a list of Beam")
        checks.between("the number of beams", len(self.beams), 1, MAX_BEAMS)
        if self.beams[0].task is not None:
            raise InputError("the first beam is the one that the scenario's task describes; leave its own task out")
        if self.variant not in RULES:
            raise InputError(f"unknown variant {self.variant!r}; {checks.suggestion(self.variant, RULES)}")
        checks.between("particles", self.particles, 8, 1000)
        checks.between("least_amplitude", self.least_amplitude, 0.001, 1)


def solve(problem: Problem, effort: Effort) -> Solution:
    """Find one set of amplitudes, and phases for each beam. The drones stay where they are."""
    require_plain(problem, "admpso")
    settings, array = read_settings(_Settings, problem.method), problem.array
    if any(beam.task and beam.task.has_points for beam in settings.beams):
        raise InputError("solver admpso cannot allow for points; give each beam a direction")
    masks = [Masks(beam, (beam.task or problem.task).sized_for(array)) for beam in settings.beams]
    for mask in masks:
        if mask.task.nulls or mask.task.max_gain_loss_db is not None:
            raise InputError(
                "solver admpso holds beams between masks, and cannot place exact nulls or bound the gain loss; "
                "give null_regions and no max_gain_loss_db, or use gradient"
            )
    share = _SWARM_SHARE if settings.polish else 1.0
    effort.unless_limited(round(_GENERATIONS / share))
    effort.reserve(0.1 * min(effort.seconds_left, 2.0))  # For the figures.

    fitness = Fitness(array, masks, settings.least_amplitude)
    positions = effort.random.random((settings.particles, (1 + len(masks)) * fitness.count))
    periodic = np.arange(positions.shape[1]) >= fitness.count
    particles = Particles(fitness, positions, periodic, RULES[settings.variant], effort.random)
    while effort.spent < share and particles.best_scores.min() > 0:
        particles.step()
        effort.count()
    state = particles.best
    if settings.polish:
        steered = fitness.state(np.array([first_weights(array, mask.task) for mask in masks]))
        if fitness(steered[None])[0] < particles.best_scores.min():  # Particles get nowhere on a large array.
            state = steered
        state = polish(Fitness(array, masks, settings.least_amplitude, fine=True), state, effort)

    weights = fitness.weights(state.astype(float))
    weights = weights * constraints.enforce(array, problem.task, weights[0])[0] / weights[0, 0]
    beams = [beam_figures(array, mask, own) for mask, own in zip(masks, weights, strict=True)]
    details = {
        "fitness": float(fitness(state[None])[0]),
        "swarm_fitness": float(particles.best_scores.min()),
        "least_amplitude": float(np.abs(weights[0]).min() / np.abs(weights[0]).max()),
        "beams": beams,
    }
    warnings = tuple(
        f"beam {beam['name']!r} is {-beam['mask_margin_db']:.2f} dB outside its masks"
        for beam in beams
        if beam["mask_margin_db"] < -_TOLERANCE_DB
    )
    return Solution(problem.positions_m, weights[0], warnings=warnings, details=details)
