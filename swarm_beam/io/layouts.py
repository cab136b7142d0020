"""Where a scenario's drones start, and what they are called."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from swarm_beam.arrays import Floats
from swarm_beam.io.fields import Field, parse_yaml
from swarm_beam.io.files import about, read_text
from swarm_beam.solvers.problem import MAX_DRONES


class Layout(NamedTuple):
    """Ids, and positions (N, 3) in metres, east-north-up."""

    ids: tuple[str, ...]
    positions_m: Floats


def read_drones(field: Field, folder: Path) -> Layout:
    """A scenario's `drones`: a list, or the path of a layout file relative to `folder`."""
    if isinstance(field.value, str):
        return field.build(read_layout, folder / Path(field.value).expanduser())
    return _listed(field, "position_m")


def read_layout(path: Path) -> Layout:
    """A Crazyswarm fleet file."""
    with about(path):
        return _listed(parse_yaml(read_text(path))["crazyflies"], "initialPosition")


def _listed(field: Field, key: str) -> Layout:
    """Entries that are each ``[x, y, z]``, or a mapping with an `id` and the position under `key`."""
    ids, positions = [], []
    for index, item in enumerate(field.items(MAX_DRONES)):
        named = isinstance(item.value, dict)
        ids.append(item["id"].text() if named else str(index))
        positions.append((item[key] if named else item).numbers(3))
    return Layout(tuple(ids), np.reshape(positions, (-1, 3)))
