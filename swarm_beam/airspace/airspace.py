"""The flight constraints: reach, separation along straight flights, and the fence."""

import itertools

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from swarm_beam.airspace.pairs import Pairs
from swarm_beam.airspace.traffic import Traffic
from swarm_beam.array_types import Bools, Floats, Indices
from swarm_beam.geometry.vectors import closest_approach, dots, lengths

_SLACK_M = 1e-8  # Rounding allowed in a check.
_TINY = 1e-30
_CROWDED_SHARE = 0.9  # Of its separation. A pair that is nearer is crowded.
_PUSHES = 8
_PUSH_GAIN = 1.05  # Of the push that would just end a conflict. A little more converges sooner.
_PUSH_BEYOND = 1e-3  # Of the limit.
_LEAST_LEVERAGE = 0.25  # The start of a path hardly moves with its end, and must not call for a vast push.
_MOST_EXTRAPOLATION = 2.0  # Of the sum of a drone's pushes.
_MANY_ROWS = 1000  # With fewer, finding the rows that a push has changed costs more than it saves.
_SHORTENINGS = (0.8, 0.7, 0.5, 0.4)  # Applied in turn to a flight that still conflicts.


class Airspace:
    """Checks and repairs the flights of the drones. Staying put is always safe.

    A move is the vector from a drone's start to its waypoint, in metres.

    Attributes
    ----------
    bounds_m
        The lowest and the highest corner (N, 3) of the box that the fence sets for each waypoint.
    low, high : (N, 3)
        The same bounds, on each move.
    entry : (N, 3)
        The shortest move within those bounds.
    reach : (N,)
        Each drone's reach; zero for one that cannot get within those bounds.
    pairs
        The bodies that could meet.
    """

    def __init__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        self.start = traffic.positions_m
        self.bodies = len(self.start) + len(traffic.obstacles_m)
        self.bounds_m = _waypoint_bounds(traffic)
        self.low, self.high = (corner_m - self.start for corner_m in self.bounds_m)
        self.entry = np.zeros_like(self.start).clip(self.low, self.high)
        self.reach = np.where(lengths(self.entry) <= traffic.reach_m, traffic.reach_m, 0.0)
        paths = traffic.obstacle_paths_m
        self._obstacle_moves = np.zeros_like(traffic.obstacles_m) if paths is None else paths
        self.pairs = Pairs.joined([self._find_pairs(stretch) for stretch in traffic.limits.stretches])

    def with_obstacles(self, moves: Floats) -> Floats:
        """The drones' moves, followed by the obstacles'."""
        return np.concatenate([moves, self._obstacle_moves]) if len(self._obstacle_moves) else moves

    def violation(self, positions_m: Floats) -> str | None:
        """Say which constraint a flight to `positions_m` (N, 3) breaks, or None if it is safe."""
        moves = positions_m - self.start
        is_outside = (positions_m != positions_m.clip(*self.bounds_m)).any(axis=1)
        for broken, cause in (
            (~np.isfinite(moves).all(axis=1), "has a waypoint that is not a number"),
            (lengths(moves) > np.add(self.traffic.reach_m, _SLACK_M), "cannot reach its waypoint"),
            (is_outside & moves.any(axis=1), "has a waypoint outside the fence"),
        ):
            if broken.any():
                return f"drone {self.traffic.ids[int(broken.argmax())]!r} {cause}"
        conflicts = self._conflicts(self._within_range(moves), moves, _SLACK_M)
        if len(conflicts.first):
            return f"drone {self.traffic.ids[int(self._drones_in(conflicts).argmax())]!r} would pass too near another"
        return None

    def crowding_m(self, moves: Floats) -> float:
        """The sum of the distances by which the pairs that start too near are still too near after the moves."""
        crowded = self.pairs.take(lengths(self.pairs.gaps) < self.pairs.wanted)
        gaps = crowded.gaps + crowded.changes(self.with_obstacles(moves))
        return float(np.maximum(crowded.wanted - lengths(gaps), 0).sum())

    @property
    def is_stacked(self) -> bool:
        """Whether, with `clear_below`, a pair is nearer over the ground than a margin's noise explains."""
        columns = self.pairs.take(self.pairs.stretch[:, 2] == 0)
        least_m = np.maximum(_CROWDED_SHARE * columns.wanted, self.traffic.min_separation_m - _SLACK_M)
        return bool((lengths(columns.gaps) < least_m).any())

    def dilation_for_room(self) -> float:
        """The factor by which a swarm must grow to give its typical crowded pair room; 1 if few drones are crowded."""
        crowded = self.pairs.take(lengths(self.pairs.gaps) < _CROWDED_SHARE * self.pairs.wanted)
        crowded = crowded.take(crowded.second < len(self.start))
        if self._drones_in(crowded).mean() <= 0.5:
            return 1.0
        return float(np.median(crowded.wanted / (lengths(crowded.gaps) + _TINY)))

    def are_clear(self, places_m: Floats) -> Bools:
        """Whether each drone's place (N, 3) has its room from each obstacle where that starts, (N, K)."""
        traffic, stretch = self.traffic, self.traffic.limits.stretch
        wanted_m = traffic.min_separation_m + np.add.outer(traffic.margins_m, traffic.obstacle_margins_m)
        return np.asarray(cdist(places_m * stretch, traffic.obstacles_m * stretch) >= wanted_m)

    def repair(self, positions_m: Floats) -> Floats:
        """Safe waypoints near `positions_m` (N, 3), which may be any distance away. Safe ones stay as they are."""
        moves = self._confine(np.nan_to_num(positions_m - self.start, posinf=0, neginf=0))
        moves = self._shorten(self._push_apart(moves))
        positions = self.start + moves
        flown = moves.any(axis=1, keepdims=True)
        return np.where(flown, positions.clip(*self.bounds_m), positions)  # The clip undoes rounding.

    def _find_pairs(self, stretch: Floats) -> Pairs:
        """The rows for one shape of the separation."""
        traffic, drones = self.traffic, len(self.start)
        places = np.concatenate([self.start, traffic.obstacles_m]) * stretch
        paths = self.with_obstacles(np.zeros_like(self.start)) * stretch
        travel = np.append(self.reach, lengths(paths[drones:]))
        margins = np.append(traffic.margins_m, traffic.obstacle_margins_m)
        has_separation = traffic.min_separation_m > 0 or margins.any()
        radii = traffic.min_separation_m / 2 + margins + travel if has_separation else np.zeros(self.bodies)
        first, second = _neighbours(places, radii, drones)

        gaps = places[first] - places[second]
        wanted = traffic.min_separation_m + margins[first] + margins[second]
        limits = np.minimum(wanted, closest_approach(gaps, -paths[second]))
        any_pace = np.full(len(first), traffic.any_pace) | paths[second].any(axis=1)
        is_controlled = (travel[first] > 0) | ((second < drones) & (travel[second] > 0))
        stretches = np.broadcast_to(stretch, gaps.shape)
        forward = Pairs(first, second, stretches, gaps, wanted, limits, any_pace)
        backward = Pairs(second, first, stretches, -gaps, wanted, limits, any_pace)
        forward = forward.take(is_controlled & (~any_pace | (travel[first] > 0)))
        backward = backward.take(is_controlled & any_pace & (travel[second] > 0))
        return Pairs.joined([forward, backward])

    def _push_apart(self, moves: Floats) -> Floats:
        """Slide conflicting flights along each other, by steps of a projection onto their clearances.

        At any pace a drone's start stays closed wherever it goes, so one that is to stay is not pushed.
        """
        drones, suspects = len(moves), self._within_range(moves)
        is_free = np.zeros(self.bodies, bool)
        is_free[:drones] = moves.any(axis=1) if self.traffic.any_pace else self.reach > 0
        for _ in range(_PUSHES):
            clearance, normals, shares = suspects.contact(self.with_obstacles(moves))
            is_conflict = clearance < -_SLACK_M / 10
            if not is_conflict.any():
                break
            depths = (_PUSH_BEYOND * suspects.limits - _PUSH_GAIN * clearance) * is_conflict
            leverage = np.maximum(is_free[suspects.first] + shares**2 * is_free[suspects.second], _LEAST_LEVERAGE)
            pushes = _combined(suspects, (depths / leverage)[:, None] * normals, shares, self.bodies)
            pushes = pushes[:drones] * is_free[:drones, None]
            moves = self._confine(moves + pushes)
            if len(self.pairs.first) > _MANY_ROWS:
                suspects = self._within_range(moves, lengths(pushes) > 0)
        return moves

    def _shorten(self, moves: Floats) -> Floats:
        """Shorten the flights that still conflict, and in the end cancel them."""
        moves, must_enter = moves.copy(), self.entry.any(axis=1)
        suspects = self._within_range(moves)
        for share in itertools.chain(_SHORTENINGS, itertools.repeat(0.0)):
            conflicts = self._conflicts(suspects, moves, _SLACK_M / 10)
            is_shortened = self._to_blame(conflicts, moves)
            if not is_shortened.any():
                break
            moves[is_shortened] *= share
            moves[is_shortened & must_enter] = 0  # A shorter flight might end outside the fence.
            if self.traffic.any_pace:  # Then a part of a safe path is safe.
                suspects = conflicts
        return moves

    def _to_blame(self, conflicts: Pairs, moves: Floats) -> Bools:
        """The drones whose moves deepen a conflict, or if there are none, all that move in one."""
        if not len(conflicts.first):
            return np.zeros(len(moves), bool)
        everyone = self.with_obstacles(moves)
        _, normals, shares = conflicts.contact(everyone)
        is_closing = np.zeros(self.bodies, bool)
        is_closing[conflicts.first[dots(normals, everyone[conflicts.first]) < 0]] = True
        is_closing[conflicts.second[shares * dots(normals, everyone[conflicts.second]) > 0]] = True
        is_closing = is_closing[: len(moves)]
        return is_closing if is_closing.any() else self._drones_in(conflicts) & moves.any(axis=1)

    def _confine(self, moves: Floats) -> Floats:
        """Bring each move inside the fence, then back within reach along a line that stays inside.

        That line is ``entry + share onward``, and the share solves ``|entry + share onward| = reach``.
        """
        onward = moves.clip(self.low, self.high) - self.entry
        squared, cross = dots(onward, onward) + _TINY, dots(onward, self.entry)
        room = np.maximum(self.reach**2 - dots(self.entry, self.entry), 0)
        share = np.minimum((np.sqrt(cross**2 + squared * room) - cross) / squared, 1)
        return np.where(self.reach[:, None] > 0, self.entry + share[:, None] * onward, 0.0)

    def _within_range(self, moves: Floats, among: Bools | None = None) -> Pairs:
        """The rows that moves of these lengths could break; only those with a drone `among` these, if given."""
        pairs, travel = self.pairs, lengths(self.with_obstacles(moves))
        if among is not None:
            is_chosen = np.append(among, np.zeros(self.bodies - len(among), bool))
            pairs = pairs.take(np.flatnonzero(is_chosen[pairs.first] | is_chosen[pairs.second]))
        room = lengths(pairs.gaps) - pairs.limits
        return pairs.take(np.flatnonzero(travel[pairs.first] + travel[pairs.second] > room))

    def _conflicts(self, pairs: Pairs, moves: Floats, slack_m: float) -> Pairs:
        return pairs.take(pairs.least_distances(self.with_obstacles(moves)) < pairs.limits - slack_m)

    def _drones_in(self, pairs: Pairs) -> Bools:
        involved = np.zeros(self.bodies, bool)
        involved[pairs.first] = involved[pairs.second] = True
        return involved[: len(self.start)]


