"""The best places for links: within one interval's reach, and anywhere in the fence.

A margin rises and falls with every wavelength that a drone moves, so both make many short descents.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from swarm_beam.airspace.traffic import Fence
from swarm_beam.array.ground_loss import HIGHEST_CLIMB_M
from swarm_beam.array_types import Bools, Floats
from swarm_beam.geometry.points import Point
from swarm_beam.geometry.vectors import lengths
from swarm_beam.solvers import imagined
from swarm_beam.solvers.effort import Effort
from swarm_beam.solvers.gradient.motion import Penalty
from swarm_beam.solvers.gradient.penalties import CentreInBox, NearGoal, RoomToShift
from swarm_beam.solvers.links.descent import Descender, Placed
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.problem import Problem

_ITERATIONS = 3000
_LEAST_GAIN_DB, _LEAST_SHIFT_GAIN_DB = 0.02, 0.2  # For less, the earlier find stays, which is the nearer one.
_STAND_OFF_M = 20.0  # No drone is put nearer to a station than this, unless it is already.
_HEIGHTS, _SHIFTING_SHARE = 16, 0.5  # To try the whole formation at, and the most of the budget for such trials.
_KEEPING_SHARE = 0.6  # Of the trials. These keep most of the best formation,
_MOST_MOVED = 2  # and move at most so many drones.
_WIDEST_WL, _FLAT = 15.0, 0.02  # A fresh formation's radius, unless the separation needs more, and its least height.


def best_step(problem: Problem, effort: Effort, start_m: Floats | None = None) -> Placed:
    """The best waypoints within reach that the budget finds. The first descent is from `start_m`, if it is given."""
    effort.unless_limited(_ITERATIONS)
    everyone = _every_link(problem)
    if effort.goal is not None:
        descender = Descender(problem, effort, [NearGoal(problem, effort.goal)])
        at_goal = descender.placed(effort.goal.positions_m)
        return _better(problem, at_goal, descender.descend(at_goal.positions_m, at_goal.beams.served))
    descender = Descender(problem, effort, [CentreInBox(problem, effort.centre_box)] if effort.centre_box else [])
    best = descender.placed(problem.positions_m)
    if not problem.airspace.reach.any():
        return best
    reach_m = descender.motion.reach_wl * problem.wavelength_m
    from_m = problem.positions_m if start_m is None else start_m
    best = _better(problem, best, descender.descend(_nudged(problem, from_m, effort), best.beams.served))
    while effort.spent < 1:
        random = effort.random
        moves_m = random.normal(size=(len(reach_m), 3))
        moves_m *= (reach_m * random.random(len(reach_m)) ** (1 / 3) / lengths(moves_m))[:, None]
        is_moved = random.random(len(reach_m)) < random.uniform(0.1, 1)
        from_m = problem.airspace.repair(np.where(is_moved[:, None], problem.positions_m + moves_m, best.positions_m))
        served = everyone if random.random() < 0.5 else best.beams.served
        best = _better(problem, best, descender.descend(from_m, served, best.beams))
    return best


def best_formation(problem: Problem, effort: Effort, start_m: Floats, shift_m: Floats) -> Placed:
    """The best places that the budget finds, from `start_m` on, without regard to reach or to the paths there.

    They keep the separation and the fence, and have room to shift by `shift_m` (3,) at any pace.
    """
    effort.unless_limited(_ITERATIONS)

    def descender_at(positions_m: Floats) -> tuple[Descender, Floats]:
        there = imagined.imagined_at(problem, imagined.with_room(problem, positions_m, shift_m))
        penalties: list[Penalty] = [RoomToShift(there, shift_m)] if shift_m.any() else []
        if effort.centre_box:
            penalties.append(CentreInBox(there, effort.centre_box))
        return Descender(there, effort, penalties), there.positions_m

    def rated(positions_m: Floats) -> Placed:
        effort.count()
        descender, positions_m = descender_at(positions_m)
        return descender.placed(positions_m)

    def tried(positions_m: Floats, served: Bools) -> Placed:
        descender, positions_m = descender_at(positions_m)
        return _better(problem, best, descender.descend(_nudged(problem, positions_m, effort), served, best.beams))

    best = rated(imagined.dilated(replace(problem, positions_m=start_m)))
    for shifts_of in () if shift_m.any() else (_level_shifts_m, _climbs_m):
        from_m = best.positions_m
        room = _room_to_shift(problem, from_m, effort.centre_box)
        for whole_shift_m in shifts_of(problem, from_m.mean(axis=0), room) if room else ():
            if effort.spent < _SHIFTING_SHARE and problem.airspace.are_clear(from_m + whole_shift_m).all():
                best = _better(problem, best, rated(from_m + whole_shift_m), _LEAST_SHIFT_GAIN_DB)
    best = tried(best.positions_m, best.beams.served)
    while effort.spent < 1:
        from_m = _fresh_start(problem, best.positions_m, effort.random)
        best = tried(from_m, _every_link(problem) if effort.random.random() < 0.5 else best.beams.served)
    return best


def _every_link(problem: Problem) -> Bools:
    assert isinstance(problem.task, LinkTask)
    return np.full(len(problem.task.links), True)


def _better(problem: Problem, best: Placed, found: Placed, least_gain_db: float = _LEAST_GAIN_DB) -> Placed:
    """The one that is worth more. Nearer to a station is stronger without end, so that has a limit."""
    if found.worth_db < best.worth_db + least_gain_db:
        return best
    if not (stations_m := [point.position_m for point in problem.task.points]):
        return found
    before_m, after_m = (cdist(one.positions_m, stations_m).min(axis=0) for one in (best, found))
    return found if (after_m >= np.minimum(before_m, _STAND_OFF_M)).all() else best


def _nudged(problem: Problem, positions_m: Floats, effort: Effort) -> Floats:
    """A flat or a straight formation may sit on a saddle."""
    return positions_m + effort.random.normal(0, 1e-3 * problem.wavelength_m, positions_m.shape)


def _level_shifts_m(problem: Problem, centre_m: Floats, room: Fence) -> list[Floats]:
    """Toward each station whose distance counts, and toward their mean: as far as there is room, and half as far."""
    assert isinstance(problem.task, LinkTask)
    sources = (link.source for link in problem.task.links if link.level_db is None)
    shifts_m = [source.position_m - centre_m for source in sources if isinstance(source, Point)]
    if len(shifts_m) > 1:
        shifts_m.append(np.mean(shifts_m, axis=0))
    return [share * shift_m.clip(room.min_m, room.max_m) * (1, 1, 0) for shift_m in shifts_m for share in (1, 0.5)]


def _climbs_m(problem: Problem, centre_m: Floats, room: Fence) -> list[Floats]:
    """To evenly spaced heights, if the height counts."""
    if problem.ground is None and not problem.task.has_points:
        return []
    return list(np.outer(np.linspace(min(room.max_m[2], HIGHEST_CLIMB_M), room.min_m[2], _HEIGHTS), (0, 0, 1)))


def _room_to_shift(problem: Problem, positions_m: Floats, centre_box: Fence | None) -> Fence | None:
    """The box of the shifts that a whole formation may make. None if there is none, or it has no bounds."""
    bounds_m, centre_m = [], positions_m.mean(axis=0)
    if centre_box is not None:
        bounds_m.append((centre_box.min_m - centre_m, centre_box.max_m - centre_m))
    if (fence := problem.traffic.fence) is not None:
        bounds_m.append((fence.min_m - positions_m.min(axis=0), fence.max_m - positions_m.max(axis=0)))
    if not np.all(problem.reach_m) or (problem.fence is None and centre_box is None):
        return None
    lows_m, highs_m = np.swapaxes(bounds_m, 0, 1)
    low_m, high_m = lows_m.max(axis=0), highs_m.min(axis=0)
    return Fence(tuple(low_m), tuple(high_m)) if (low_m <= high_m).all() else None


def _fresh_start(problem: Problem, best_m: Floats, random: np.random.Generator) -> Floats:
    """The best formation with a drone or two elsewhere, or a new one about its centre, most often a compact one."""
    free = np.flatnonzero(problem.reach_m)
    least_m = max(problem.min_separation_m, problem.wavelength_m / 4) * len(best_m) ** (1 / 3) / 2
    if random.random() < _KEEPING_SHARE:
        moved = random.choice(free, min(int(random.integers(_MOST_MOVED)) + 1, len(free)), replace=False)
        spread = np.cov(best_m.T, bias=True) + (least_m / 3) ** 2 * np.eye(3)
        return imagined.scattered(problem, best_m, moved, spread, random)
    widest = max(_WIDEST_WL * problem.wavelength_m / least_m, 2)
    radius_m = least_m * widest ** (random.random() ** 2)
    flatness = random.choice([_FLAT, random.random()])
    return imagined.scattered(problem, best_m, free, np.diag(np.square([1, 1, flatness])) * radius_m**2 / 2, random)
