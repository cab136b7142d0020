"""Basin hopping: put a few drones elsewhere, descend briefly, and go on from there unless it is much worse.

The hops are compared by a soft cost, on which a descent settles in few iterations, and needs no survey.
"""

import math

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.geometry.vectors import lengths
from swarm_beam.solvers.effort import Effort
from swarm_beam.solvers.gradient.beam_cost import NEPERS_PER_DB
from swarm_beam.solvers.gradient.objective import CostFunction, SmoothCost
from swarm_beam.solvers.gradient.quasi_newton import Descent

SHARPNESS = 12.0

_SETTLING_ITERATIONS = 200
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 50, 100  # Of a hop. Between them, it has one for each drone.
_MOST_DRONES = 4  # In one hop.
_HOP_WL = 1.0  # How far. Longer hops undo too much for a descent to win back.
_TOLERANCE_DB = 9.0  # Divided by the number of drones, this is how much worse a hop may be at first.
_RANDOMNESS = 3  # The higher, the less a drone's amplitude decides whether it hops.
_LANDING_AMPLITUDE = 0.1  # A share of the one that it had.


class Hopper:
    """A chain of hops from a state.

    Attributes
    ----------
    best_state
        The state of the lowest soft cost so far.
    """

    def __init__(self, objective: CostFunction, state: Floats, effort: Effort) -> None:
        self._objective, self._effort = objective, effort
        objective.beam_cost.forget_peaks()
        model = objective.model_of(state)
        self._step_deg = objective.beam_cost.step_deg(model.array)  # On another grid, the costs would not compare.
        self._exact_cost = objective.smooth_cost(model, SHARPNESS) if model.is_exact else None
        self._state, self._value = self._descend(state, _SETTLING_ITERATIONS)
        self.best_state, self._best_value = self._state, self._value

    def hop(self) -> None:
        """Try one hop. The tolerance for a worse state falls to zero as the budget is spent."""
        objective, effort = self._objective, self._effort
        objective.beam_cost.forget_peaks()
        drones = int(effort.random.integers(_MOST_DRONES)) + 1
        iterations = int(np.clip(objective.count, _FEWEST_ITERATIONS, _MOST_ITERATIONS))
        state, value = self._descend(relocate(objective, self._state, drones, effort.random), iterations)
        tolerance = _TOLERANCE_DB * NEPERS_PER_DB / objective.count * (1 - effort.spent)
        if value < self._value + tolerance:
            self._state, self._value = state, value
        if value < self._best_value:
            self.best_state, self._best_value = state, value

    def _descend(self, state: Floats, iterations: int) -> tuple[Floats, float]:
        """A state after some iterations, and its cost."""
        effort, descent = self._effort, Descent(len(state))

        def proceed() -> bool:
            effort.count()
            return effort.used < last_iteration and effort.spent < 1

        rounds = 1 if self._exact_cost else 2
        for _ in range(rounds):
            last_iteration = effort.used + iterations // rounds
            if effort.spent < 1:
                state = descent.run(self._cost_near(state), state, proceed)
        return state, self._cost_near(state)(state)[0]

    def _cost_near(self, state: Floats) -> SmoothCost:
        objective = self._objective
        if self._exact_cost is not None:
            return self._exact_cost
        return objective.smooth_cost(objective.model_of(state), SHARPNESS, self._step_deg)


def relocate(objective: CostFunction, state: Floats, drones: int, random: np.random.Generator) -> Floats:
    """The state with some drones at random places nearby, and turned down. The weak are the likeliest to go."""
    assert objective.motion is not None
    reach_wl = objective.motion.reach_wl
    amplitudes, moves_wl = objective.amplitudes(state).copy(), objective.moves_wl(state)
    usefulness = np.where(reach_wl > 0, np.abs(amplitudes) * random.random(len(amplitudes)) ** _RANDOMNESS, math.inf)
    chosen = np.argsort(usefulness)[: min(drones, np.count_nonzero(reach_wl))]

    bearings = random.normal(size=(len(chosen), 3))
    hops_wl = np.minimum(2 * reach_wl[chosen], _HOP_WL) * random.random(len(chosen)) ** (1 / 3)
    wishes_wl = moves_wl[chosen] + bearings * (hops_wl / lengths(bearings))[:, None]
    moves_wl[chosen] = wishes_wl * np.minimum(0.98 * reach_wl[chosen] / lengths(wishes_wl), 1)[:, None]
    amplitudes[chosen] *= _LANDING_AMPLITUDE
    return objective.pack(amplitudes, moves_wl)
