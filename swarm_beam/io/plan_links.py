"""A plan's links, as they are kept in plan and run files."""

from typing import Any

from swarm_beam.io.fields import Field
from swarm_beam.io.plan_surroundings import complexes_data, read_complexes
from swarm_beam.solvers.links import budget
from swarm_beam.solvers.links.budget import LinkBudget
from swarm_beam.solvers.links.task import MAX_LINKS, LinkTask
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.task import Task


def links_data(plan: Plan) -> dict[str, Any]:
    """The keys of a plan for links. JSON has no NaN, so its peak sidelobes are null."""
    if not plan.links:
        return {}
    links = [vars(link) | {"weights": complexes_data(link.weights)} for link in plan.links]
    return {"links": links, "protected_inr_db": plan.protected_inr_db, "psl_db": None, "predicted_psl_db": None}


def read_links(field: Field, task: Task, drones: int) -> dict[str, Any]:
    """The fields of a `Plan` that `links_data` stored."""
    if not isinstance(task, LinkTask):
        return {}
    links = tuple(map(_link, field["links"].items(MAX_LINKS)))
    protected_db = tuple(item.number() for item in field["protected_inr_db"].items(MAX_LINKS))
    if len(links) != len(task.links) or any(len(link.weights) != drones or not link.weights.any() for link in links):
        raise field.error("links must have one entry for each of the task's, with a weight for each drone")
    return {"links": links, "protected_inr_db": protected_db}


def _link(field: Field) -> LinkBudget:
    figures: dict[str, Any] = {name: field[name].number() for name in budget.FIGURES}
    figures |= {name: field[name].optional_number() for name in budget.OPTIONAL_FIGURES}
    shortfall = field["shortfall"].text() if field["shortfall"] else ""
    return LinkBudget(weights=read_complexes(field["weights"]), shortfall=shortfall, **figures)
