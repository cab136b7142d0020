"""What is believed of each body, from poses that may be late, wrong or missing, and from the waypoints sent."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_beam.airspace.traffic import Fence
from swarm_beam.array_types import Bools, Floats, Indices
from swarm_beam.causes import Cause, CauseLog, Code, causes_for
from swarm_beam.geometry.vectors import dots, lengths
from swarm_beam.solvers.problem import MAX_DRONES
from swarm_beam.swarm.fleet import Pose, Poses, id_order
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.settings import Bodies, Settings
from swarm_beam.swarm.status import BodyTable
from swarm_beam.swarm.tracking import pose_checks
from swarm_beam.swarm.tracking.fleet_state import BODY, LONGEST_DRIFT_S, FleetState, tolerances_m
from swarm_beam.swarm.tracking.paths import has_path, offsets_from, paths_between
from swarm_beam.swarm.tracking.states import FLOWN, MEMBER, NOT_HEARD_OF_LATE, State, are_in, next_states

_LOSSY_SHARE = 0.1  # Any radio link loses a message now and then.
_CLOCK_SLACK_SHARE = 0.2  # Of the pose timeout. Threads that read one clock reach the tracker a little out of order.
_MOST_STALLS, _STALLS_AT_REST = 3, 8  # After these a drone is stuck; and is taken to be flying no older path either.
_DOWN_M = 0.05
_WIDEST_SEEN_MARGIN_M, _SEEN_MARGIN_SPARE, _SEEN_MARGIN_DECAY = 0.5, 1.25, 0.95
_ROUNDING_M = 1e-6


class FleetTracker:
    """Keeps the newest believed pose and the state of every body. It takes no lock.

    Parameters
    ----------
    starts_m
        Where each drone of the scenario starts, by id. They are the swarm from when one of them is heard.
    on_believed
        Takes the poses that are believed, and which of them are of the swarm.

    Attributes
    ----------
    listed
        The ids of the swarm, in place of the scenario's. With neither, every body belongs to it.
    flight
        The last waypoints sent, unless the clock has jumped back since.
    faults
        What has been wrong with the poses.
    """

    def __init__(
        self,
        settings: Settings,
        starts_m: Mapping[str, tuple[float, ...]],
        listed: Sequence[str] = (),
        on_believed: Callable[[Poses, Bools], None] = lambda poses, is_member: None,
    ) -> None:
        self.starts_m, self.listed = starts_m, frozenset(listed)
        self.flight: Flight | None = None
        self.faults, self.now_s = CauseLog(), -math.inf
        self._settings, self._on_believed = settings, on_believed
        self._poses, self._bodies, self._rows = Poses.of([]), np.zeros(0, BODY), dict[str, int]()
        self._waiting: dict[str, tuple[Pose, float]] = {}
        self._messages_heard = self._messages_lost = 0

    def observe(self, poses: Sequence[Pose], now_s: float) -> None:
        """Take in the poses of one message. Single poses wait for each other, since arrays are judged faster."""
        self.set_clock(now_s)
        self._messages_heard += 1
        is_single = len(poses) == 1 and not isinstance(poses, Poses)
        if not is_single or poses[0].id in self._waiting:
            self.judge_waiting()
        if is_single:
            self._waiting[poses[0].id] = poses[0], now_s
        else:
            self._judge(poses, np.full(len(poses), now_s))

    def miss(self, count: int) -> None:
        """Count pose messages that were sent and never came."""
        self._messages_lost += count

    def recall(self, table: BodyTable) -> None:
        """Take from an earlier planner where the drones may be that this one has not located. They count as lost."""
        self.judge_waiting()
        located, members = set(self._poses.ids_of(self._poses.valid)), self._members()
        for name, state, _, centre_m, radius_m in zip(*table, strict=True):
            is_member = name in members if members else state != "foreign"
            if is_member and name not in located and np.isfinite([*centre_m, radius_m, self.now_s]).all():
                pose = Pose(name, self.now_s - LONGEST_DRIFT_S, tuple(centre_m), sigma_m=radius_m / 3, available=False)
                self._add_rows([name])
                if name in self._rows:
                    self._store(Poses.of([pose]), self._rows_of((name,)))

    def set_clock(self, now_s: float) -> None:
        """Follow the clock. If it has jumped back, every body is silent until it is heard on the new one."""
        timeout_s = self._settings.pose_timeout_s
        if now_s < self.now_s - _CLOCK_SLACK_SHARE * timeout_s:
            self.faults.add(Cause.of(Code.CLOCK_JUMPED, step_s=self.now_s - now_s))
            self.judge_waiting()
            step_s, self.flight, self.now_s = now_s - self.now_s, None, now_s
            self._poses.times_s[:] = np.minimum(self._poses.times_s + step_s, now_s - 1.001 * timeout_s)
            for name in ("since_s", "believe_from_s", "moved_s"):
                self._bodies[name] += step_s
        self.now_s = max(self.now_s, now_s)

    def sent(self, flight: Flight) -> None:
        """Note the waypoints that were sent. A path that they neither go on from nor resume stays closed."""
        self.judge_waiting()
        self.flight = flight
        flight = flight if self._rows.keys() >= set(flight.ids) else flight.only(self._rows)
        rows = self._rows_of(flight.ids)
        old_m, older_m = self._bodies["path_m"][rows], self._bodies["older_paths_m"][rows]
        goes_on = lengths(flight.start_m - old_m[:, 1]) < _ROUNDING_M
        keeps_end = lengths(flight.end_m - old_m[:, 1]) < _ROUNDING_M
        resumes = keeps_end & (lengths(offsets_from(old_m, flight.start_m)) < _ROUNDING_M)
        is_replaced = has_path(old_m) & ~goes_on & ~resumes
        if flight.is_under_way:  # A leg is continued only while all fly it, so they are on no older one.
            older_m[is_replaced & (lengths(flight.start_m - old_m[:, 0]) > _ROUNDING_M)] = np.nan
        # The first path that a drone was taken off is kept, and the newest two.
        is_first = is_replaced & ~has_path(older_m[:, 0])
        is_later = is_replaced & ~is_first
        older_m[is_first, 0] = old_m[is_first]
        older_m[is_later, 1:] = np.stack([older_m[is_later, 2], old_m[is_later]], axis=1)
        self._bodies["older_paths_m"][rows], self._bodies["was_sent"][rows] = older_m, True
        self._bodies["path_m"][rows] = paths_between(flight.start_m, flight.end_m)

    def poses(self) -> dict[str, Pose]:
        """The newest believed pose of every body that has been heard, or else its newest invalid one."""
        self.judge_waiting()
        return {pose.id: pose for pose in self._poses.take(self._bodies["is_heard"])}

    def silent_ids(self, now_s: float) -> set[str]:
        """The drones that have been located, and whose newest pose is too old or is not believed."""
        self.set_clock(now_s)
        self.judge_waiting()
        self._advance_states(now_s)
        return set(self._poses.ids_of(are_in(self._bodies["state"], NOT_HEARD_OF_LATE)))

    def take_faults(self) -> list[Cause]:
        """What was wrong with the poses since the last call."""
        self.judge_waiting()
        if self._messages_lost > _LOSSY_SHARE * (self._messages_heard + self._messages_lost):
            self.faults.add(Cause.of(Code.POSE_LOSS, share=_LOSSY_SHARE))
        self._messages_heard = self._messages_lost = 0
        return self.faults.take()

    def state(self, now_s: float, *, begins_interval: bool = False) -> FleetState:
        """Move each body on to its state at `now_s`. Progress is measured from one interval's start to the next."""
        self.set_clock(now_s)
        self.judge_waiting()
        self._add_rows(self._members())
        if begins_interval:
            self._measure_progress()
        self._advance_states(now_s)
        settings, poses, bodies = self._settings, self._poses, self._bodies
        is_flown, is_misreported = are_in(bodies["state"], FLOWN), np.zeros(len(poses), bool)
        misreports: list[Cause] = []
        if not has_path(bodies["path_m"][is_flown]).all():  # Once they have paths, a false place is a jump.
            flown, starts_m = poses.take(is_flown), np.reshape(list(self.starts_m.values()), (-1, 3))
            is_misreported[is_flown], misreports = pose_checks.misreported(
                settings, flown, starts_m, self._have_starts(flown.ids), bodies["is_misplaced"][is_flown]
            )
        if has_path(bodies["path_m"][is_misreported]).all():
            is_misreported[:], misreports = False, []
        is_presumed = ~bodies["is_heard"]
        if is_presumed.any():
            is_presumed &= self._have_starts(poses.ids) & ~bodies["is_misplaced"].any()
        flying = Bodies(poses.ids, poses.positions_m, poses.attitudes).take(is_flown & begins_interval)
        return FleetState(
            settings=settings,
            time_s=now_s,
            poses=poses,
            bodies=bodies,
            limits=settings.flight_limits(flying, settings.fence or self._floor()),
            is_presumed=is_presumed,
            is_misreported=is_misreported,
            misreports=misreports,
        )

    def _floor(self) -> Fence | None:
        """The lowest start. A few that began below all of the scenario's have come down, and do not count."""
        heights_m = self._bodies["start_height_m"][are_in(self._bodies["state"], MEMBER)]
        heights_m = heights_m[~np.isnan(heights_m)]
        is_down = heights_m < min((start_m[2] for start_m in self.starts_m.values()), default=-math.inf) - _DOWN_M
        heights_m = heights_m[~is_down] if 2 * is_down.sum() < len(heights_m) else heights_m
        return Fence.above(float(heights_m.min())) if len(heights_m) else None

    def _members(self) -> frozenset[str]:
        """The ids of the swarm; empty if any body may be in it."""
        if self.listed or self._rows.keys().isdisjoint(self.starts_m):
            return self.listed
        return frozenset(self.starts_m)

    def _are_members(self, ids: tuple[str, ...]) -> Bools:
        members = self._members()
        is_everyone = not members or members.issuperset(ids)
        return np.ones(len(ids), bool) if is_everyone else np.array([name in members for name in ids])

    def _have_starts(self, ids: tuple[str, ...]) -> Bools:
        return np.array([name in self.starts_m for name in ids], bool)

    def _advance_states(self, now_s: float) -> None:
        settings, poses, bodies = self._settings, self._poses, self._bodies
        ages_s, is_member = now_s - poses.times_s, self._are_members(poses.ids)
        is_stale = poses.valid & (ages_s > settings.pose_timeout_s)
        is_fresh = poses.valid & ~is_stale & ~bodies["has_jumped"]
        evidence = {
            "is_member": is_member,
            "is_foreign": ~is_member,
            "has_expired": ages_s > settings.obstacle_timeout_s,
            "is_available": is_fresh & poses.available,
            "is_unavailable": is_fresh & ~poses.available,
            "has_stalled": bodies["stalls"] >= _MOST_STALLS,
            "makes_progress": bodies["stalls"] == 0,
            "is_stale": is_stale,
            "has_jumped": bodies["has_jumped"],
            "is_overdue": ages_s > settings.lost_after_s,
        }
        for row in np.flatnonzero(~poses.valid & bodies["is_heard"] & evidence["is_overdue"] & is_member).tolist():
            bodies["is_heard"][row] = False  # It has never been located, so it is taken to be where it starts.
            poses.positions_m[row] = self.starts_m.get(poses.ids[row], 0)
        states = next_states(bodies["state"], evidence)
        bodies["since_s"][states != bodies["state"]] = now_s
        bodies["state"] = states
        if (is_gone := are_in(states, State.GONE)).any():
            self._keep_rows(poses, bodies, np.flatnonzero(~is_gone))

    def _measure_progress(self) -> None:
        """Count the intervals in which a drone was sent a waypoint, and its pose came no nearer to it."""
        settings, poses, bodies = self._settings, self._poses, self._bodies
        positions_m, ends_m, from_m = poses.positions_m, bodies["path_m"][:, 1], bodies["progress_from_m"]
        reach_m, tolerance_m = Pace(settings).reach_m(poses.ids), tolerances_m(settings, poses, bodies)
        bodies["is_fast"] = lengths(positions_m - bodies["last_interval_m"]) > reach_m + 2 * tolerance_m
        bodies["last_interval_m"] = positions_m

        misses_m = np.nan_to_num(lengths(positions_m - ends_m))
        gains_m = np.nan_to_num(dots(positions_m - from_m, ends_m - from_m) / (lengths(ends_m - from_m) + _ROUNDING_M))
        has_progressed = (misses_m <= tolerance_m) | (gains_m > np.minimum(tolerance_m, reach_m))
        is_judged = bodies["was_sent"] & are_in(bodies["state"], FLOWN)
        bodies["stalls"] = np.where(has_progressed, 0, bodies["stalls"] + is_judged)
        from_m[has_progressed | (gains_m < 0)] = positions_m[has_progressed | (gains_m < 0)]
        bodies["was_sent"] = False

        if not settings.tracking_margin_m:
            stated_m = settings.tolerance_m(poses.sigmas_m)
            has_stopped = is_judged & (bodies["stalls"] > 1) | (misses_m <= tolerance_m)
            is_seen = has_stopped & (misses_m > stated_m) & (misses_m < _WIDEST_SEEN_MARGIN_M)
            seen_m = np.maximum(_SEEN_MARGIN_DECAY * bodies["seen_margin_m"], _SEEN_MARGIN_SPARE * misses_m * is_seen)
            bodies["seen_margin_m"], bodies["stalls"][is_seen] = seen_m * (seen_m > stated_m), 0
        is_at_rest = (misses_m <= tolerances_m(settings, poses, bodies)) & ~bodies["is_fast"]
        is_at_rest |= bodies["stalls"] > _STALLS_AT_REST
        bodies["older_paths_m"][is_at_rest & are_in(bodies["state"], FLOWN)] = np.nan

    def judge_waiting(self) -> None:
        """Judge the single poses that have been gathered."""
        if self._waiting:
            poses, arrivals_s = zip(*self._waiting.values(), strict=True)
            self._waiting = {}
            self._judge(poses, np.array(arrivals_s))

    def _judge(self, message: Sequence[Pose], arrivals_s: Floats) -> None:
        """Store the poses that are believed, and note the faults of the others."""
        settings = self._settings
        frames = {message.frame_id} if isinstance(message, Poses) else {pose.frame_id for pose in message}
        for frame_id in sorted(frames):
            if frame_id and frame_id.lstrip("/") != settings.frame_id.lstrip("/"):
                detail = f"it is in {frame_id[:40]!r} and not {settings.frame_id!r}"
                self.faults.add(Cause.of(Code.POSE_FRAME, (p.id for p in message if p.frame_id == frame_id), detail))
                arrivals_s = arrivals_s[[pose.frame_id != frame_id for pose in message]]
                message = [pose for pose in message if pose.frame_id != frame_id]
        is_unstamped = (poses := Poses.of(message)).times_s == 0
        poses = pose_checks.completed(poses, arrivals_s)
        is_readable, is_believed, faults = pose_checks.screen(poses, arrivals_s + settings.pose_timeout_s)
        self._add_rows(poses.ids_of(is_readable))
        rows = self._rows_of(poses.ids)
        is_believed &= rows >= 0
        is_unlocated = is_readable & ~is_believed & (rows >= 0)
        if is_unlocated.any():  # A body whose poses have all had faults is known to be there, and no more.
            is_unlocated[is_unlocated] = ~self._poses.valid[rows[is_unlocated]]
            invalid = replace(poses, times_s=arrivals_s, valid=np.zeros(len(poses), bool))
            self._store(invalid.take(is_unlocated), rows[is_unlocated])

        is_believed[is_believed] = self._follow_on(poses.take(is_believed), rows[is_believed])
        believed, rows = poses.take(is_believed), rows[is_believed]
        self._record_first_poses(believed, rows)
        self._store(believed, rows)
        self._bodies["is_unstamped"][rows] = is_unstamped[is_believed]
        is_late = is_believed & (poses.times_s < arrivals_s - settings.pose_timeout_s)  # It still places the obstacle.
        faults += causes_for((Code.POSE_UNSTAMPED, poses.ids_of(is_unstamped)), (Code.POSE_LATE, poses.ids_of(is_late)))
        self.faults.add(*faults)
        self._on_believed(believed, self._are_members(believed.ids))

    def _follow_on(self, poses: Poses, rows: Indices) -> Bools:
        """Which poses can follow what is believed of their drones. The others are old, or begin or continue a jump."""
        known, bodies = self._poses.take(rows), self._bodies[rows]
        is_old = known.valid & (poses.times_s < known.times_s)
        self.faults.add(*causes_for((Code.POSE_OUT_OF_ORDER, poses.ids_of(is_old))))

        had_jumped, tolerance_m = bodies["has_jumped"], tolerances_m(self._settings, poses, bodies)
        elapsed_s = np.where(had_jumped | ~known.valid, 0, np.maximum(poses.times_s - known.times_s, 0))
        is_jump, probation_s = pose_checks.find_jumps(
            self._settings, poses, known.positions_m, elapsed_s, bodies["path_m"], tolerance_m
        )
        is_jump &= ~(had_jumped & (poses.times_s >= bodies["believe_from_s"]))
        is_jump &= known.valid & known.available & poses.available  # A pilot may fly anywhere.
        is_jump &= self._are_members(poses.ids)

        bodies["believe_from_s"] = np.where(had_jumped, bodies["believe_from_s"], poses.times_s + probation_s)
        bodies["has_jumped"], bodies["jump_m"] = is_jump, poses.positions_m
        # A source that has frozen repeats its last place. In mid-leg that is no news, or it would seem to have stopped.
        is_repeat = (poses.positions_m == known.positions_m).all(axis=1) & poses.available
        bodies["moved_s"] = np.where(is_repeat, bodies["moved_s"], poses.times_s)
        is_repeat &= lengths(np.diff(bodies["path_m"], axis=1)[:, 0]) > Pace(self._settings).reach_m(poses.ids) + 1e-3
        is_repeat &= np.linalg.norm(poses.positions_m[:, None] - bodies["path_m"], axis=2).min(axis=1) > tolerance_m
        is_repeat &= poses.times_s < bodies["moved_s"] + pose_checks.PROBATION_S
        self._bodies[rows[~is_old]] = bodies[~is_old]
        return np.asarray(~is_old & ~is_jump & ~is_repeat)

    def _record_first_poses(self, poses: Poses, rows: Indices) -> None:
        """Note who is not where the scenario put it, and the height at which each starts."""
        is_first = ~self._poses.valid[rows]
        is_starting = poses.available & np.isnan(self._bodies["start_height_m"][rows])
        for index in np.flatnonzero(is_first | is_starting).tolist():
            pose = poses[index]
            start_m = self.starts_m.get(pose.id, pose.position_m)
            is_misplaced = math.dist(pose.position_m, start_m) > 2 * self._settings.margin_m(pose.sigma_m) + 1e-3
            self._bodies["is_misplaced"][rows[index]] |= is_misplaced and is_first[index]
            if is_starting[index]:
                self._bodies["start_height_m"][rows[index]] = (pose.position_m if is_misplaced else start_m)[2]

    def _store(self, poses: Poses, rows: Indices) -> None:
        """A body that did not follow waypoints, or does not now, has no paths, and its progress counts from here."""
        is_afresh = ~(poses.available & self._poses.available[rows] & self._poses.valid[rows])
        for name, values in poses.arrays.items():
            getattr(self._poses, name)[rows] = values
        self._bodies["is_heard"][rows] = True
        for name, value in (("path_m", np.nan), ("older_paths_m", np.nan), ("stalls", 0), ("is_fast", False)):
            self._bodies[name][rows[is_afresh]] = value
        for name in ("last_interval_m", "progress_from_m"):
            self._bodies[name][rows[is_afresh]] = poses.positions_m[is_afresh]

    def _add_rows(self, ids: Sequence[str] | frozenset[str]) -> None:
        """Give each new body a row, as not heard yet."""
        if not (new_ids := sorted(set(ids) - self._rows.keys())):
            return
        room = MAX_DRONES - len(self._poses)
        if len(new_ids) > room:
            self.faults.add(Cause.of(Code.TOO_MANY_BODIES, new_ids[room:], limit=MAX_DRONES))
        new = Poses.of([Pose(name, 0.0, self.starts_m.get(name, (0, 0, 0)), valid=False) for name in new_ids[:room]])
        bodies = np.zeros(len(new), BODY)
        bodies["state"], bodies["since_s"] = State.UNHEARD, self.now_s
        bodies["path_m"] = bodies["older_paths_m"] = bodies["start_height_m"] = np.nan
        arrays: dict[str, Any] = {
            name: np.concatenate([values, getattr(new, name)]) for name, values in self._poses.arrays.items()
        }
        poses = replace(self._poses, ids=self._poses.ids + new.ids, **arrays)
        order = sorted(range(len(poses)), key=lambda row: id_order(poses.ids[row]))
        self._keep_rows(poses, np.concatenate([self._bodies, bodies]), np.array(order, int))

    def _keep_rows(self, poses: Poses, bodies: NDArray[np.void], rows: Indices) -> None:
        self._poses, self._bodies = poses.take(rows), bodies[rows]
        self._rows = {name: row for row, name in enumerate(self._poses.ids)}

    def _rows_of(self, ids: tuple[str, ...]) -> Indices:
        if ids == self._poses.ids:
            return np.arange(len(ids))
        return np.array([self._rows.get(name, -1) for name in ids], int)
