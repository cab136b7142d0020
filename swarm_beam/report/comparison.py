"""The picture of a plan's own pattern beside the one that NEC gives it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.report.figures import GREY, ORANGE, new_figure
from swarm_beam.report.link_picture import draw_bars
from swarm_beam.report.pattern import FLOOR_DB, Pattern
from swarm_beam.report.picture import draw_map
from swarm_beam.solvers.plan import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PatternMap(NamedTuple):
    """Levels (elevations, azimuths) on a grid of rising angles, relative to the main lobe."""

    az_deg: Floats
    el_deg: Floats
    levels_db: Floats


def draw_comparison(plan: Plan, nec_map: PatternMap, nec_psl_db: float) -> "Figure":
    """Both maps, and both patterns along the two lines of the grid that pass nearest the beam."""
    pattern = Pattern(plan.array, plan.weights, plan.task)
    az_deg, el_deg, nec_db = nec_map
    planned_db = pattern.levels_db(az_deg, el_deg[:, None])
    centre = pattern.bearings.centre
    row = np.abs(el_deg - centre.el_deg).argmin()
    column = np.abs((az_deg - centre.az_deg + 180) % 360 - 180).argmin()

    figure = new_figure(12, 6.4)
    maps, (along_azimuth, along_elevation) = figure.subplots(2, 2, width_ratios=(1.5, 1)).T
    sources = ("As planned", planned_db, plan.psl_db, GREY), ("NEC-2", nec_db, nec_psl_db, ORANGE)
    for axes, (name, levels_db, psl_db, colour) in zip(maps, sources, strict=True):
        image = draw_map(axes, az_deg, el_deg, levels_db, pattern.bearings)
        axes.set_title(f"{name}: peak sidelobe {psl_db:.1f} dB")
        along_azimuth.plot(az_deg, levels_db[row], color=colour, label=name, linewidth=1.2)
        along_elevation.plot(el_deg, levels_db[:, column], color=colour, label=name, linewidth=1.2)
    figure.colorbar(image, ax=list(maps), label="dB", shrink=0.6, pad=0.01)
    along_azimuth.set(title=f"Cut at elevation {el_deg[row]:.0f}°", xlabel="azimuth (degrees)")
    along_elevation.set(title=f"Cut at azimuth {az_deg[column]:.0f}°", xlabel="elevation (degrees)")
    for axes in (along_azimuth, along_elevation):
        axes.set(ylabel="dB", ylim=(FLOOR_DB, max(axes.dataLim.y1, 0) + 3))
        axes.margins(x=0)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    return figure


def draw_gains(plan: Plan, nec_dbi: list[float | None]) -> "Figure":
    """Each link's gain, as planned and by NEC."""
    figure = new_figure(8, 1.6 + 0.6 * len(plan.links))
    gains = {"As planned": np.array([link.gain_dbi for link in plan.links]), "NEC-2": np.array(nec_dbi, float)}
    draw_bars(figure.add_subplot(xlabel="gain (dBi)"), plan, gains)
    return figure
