"""The before-and-after picture of links."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from swarm_beam.array.model import Array
from swarm_beam.array_types import Floats
from swarm_beam.geometry.directions import unit_vectors
from swarm_beam.report.figures import BLUE, GREY, ORANGE, literal
from swarm_beam.solvers.links.channel import LocalChannel
from swarm_beam.solvers.links.draws import draw
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.links.weights import best_beams, decibels
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import phase_error_rad

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AZIMUTHS = np.linspace(-180, 180, 1441)
_MOST_CUTS, _CUT_RANGE_DB = 3, 40


def draw_links(figure: "Figure", plan: Plan, start: Array) -> None:
    """Draw the antennas at `start` and as planned, each link's SINR at both, and the patterns of the first links."""
    task, cuts = plan.task, min(len(plan.links), _MOST_CUTS)
    assert isinstance(task, LinkTask)
    grid = figure.add_gridspec(1, 3, width_ratios=(1, 1.5, 1))
    left, middle, right = (figure.add_subfigure(grid[column]) for column in range(3))
    from_above, from_the_side = left.subplots(2, height_ratios=(3, 2))
    _formation(from_above, from_the_side, start, plan.array, task)
    for row, axes in enumerate(middle.subplots(cuts, sharex=True, squeeze=False)[:, 0]):
        _cut(axes, plan, task, row)
    axes.set_xlabel("azimuth (degrees)")
    sinr_db = {"best weights, standing": _standing_db(plan, task, start)}
    sinr_db["as planned"] = np.array([link.predicted_sinr_db for link in plan.links])
    axes = right.add_subplot(title="SINR under the errors", xlabel="dB")
    needs_db = [link.min_sinr_db for link in task.links]
    axes.vlines(needs_db, *np.add.outer((-0.45, 0.45), range(len(needs_db))), color=BLUE, label="needed", zorder=3)
    draw_bars(axes, plan, sinr_db)


def draw_bars(axes: Any, plan: Plan, figures: Mapping[str, ArrayLike]) -> None:
    """Two figures of each link, side by side."""
    assert isinstance(plan.task, LinkTask)
    rows = np.arange(len(plan.links))
    for (name, values), colour, offset in zip(figures.items(), (GREY, ORANGE), (-0.18, 0.18), strict=True):
        bars = axes.barh(rows + offset, values, 0.36, color=colour, label=name)
        axes.bar_label(bars, fmt="%.1f", padding=2, fontsize="small")
    axes.set_yticks(rows, [literal(label) for label in plan.task.labels[: len(rows)]])
    axes.set_ylim(max(len(rows), 2) - 0.5 + 0.15 * len(rows), -0.5)
    axes.margins(x=0.15)
    axes.legend(fontsize="small", loc="lower right")


def _standing_db(plan: Plan, task: LinkTask, start: Array) -> Floats:
    """The links' SINR under the plan's errors, with the best weights for the antennas at their start."""
    position_sigma_m, phase_sigma_deg = (
        plan.details.get(name, 0.0) for name in ("position_sigma_m", "phase_sigma_deg")
    )
    error_rad = phase_error_rad(position_sigma_m, phase_sigma_deg, plan.wavelength_m)
    weights = best_beams(LocalChannel(start, task, plan, error_rad).channel, phase_bits=plan.phase_bits).weights
    return draw(start, task, plan, weights, position_sigma_m=position_sigma_m, phase_sigma_deg=phase_sigma_deg).sinr_db


def _formation(from_above: Any, from_the_side: Any, start: Array, end: Array, task: LinkTask) -> None:
    for array, name, colour in (start, "before", GREY), (end, "after", ORANGE):
        east, north, up = (array.positions_wl * array.wavelength_m).T
        from_above.scatter(east, north, color=colour, label=name, zorder=3)
        from_the_side.scatter(east, up, color=colour)
    length_m = 1.6 * max(start.radius_wl, end.radius_wl, 1) * end.wavelength_m
    for row, bearing in enumerate(task.bearings(end.centre_m)):
        is_link, azimuth = row < len(task.links), unit_vectors(bearing.az_deg, 0)
        ray_m = end.centre_m + np.outer([0, length_m], azimuth)
        label = {0: "links", len(task.links): "interferers"}.get(row)
        from_above.plot(*ray_m.T[:2], "-" if is_link else ":", color=BLUE, linewidth=1, label=label)
    from_above.set(title="From above", ylabel="north (m)", aspect="equal", adjustable="datalim")
    from_the_side.set(title="From the south", xlabel="east (m)", ylabel="up (m)")
    from_above.legend(fontsize="small")


def _cut(axes: Any, plan: Plan, task: LinkTask, row: int) -> None:
    """One link's gain over azimuth, at its own elevation."""
    bearings, link = task.bearings(plan.array.centre_m), plan.links[row]
    own = bearings[row]
    array = plan.array if own.el_deg > 0 else replace(plan.array, ground=None)  # No far field is under the ground.
    levels_db = decibels(array.magnitude(link.weights, unit_vectors(np.append(_AZIMUTHS, own.az_deg), own.el_deg)) ** 2)
    axes.plot(_AZIMUTHS, levels_db[:-1] - levels_db[-1] + link.gain_dbi, color=ORANGE, linewidth=1)
    for other, (bearing, station) in enumerate(zip(bearings, task.stations, strict=True)):
        azimuth = (bearing.az_deg + 180) % 360 - 180
        axes.axvline(azimuth, color=BLUE if other == row else GREY, linestyle="-" if other == row else ":")
        axes.axvspan(azimuth - station.spread_deg, azimuth + station.spread_deg, color=GREY, alpha=0.25, linewidth=0)
    axes.set(title=literal(f"{task.labels[row]}: {link.gain_dbi:.1f} dBi, margin {link.margin_db:+.1f} dB"))
    axes.set(ylabel="gain (dBi)", ylim=(link.gain_dbi - _CUT_RANGE_DB, link.gain_dbi + 5))
    axes.set(xlim=(-180, 180), xticks=range(-180, 181, 60))
    axes.grid(alpha=0.3)
