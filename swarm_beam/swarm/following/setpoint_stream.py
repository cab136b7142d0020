"""A stream of setpoints for a fleet whose own stack takes off and closes the position loop."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from swarm_beam.causes import Cause, naming
from swarm_beam.errors import InputError
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight
from swarm_beam.swarm.following.battery import DESCENT_MPS
from swarm_beam.swarm.following.columns import ColumnGuard
from swarm_beam.swarm.following.follower import Setpoint
from swarm_beam.swarm.following.guard import positions_of
from swarm_beam.swarm.following.life_cycle import Telemetry
from swarm_beam.swarm.following.steps import RefusedError, Steps, sentences
from swarm_beam.swarm.following.supervisor import Supervisor
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.tracking.fleet_tracker import FleetTracker

_LEASH_MARGINS = 2.0  # A held drone this many margins from its setpoint is being flown by something else.
_LANDING_LEAD_M = 0.5  # A landing's setpoint stays within this of its drone, and so ends this far under the ground.
_TOUCHDOWN_S, _TOUCHDOWN_M = 4.0, 0.2  # A drone that sinks less in this time has stopped.
_DEAF_REMEDY = "check setpoint_topic and setpoint_type"


class SetpointStream(Supervisor):
    """Judges the poses, and from `engage` until it has landed or is released has a setpoint for every drone.

    Parameters
    ----------
    resumed
        The drones that a forerunner was steering when it ended. Each is held as soon as it is heard in the air.
    deaf
        Gives the drones whose setpoints nothing listens to.

    Attributes
    ----------
    headings
        For each drone that gets setpoints: the attitude that it is to keep, which is level and faces as it first did.
    """

    NAME = "follower"
    ORDERS = ("check", "engage", "hold", "land", "release")

    def __init__(
        self,
        settings: Settings,
        ids: tuple[str, ...],
        warn: Callable[[str], None],
        resumed: Collection[str] = (),
        deaf: Callable[[], list[str]] = list,
    ) -> None:
        super().__init__(ids, ColumnGuard(settings), warn)
        self.headings: dict[str, tuple[float, ...]] = {}
        self._ids, self._deaf, self._tracker = ids, deaf, FleetTracker(settings, {}, ids)
        self._resumed = set(resumed).intersection(ids)
        self._setpoints: dict[str, Setpoint] = {}
        self._landing: set[str] = set()

    @property
    def dependants(self) -> set[str]:
        """The drones that depend on this stream, or did on its forerunner's."""
        return self.headings.keys() | self._resumed

    def observe(self, poses: Sequence[Pose], now_s: float) -> list[Pose]:
        """Take in poses in the swarm's frame, and return them marked with whether their drones follow waypoints."""
        following = set(filter(self.follower.is_available, self.headings))
        marked = [pose._replace(available=pose.available and pose.id in following) for pose in poses]
        self._tracker.observe(marked, now_s)
        return marked

    def engage(self, now_s: float) -> str:
        """Hold every drone where it is, and follow waypoints from there. Raises `InputError` if that is not safe.

        Once some drones have setpoints, those that cannot be taken are only named in the answer.
        """
        follower, new = self.follower, [name for name in self._ids if name not in self.headings]
        follower.step(now_s, self._telemetry(now_s))
        unfit = [(ids, naming(line, ids, remedy)) for line, ids, remedy in self._unfit_to_take(new) if ids]
        if not self.headings:
            refusals = [*(line for _, line in unfit), *sentences(self._too_near())]
            if refusals:
                raise InputError("; ".join(refusals))
        for name in set(new).difference(*(ids for ids, _ in unfit)):
            self._hold(name)
        follower.is_engaged = True
        follower.try_all_again()
        follower.step(now_s, self._telemetry(now_s))
        count = (
            len(self.headings) if len(self.headings) == len(self._ids) else f"{len(self.headings)} of {len(self._ids)}"
        )
        remarks = [*(line for _, line in unfit), *map(str, self._stacking_warning())]
        return "; ".join([f"{count} drones hold, and follow the planner", *remarks])

    def follow(self, flight: Flight, now_s: float) -> None:
        """See `Supervisor`. The poses are then judged by these paths."""
        follower = self.follower
        follower.offer(flight, now_s)
        if follower.follows_planner and follower.flight is not None and follower.stopped_by is None:
            self._tracker.sent(flight)

    def step(self, now_s: float) -> dict[str, Setpoint]:
        """The setpoints for this moment, in the swarm's frame.

        A drone whose pose is in doubt keeps its last one, since some vehicles fall when their stream ends.
        """
        follower, elapsed_s = self.follower, max(now_s - self.follower.now_s, 0)
        self._resume(now_s)
        self._let_go_of_places()
        steered = follower.step(now_s, self._telemetry(now_s))
        still = {name: Setpoint(last.position_m, np.zeros(3)) for name, last in self._setpoints.items()}
        self._setpoints = still | steered | {name: self._descent(name, elapsed_s) for name in self._landing}
        self._supervise()
        return self._setpoints

    def take_pose_faults(self) -> list[Cause]:
        """What was wrong with the poses since the last call."""
        return self._tracker.take_faults()

    def _telemetry(self, now_s: float) -> dict[str, Telemetry]:
        """No stack says in one way whether a drone flies. One with no setpoints, under the fence, counts as down."""
        poses = {name: pose for name, pose in self._tracker.poses().items() if pose.valid}
        fresh = poses.keys() - self._tracker.silent_ids(now_s)
        lowest_m = self._guard.fence.min_m[2] - self._settings.margin_m()
        return {
            name: Telemetry(
                poses.get(name),
                pose_fault=None if name in fresh else "has no fresh pose that can be believed",
                control_fault=None if name in self.headings else "gets no setpoints",
                is_airborne=name in self.headings or (name in poses and poses[name].position_m[2] > lowest_m),
                is_landing=name in self._landing,
            )
            for name in self._ids
        }

    def _hold(self, name: str) -> None:
        pose = self.follower.poses[name]
        self.headings[name] = _heading(pose.attitude)
        self._setpoints[name] = Setpoint(np.array(pose.position_m), np.zeros(3))
        self._resumed.discard(name)

    def _end_setpoints(self, ids: Collection[str]) -> None:
        self.headings = {name: heading for name, heading in self.headings.items() if name not in ids}
        self._setpoints = {name: setpoint for name, setpoint in self._setpoints.items() if name not in ids}
        self._landing.difference_update(ids)
        self._resumed.difference_update(ids)

    def _resume(self, now_s: float) -> None:
        """Hold each of the forerunner's drones on its first pose. One that is down by then needs `engage`."""
        if self._resumed:
            self.follower.step(now_s, telemetry := self._telemetry(now_s))
            for name in [name for name in self._resumed if not telemetry[name].pose_fault]:
                self._resumed.remove(name)
                if telemetry[name].is_airborne:
                    self._hold(name)

    def _let_go_of_places(self) -> None:
        """A drone that has left its setpoint is given a new one where it is, and not pulled back through the swarm."""
        follower = self.follower
        for name, offset_m in follower.offsets_m.items():
            leash_m = _LEASH_MARGINS * self._settings.margin_m(follower.poses[name].sigma_m)
            if math.hypot(*offset_m) > leash_m and not (follower.flight and name in follower.flight.ids):
                follower.hold_where_it_is(name)

    def _descent(self, name: str, elapsed_s: float) -> Setpoint:
        speed_mps = min(self._settings.speeds([name])[0] or DESCENT_MPS, DESCENT_MPS)
        east_m, north_m, up_m = self._setpoints[name].position_m
        lowest_m = min(self.follower.poses[name].position_m[2] - _LANDING_LEAD_M, up_m)
        sinking_mps = 0.0 if self.follower.telemetry[name].pose_fault else speed_mps
        up_m = max(up_m - sinking_mps * elapsed_s, lowest_m)
        return Setpoint(np.array([east_m, north_m, up_m]), np.array([0, 0, -sinking_mps]))

    def _take(self, name: str) -> Steps[None]:
        """Only `engage` takes a drone from its stack."""
        yield
        if name not in self.headings:
            raise RefusedError("gets no setpoints; land it with its stack, or call engage first")

    def _land(self, name: str) -> Steps[None]:
        """Lower the setpoint until the drone sinks no further. Only one that is seen under the fence is then down."""
        yield from self._take(name)
        follower, height_m = self.follower, math.inf
        self._landing.add(name)
        while follower.poses[name].position_m[2] < height_m - _TOUCHDOWN_M:
            height_m = follower.poses[name].position_m[2]
            yield from follower.wait(_TOUCHDOWN_S)
        self._landing.discard(name)
        if fault := follower.telemetry[name].pose_fault:
            raise RefusedError(f"{fault}, so may not have landed")
        if height_m > self._guard.fence.min_m[2]:
            raise RefusedError(f"does not come down from z = {height_m:.1f} m; check its mode")
        self._end_setpoints([name])

    def _stop_landings(self) -> Steps[None]:
        self._landing.intersection_update(self._retirements)
        yield

    def _order_check(self) -> Steps[str]:
        """Run every check. The drones may still be on the ground."""
        yield
        follower, fence = self.follower, self._guard.fence
        findings = [(name, fault) for name, told in follower.telemetry.items() if (fault := told.pose_fault)]
        findings += [(name, f"has no listener to its setpoints; {_DEAF_REMEDY}") for name in self._deaf()]
        findings += [(name, words) for name in self._ids for words in self._unfit_to_start(name)]
        for name, pose in follower.poses.items():
            if not fence.contains(np.array([*pose.position_m[:2], fence.min_m[2]])):
                findings.append((name, "is not under the fence; move it, or check offsets"))
        return self._checked([*findings, *self._too_near()])

    def _order_engage(self) -> Steps[str]:
        yield
        return self.engage(self.follower.now_s)

    def _order_release(self) -> Steps[str]:
        """Brake, and end the setpoints once the drones stand."""
        yield from self._halt("the follower was released")
        yield from self._stop_landings()
        yield  # So that the last setpoint that goes out has no speed.
        self._end_setpoints(self._ids)
        return "no setpoints go out"

    def _unfit_to_take(self, ids: list[str]) -> Iterator[tuple[str, list[str], str]]:
        """Each reason not to take a drone, with those of `ids` that have it, and the remedy."""
        follower, fence = self.follower, self._guard.fence
        unheard = [name for name in ids if follower.telemetry[name].pose_fault]
        outside = [
            name for name in ids if name not in unheard and not fence.contains(positions_of(follower.poses, [name]))
        ]
        yield "nothing listens to the setpoints of", [name for name in self._deaf() if name in ids], _DEAF_REMEDY
        yield "these drones have no fresh pose", unheard, ""
        yield "these drones are outside the fence", outside, "take off, and fly them into it"
        yield "these drones have to land", [name for name in ids if follower.batteries[name].is_spent], "charge them"

    def _too_near(self) -> Iterator[tuple[str, str]]:
        """The first pair that is inside the separation. Drones that each report from their own origin all are."""
        ids, positions_m = list(self.follower.poses), positions_of(self.follower.poses, self.follower.poses)
        for first, second in sorted(KDTree(positions_m).query_pairs(self._settings.min_separation_m))[:1]:
            apart_m = math.dist(positions_m[first], positions_m[second])
            remedy = "if each reports from its own origin, give the parameter offsets"
            yield ids[first], f"is {apart_m:.2f} m from drone {ids[second]!r}, under min_separation_m; {remedy}"


def _heading(attitude: tuple[float, ...]) -> tuple[float, ...]:
    """The level attitude whose nose points the same way over the ground."""
    w, x, y, z = attitude
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)
