"""The best weights for links, with the drones where they are.

In reception each link has its minimum-variance weights, ``R^-1 a``. In transmission the links share each radio's
power. By the duality of uplink and downlink, the best beams are then the minimum-variance ones of an imagined
reception, in which each radio's noise and each station's power are the prices of the constraints.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swarm_beam.array_types import Bools, Complexes, Floats
from swarm_beam.solvers.links.channel import Channel, covariances

UNMET_PRICE_DB = 1000.0
"""What a link that is not met takes from a merit. It is more than any margin, so more links always win."""
ROUNDS = 40
"""Of the prices in transmission, from a cold start."""

_LOWEST_DB = -300.0
_LOWEST_PRICE = 1e-6  # Of them all. From here a price can still rise in a few rounds.
_SETTLED_LOAD = 1.003  # No radio is over its limit by more, so at most 0.013 dB is left to gain.
_UNSERVED_POWER = 1e-12  # Of the strongest link's. With this trace of power a link still has a gain to report.
_LARGEST_NORM = 1e3  # Of weights toward a station that the antennas hardly hear.
_PHASE_TURNS = 8


class Prices(NamedTuple):
    """An imagined reception: each radio's noise (N,), each station's power (S,), and each link's stake (L,).

    A stake is how much of a gain in that link's own SINR the worst margin gets.
    """

    noise: Floats
    powers: Floats
    stakes: Floats


_NO_PRICES = Prices(np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Beams:
    """Weights (L, N), with each link's margin (L,) for its mean powers under the errors.

    Attributes
    ----------
    served : (L,)
        The links that the formation and the power are for.
    """

    weights: Complexes
    margins_db: Floats
    served: Bools
    prices: Prices = _NO_PRICES

    @property
    def worst_db(self) -> float:
        """The worst margin of a link that is served."""
        return float(self.margins_db[self.served].min())

    @property
    def merit_db(self) -> float:
        """`worst_db`, less the price of each link that is not met."""
        return self.worst_db - UNMET_PRICE_DB * int(np.count_nonzero(self.margins_db < 0))


def best_beams(channel: Channel, prices: Prices | None = None, phase_bits: int | None = None) -> Beams:
    """The beams for as many links as can be met, or for all if none can. The costliest are given up first."""
    everyone = np.full(len(channel.needs), True)
    if not channel.transmits:
        beams = beams_for(channel, everyone, prices, phase_bits)
        return replace(beams, served=is_met) if (is_met := beams.margins_db >= 0).any() else beams
    alone = channel.coherence * channel.levels[: len(everyone)] * np.abs(channel.wanted).sum(axis=1) ** 2
    served = alone >= channel.needs
    while served.any():
        beams = beams_for(channel, served, prices, phase_bits)
        if beams.worst_db >= 0:
            return beams
        served = without_costliest(beams)
    return beams_for(channel, everyone, prices, phase_bits)


def has_power(weights: Complexes) -> Bools:
    """Which links of a transmitter's weights (L, N) are served: those with more than a trace of the others' power."""
    powers = (np.abs(weights) ** 2).sum(axis=1)
    return np.asarray(~np.isclose(powers, _UNSERVED_POWER * powers.max(), rtol=1e-6, atol=0))


def without_costliest(beams: Beams) -> Bools:
    """The served links, less the one that holds the others back most."""
    costs = np.where(beams.served, beams.prices.stakes * 10 ** (-beams.margins_db / 10), -1)
    return beams.served & (np.arange(len(costs)) != costs.argmax())


def beams_for(
    channel: Channel, served: Bools, prices: Prices | None = None, phase_bits: int | None = None, rounds: int = ROUNDS
) -> Beams:
    """The beams that make the worst margin of the served links largest. `prices` are those of a channel like it."""
    if channel.transmits:
        weights, prices = _transmitted(channel, served, prices, phase_bits, rounds)
    else:
        prices = Prices(np.ones(len(channel.responses)), np.ones(len(channel.levels)), served / served.sum())
        weights = _directions(channel, prices, phase_bits)
        toward_station = np.abs((weights.conj() * channel.wanted) @ (1 / np.where(channel.scales, channel.scales, 1)))
        weights /= np.maximum(toward_station, 1 / _LARGEST_NORM)[:, None]
    return Beams(weights, decibels(channel.sinr(weights) / channel.needs), served, prices)


def decibels(powers: Floats) -> Floats:
    """Ratios of powers in dB, no lower than -300."""
    return 10 * np.log10(np.maximum(powers, 10 ** (_LOWEST_DB / 10)))


def _directions(channel: Channel, prices: Prices, phase_bits: int | None) -> Complexes:
    """The minimum-variance weights (L, N), each of norm 1."""
    matrices = covariances(channel.responses, channel.heard_with(prices.powers), channel.coherence, prices.noise)
    weights = np.linalg.solve(matrices, channel.wanted[:, :, None])[:, :, 0]
    if phase_bits:
        weights = _on_phase_grid(weights, matrices, channel.wanted, 2**phase_bits)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def _on_phase_grid(weights: Complexes, matrices: Complexes, wanted: Complexes, levels: int) -> Complexes:
    """Round the phases after each of a few common turns, solve for real amplitudes, and keep each link's best."""
    turns = np.arange(_PHASE_TURNS)[:, None, None] / _PHASE_TURNS
    phasors = np.exp(2j * np.pi / levels * np.round(np.angle(weights) * levels / (2 * np.pi) + turns))
    toward = (phasors.conj() * wanted * np.exp(2j * np.pi / levels * turns)).real
    real_matrices = (phasors.conj()[..., :, None] * matrices * phasors[..., None, :]).real
    amplitudes = np.linalg.solve(real_matrices, toward[..., None])[..., 0]
    best = (amplitudes * toward).sum(axis=-1).argmax(axis=0)
    return (amplitudes * phasors)[best, np.arange(len(weights))]


