"""Tracks as a table: read in any usual form, and written as plain CSV."""

import csv
from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swarm_beam.array_types import Bools, Floats, Indices
from swarm_beam.errors import InputError
from swarm_beam.geometry import geodesy
from swarm_beam.io.files import replacing
from swarm_beam.io.tables import Table, forms, name_cell
from swarm_beam.io.tables.frames import read_positions
from swarm_beam.logs import px4_topics
from swarm_beam.logs.clocks import on_recorders_clock
from swarm_beam.logs.history import Track
from swarm_beam.logs.sources import TABLE, Reading, Source, Space
from swarm_beam.logs.storage import Note
from swarm_beam.logs.table_names import check_one_drone, check_spellings, find_name_column
from swarm_beam.logs.table_times import SampleSpacing, TimeColumn, parse_cell_s
from swarm_beam.solvers.problem import MAX_DRONES

_BLOCK_ROWS = 50_000
_ROS_STAMP, _AIRDATA_DATE = "field.header.stamp", "datetime(utc)"


class _Numbers(NamedTuple):
    """What is read from a table's K rows.

    Attributes
    ----------
    times : (K,), coordinates : (K, bodies, 2 or 3)
        As they stand in the table.
    rows_by_name
        The rows of each name. A table with no names has them all under an empty one.
    others
        By heading: the further columns that its form needs.
    """

    times: Floats
    coordinates: Floats
    rows_by_name: dict[str, Indices]
    others: dict[str, Floats]


def read_track_table(path: Path, table: Table) -> Reading:
    """A table with a time and a position in each row, and a name unless it is of one drone."""
    reading = Reading(path=path, is_table=True, clock="" if table.form.counts_from_boot else "the tables' time")
    note = reading.assumptions.append
    time_column = TimeColumn(table)
    if len(table.columns.position) < 3:
        raise InputError(f"has no column of heights; head one with z, or give {table.options.spell_column('z')}")
    if not table.sample:
        reading.lacks.append("it has headings and no rows")
        return reading
    if table.columns.name is None and "name" not in table.options.columns and len(table.bodies) == 1:
        table.columns = replace(table.columns, name=find_name_column(table, time_column))

    numbers = _read_numbers(table, time_column)
    rows, bodies, axes = numbers.coordinates.shape
    several_drones = len(numbers.rows_by_name) * bodies > 1
    points, is_geodetic = read_positions(
        table, numbers.coordinates.reshape(-1, axes), note, several_drones=several_drones
    )
    points = points.reshape(rows, bodies, 3)
    times_s, is_assumed = time_column.seconds(numbers.times, numbers.others.get("week"), note)
    if _AIRDATA_DATE in numbers.others:
        times_s = _dated(times_s, numbers.others[_AIRDATA_DATE], note)
    if table.columns.name is not None:
        check_spellings(numbers.rows_by_name, times_s)
        note(f"the names are from {table.label(table.columns.name)}")
    elif "" in table.bodies:
        check_one_drone(table, times_s)
        note(f"it has no names, and is taken for one drone; {table.options.spell_column('name')} names the drones")

    for body, body_name in enumerate(table.bodies):
        for name, own in numbers.rows_by_name.items():
            track = Track.level(times_s[own], points[own, body])
            others = {heading: values[own] for heading, values in numbers.others.items()}
            reading.sources.append(_source(table, name or body_name, track, others, is_geodetic=is_geodetic))
    paces = [_pace(source.track, is_geodetic) for source in reading.sources if len(source.track) > 1]
    time_column.check(paces, note, is_assumed=is_assumed)
    return reading


