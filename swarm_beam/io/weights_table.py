"""A plan's weights as a table, for a radio or a spreadsheet."""

import csv
import io
from pathlib import Path

import numpy as np

from swarm_beam.io.files import write_text
from swarm_beam.io.tables import name_cell
from swarm_beam.solvers.plan import Plan


def write_weights_table(path: Path, plan: Plan) -> None:
    """Write a row for each drone, atomically.

    A receiver forms ``w^H x`` and a transmitter feeds ``conj(w)``, so both multiply their samples by
    ``conj(w)``. The last two columns give that factor, scaled so that the largest amplitude is 1. Each further
    link has four more columns. The factors of links to transmit are not scaled: they are shares of full scale.
    """
    columns = dict(zip(("x_m", "y_m", "z_m"), plan.positions_m.T, strict=True))
    is_full_scale = plan.links and plan.transmit_power_dbm is not None
    for number, weights in enumerate(plan.link_weights, 1):
        factors = weights.conj() / (1 if is_full_scale else np.abs(weights).max())
        prefix = f"link{number}_" if number > 1 else ""
        columns[f"{prefix}weight_real"], columns[f"{prefix}weight_imag"] = weights.real, weights.imag
        columns[f"{prefix}apply_amplitude"] = np.abs(factors)
        columns[f"{prefix}apply_phase_deg"] = np.angle(factors, deg=True)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["id", *columns])
    writer.writerows(zip(map(name_cell, plan.ids), *(values.tolist() for values in columns.values()), strict=True))
    write_text(path, text.getvalue())
