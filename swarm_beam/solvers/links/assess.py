"""From the links' weights to a plan with their budgets."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swarm_beam.array import curvature
from swarm_beam.array.coupling import LONGEST_DIPOLE_WL, Coupling
from swarm_beam.array.ground_loss import ground_loss_db
from swarm_beam.array.model import Array
from swarm_beam.array_types import Floats
from swarm_beam.geometry.points import Point
from swarm_beam.solvers.assess import gain_loss_db, plan_fields
from swarm_beam.solvers.links.budget import LinkBudget
from swarm_beam.solvers.links.channel import Channel
from swarm_beam.solvers.links.descent import local_channel
from swarm_beam.solvers.links.draws import predicted
from swarm_beam.solvers.links.ground import range_m
from swarm_beam.solvers.links.remedies import shortfall
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.links.weights import Beams, decibels
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import Problem
from swarm_beam.solvers.shortfalls import model_shortfalls


def assess_links(problem: Problem, positions_m: Floats, beams: Beams) -> Plan:
    """The plan for safe waypoints (N, 3), and the beams that were found for them."""
    task, array, weights = problem.task, problem.array_at(positions_m), beams.weights
    assert isinstance(task, LinkTask)
    channel = local_channel(problem, positions_m).channel
    budgets = tuple(_budgets(problem, task, array, channel, beams))
    first_response = np.vdot(weights[0], array.steering([task.aim])[0])
    protected_db = decibels(channel.leaks(weights).sum(axis=0)[len(weights) :]) if channel.transmits else np.empty(0)
    plan = Plan(
        **plan_fields(problem),
        positions_m=positions_m,
        weights=weights[0],
        links=budgets,
        protected_inr_db=tuple(protected_db.tolist()),
        psl_db=math.nan,
        predicted_psl_db=math.nan,
        beamwidths_deg=(),
        null_depths_db=(),
        predicted_null_depths_db=(),
        ripple_db=0.0,
        gain_loss_db=gain_loss_db(array, problem, weights[0] / max(abs(first_response), 1e-100)),
        details={"position_sigma_m": problem.position_sigma_m, "phase_sigma_deg": problem.phase_sigma_deg},
    )
    unmet = (budget.shortfall for budget in budgets if budget.shortfall)
    return replace(
        plan, warnings=(*unmet, *model_shortfalls(problem, array, plan), *_coupling_left_out(problem, task, plan))
    )


def _budgets(problem: Problem, task: LinkTask, array: Array, channel: Channel, beams: Beams) -> Iterator[LinkBudget]:
    weights, exact = beams.weights, replace(channel, coherence=1.0)
    draws = predicted(problem, task, array, weights)
    predicted_db, surplus_db = draws.sinr_db, draws.surplus_db(channel.needs, transmits=channel.transmits)
    signals, powers = exact.signals(weights), (np.abs(weights) ** 2).sum(axis=1)
    gains_db = decibels(signals / channel.levels[: len(weights)] / powers)
    snrs_db = decibels(signals if channel.transmits else signals / powers)
    for row, (link, sinr_db) in enumerate(zip(task.links, decibels(exact.sinr(weights)), strict=True)):
        source, has_power = link.source, beams.served[row] or not channel.transmits
        budget = LinkBudget(
            weights=weights[row],
            sinr_db=float(sinr_db),
            predicted_sinr_db=float(predicted_db[row]),
            margin_db=float(predicted_db[row] - link.min_sinr_db),
            gain_dbi=float(gains_db[row]),
            ground_db=None if array.ground is None else -ground_loss_db(array, source),
            received_dbm=None if problem.noise_dbm is None else float(problem.noise_dbm + snrs_db[row]),
            range_m=range_m(array, source, surplus_db[row]) if isinstance(source, Point) and has_power else None,
        )
        if budget.margin_db < 0 or (array.ground and curvature.beyond_horizon(source, array.centre_m)):
            budget = replace(budget, shortfall=shortfall(row, budget, surplus_db[row], task, array, channel, beams))
        yield budget


def _coupling_left_out(problem: Problem, task: LinkTask, plan: Plan) -> Iterator[str]:
    """Name the first link that only the ideal dipoles meet."""
    antennas = plan.antennas
    if plan.coupling is not None or antennas is None or not antennas.are_dipoles:
        return
    if antennas.dipole_sizes_wl[:, 0].max() > LONGEST_DIPOLE_WL:
        return
    coupled = replace(plan.array, coupling=Coupling())
    coupled_db = predicted(problem, task, coupled, plan.link_weights).sinr_db
    for label, link, budget, sinr_db in zip(task.labels, task.links, plan.links, coupled_db, strict=False):
        if budget.margin_db >= 0 > sinr_db - link.min_sinr_db:
            yield (
                f"the antennas are taken as ideal, but dipoles couple: on 50 ohms {label} would have {sinr_db:.1f} dB, "
                f"and needs {link.min_sinr_db:g}; add coupling: {{load_ohm: 50}}"
            )
            return
