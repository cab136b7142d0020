"""Why a link is not met, and what would meet it."""

import math
from collections.abc import Callable

import numpy as np

from swarm_beam.array import curvature
from swarm_beam.array.ground_loss import GROUND_NULL_DB
from swarm_beam.array.model import Array
from swarm_beam.solvers.links.budget import LinkBudget
from swarm_beam.solvers.links.channel import Channel
from swarm_beam.solvers.links.ground import ground_effect
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.links.weights import Beams, beams_for

_MOST_RELIEF_DB = 128
_TRIAL_ROUNDS = 10
_DEAF_DBI = -60.0
_HELD_BACK_LOAD = 0.8  # With no radio over this share of its limit, something else limits the power.


def shortfall(
    row: int, budget: LinkBudget, surplus_db: float, task: LinkTask, array: Array, channel: Channel, beams: Beams
) -> str:
    """The words for a link whose margin is negative, and whose path would have to be `-surplus_db` stronger."""
    label, link = task.labels[row], task.links[row]
    if array.ground and (hidden := curvature.beyond_horizon(link.source, array.centre_m)):
        return f"{label} {hidden}"
    if budget.gain_dbi < _DEAF_DBI and (budget.ground_db or 0) > -GROUND_NULL_DB:
        return f"{label} is not met, as no antenna radiates toward it in this polarisation; turn the antennas"
    if channel.transmits and not beams.served[row]:
        state = "gets no power, so that the other links are met"
        gain_db = _least_db(lambda step_db: channel.with_stronger(row, step_db), row, beams)
        relief_db = _least_db(lambda step_db: channel.with_lower_need(row, step_db), row, beams)
    else:
        short_db, limit = max(-budget.margin_db, 0.1), _limit(row, task, channel, beams)
        state = f"is {short_db:.1f} dB short of its {link.min_sinr_db:g} dB, {limit}"
        gain_db, relief_db = -surplus_db, -budget.margin_db
    remedies = []
    if gain_db < _MOST_RELIEF_DB:
        remedies.append(f"{math.ceil(gain_db)} dB more signal")
    if budget.range_m is not None:
        remedies.append(f"a distance under {distance_words(budget.range_m)}")
    if relief_db < _MOST_RELIEF_DB:
        remedies.append(f"min_sinr_db: {math.floor(link.min_sinr_db - relief_db)}")
    words = f"{label} {state}; " + (f"it would be met with {', or '.join(remedies)}" if remedies else "drop a link")
    if (budget.ground_db or 0) < -GROUND_NULL_DB:
        words += f"; or climb: {ground_effect(array, link.source, 'it')}"
    return words


def distance_words(distance_m: float) -> str:
    """A distance in metres or kilometres."""
    return f"{distance_m:.0f} m" if distance_m < 1000 else f"{distance_m / 1000:.1f} km"


def _limit(row: int, task: LinkTask, channel: Channel, beams: Beams) -> str:
    """What holds a link back most."""
    weights, links = beams.weights, len(task.links)
    leaks = channel.leaks(weights)
    if channel.transmits:
        if task.interferers and (np.abs(weights) ** 2).sum(axis=0).max() < _HELD_BACK_LOAD:
            nearest = int((leaks.sum(axis=0)[links:] / channel.limits).argmax())
            return f"as the power is held back to protect {task.labels[links + nearest]}"
        is_noise_limited, culprits = leaks[:, row].sum() < 1, leaks[:, row]
    else:  # A null costs noise, so it is not the leak that tells, but what plain steering would hear.
        alone = channel.coherence * channel.levels[row] * np.linalg.norm(channel.wanted[row]) ** 2
        is_noise_limited, culprits = alone < 2 * channel.sinr(weights)[row], channel.leaks(channel.wanted)[row]
    return "limited by noise" if is_noise_limited else f"limited by {task.labels[int(culprits.argmax())]}"


def _least_db(eased: Callable[[float], Channel], row: int, beams: Beams) -> float:
    """The least whole step at which a link that was given up is met beside the others; infinite if none is."""
    served, prices = beams.served | (np.arange(len(beams.served)) == row), beams.prices
    low_db, high_db = 0, _MOST_RELIEF_DB
    while high_db - low_db > 1:
        middle_db = (low_db + high_db) // 2
        tried = beams_for(eased(middle_db), served, prices, rounds=_TRIAL_ROUNDS)
        low_db, high_db = (low_db, middle_db) if tried.worst_db >= 0 else (middle_db, high_db)
        prices = tried.prices
    return high_db if high_db < _MOST_RELIEF_DB else math.inf
