"""How a search spends its budget, for each kind of problem."""

import math

import numpy as np

from swarm_beam.solvers.effort import Memory
from swarm_beam.solvers.gradient import hopping
from swarm_beam.solvers.gradient.memory import Experience, recall
from swarm_beam.solvers.gradient.search import ROUGH, SHARP, SOFT, Search
from swarm_beam.solvers.start import first_weights

PASS = 500  # Iterations from a start to a rough optimum.

_PASS_PER_DRONE = 4  # A large swarm needs this many for each drone.
_FIRST_PASS_UNTIL, _HOPPING_UNTIL, _LAST_LEG_UNTIL = 0.75, 0.92, 0.98  # Shares of the budget.
_FIRST_FIT_UNTIL, _RESTARTS_UNTIL, _LAST_RESTART_UNTIL = 0.6, 0.85, 0.95  # The same, for a wide beam that stays.
_LEG_PASSES, _MOST_LEGS = 12, 6  # A run of hops is at least as long as this many passes.
_WEIGHTS_COLD, _WEIGHTS_WARM, _WIDE_START = 16.0, 32.0, 8.0  # The sharpness that such a pass begins with.
_FEWEST_FOR_SHARP = 200  # A shorter fit of the weights ends at a rough optimum.
_GOING_ON = 14.0  # The sharpness that a solve of a series begins with. A softer one would undo the last.


def fit_weights(search: Search, memory: Memory | None, until: float = 1.0, iterations: int = 3 * PASS) -> None:
    """Spend up to the share `until` of the budget on one descent. Fixed positions need no more."""
    effort, objective = search.effort, search.objective
    is_warm, has_bounds = effort.start is not None, bool(objective.beam_cost.multipliers)
    first = _WEIGHTS_WARM if is_warm else _WEIGHTS_COLD
    last = SHARP if has_bounds or effort.iterations_left > _FEWEST_FOR_SHARP else ROUGH
    only = search.new_pass(search.best.state, first, last, iterations)
    if is_warm and (kept := recall(memory, objective)):
        only.descent = kept.descent
    search.run(only, until)
    if memory is not None:
        memory.content = Experience.of(objective, only.descent)


def vary_phases(search: Search) -> None:
    """Spend the budget on a wide beam from fixed positions, where the main lobe's phase is free.

    Each restart fits a flat top whose phase is that of another point of the array.
    """
    effort, model = search.effort, search.objective.at_start
    search.run(search.new_pass(search.best.state, _WIDE_START, ROUGH, PASS // 2), _FIRST_FIT_UNTIL)
    while effort.iterations_left > PASS and effort.spent < _RESTARTS_UNTIL:
        phase_centre_wl = effort.random.normal(0, model.array.centred_wl.std(axis=0) / 2)
        weights = first_weights(model.array, model.task, phase_centre_wl)
        state = search.objective.pack(model.amplitudes(weights), model.moves_wl)
        search.run(search.new_pass(state, _WIDE_START, ROUGH, PASS // 2), _LAST_RESTART_UNTIL)
    search.run(search.new_pass(search.best.state, ROUGH, SHARP, 3 * PASS))


def fit_all(search: Search, memory: Memory | None, until: float = 1.0) -> None:
    """Spend that share of the budget on positions and weights: one pass, hops if there is room, and a sharp pass."""
    effort, objective = search.effort, search.objective
    iterations = max(PASS, _PASS_PER_DRONE * objective.count)
    kept = recall(memory, objective) if effort.start is not None else None
    first = search.new_pass(search.jittered_best(), _GOING_ON if kept else SOFT, ROUGH, iterations)
    if kept:
        first.descent = kept.descent
    search.run(first, until * _FIRST_PASS_UNTIL)
    if effort.iterations_left > 4 * iterations:
        _hop(search, iterations, until)
    search.run(search.new_pass(search.best.state, ROUGH, SHARP, math.inf), until)
    if memory is not None:
        memory.content = Experience.of(objective, first.descent)


def _hop(search: Search, pass_iterations: int, share: float) -> None:
    """Spend most of a share of the budget on hops. Now and then, a pass sharpens the best state so far."""
    effort = search.effort
    legs = int(np.clip(effort.iterations_left / (_LEG_PASSES * pass_iterations), 1, _MOST_LEGS))
    hopper = hopping.Hopper(search.objective, search.best.state, effort)
    sharpened = None
    for until in np.linspace(effort.spent, share * _HOPPING_UNTIL, legs + 1)[1:]:
        while effort.spent < until and effort.iterations_left > 2 * pass_iterations:
            hopper.hop()
        if hopper.best_state is not sharpened:
            sharpened = hopper.best_state
            search.run(search.new_pass(sharpened, hopping.SHARPNESS, ROUGH, pass_iterations), share * _LAST_LEG_UNTIL)
