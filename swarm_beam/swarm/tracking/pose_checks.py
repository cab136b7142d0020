"""Telling poses that cannot be true: each by itself, against its drone's past, and all together."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from swarm_beam.airspace.traffic import COINCIDENT_M, FARTHEST_M, FlightLimits
from swarm_beam.array_types import Bools, Floats
from swarm_beam.causes import Cause, Code, causes_for
from swarm_beam.geometry.vectors import lengths
from swarm_beam.swarm.fleet import LEVEL, Poses
from swarm_beam.swarm.flight import Pace
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.tracking.paths import has_path, offsets_from

PROBATION_S = 5.0
"""How long a place that is unlikely, but possible, has to last before it is believed."""

_GUST_SPEED_RATIO = 2.0  # A drone that follows waypoints stays under this many times the top speed, gusts included.
_FASTEST_MPS = 30.0  # And any other drone under this.
_STAMP_JITTER_S = 0.05
_LONGEST_UNSEEN_S = 0.15  # A drone that needed longer to get so far off its path should have been seen on the way.
_TOUCHING_M = 0.1  # No two airframes have their centres nearer than this.
_SPARSEST_M, _SPARSEST_WL = 100.0, 20.0  # No swarm's neighbours are further apart than both, unless it says so.


def completed(poses: Poses, arrivals_s: Floats) -> Poses:
    """The poses with a time and an orientation each. Motion capture gives all zeros for a hidden body: invalid."""
    is_zero = ~poses.attitudes.any(axis=1)
    has_attitude = np.asarray(np.isfinite(poses.attitudes).all(axis=1) & ~is_zero)
    if has_attitude.all() and poses.times_s.all():
        return poses
    is_hidden = is_zero & ~poses.positions_m.any(axis=1)
    return replace(
        poses,
        times_s=np.where(poses.times_s == 0, arrivals_s, poses.times_s),
        attitudes=np.where(has_attitude[:, None], poses.attitudes, LEVEL),
        valid=poses.valid & ~is_hidden,
    )


def screen(poses: Poses, latest_s: Floats) -> tuple[Bools, Bools, list[Cause]]:
    """Which poses can be read, which of those have no fault of their own, and the first fault of each other one."""
    is_repeated = np.zeros(len(poses), bool)
    if len(set(poses.ids)) < len(poses):
        uses = Counter(poses.ids)
        is_repeated = np.array([uses[name] > 1 for name in poses.ids])
    is_finite = (np.abs(poses.positions_m) < FARTHEST_M).all(axis=1) & np.isfinite(poses.sigmas_m + poses.times_s)
    is_readable = ~is_repeated & is_finite
    is_usable = is_readable & poses.valid & (poses.times_s <= latest_s)
    if is_usable.all():
        return is_readable, is_usable, []
    faults = causes_for(
        (Code.POSE_REPEATED, set(poses.ids_of(is_repeated))),
        (Code.POSE_NOT_FINITE, poses.ids_of(~is_repeated & ~is_finite)),
        (Code.POSE_INVALID, poses.ids_of(is_readable & ~poses.valid)),
        (Code.POSE_IN_FUTURE, poses.ids_of(is_readable & poses.valid & ~is_usable)),
    )
    return is_readable, is_usable, faults


def find_jumps(
    settings: Settings, poses: Poses, believed_m: Floats, elapsed_s: Floats, paths_m: Floats, tolerance_m: Floats
) -> tuple[Bools, Floats]:
    """Which poses are jumps, and how long each has to last to be believed: `PROBATION_S`, or for ever.

    A pose on the drone's own path is never a jump.

    Parameters
    ----------
    believed_m : (N, 3)
        Where each drone was last believed to be.
    elapsed_s : (N,)
        The time since its last pose, or 0 if that was a jump. So a false place never comes within reach by lasting.
    paths_m : (N, 2, 3)
        The path that it was last sent, or NaN.
    """
    off_path_m, was_off_path_m = (lengths(offsets_from(paths_m, at)) for at in (poses.positions_m, believed_m))
    is_guided = has_path(paths_m) & (settings.top_speed_mps > 0)
    speeds_mps = np.where(is_guided, _GUST_SPEED_RATIO * settings.top_speed_mps, _FASTEST_MPS)
    needed_s = (lengths(poses.positions_m - believed_m) - 2 * tolerance_m) / speeds_mps

    is_possible = needed_s <= elapsed_s + _STAMP_JITTER_S
    sideways_mps = _GUST_SPEED_RATIO * Pace(settings).step_mps + 1e-9  # However fast it may cruise along a path.
    leaving_s = (off_path_m - was_off_path_m - 2 * tolerance_m) / sideways_mps
    left_unseen = is_guided & (leaving_s > _LONGEST_UNSEEN_S)
    is_jump = ~(off_path_m <= tolerance_m) & (~is_possible | left_unseen)
    return is_jump, np.where(is_possible | ~is_guided, PROBATION_S, np.inf)


def misreported(
    settings: Settings, poses: Poses, starts_m: Floats, is_listed: Bools, is_misplaced: Bools
) -> tuple[Bools, list[Cause]]:
    """Which of the drones cannot all be where they report, and the cause.

    Drones that each report from their own origin seem to touch, or to crowd where the scenario did not put them.
    `starts_m` (K, 3) are the scenario's places. A drone `is_listed` if it has one, and `is_misplaced` if it
    began elsewhere.
    """
    positions = poses.positions_m
    sparsest_m = max(_SPARSEST_M, _SPARSEST_WL * settings.wavelength_m, 10 * settings.min_separation_m)
    is_fenced_in = settings.fence is not None and settings.fence.contains(positions).all()
    is_vast = np.ptp(positions, axis=0).sum() > sparsest_m and not is_fenced_in
    if is_vast and (spacing_m := _spacing_m(positions)) > max(sparsest_m, 10 * _spacing_m(starts_m)):
        return np.ones(len(poses), bool), [Cause.of(Code.TOO_SPARSE, spacing_m=spacing_m)]
    spot_m = max(settings.min_separation_m / 2, COINCIDENT_M)
    pairs = KDTree(positions).query_pairs(spot_m, output_type="ndarray")
    is_crowded, is_touching = np.zeros((2, len(poses)), bool)
    is_crowded[pairs] = True
    is_touching[pairs[lengths(positions[pairs[:, 0]] - positions[pairs[:, 1]]) < _TOUCHING_M]] = True
    is_over_origin = np.hypot(positions[:, 0], positions[:, 1]) < spot_m
    is_odd = (is_misplaced & (is_crowded | is_over_origin)) | (is_crowded & ~is_listed)
    in_one_spot = is_touching | (is_odd & (is_odd.sum() >= max(len(poses) / 2, 2)))
    return in_one_spot, causes_for((Code.SAME_PLACE, poses.ids_of(in_one_spot)))


def outside_fence(settings: Settings, limits: FlightLimits, poses: Poses) -> Bools:
    """Which drones are further outside the fence than their errors explain."""
    if limits.fence is None:
        return np.zeros(len(poses), bool)
    errors_m = np.maximum(settings.tolerance_m(poses.sigmas_m), settings.margin_m(poses.sigmas_m))
    return np.asarray(lengths(limits.fence.ways_in(poses.positions_m)) > errors_m)


def breaches(settings: Settings, limits: FlightLimits, poses: Poses) -> Iterator[Cause]:
    """Name the drones that are outside the fence, or too near each other."""
    code = Code.OUTSIDE_FENCE if settings.fence else Code.BELOW_FLOOR
    yield from causes_for((code, poses.ids_of(outside_fence(settings, limits, poses))))
    positions, separation_m = poses.positions_m, settings.min_separation_m
    if not separation_m:
        return
    stretched = positions * settings.limits.stretch
    pairs = KDTree(stretched).query_pairs(separation_m - 1e-6, output_type="ndarray")
    if len(pairs):
        places_m, code = (stretched, Code.STACKED) if settings.clear_below else (positions, Code.TOO_NEAR)
        least_m = lengths(places_m[pairs[:, 0]] - places_m[pairs[:, 1]]).min()
        yield Cause.of(code, poses.ids_of(np.unique(pairs)), distance_m=least_m)


def _spacing_m(positions_m: Floats) -> float:
    """The median distance to a nearest neighbour."""
    return float(np.median(KDTree(positions_m).query(positions_m, k=2)[0][:, 1])) if len(positions_m) > 1 else 0.0
