"""A plan's link budgets, as a table for the terminal."""

from collections.abc import Callable

from swarm_beam.cli.columns import aligned
from swarm_beam.solvers.links.remedies import distance_words
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.links.weights import has_power
from swarm_beam.solvers.plan import Plan

_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "gain": ("gain_dbi", "{:.1f} dBi".format),
    "of which ground": ("ground_db", "{:+.1f} dB".format),
    "received": ("received_dbm", "{:.1f} dBm".format),
    "SINR": ("sinr_db", "{:.1f} dB".format),
    "under error": ("predicted_sinr_db", "{:.1f} dB".format),
    "margin": ("margin_db", "{:+.1f} dB".format),
    "range": ("range_m", distance_words),
}


def link_table(plan: Plan) -> list[str]:
    """A row for each link, with the columns that apply to any, and a line for each receiver that is protected."""
    task = plan.task
    assert isinstance(task, LinkTask)
    fed = has_power(plan.link_weights)
    columns = [["", *task.labels[: len(plan.links)]]]
    for heading, (name, words) in _COLUMNS.items():
        is_known = name in ("gain_dbi", "ground_db") or plan.transmit_power_dbm is None
        values = [
            getattr(link, name) if is_known or is_fed else None for link, is_fed in zip(plan.links, fed, strict=True)
        ]
        if any(value is not None for value in values):
            columns.append([heading, *("-" if value is None else words(value) for value in values)])
    protected = zip(task.labels[len(plan.links) :], task.interferers, plan.protected_inr_db, strict=False)
    return [
        *aligned(list(zip(*columns, strict=True))),
        *(
            f"{label} gets an INR of {inr_db:.1f} dB, and may get {one.max_inr_db:g}"
            for label, one, inr_db in protected
        ),
    ]