def _transmitted(
    channel: Channel, served: Bools, prices: Prices | None, phase_bits: int | None, rounds: int
) -> tuple[Complexes, Prices]:
    """Weights in shares of each radio's full scale. Every round's keep all the limits, and the best are returned."""
    count, links = len(channel.responses), len(served)
    if prices is None or (len(prices.noise), len(prices.powers)) != (count, len(channel.levels)):
        even = served / served.sum()
        prices = Prices(np.full(count, 1 / count), np.append(even, _LOWEST_PRICE / channel.limits), even)
    best_margin, steered = -1.0, channel.wanted / np.linalg.norm(channel.wanted, axis=1, keepdims=True)
    best: Complexes = np.zeros((links, count), complex)
    for _ in range(rounds):
        directions = _directions(channel, prices, phase_bits)
        if not phase_bits:
            directions[~served] = steered[~served]
        signals, leaks = channel.signals(directions), channel.leaks(directions)
        # What a unit of each link's power takes of each limit: the radios', and then the protected receivers'.
        takes = np.hstack([np.abs(directions) ** 2, leaks[:, links:] / channel.limits])
        limit_prices = np.append(prices.noise, prices.powers[links:] * channel.limits)
        limit_prices /= limit_prices.sum()
        powers, link_prices, stakes = _balanced(channel.needs / signals, leaks[:, :links], takes @ limit_prices, served)
        loads = powers @ takes
        powers = np.where(served, powers, _UNSERVED_POWER * powers.max())
        powers /= (powers @ takes).max()
        margin = (powers * signals / (1 + powers @ leaks[:, :links]) / channel.needs)[served].min()
        has_gained = margin > best_margin * _SETTLED_LOAD
        if margin > best_margin:
            best_margin, best = margin, np.sqrt(powers)[:, None] * directions
        limit_prices *= np.sqrt(loads)  # A load falls at most as the square of its price.
        limit_prices = np.maximum(limit_prices / limit_prices.sum(), _LOWEST_PRICE)
        prices = Prices(limit_prices[:count], np.append(link_prices, limit_prices[count:] / channel.limits), stakes)
        if loads.max() < _SETTLED_LOAD and not has_gained:
            break
    return best, prices


def _balanced(demands: Floats, leaks: Floats, costs: Floats, served: Bools) -> tuple[Floats, Floats, Floats]:
    """The powers that give the served links one margin at a total cost of 1, and those links' prices and stakes.

    Link ``l`` needs ``demands[l]`` times its noise and interference. The powers are the right Perron vector of
    ``demands (leaks^T + costs)``, and the prices follow from the left one.
    """
    demands, costs = demands[served], costs[served]
    matrix = demands[:, None] * (leaks[np.ix_(served, served)].T + costs)
    values, vectors = np.linalg.eig(np.array([matrix, matrix.T]))
    right, left = np.abs(vectors[range(2), :, values.real.argmax(axis=1)]) + 1e-150
    powers, prices, stakes = np.zeros((3, len(served)))
    powers[served] = right / (right @ costs)
    prices[served] = left * demands / (left @ demands)
    stakes[served] = left * right / (left @ right)
    return powers, prices, stakes
