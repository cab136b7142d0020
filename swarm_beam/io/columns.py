"""What the headings of a table of positions mean."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from swarm_beam.errors import InputError

_WORDS = {
    "x": "x",
    "y": "y",
    "z": "z",
    "east": "e east easting",
    "north": "n north northing",
    "up": "u up",
    "down": "d down",
    "latitude": "lat latitude",
    "longitude": "lon long lng longitude",
    "altitude": "alt altitude height h elevation elev ele",
    "time": "time t timestamp stamp datetime utc seconds",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_NAMES = ("drone", "name", "id", "uav", "vehicle", "robot", "agent", "label", "antenna", "tile", "station", "element")
_FILLERS = {"field", "pos", "position", "pose", "initial", "start", "coord", "coordinate", "gps", "enu", "ned"}
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}
_LENGTHS |= dict.fromkeys(("metres", "meters", "metre", "meter", "msl", "amsl"), 1.0)
_ANGLES = {"deg": 1.0, "degrees": 1.0, "rad": 180 / math.pi}
_TIMES = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNITS = {"latitude": _ANGLES, "longitude": _ANGLES, "time": _TIMES}
_FRAMES = (
    ("x", "y", "z"),
    ("east", "north", "up"),
    ("east", "north", "down"),
    ("east", "north", "altitude"),
    ("east", "north", "z"),
    ("x", "y", "altitude"),
    ("latitude", "longitude", "altitude"),
)


@dataclass(frozen=True)
class Columns:
    """Where in a row each thing is.

    Attributes
    ----------
    position, scales
        The columns of east, north and up, or of latitude, longitude and altitude, and their factors
        to metres and degrees.
    time_scale
        The factor to seconds; None if the heading names no unit.
    """

    width: int
    position: tuple[int, ...]
    scales: tuple[float, ...] = (1.0, 1.0, 1.0)
    geodetic: bool = False
    name: int | None = None
    time: int | None = None
    time_scale: float | None = None


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", heading.lower().replace("\N{MICRO SIGN}", "u").replace("\u03bc", "u"))


def _meaning(heading: str) -> tuple[str, str] | None:
    """What a heading stands for, and its unit."""
    words = [word for word in _words(heading) if word not in _FILLERS]
    if not 1 <= len(words) <= 2 or words[0] not in _MEANINGS:
        return None
    meaning, unit = _MEANINGS[words[0]], "".join(words[1:])
    in_brackets = heading.rstrip().endswith((")", "]"))
    return (meaning, unit) if not unit or in_brackets or unit in _UNITS.get(meaning, _LENGTHS) else None


def is_unit(text: str) -> bool:
    """Whether a cell names a unit of length, angle or time."""
    return "".join(_words(text)) in _LENGTHS | _ANGLES | _TIMES


def read_headings(headings: Sequence[str], units_below: Sequence[str] = ()) -> Columns | None:
    """The columns under a row of headings, or None if it does not head three coordinates."""
    found: dict[str, list[tuple[int, str]]] = {}
    for index, heading in enumerate(headings):
        if meant := _meaning(heading):
            below = "".join(_words(units_below[index])) if units_below else ""
            found.setdefault(meant[0], []).append((index, meant[1] or below))
    if (frame := next((frame for frame in _FRAMES if set(frame) <= set(found)), None)) is None:
        return None

    def column(meaning: str) -> tuple[int, float | None]:
        (index, unit), *others = found[meaning]
        if others and meaning != "time":
            raise InputError(f"the columns {headings[index]!r} and {headings[others[0][0]]!r} say the same; keep one")
        units = _UNITS.get(meaning, _LENGTHS)
        if unit and unit not in units:
            raise InputError(f"the unit of {headings[index]!r} is unknown; use one of {', '.join(units)}")
        return index, units.get(unit)

    indices, scales = zip(*map(column, frame), strict=True)
    signs = [-1 if meaning == "down" else 1 for meaning in frame]
    if frame[0] == "x" and "ned" in _words(headings[indices[0]]):
        indices, scales, signs = (indices[1], indices[0], indices[2]), (scales[1], scales[0], scales[2]), [1, 1, -1]
    time, time_scale = column("time") if "time" in found else (None, None)
    return Columns(
        width=len(headings),
        position=indices,
        scales=tuple(sign * (scale or 1.0) for sign, scale in zip(signs, scales, strict=True)),
        geodetic=frame[0] == "latitude",
        name=_name_column(headings),
        time=time,
        time_scale=time_scale,
    )


def _name_column(headings: Sequence[str]) -> int | None:
    plain = ["".join(_words(heading)) for heading in headings]
    names = (f"{name}{ending}" for name in _NAMES for ending in ("", "id", "name", "no", "number"))
    return next((plain.index(name) for name in names if name in plain), None)
