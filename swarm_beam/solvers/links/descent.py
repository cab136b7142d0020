"""Moving the drones downhill for their links. The weights are the best ones at every step, so they need no steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swarm_beam.array_types import Bools, Floats
from swarm_beam.solvers.effort import Effort
from swarm_beam.solvers.gradient.beam_cost import NEPERS_PER_DB
from swarm_beam.solvers.gradient.motion import Motion, Penalty
from swarm_beam.solvers.gradient.quasi_newton import Descent
from swarm_beam.solvers.links.channel import LocalChannel, covariances
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.links.weights import Beams, Prices, beams_for, best_beams, without_costliest
from swarm_beam.solvers.problem import Problem

_STRETCH = 20  # Iterations on one local channel, and on one set of prices.
_SOFT, _SHARP, _SHARED = 4.0, 24.0, 2.0  # Of the worst margin: at first, at the end, and where links share power.
_FLIGHT_SHARPNESS = 64.0
_SHARPEN_DB, _ENDED_DB = 0.1, 0.01  # Gains of one stretch.
_HOPE = 4.0  # A descent ends if so many more stretches like the last would not bring it to a level.
_WARM_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Placed:
    """Positions (N, 3) with their beams, and what the moves there cost beside the links."""

    positions_m: Floats
    beams: Beams
    price_db: float = 0.0

    @property
    def worth_db(self) -> float:
        """The merit, less the price."""
        return self.beams.merit_db - self.price_db


def local_channel(problem: Problem, positions_m: Floats) -> LocalChannel:
    """The channel of a problem's links, with the drones at some places."""
    assert isinstance(problem.task, LinkTask)
    return LocalChannel(problem.array_at(positions_m), problem.task, problem, problem.error_rad)


class MarginCost:
    """Minus the soft minimum of the served links' margins, in nepers of amplitude, as the drones move.

    A link's SINR is ``rho a^H R^-1 a`` times its power. With ``w = R^-1 a``, the form changes by
    ``2 Re(w^H da) - w^H dR w``.
    """

    def __init__(self, local: LocalChannel, served: Bools, prices: Prices, sharpness: float) -> None:
        channel, rows = local.channel, np.flatnonzero(served)
        self._local, self._noise, self._sharpness = local, prices.noise, sharpness
        self._own, self._heard = channel.shares[rows], channel.heard_with(prices.powers)[rows]
        self._scales = channel.coherence * channel.levels[rows] * prices.powers[rows] / channel.needs[rows]
        self._stakes = prices.stakes[rows]

    def __call__(self, moves_wl: Floats) -> tuple[float, Floats]:
        """The cost after moves (N, 3) from the local channel's formation, and its gradient."""
        coherence, sharpness = self._local.channel.coherence, self._sharpness
        responses, fields = self._local.after(moves_wl)
        wanted = self._own @ responses.T
        matrices = covariances(responses, self._heard, coherence, self._noise)
        conjugates = np.linalg.solve(matrices, wanted[:, :, None])[:, :, 0].conj()
        forms = np.abs((conjugates * wanted).sum(axis=1)) + 1e-300
        margins = forms * self._scales + 1e-300
        worst = margins.min()
        pulls = self._stakes * (worst / margins) ** sharpness + 1e-300
        total = pulls.sum()
        pulls /= total * forms
        heard = pulls[:, None] * self._heard
        by_response = conjugates.T @ (coherence * heard * (conjugates @ responses).conj() - pulls[:, None] * self._own)
        by_response += (1 - coherence) * (np.abs(conjugates.T) ** 2 @ heard) * responses.conj()
        return (math.log(total) / sharpness - math.log(worst)) / 2, self._local.pull_back(fields, by_response)


class Descender:
    """Descents within the reach of one problem."""

    def __init__(self, problem: Problem, effort: Effort, penalties: Sequence[Penalty] = ()) -> None:
        self.motion = Motion(problem, penalties)
        self._problem, self._effort = problem, effort

    def placed(self, positions_m: Floats, prices: Prices | None = None) -> Placed:
        """Safe waypoints near some places, with their beams."""
        problem = self._problem
        positions_m = problem.airspace.repair(positions_m)
        beams = best_beams(local_channel(problem, positions_m).channel, prices)
        return Placed(positions_m, beams, self.motion.travel_cost(positions_m - problem.positions_m) / NEPERS_PER_DB)

    def descend(self, positions_m: Floats, served: Bools, rival: Beams | None = None) -> Placed:
        """The best end of a descent for some links. While they cannot all be met, it goes on without the costliest.

        It gives up where it has no hope of beating the `rival`.
        """
        found: list[Placed] = []
        fewest = 1 if rival is None else max(np.count_nonzero(rival.margins_db >= 0), 1)
        while True:
            positions_m, beams = self._run(positions_m, served, _level_to_beat_db(served, rival))
            found.append(self.placed(positions_m, beams.prices))
            served = without_costliest(beams)
            if beams.worst_db >= 0 or served.sum() < fewest or self._effort.spent >= 1:
                return max(found, key=lambda placed: placed.worth_db)

    def _run(self, positions_m: Floats, served: Bools, level_db: float) -> tuple[Floats, Beams]:
        """One descent in stretches, between which the channel and the prices are brought up to date."""
        problem, motion, effort = self._problem, self.motion, self._effort
        state = motion.free((positions_m - problem.positions_m) / problem.wavelength_m).ravel()
        origin_wl = moves_wl = motion.moves(state.reshape(-1, 3))
        local = local_channel(problem, self._after(moves_wl))
        beams, descent = beams_for(local.channel, served), Descent(len(state))
        is_shared = local.channel.transmits
        sharpness = _SHARED if is_shared else _SOFT if served.sum() > 1 else _SHARP
        values: list[float] = []

        def cost(state: Floats) -> tuple[float, Floats]:
            free = state.reshape(-1, 3)
            moves_wl = motion.moves(free)
            value, by_move = margin_cost(moves_wl - origin_wl)
            flight_value, flight_by_move = motion.cost(moves_wl, _FLIGHT_SHARPNESS)
            values.append((value + flight_value) / NEPERS_PER_DB)
            return value + flight_value, motion.pull_back(free, by_move + flight_by_move).ravel()

        def proceed() -> bool:
            effort.count()
            return len(values) <= _STRETCH and effort.spent < 1

        while effort.spent < 1:
            margin_cost = MarginCost(local, served, beams.prices, sharpness)
            values.clear()
            state = descent.run(cost, state, proceed)
            moves_wl, gain_db = motion.moves(state.reshape(-1, 3)), values[0] - min(values)
            if not local.is_exact:
                origin_wl, local = moves_wl, local_channel(problem, self._after(moves_wl))
            beams = beams_for(local.channel_after(moves_wl - origin_wl), served, beams.prices, rounds=_WARM_ROUNDS)
            is_last_stage = is_shared or sharpness == _SHARP
            hoped_db = max(-min(values), beams.worst_db) + _HOPE * gain_db
            if (is_last_stage and gain_db < _ENDED_DB) or hoped_db < level_db:
                break
            if not is_last_stage and gain_db < _SHARPEN_DB:
                sharpness = _SHARP
        return self._after(moves_wl), beams

    def _after(self, moves_wl: Floats) -> Floats:
        return self._problem.positions_m + self._problem.wavelength_m * moves_wl


def _level_to_beat_db(served: Bools, rival: Beams | None) -> float:
    """A rival's worst margin, if it serves the same links. Any other set of links has at least to be met."""
    if rival is None:
        return -math.inf
    return rival.worst_db if np.array_equal(served, rival.served) else 0.0
