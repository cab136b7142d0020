"""Check, command and watch a running fleet."""

import argparse
import sys
import time
from typing import TYPE_CHECKING

from swarm_beam import checks
from swarm_beam.causes import Code
from swarm_beam.cli.fleet_table import fleet_table, printable
from swarm_beam.cli.terminal import print_result, redrawing, remark
from swarm_beam.errors import InputError
from swarm_beam.ros import runtime

if TYPE_CHECKING:
    from swarm_beam.ros.fleet_client import FleetClient

ORDERS = {
    "check": "run every check, and arm nothing",
    "takeoff": "arm, and climb to the scenario's heights (PX4 bridge)",
    "engage": "follow the planner; it also ends a freeze or a stop",
    "freeze": "stand still, and keep the beam",
    "hold": "brake and hover, with no beam",
    "land": "spread out, and land each drone where it is",
    "release": "brake, and end the setpoints (follower)",
    "stop": "hold all vehicles, and silence all radios",
    "watch": "show a live table of the drones",
}
_REDRAW_S, _REPRINT_S = 0.25, 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "orders:\n" + "\n".join(f"  {name:<9}{meaning}" for name, meaning in ORDERS.items())
    parser.add_argument("order", choices=ORDERS, metavar="ORDER", help="one of those below")
    parser.add_argument("--namespace", help="of the swarm; needed only if there are several, but quicker")
    parser.add_argument("--timeout", type=float, default=10.0, metavar="SECONDS", help="to wait for the swarm's nodes")
    parser.add_argument("--once", action="store_true", help="with watch: print the table once")


def run(options: argparse.Namespace) -> None:
    """Give the order, and wait until it is over. One that fails raises `InputError`."""
    checks.positive("--timeout", options.timeout)
    if options.once and options.order != "watch":
        raise InputError("--once goes with watch")
    runtime.load()
    from swarm_beam.ros.fleet_client import connect

    with connect(options.namespace, options.timeout) as swarm:
        match options.order:
            case "check":
                _check(swarm)
            case "takeoff":
                _takeoff(swarm)
            case "engage":
                _engage(swarm)
            case "freeze":
                _freeze(swarm)
            case "stop":
                _stop(swarm)
            case "watch":
                _watch(swarm, options.once)
            case "release":
                _require_offered(swarm, "release", "only the follower releases its drones; use hold or land")
                _order(swarm, "release")
            case name:
                _order(swarm, name)


def _order(swarm: "FleetClient", name: str) -> None:
    try:
        success, message = swarm.order(name)
    except KeyboardInterrupt:
        remark(f"{name} goes on; swarm-beam fleet hold breaks it off")
        raise
    if not success:
        raise InputError(f"{name} failed: {printable(message)}")
    print_result(printable(message))


def _require_offered(swarm: "FleetClient", name: str, otherwise: str) -> None:
    swarm.fleet_status()
    if swarm.offers("hold") and not swarm.offers(name):
        raise InputError(otherwise)


def _check(swarm: "FleetClient") -> None:
    success, message = swarm.order("check")
    for line in message.splitlines():
        print_result(printable(line))
    has_planner = swarm.loop_status() is not None
    if not has_planner:
        print_result(f"no planner is heard in {swarm.namespace}; start one, or give it time to start")
    if not (success and has_planner):
        raise InputError("the fleet is not ready to fly")


def _takeoff(swarm: "FleetClient") -> None:
    _require_offered(swarm, "takeoff", "the follower does not take off; take off with your own stack, and then engage")
    for cause in swarm.fleet_status().causes:
        if cause.code is Code.MAY_STACK:
            remark(f"warning: {cause}")
    _order(swarm, "takeoff")


def _engage(swarm: "FleetClient") -> None:
    """The radios and the planner are let go only once the vehicles follow."""
    if _has_vehicles(swarm):
        _order(swarm, "engage")
    if (loop := swarm.loop_status()) and loop.freeze_order:
        swarm.planner.send_freeze(False)
        print_result("the formation is no longer frozen")
    with swarm.silencing_radios(False) as answered:
        pass
    _report_radios(answered, "gets weights")


def _freeze(swarm: "FleetClient") -> None:
    swarm.planner.send_freeze(True)
    print_result("the formation is frozen, and keeps its beam")


def _stop(swarm: "FleetClient") -> None:
    """Neither half waits for the other, nor depends on it. A simulated swarm can only be frozen."""
    answered: dict[str, bool] = {}
    try:
        with swarm.silencing_radios(True) as answered:
            if _has_vehicles(swarm):
                _order(swarm, "hold")
            else:
                _freeze(swarm)
    finally:
        if not answered:
            print_result(f"no radio bridge was found in {swarm.namespace}")
        _report_radios(answered, "is silent")


def _has_vehicles(swarm: "FleetClient") -> bool:
    """Whether there is a follower or a bridge, and not a planner alone."""
    if not swarm.offers("hold"):
        swarm.wait_for_news()
    return swarm.offers("hold") or swarm.fleet is not None


def _report_radios(answered: dict[str, bool], outcome: str) -> None:
    for node in filter(answered.get, answered):
        print_result(f"{node} {outcome}")
    if mute := [node for node, has_answered in answered.items() if not has_answered]:
        raise InputError(f"no answer from {', '.join(mute)}; see to those radios by hand")


def _watch(swarm: "FleetClient", once: bool) -> None:
    def table() -> list[str]:
        heard = {name: getattr(swarm, name) for name in ("fleet", "loop", "status")}
        ages_s = {name: time.monotonic() - item.time_s for name, item in heard.items() if item}
        fleet, loop, status = (item and item.value for item in heard.values())
        if status and swarm.links:
            status = swarm.links.value.added_to(status)
        return fleet_table(swarm.namespace, fleet, loop, status, ages_s)

    swarm.listen_to_plans()
    swarm.wait_for_news()
    if once:
        swarm.wait_for_all()
        print_result("\n".join(table()))
        return
    with redrawing() as draw:
        while True:
            draw(table())
            swarm.pause(_REDRAW_S if sys.stdout.isatty() else _REPRINT_S)
