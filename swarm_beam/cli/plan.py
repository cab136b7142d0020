"""Solve one interval of a scenario."""

import argparse
from pathlib import Path

from swarm_beam.cli.terminal import plan_summary, progress_bar
from swarm_beam.io.files import about, check_writable
from swarm_beam.io.plans import plan_data, write_json
from swarm_beam.io.scenario import load_scenario
from swarm_beam.solvers.solve import SOLVERS, solve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--out", type=Path, metavar="plan.json", help="write the plan")
    parser.add_argument("--plot", type=Path, metavar="plan.png", help="draw the formation and the pattern")
    parser.add_argument("--solver", choices=SOLVERS, help="in place of the scenario's")
    parser.add_argument("--weights-only", action="store_true", help="keep every drone where it is")
    parser.add_argument("--budget", type=float, metavar="SECONDS", help="return the best plan found by then")
    parser.add_argument("--iterations", type=int, help="a budget that repeats exactly")
    parser.add_argument("--seed", type=int, default=0)


def run(options: argparse.Namespace) -> None:
    """Solve, write the files asked for, and print the figures."""
    problem = load_scenario(options.scenario)
    if options.out:
        check_writable(options.out, options.scenario)
    if options.plot:
        from swarm_beam.report import picture  # Matplotlib is slow to import.

        picture.check_picture_path(options.plot)
    with about(options.scenario), progress_bar("solving") as progress:
        plan = solve(
            problem,
            solver=options.solver,
            weights_only=options.weights_only,
            budget_s=options.budget,
            iterations=options.iterations,
            seed=options.seed,
            progress=progress,
        )
    if options.out:
        write_json(options.out, plan_data(plan))
    if options.plot:
        picture.save_picture(options.plot, plan, plan.start_positions_m)
    print(plan_summary(plan))
