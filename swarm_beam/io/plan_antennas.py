"""The antennas of a plan, as they are kept in plan and run files."""

import base64
import binascii
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from swarm_beam import checks
from swarm_beam.array.antennas import Antennas
from swarm_beam.array.elements import Element
from swarm_beam.array.table import Table
from swarm_beam.io.antennas import ELEMENTS, read_formula, read_polarisation
from swarm_beam.io.fields import Field
from swarm_beam.solvers.assess import with_cross_polar
from swarm_beam.swarm.run import Interval
from swarm_beam.swarm.settings import Settings

_NAMES = {kind: name for name, kind in ELEMENTS.items()}
_STORED = "<c8"


def with_antennas(interval: Interval, settings: Settings) -> Interval:
    """Give a plan that came as a message, which has no antennas, those of a scenario on level drones."""
    if (plan := interval.report.plan) is None or settings.antennas is None or plan.antennas is not None:
        return interval
    antennas = settings.problem(plan.ids, plan.positions_m, plan.task).antennas
    return replace(interval, report=replace(interval.report, plan=with_cross_polar(replace(plan, antennas=antennas))))


def antennas_data(antennas: Antennas, tables: list[Table]) -> dict[str, Any]:
    """Antennas as plain data. A table is large, so it is added to `tables` once and named by its index."""

    def element_data(element: Any) -> dict[str, Any]:
        if not isinstance(element, Table):
            return {"element": _NAMES[type(element)], **asdict(element)}
        if element not in tables:
            tables.append(element)
        return {"pattern": tables.index(element)}

    return {
        "polarisation": antennas.polarisation,
        "elements": [element_data(element) for element in antennas.elements],
        "kinds": antennas.kinds.tolist(),
        "facing": antennas.frames[:, :, 2].tolist(),
        "along": antennas.frames[:, :, 0].tolist(),
        "shadows_deg": antennas.shadows_deg.tolist(),
    }


def table_data(table: Table) -> dict[str, Any]:
    """A table as plain data. Its fields are little-endian single-precision complex numbers in base64."""
    fields = base64.b64encode(table.fields.astype(_STORED).tobytes()).decode()
    return {"theta_deg": table.theta_deg, "rows": len(table.fields), "partial": table.partial, "fields": fields}


def read_table(field: Field) -> Table:
    """The table that `table_data` made."""
    text, rows = field["fields"].text(), int(field["rows"].number())
    try:
        fields = np.frombuffer(base64.b64decode(text, validate=True), _STORED).reshape(rows, -1, 2)
    except (binascii.Error, ValueError) as error:
        raise field.error("the pattern is damaged; write the file again") from error
    return field.build(Table, field["theta_deg"].numbers(2), fields, bool(field["partial"].value))


def read_plan_antennas(field: Field, tables: list[Table]) -> Antennas:
    """The antennas that `antennas_data` made."""

    def chosen(index: Field, choices: list[Any]) -> Element:
        checks.between(index.name, index.number(), 0, len(choices) - 1)
        return choices[int(index.number())]

    items = field["elements"].items()
    elements = [chosen(item["pattern"], tables) if item["pattern"] else read_formula(item) for item in items]
    antennas = field.build(
        Antennas.of,
        [chosen(kind, elements) for kind in field["kinds"].items()],
        facing=checks.points(field["facing"].name, field["facing"].value),
        along=checks.points(field["along"].name, field["along"].value),
        shadow_deg=[item.number() for item in field["shadows_deg"].items()],
        polarisation=read_polarisation(field["polarisation"]),
    )
    # A table that no drone of this plan carries can still set the scale of the others.
    return replace(antennas, elements=tuple(dict.fromkeys([*antennas.elements, *elements])))
