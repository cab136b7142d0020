"""All known bodies at one moment: which can be flown, how far those have got, and where the others may be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from swarm_beam.airspace.traffic import FlightLimits
from swarm_beam.array_types import Bools, Floats
from swarm_beam.causes import Cause, Code, causes_for
from swarm_beam.geometry.vectors import lengths
from swarm_beam.swarm.fleet import Poses
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.status import BodyTable
from swarm_beam.swarm.tracking.paths import Obstacles, has_path, paths_between
from swarm_beam.swarm.tracking.states import FLOWN, MEMBER, NOT_HEARD_OF_LATE, State, are_in

LONGEST_DRIFT_S = 60.0
"""After this a silent drone's margin stops growing, or it would fill the sky."""

BODY = np.dtype(
    [
        ("state", int),
        ("since_s", float),
        ("is_heard", bool),  # It has sent a pose that can be read, valid or not.
        ("is_unstamped", bool),
        ("is_misplaced", bool),  # It was not on its place when first located, as after a restart in flight.
        ("start_height_m", float),  # Where it began to follow waypoints; NaN until it has.
        ("moved_s", float),  # The stamp of its last pose that differed from the one before.
        ("has_jumped", bool),
        ("jump_m", float, 3),  # The place that it reports, and that is not believed.
        ("believe_from_s", float),  # When that will be believed, if it lasts.
        ("path_m", float, (2, 3)),  # The path that it was last sent.
        ("older_paths_m", float, (3, 2, 3)),  # Paths that it was taken off. It may have missed those messages.
        ("was_sent", bool),  # It has been sent a waypoint since the last interval began.
        ("last_interval_m", float, 3),  # Where it was when the last interval began.
        ("is_fast", bool),  # It has flown further than a step since then.
        ("progress_from_m", float, 3),  # Where it last made progress.
        ("stalls", int),  # The intervals since then.
        ("seen_margin_m", float),  # How far from its waypoints it stops, where no tracking margin is stated.
    ]
)
"""What is remembered of a body beside its pose."""

_STATE_NAMES = {state.value: str(state.name).lower() for state in State}
_STATE_CODES = {
    State.UNHEARD: Code.UNHEARD,
    State.SILENT: Code.SILENT,
    State.SUSPECT: Code.SUSPECT,
    State.LOST: Code.LOST,
    State.UNAVAILABLE: Code.UNAVAILABLE,
    State.FOREIGN: Code.FOREIGN,
}


def tolerances_m(settings: Settings, poses: Poses, bodies: NDArray[np.void]) -> Floats:
    """How far from its path or its waypoint each drone may be, and still count as on it."""
    return np.maximum(settings.tolerance_m(poses.sigmas_m), bodies["seen_margin_m"])