def _read_numbers(table: Table, time_column: TimeColumn) -> _Numbers:
    wanted = ["week", *table.form.valid_from]
    if table.form is forms.PX4_LOCAL:
        wanted += px4_topics.FRAME_FIELDS
    if table.form is forms.ROSTOPIC and "time" not in table.options.columns:
        wanted.append(_ROS_STAMP)
    others = {heading: index for heading in wanted if (index := table.find(heading)) is not None}
    coordinates = [index for indices in table.bodies.values() for index in indices]
    indices = [*coordinates, *others.values()]
    date = table.find(_AIRDATA_DATE) if table.form is forms.AIRDATA else None

    packed, dates_s = array("d"), array("d")
    rows_by_name: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
    for count, row in enumerate(table.rows()):
        packed.append(time_column.value(row))
        packed.extend([table.number(row, index) for index in indices])
        if date is not None:
            dates_s.append(parse_cell_s(row, row.cells[date]))
        rows_by_name[table.name(row) or ""].append(count)
        if len(rows_by_name) * len(table.bodies) > MAX_DRONES:
            remedy = "if it has no column of names, give --column name="
            raise InputError(f"has more than the limit of {MAX_DRONES} drones; {remedy}")

    values = np.frombuffer(packed).reshape(-1, 1 + len(indices))
    times, coordinate_values, other_values = np.split(values, [1, 1 + len(coordinates)], axis=1)
    by_heading = dict(zip(others, other_values.T, strict=True))
    if date is not None:
        by_heading[_AIRDATA_DATE] = np.frombuffer(dates_s)
    return _Numbers(
        times=times[:, 0].copy(),
        coordinates=coordinate_values.reshape(len(values), len(table.bodies), -1),
        rows_by_name={name: np.array(rows) for name, rows in rows_by_name.items()},
        others=by_heading,
    )


def _source(table: Table, name: str, track: Track, others: dict[str, Floats], *, is_geodetic: bool) -> Source:
    source = Source(topic="", kind=TABLE, name=name, track=track, space=Space.EARTH if is_geodetic else Space.SHARED)
    if table.form is forms.PX4_LOCAL and not is_geodetic:
        states = [px4_topics.frame_state(message) for message in px4_topics.messages(others)]
        px4_topics.place(source, np.array(states))
    if _ROS_STAMP in others:
        times_s = on_recorders_clock(others[_ROS_STAMP] / 1e9, track.times_s, source.remarks)
        source.track = replace(track, times_s=times_s)

    is_valid: Bools = np.full(len(track), True)
    flags = [heading for heading in table.form.valid_from if heading in others]
    for heading in flags:
        is_valid &= others[heading] >= table.form.valid_from[heading]
    source.keep(is_valid, f"are marked invalid by {' or '.join(flags)}")
    if is_geodetic:
        source.keep(~geodesy.is_null_fix(source.track.positions_m), "have no fix (they are at 0 N 0 E)")
        points = np.nan_to_num(source.track.positions_m)  # Those that are no numbers get their own remark.
        why_not = "are no place on Earth in degrees (for whole numbers of 1e-7 degrees, give --unit degE7)"
        source.keep(geodesy.is_geodetic(points), why_not)
    source.tidy()
    return source


def _pace(track: Track, is_geodetic: bool) -> SampleSpacing:
    points = track.positions_m
    return SampleSpacing.of(track.times_s, geodesy.to_enu(points, points[0]) if is_geodetic else points)


def _dated(elapsed_s: Floats, dates_s: Floats, note: Note) -> Floats:
    """Join a fine clock that starts at zero to dates that are cut to the second."""
    starts_s = dates_s - elapsed_s
    starts_s = starts_s[np.isfinite(starts_s)]
    if not len(starts_s):
        return elapsed_s
    starts_s = starts_s[np.abs(starts_s - np.quantile(starts_s, 0.5, method="lower")) < 60]
    within_s = max(float(np.ptp(starts_s)), 1)  # A spreadsheet may have cut the dates to the minute.
    note(f"its times were put on UTC by {_AIRDATA_DATE!r}, to within {within_s:.0f} s")
    return elapsed_s + starts_s.max()  # The latest start is the one that was cut least.


def write_track_table(path: Path, tracks: Mapping[str, Track]) -> None:
    """Write every sample in order of time, atomically, with all its digits."""
    cells = np.array([name_cell(name) for name in tracks], object)
    drones = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks.values()])
    times_s = np.concatenate([track.times_s for track in tracks.values()])
    positions_m = np.concatenate([track.positions_m for track in tracks.values()]) + 0.0  # No minus zero.
    order = np.argsort(times_s, kind="stable")
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time_s", "drone", "x_m", "y_m", "z_m"])
        for rows in np.array_split(order, 1 + len(order) // _BLOCK_ROWS):
            writer.writerows(
                zip(times_s[rows].tolist(), cells[drones[rows]], *positions_m[rows].T.tolist(), strict=True)
            )
