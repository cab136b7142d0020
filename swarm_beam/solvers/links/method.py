"""One interval's plan for links."""

import time
from dataclasses import replace

from swarm_beam.array_types import Floats
from swarm_beam.solvers.effort import Effort
from swarm_beam.solvers.links.assess import assess_links
from swarm_beam.solvers.links.descent import local_channel
from swarm_beam.solvers.links.ground import ground_notices
from swarm_beam.solvers.links.search import best_step
from swarm_beam.solvers.links.weights import best_beams
from swarm_beam.solvers.options import NoSettings, read_settings
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import Problem

_SPARE = 1.5  # Of the time that a rehearsal of the measuring took.


def plan_links(problem: Problem, effort: Effort) -> Plan:
    """The best plan that the budget finds. What it says of the ground is in ``details["notes"]``."""
    read_settings(NoSettings, problem.method)
    if effort.deadline is not None and problem.airspace.reach.any():
        began = time.perf_counter()
        _plan_at(problem, problem.positions_m)
        effort.reserve(_SPARE * (time.perf_counter() - began))
    start_m = None if effort.start is None else effort.start.positions_m
    return _plan_at(problem, best_step(problem, effort, start_m).positions_m)


def _plan_at(problem: Problem, positions_m: Floats) -> Plan:
    beams = best_beams(local_channel(problem, positions_m).channel, phase_bits=problem.phase_bits)
    plan = assess_links(problem, positions_m, beams)
    return replace(plan, details={**plan.details, "notes": [str(cause) for cause in ground_notices(problem, plan)]})