def _combined(pairs: Pairs, pushes: Floats, shares: Floats, bodies: int) -> Floats:
    """One push for each body, from those of its rows: their sum, times ``sum |p|^2 / |sum p|^2``.

    That is the mean of pushes that agree, the sum of pushes at right angles, and more for a drone that is wedged.
    """
    total, squares = pairs.spread(pushes, bodies, shares), dots(pushes, pushes)
    sum_of_squares = np.bincount(pairs.first, squares, bodies) + np.bincount(pairs.second, shares**2 * squares, bodies)
    return total * np.minimum(sum_of_squares / (dots(total, total) + _TINY), _MOST_EXTRAPOLATION)[:, None]


def _waypoint_bounds(traffic: Traffic) -> tuple[Floats, Floats]:
    """The lowest and the highest corner of the box for each drone's waypoint, each (N, 3)."""
    start, fence = traffic.positions_m, traffic.fence
    lowest = np.broadcast_to(-np.inf if fence is None else fence.min_m, start.shape)
    highest = np.broadcast_to(np.inf if fence is None else fence.max_m, start.shape)
    return (np.minimum(lowest, start), np.maximum(highest, start)) if traffic.gradual_entry else (lowest, highest)


def _neighbours(places: Floats, radii: Floats, drones: int) -> tuple[Indices, Indices]:
    """The pairs of bodies whose balls overlap, in which the first is one of the leading `drones`."""
    first, second = KDTree(places).query_pairs(2 * radii.max(initial=0), output_type="ndarray").T
    overlap = (first < drones) & (lengths(places[first] - places[second]) < radii[first] + radii[second])
    return first[overlap], second[overlap]
