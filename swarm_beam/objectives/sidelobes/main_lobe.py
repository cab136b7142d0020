"""The main-lobe region that a task is served with, as its target and the swarm move."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from swarm_beam.array.model import Array
from swarm_beam.array.regions import Cone
from swarm_beam.array_types import Floats
from swarm_beam.geometry.directions import Direction
from swarm_beam.geometry.points import Point
from swarm_beam.solvers.task import Task

_RECENTRE_SHARE = 0.02  # Of the cone's radius. A point's bearing must change by this before the cone follows it.
_REFOCUS_SHARE = 0.25  # Of that radius. The cone is sized anew when the swarm's size as seen from a point changes so.


class MainLobe:
    """Fills in a task's main-lobe region once, and then only turns it while the target is tracked.

    Sizing the region anew at each turn would chase the aperture that the last size produced.
    """

    def __init__(self) -> None:
        self._given: Task | None = None
        self._served: Task | None = None
        self._sized_on: Array | None = None
        self._spread_deg = 0.0

    def served(self, task: Task, centre_m: Floats, drones: int, array: Callable[[], Array]) -> Task:
        """The task with its main-lobe region, for this many drones around `centre_m`, which form `array()`."""
        given, served, sized_on = self._given, self._served, self._sized_on
        if served is None or given is None or sized_on is None:
            return self._size(task, array())
        if task == given and not isinstance(task.look, Point) and drones <= len(sized_on.positions_wl):
            return served
        bearing = _bearing(task, centre_m, sized_on)
        lobe = served.sidelobes.outside
        is_tracked = _is_alike(task, given) and lobe is not None and lobe.contains(bearing.unit[None])[0]
        has_grown = drones > len(sized_on.positions_wl)
        if not is_tracked or has_grown or task.cover is not None or not isinstance(lobe, Cone):
            return self._size(task, array())
        refocus_deg = abs(_spread_deg(task, centre_m, sized_on) - self._spread_deg)
        if task.sidelobes.outside is None and refocus_deg > _REFOCUS_SHARE * lobe.radius_deg:
            return self._size(task, array())
        return self._keep(task, _turned(task, lobe, bearing), sized_on)

    def _size(self, task: Task, array: Array) -> Task:
        lobe = task.sidelobes.outside
        if isinstance(lobe, Cone):
            lobe = _turned(task, lobe, _bearing(task, array.centre_m, array))
        served = replace(task, sidelobes=replace(task.sidelobes, outside=lobe)).sized_for(array)
        self._given, self._served, self._sized_on = task, served, array
        self._spread_deg = _spread_deg(task, array.centre_m, array)
        return served

    def _keep(self, task: Task, lobe: Cone, sized_on: Array) -> Task:
        if self._served is None or task != self._given or lobe != self._served.sidelobes.outside:
            self._served = replace(task, sidelobes=replace(task.sidelobes, outside=lobe)).sized_for(sized_on)
        self._given = task
        return self._served


def aimed_at(task: Task | None, point: Point) -> Task:
    """The task with its beam on a point. A main lobe that is a cone keeps its radius."""
    if task is None:
        return Task(look=point)
    lobe = task.sidelobes.outside if isinstance(task.sidelobes.outside, Cone) else None
    return replace(task, look=point, cover=None, ripple_db=None, sidelobes=replace(task.sidelobes, outside=lobe))


def _is_alike(task: Task, other: Task) -> bool:
    """Whether two tasks differ in no more than where they point."""

    def shape(task: Task) -> tuple[object, ...]:
        lobe = task.sidelobes.outside
        lobe_shape = lobe.radius_deg if isinstance(lobe, Cone) else type(lobe)
        return lobe_shape, task.cover is None, len(task.nulls), len(task.null_regions), task.sidelobes.within

    return shape(task) == shape(other)


def _bearing(task: Task, centre_m: Floats, array: Array) -> Direction:
    """The middle of the main lobe. Over ground, a beam that points down has its reflection as its main lobe."""
    bearing = task.aim.seen_from(centre_m) if isinstance(task.aim, Point) else task.aim
    return bearing if array.ground is None else Direction(bearing.az_deg, abs(bearing.el_deg))


def _turned(task: Task, lobe: Cone, bearing: Direction) -> Cone:
    """The cone about a new bearing. One that came with a look direction stays as it was given."""
    if not isinstance(task.look, Point):
        given = task.sidelobes.outside
        return given if isinstance(given, Cone) else Cone(bearing.az_deg, bearing.el_deg, lobe.radius_deg)
    for cone in (task.sidelobes.outside, lobe):  # The task's own comes first, so that a replay keeps the recorded one.
        if isinstance(cone, Cone):
            off_deg = math.degrees(np.linalg.norm(bearing.unit - cone.centre.unit))
            if off_deg < _RECENTRE_SHARE * cone.radius_deg:
                return cone
    return Cone(bearing.az_deg, bearing.el_deg, lobe.radius_deg)


def _spread_deg(task: Task, centre_m: Floats, array: Array) -> float:
    """The angle that the array's radius fills as seen from the look point; a focused beam spreads by about that."""
    if not isinstance(task.look, Point):
        return 0.0
    return math.degrees(math.atan2(array.radius_wl * array.wavelength_m, math.dist(task.look.position_m, centre_m)))
