"""A sweep's outcomes as a table, and as curves over the seeds."""

import csv
import io
import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from swarm_beam.io.tables import name_cell
from swarm_beam.library.sweep.cases import Sweep
from swarm_beam.library.sweep.evaluate import Outcome
from swarm_beam.report.curves import Curves

_COLUMNS = {
    "psl_db": "Peak sidelobe as planned (dB)",
    "predicted_psl_db": "Peak sidelobe under the errors (dB)",
    "predicted_null_db": "Worst null under the errors (dB)",
    "gain_loss_db": "Gain loss (dB)",
    "azimuth_beamwidth_deg": "Beamwidth in azimuth (degrees)",
    "elevation_beamwidth_deg": "Beamwidth in elevation (degrees)",
    "links_met": "Links met",
    "margin_db": "Worst link's margin (dB)",
    "sinr_db": "Its SINR as planned (dB)",
    "predicted_sinr_db": "Its SINR under the errors (dB)",
    "gain_dbi": "Its gain (dBi)",
    "ground_db": "The ground's part of that (dB)",
    "received_dbm": "Its received power (dBm)",
    "range_m": "Its range (m)",
    "true_sinr_db": "True worst SINR (dB)",
    "true_psl_db": "True peak sidelobe (dB)",
    "true_null_db": "True worst null (dB)",
    "least_separation_m": "True least separation (m)",
}
_DRAWN = (
    *("true_psl_db", "predicted_psl_db", "predicted_null_db", "gain_loss_db", "azimuth_beamwidth_deg"),
    *("margin_db", "gain_dbi", "range_m", "links_met", "true_sinr_db"),
)
_DEEPEST_DB = -100.0  # Below this an exact null is rounding noise, which differs from machine to machine.


def label(value: Any) -> str:
    """An axis's value as text."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)


def table_text(sweep: Sweep, outcomes: Mapping[int, Outcome]) -> str:
    """CSV with a row for each case that has an outcome, in the order of the cases."""
    names = [name for name in _COLUMNS if any(name in outcome.figures for outcome in outcomes.values())]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*(name_cell(axis.key) for axis in sweep.axes), "seed", "status", *names, "causes"])
    for number, outcome in sorted(outcomes.items()):
        case = sweep.cases[number]
        values = [label(value) if isinstance(value, int | float) else name_cell(label(value)) for value in case.values]
        figures = [f"{_figure(outcome, name):.3f}" if name in outcome.figures else "" for name in names]
        causes = name_cell(" | ".join(outcome.causes)) if outcome.causes else ""
        writer.writerow([*values, case.seed, outcome.status, *figures, causes])
    return text.getvalue()


def curves(sweep: Sweep, outcomes: Mapping[int, Outcome]) -> Curves:
    """The main figures along the first axis, with one curve for each combination of the other axes."""
    first, *others = sweep.axes
    positions = {label(value): position for position, value in enumerate(first.values)}
    panels: dict[str, dict[str, list[list[float]]]] = {}
    for name in _DRAWN:
        panel: dict[str, list[list[float]]] = defaultdict(lambda: [[] for _ in first.values])
        for number, outcome in sorted(outcomes.items()):
            along, *rest = sweep.cases[number].values
            curve = ", ".join(f"{axis.key} = {label(value)}" for axis, value in zip(others, rest, strict=True))
            if name in outcome.figures:
                panel[curve][positions[label(along)]].append(_figure(outcome, name))
        if panel:
            panels[_COLUMNS[name]] = dict(panel)
    return Curves(first.key, list(positions), panels)


def _figure(outcome: Outcome, name: str) -> float:
    return max(outcome.figures[name], _DEEPEST_DB) if "null" in name or "psl" in name else outcome.figures[name]
