"""Run a plan through the NEC-2 full-wave solver, and print both sets of figures."""

import argparse
from pathlib import Path

from swarm_beam.cli.terminal import remark
from swarm_beam.io.files import about, check_writable, write_text
from swarm_beam.library.plan import Plan, load_plan
from swarm_beam.library.verify import Figures, Verification
from swarm_beam.library.verify_links import LinkVerification
from swarm_beam.report.comparison import draw_comparison, draw_gains
from swarm_beam.report.figures import check_picture_path, save_figure
from swarm_beam.solvers.links.task import LinkTask

_DEEPEST_DB = -100.0  # Under this, an exact null is rounding noise.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("plan", type=Path, metavar="PLAN.json", help="a plan, or a run for its last plan")
    parser.add_argument("--deck", type=Path, metavar="OUT.nec", help="write NEC's input, even if no NEC is installed")
    parser.add_argument("--plot", type=Path, metavar="verify.png", help="draw both patterns, or both sets of gains")


def run(options: argparse.Namespace) -> None:
    """Write the deck if asked, solve it, and print the table."""
    plan = load_plan(options.plan)
    if options.deck:
        check_writable(options.deck, options.plan)
    if options.plot:
        check_picture_path(options.plot)
    with about(options.plan):
        verification = LinkVerification(plan) if plan.links else Verification(plan)
    if options.deck:
        write_text(options.deck, verification.deck)
    for note in verification.notes:
        remark(note)
    with about(options.plan):
        figures = verification.run()
    print(_table(_beam_rows(plan, figures) if isinstance(figures, Figures) else _link_rows(plan, figures)))
    if not options.plot:
        return
    if isinstance(figures, Figures):
        save_figure(options.plot, draw_comparison(plan, figures.carrier_map, figures.psl_db))
    else:
        save_figure(options.plot, draw_gains(plan, figures))


def _beam_rows(plan: Plan, nec: Figures) -> list[tuple[str, str, str]]:
    rows = [("peak sidelobe", plan.psl_db, nec.psl_db)]
    if plan.task.cover:
        rows.append(("ripple", plan.ripple_db, nec.ripple_db))
    names = [f"null at {null}" for null in plan.task.nulls]
    names += [f"null region about {limit.region.centre}" for limit in plan.task.null_regions]
    rows += zip(names, plan.null_depths_db, nec.null_depths_db, strict=True)
    return [(name, _level(planned_db), _level(solved_db)) for name, planned_db, solved_db in rows]


def _link_rows(plan: Plan, nec_dbi: list[float | None]) -> list[tuple[str, str, str]]:
    assert isinstance(plan.task, LinkTask)
    return [
        (f"gain of {label}", f"{link.gain_dbi:.2f} dBi", "out of sight" if gain_dbi is None else f"{gain_dbi:.2f} dBi")
        for label, link, gain_dbi in zip(plan.task.labels, plan.links, nec_dbi, strict=False)
    ]


def _table(rows: list[tuple[str, str, str]]) -> str:
    width = max(len(name) for name, _, _ in rows)
    rows = [("", "as planned", "NEC-2"), *rows]
    return "\n".join(f"{name:<{width}}{planned:>14}{solved:>14}" for name, planned, solved in rows)


def _level(level_db: float) -> str:
    return f"{level_db:.2f} dB" if level_db > _DEEPEST_DB else f"< {_DEEPEST_DB:.0f} dB"
