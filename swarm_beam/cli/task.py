"""Send a task, a travel goal or a freeze to a running planner."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from swarm_beam import checks
from swarm_beam.array.regions import Box
from swarm_beam.errors import InputError
from swarm_beam.geometry.directions import Direction
from swarm_beam.geometry.points import Point, Target
from swarm_beam.io.fields import Field, parse_yaml
from swarm_beam.io.files import about, read_text
from swarm_beam.io.messages import point_on_earth
from swarm_beam.io.tasks import read_station, read_task
from swarm_beam.ros import runtime
from swarm_beam.solvers.links.task import Interferer, Link, LinkTask
from swarm_beam.solvers.task import Task
from swarm_beam.swarm.mission import Travel

_FORMS = {
    "": (("AZ", "EL"), "a direction, in degrees"),
    "-at": (("X", "Y", "Z"), "a point in the swarm's frame, in metres"),
    "-at-geodetic": (("LAT", "LON", "ALT"), "a point on the Earth; the planner must know its origin"),
}
"""The numbers and the meaning of each form of target, by the ending of its option."""
_STATIONS = {"link": "snr_db", "interferer": "inr_db"}


class _AddTarget(argparse.Action):
    """Keeps each target's form with its numbers, in the order of the command line."""

    def __call__(self, _parser: Any, options: argparse.Namespace, numbers: Any, _option: Any = None) -> None:
        setattr(options, self.dest, [*getattr(options, self.dest), (self.const, numbers)])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    beam = parser.add_mutually_exclusive_group()
    beam.add_argument("file", type=Path, nargs="?", help="a scenario, or a YAML file of a task alone")
    beam.add_argument("--cover", type=float, nargs=4, metavar=("AZ_LOW", "AZ_HIGH", "EL_LOW", "EL_HIGH"))
    for name, group in (("look", beam), ("null", parser)):
        for form, (numbers, meaning) in _FORMS.items():
            shape: dict[str, Any] = {"type": float, "nargs": len(numbers), "metavar": numbers, "help": meaning}
            group.add_argument(f"--{name}{form}", dest=name, action=_AddTarget, const=form, default=[], **shape)
    for name, level in _STATIONS.items():
        for form, (numbers, meaning) in _FORMS.items():
            shape = {"nargs": "+", "metavar": (" ".join(numbers), "KEY=VALUE"), "const": form, "default": []}
            more = f"; may be repeated, and takes a scenario's keys, such as {level}=10" if not form else ""
            parser.add_argument(f"--{name}{form}", dest=name, action=_AddTarget, help=meaning + more, **shape)
    travel = parser.add_mutually_exclusive_group()
    travel.add_argument(
        "--travel-to", type=float, nargs=3, metavar=("X", "Y", "Z"), help="the swarm's centre goes here"
    )
    travel.add_argument("--stop-travel", action="store_true", help="the swarm stays where it has got to")
    freeze = parser.add_mutually_exclusive_group()
    freeze.add_argument("--freeze", action="store_const", const=True, help="keep the beam, and move no drone for it")
    freeze.add_argument("--unfreeze", dest="freeze", action="store_const", const=False, help="let the drones move")
    parser.add_argument("--namespace", help="of the planner; needed only if there are several")
    parser.add_argument("--timeout", type=float, default=10.0, metavar="SECONDS", help="to wait for the planner")


def run(options: argparse.Namespace) -> None:
    """Send the orders, and wait for the planner's answers."""
    checks.positive("--timeout", options.timeout)
    travel = _travel(options)
    targets = options.look + options.null + options.link + options.interferer
    needs_origin = any(form == "-at-geodetic" for form, _ in targets)
    task = _task(options, (0, 0, 0) if needs_origin else None)  # Any origin shows a mistake before ROS starts.
    if task is None and travel is None and options.freeze is None:
        raise InputError("give a file, --look, --link, --cover, --travel-to or --freeze; see swarm-beam task --help")
    runtime.load()
    from swarm_beam.ros.send_task import connect

    with connect(options.namespace, options.timeout) as planner:
        if needs_origin:
            task = _task(options, planner.origin())
        if options.freeze is not None:  # First, so that nobody moves for a task that comes with it.
            planner.send_freeze(options.freeze)
            print(f"The planner in {planner.namespace} has {'frozen' if options.freeze else 'released'} the formation.")
        if task is not None:
            planner.send_task(task)
            print(f"The planner in {planner.namespace} accepted the task.")
        if travel is not None:
            planner.send_travel(travel)
            print(f"The planner in {planner.namespace} accepted the {'travel goal' if travel.to_m else 'stop'}.")


def _travel(options: argparse.Namespace) -> Travel | None:
    if options.travel_to:
        with about("--travel-to"):
            return Travel(Point(options.travel_to).position_m)
    return Travel(None) if options.stop_travel else None


def _task(options: argparse.Namespace, origin: Sequence[float] | None) -> Task | None:
    if options.link or options.interferer:
        return _link_task(options, origin)
    looks, nulls = (
        [_target(form, numbers, origin) for form, numbers in given] for given in (options.look, options.null)
    )
    if looks or options.cover:
        return Task(
            look=looks[-1] if looks else None,
            cover=Box(options.cover[:2], options.cover[2:]) if options.cover else None,
            nulls=tuple(nulls),
        )
    if nulls:
        raise InputError("--null goes with --look or --cover; a file lists its own nulls")
    if options.file is None:
        return None
    with about(options.file):
        top = parse_yaml(read_text(options.file))
        if not top["task"]:
            return read_task(top)
        return read_task(top["task"], top["origin"].numbers(3) if top["origin"] else None)


def _link_task(options: argparse.Namespace, origin: Sequence[float] | None) -> LinkTask:
    if not options.link or options.look or options.cover or options.null or options.file:
        raise InputError("--link stands in place of a file, --look, --cover and --null, and --interferer goes with it")
    return LinkTask(
        links=tuple(_station(Link, "--link", form, words, origin) for form, words in options.link),
        interferers=tuple(
            _station(Interferer, "--interferer", form, words, origin) for form, words in options.interferer
        ),
    )


def _station(kind: Any, option: str, form: str, words: list[str], origin: Sequence[float] | None) -> Any:
    """A station from its target's numbers, which are followed by any keys with their values."""
    names = _FORMS[form][0]
    numbers, pairs = words[: len(names)], [word.partition("=") for word in words[len(names) :]]
    with about(option + form):
        if len(numbers) < len(names) or not all(equals for _, equals, _ in pairs):
            raise InputError(f"give {' '.join(names)}, and then any KEY=VALUE")
        source = _target(form, [Field(*pair).number() for pair in zip(numbers, names, strict=True)], origin)
        return read_station(kind, Field({key: value for key, _, value in pairs}), source)


def _target(form: str, numbers: Any, origin: Sequence[float] | None) -> Target:
    if form == "-at-geodetic":
        return point_on_earth(numbers, origin)
    return Point(numbers) if form == "-at" else Direction(*numbers)
