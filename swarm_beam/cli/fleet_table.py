"""The table of `swarm-beam fleet watch`."""

import math
from collections.abc import Iterator, Mapping, Sequence

from swarm_beam.cli.columns import aligned
from swarm_beam.swarm.following.life_cycle import FleetStatus, VehicleStatus
from swarm_beam.swarm.status import Report

_HEADINGS = ("drone", "state", "battery", "time left", "fix", "pose age", "off path", "")
_UNKNOWN = "-"
_STALE_FLEET_S = 1.0
_LONGEST_ID = 20


def printable(text: str) -> str:
    """A text from the network, with no character that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def fleet_table(
    namespace: str, fleet: FleetStatus | None, loop: Report | None, status: Report | None, ages_s: Mapping[str, float]
) -> list[str]:
    """The swarm's mode, beam and causes, and under them a row for each drone.

    `loop` and `status` are the planner's two messages. `ages_s` says how long ago the first two came, by their names.
    """
    causes = [*(fleet.causes if fleet else ()), *(loop.causes if loop else ())]
    by_kind = {(cause.code, cause.ids, cause.detail): cause for cause in reversed(causes)}  # The fleet's are newer.
    lines = [
        f"swarm    {namespace}",
        f"fleet    {_fleet(fleet, ages_s.get('fleet', 0))}",
        f"planner  {_planner(loop, status, ages_s.get('loop', 0))}",
        f"beam     {_beam(status)}",
        *(f"{cause.severity!s:<9}{cause}" for cause in reversed(by_kind.values())),
        "",
        *aligned([_HEADINGS, *_rows(fleet, loop, ages_s.get("fleet", 0))]),
    ]
    return [printable(line).rstrip() for line in lines]


def _fleet(fleet: FleetStatus | None, age_s: float) -> str:
    if fleet is None:
        return "no follower or PX4 bridge is heard"
    if age_s > _STALE_FLEET_S:
        return f"NOT HEARD for {age_s:.0f} s; the rows are that old"
    return ("engaged" if fleet.is_engaged else "not engaged") + (f", {fleet.order} is under way" if fleet.order else "")


def _planner(loop: Report | None, status: Report | None, age_s: float) -> str:
    if loop is None:
        return "not heard"
    return f"{loop.mode}" + (f", {status.state}" if status else "") + f", {age_s:.0f} s ago"


def _beam(status: Report | None) -> str:
    if status is None or (plan := status.plan) is None:
        return "no plan"
    if math.isnan(plan.psl_db):
        margins = ", ".join(f"{link.margin_db:.1f}" for link in plan.links) or _UNKNOWN
        return f"{len(plan.ids)} drones, links with margins of {margins} dB under the errors"
    nulls = f", worst null {max(plan.predicted_null_depths_db):.0f} dB" if plan.predicted_null_depths_db else ""
    return f"{len(plan.ids)} drones, peak sidelobe {plan.predicted_psl_db:.1f} dB{nulls} under the errors"


def _rows(fleet: FleetStatus | None, loop: Report | None, age_s: float) -> Iterator[Sequence[str]]:
    """With no follower or bridge, as in a simulation, the planner's states are all that is known."""
    if fleet is not None:
        yield from (_row(vehicle, age_s) for vehicle in fleet.vehicles)
    elif loop is not None and loop.bodies is not None:
        for name, state in zip(loop.bodies.ids, loop.bodies.states, strict=True):
            yield name[:_LONGEST_ID], state, *[_UNKNOWN] * 5, ""


def _row(vehicle: VehicleStatus, age_s: float) -> Sequence[str]:
    def figure(value: float, form: str) -> str:
        return form.format(value) if math.isfinite(value) else _UNKNOWN

    minutes, seconds = divmod(vehicle.time_left_s // 1, 60)
    fix = [vehicle.fix, figure(vehicle.sigma_m, "{:.2f} m").strip(_UNKNOWN)]
    return (
        vehicle.id[:_LONGEST_ID],
        vehicle.state,
        figure(vehicle.charge, "{:.0%}"),
        f"{minutes:.0f}:{seconds:02.0f}" if math.isfinite(minutes) else _UNKNOWN,
        ", ".join(filter(None, fix)) or _UNKNOWN,
        figure(vehicle.pose_age_s + (age_s if age_s > _STALE_FLEET_S else 0), "{:.2f} s"),
        figure(vehicle.path_error_m, "{:.2f} m"),
        vehicle.detail,
    )