@dataclass(frozen=True, kw_only=True, eq=False)
class FleetState:
    """It shares the tracker's arrays, so it lasts only until the next pose. Each array has a row for each body.

    Attributes
    ----------
    poses
        The believed pose of each. It is not valid for a drone that has not been located.
    is_presumed
        Whether a drone that has not been heard can be taken to be on its starting place, which is then its pose.
    is_misreported, misreports
        Whether it is one of some drones that cannot all be where they report, and the cause.
    """

    settings: Settings
    time_s: float
    poses: Poses
    bodies: NDArray[np.void]
    limits: FlightLimits
    is_presumed: Bools
    is_misreported: Bools
    misreports: list[Cause]

    def are(self, wanted: State) -> Bools:
        """Which bodies are in one of some states."""
        return are_in(self.bodies["state"], wanted)

    @cached_property
    def is_flown(self) -> Bools:
        """Which can be sent waypoints."""
        return self.are(FLOWN) & ~self.is_misreported

    @cached_property
    def margins_m(self) -> Floats:
        """The room that each adds to the separation."""
        return self.settings.margin_m(self.poses.sigmas_m) + self.bodies["seen_margin_m"]

    @property
    def must_hold(self) -> bool:
        """Whether some drone could be anywhere, so that no new waypoint is safe."""
        return bool(self.misreports) or bool(self.are(State.SUSPECT).any())

    @property
    def is_unlocated(self) -> Bools:
        """The members whose whereabouts are not known."""
        return self.are(MEMBER) & ~self.poses.valid & ~self.is_presumed

    @property
    def is_coasting(self) -> Bools:
        """The drones that still fly a path that is not known, as after a restart in mid-leg."""
        return self.is_flown & self.bodies["is_fast"] & ~has_path(self.bodies["path_m"]) & (not self.settings.open_loop)

    @property
    def may_move(self) -> bool:
        """Whether any drone may be given a new place."""
        return not (self.is_unlocated.any() or self.is_coasting.any())

    @cached_property
    def obstacles(self) -> Obstacles:
        """Where all that are not flown may be: on their way, on an older path, sinking, or where they report."""
        is_placed = self.poses.valid | self.is_presumed | (self.are(MEMBER) & self.bodies["is_heard"])
        is_obstacle = ~self.is_flown & is_placed
        poses, bodies = self.poses.take(is_obstacle), self.bodies[is_obstacle]
        ages_s = np.clip(self.time_s - poses.times_s, 0, LONGEST_DRIFT_S)
        silent_s = np.where(self.are(NOT_HEARD_OF_LATE)[is_obstacle], ages_s, 0)
        margins_m = self.margins_m[is_obstacle] + self.settings.silent_drift_mps * silent_s
        jumps_m = np.where(bodies["has_jumped"][:, None], bodies["jump_m"], np.nan)
        obstacles = Obstacles().joined(poses.ids, self._onward_paths_m()[is_obstacle], margins_m)
        obstacles = obstacles.joined(poses.ids, bodies["older_paths_m"], margins_m)
        obstacles = obstacles.joined(poses.ids, self._ways_down_m(poses.positions_m, silent_s), margins_m)
        return obstacles.joined(poses.ids, paths_between(jumps_m, jumps_m), margins_m)

    def causes(self) -> list[Cause]:
        """Name each body that is not active, or that holds up the others."""
        poses, seen_m = self.poses, self.bodies["seen_margin_m"]
        causes = causes_for(
            *((code, poses.ids_of(self.are(state))) for state, code in _STATE_CODES.items()),
            (Code.UNLOCATED, poses.ids_of(self.is_unlocated)),
            (Code.STILL_MOVING, poses.ids_of(self.is_coasting)),
        )
        if (is_stuck := self.are(State.STUCK)).any():
            misses_m = lengths(poses.positions_m - self.bodies["path_m"][:, 1])[is_stuck]
            causes.append(Cause.of(Code.STUCK, poses.ids_of(is_stuck), miss_m=misses_m.max()))
        if seen_m.any():
            causes.append(Cause.of(Code.MARGIN_WIDENED, poses.ids_of(seen_m > 0), margin_m=seen_m.max()))
        return causes + self.misreports

    def table(self) -> BodyTable:
        """The bodies as a status gives them."""
        starts_m, ends_m = self._onward_paths_m().transpose(1, 0, 2)
        centres_m = np.where((self.poses.valid | self.is_presumed)[:, None], (starts_m + ends_m) / 2, np.nan)
        states = tuple(_STATE_NAMES[state] for state in self.bodies["state"].tolist())
        radii_m = self.margins_m + lengths(ends_m - starts_m) / 2
        return BodyTable(self.poses.ids, states, self.bodies["since_s"].copy(), centres_m, radii_m)

    def _ways_down_m(self, positions_m: Floats, silent_s: Floats) -> Floats:
        """How far each silent body may have sunk, down to the floor. With `clear_below` its whole column is closed."""
        floor_m = -np.inf if self.limits.fence is None else self.limits.fence.min_m[2]
        depths_m = np.minimum(self.settings.silent_sink_mps * silent_s, positions_m[:, 2] - floor_m)
        paths_m = paths_between(positions_m, positions_m - np.outer(depths_m, (0, 0, 1)))
        paths_m[(depths_m <= 0) | self.limits.clear_below] = np.nan
        return paths_m

    def _onward_paths_m(self) -> Floats:
        positions_m, waypoints_m = self.poses.positions_m, self.bodies["path_m"][:, 1]
        return paths_between(positions_m, np.where(np.isnan(waypoints_m), positions_m, waypoints_m))
