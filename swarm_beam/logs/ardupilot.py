"""ArduPilot's own logs, binary or as text, read with `pymavlink`."""

import contextlib
import io
import math
import os
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.spatial.transform import Rotation

from swarm_beam.array_types import Floats
from swarm_beam.errors import InputError, require
from swarm_beam.geometry.frames import flu_in_enu
from swarm_beam.geometry.geodesy import is_geodetic, is_null_fix
from swarm_beam.logs import dates
from swarm_beam.logs.history import Track
from swarm_beam.logs.sources import Choices, Reading, Source, Space

MAGICS = (b"\xa3\x95\x80", b"FMT,")
_FIELDS = {
    "POS": ("Lat", "Lng", "Alt"),
    "XKF1": ("PE", "PN", "PD"),
    "NKF1": ("PE", "PN", "PD"),
    "GPS": ("Lat", "Lng", "Alt", "Status", "GWk", "GMS"),
    "ATT": ("Yaw", "Pitch", "Roll"),
}
"""What is read of each message, after its time."""
_POSITIONS = ("POS", "XKF1", "NKF1", "GPS")  # The best first. With no origin on the Earth there is no POS.
_FIX_3D = 3
_STANDARD_ERROR = 2


def read_ardupilot(path: Path, choices: Choices, *, is_text: bool) -> Reading:
    """The estimator's positions, or those of the messages that are asked for. Times are UTC if there was GPS."""
    library = require("pymavlink.DFReader", "logs")
    with tempfile.TemporaryFile() as complaints:
        with _diverting_errors(complaints):
            values, topics = _read_messages(path, library.DFReader_text if is_text else library.DFReader_binary)
        is_damaged = os.fstat(complaints.fileno()).st_size > 0
    reading = Reading(path=path, topics=topics)
    if is_damaged:
        reading.notes.append("it is damaged or cut off, and was read as far as it is sound")
    asked = [topic for topic in _POSITIONS if topic in choices.topics]
    for topic in asked or _POSITIONS:
        has_poses = any(len(source.track) for source in reading.sources)
        if topic in values and (asked or not has_poses):
            reading.sources.append(_source(topic, values[topic], values.get("ATT")))
    if "GPS" in values:
        reading.shift_times(_utc_offset_s(values["GPS"]))
    if not reading.sources:
        reading.notes.append(f"it is an ArduPilot log, but has none of the messages {', '.join(_POSITIONS)}")
    return reading


@contextlib.contextmanager
def _diverting_errors(file: IO[bytes]) -> Iterator[None]:
    """Send all that is printed to a file. `pymavlink` prints a line for each damaged byte, in part from C."""
    printed, standard_error = io.StringIO(), os.dup(_STANDARD_ERROR)
    os.dup2(file.fileno(), _STANDARD_ERROR)
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            yield
    finally:
        os.dup2(standard_error, _STANDARD_ERROR)
        os.close(standard_error)
    os.write(file.fileno(), printed.getvalue().encode(errors="replace"))


def _read_messages(path: Path, reader: Any) -> tuple[dict[str, Floats], list[str]]:
    """By message: rows of the time since boot in seconds and the `_FIELDS`. Also the names of all messages."""
    numbers: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    try:
        log = reader(str(path))
        with contextlib.closing(log.filehandle):
            while message := log.recv_match(type=list(_FIELDS)):
                if _is_of_first_instance(message) and hasattr(message, "TimeUS"):
                    topic = message.get_type()
                    fields = [getattr(message, field, math.nan) for field in _FIELDS[topic]]
                    numbers[topic].extend([message.TimeUS / 1e6, *fields])
    except Exception as error:  # It raises whatever the damage leads to.
        raise InputError(f"is an ArduPilot log that is too damaged to read ({type(error).__name__})") from error
    values = {topic: np.reshape(flat, (-1, 1 + len(_FIELDS[topic]))) for topic, flat in numbers.items()}
    return values, [name for name in log.messages if name.isalnum() and name != "MAV"]


def _is_of_first_instance(message: Any) -> bool:
    """Whether a message is from the first receiver, or from the estimator's first core."""
    return getattr(message, "I", 0) == 0 and getattr(message, "C", 0) == 0


def _source(topic: str, values: Floats, attitudes: Floats | None) -> Source:
    is_local = _FIELDS[topic][0] == "PE"
    track = Track.level(values[:, 0], values[:, 1:4] * (1, 1, -1 if is_local else 1))
    if attitudes is not None:
        following = attitudes[:, 0].searchsorted(track.times_s).clip(max=len(attitudes) - 1)
        x, y, z, w = Rotation.from_euler("ZYX", np.nan_to_num(attitudes[following, 1:]), degrees=True).as_quat().T
        track = replace(track, attitudes=np.column_stack(flu_in_enu(w, x, y, z)))
    source = Source(topic=topic, kind="ArduPilot", track=track, space=Space.OWN if is_local else Space.EARTH)
    if not is_local:
        has_fix = is_geodetic(track.positions_m) & ~is_null_fix(track.positions_m)
        if topic == "GPS":
            has_fix &= values[:, 4] >= _FIX_3D
        source.keep(has_fix, "have no fix")
    source.tidy()
    return source


def _utc_offset_s(fixes: Floats) -> float:
    """What turns the time since boot into UTC; zero if the receiver never knew the time."""
    boot_s, status, weeks, milliseconds = fixes[:, [0, 4, 5, 6]].T
    known = (status >= _FIX_3D) & (weeks > 0) & np.isfinite(milliseconds)
    if not known.any():
        return 0.0
    utc_s = dates.gps_to_utc(dates.from_gps_weeks(weeks[known], milliseconds[known] / 1e3))
    return float(np.median(utc_s - boot_s[known]))
