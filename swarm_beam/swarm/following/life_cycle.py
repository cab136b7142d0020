"""A vehicle's life cycle, which the PX4 bridge and the follower node share: its states, and one table between them."""

from collections.abc import Mapping
from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np

from swarm_beam.causes import Cause
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.tracking.states import next_states


class VehicleState(IntFlag):
    """docs/flying.md says what each means. The first five are the loop's, and the rest divide its ``unavailable``."""

    UNHEARD = auto()
    ACTIVE = auto()
    STUCK = auto()
    SILENT = auto()
    LOST = auto()
    GROUNDED = auto()
    CLIMBING = auto()
    HOLDING = auto()
    RETIRING = auto()
    LANDING = auto()
    RELEASED = auto()


_S = VehicleState
STEERED = _S.CLIMBING | _S.HOLDING | _S.ACTIVE | _S.STUCK | _S.RETIRING
"""The states in which a vehicle flies the follower's setpoints."""
IN_DOUBT = _S.SILENT | _S.LOST
_LOCATED = STEERED | _S.GROUNDED | _S.LANDING | _S.RELEASED

TRANSITIONS = (
    # From, on this evidence, to. They are tried in turn, so a vehicle may pass several in one step.
    (_S.UNHEARD | IN_DOUBT, "is_located", _S.RELEASED),
    (_LOCATED, "not is_located", _S.SILENT),
    (_S.SILENT, "is_lost", _S.LOST),
    (_S.GROUNDED, "not is_on_ground", _S.RELEASED),
    (_S.LANDING, "not is_landing", _S.RELEASED),
    (STEERED, "not takes_setpoints", _S.RELEASED),
    (_S.RELEASED, "takes_setpoints", _S.HOLDING),
    (_S.CLIMBING, "not climbs", _S.HOLDING),
    (_S.HOLDING, "climbs", _S.CLIMBING),
    (_S.RETIRING, "not is_spent", _S.HOLDING),
    (_S.ACTIVE | _S.STUCK, "not is_engaged", _S.HOLDING),
    (_S.HOLDING, "is_engaged", _S.ACTIVE),
    (_S.ACTIVE, "is_left_out", _S.STUCK),
    (_S.STUCK, "not is_left_out", _S.ACTIVE),
    (STEERED, "is_spent", _S.RETIRING),
    (_LOCATED, "is_landing", _S.LANDING),
    (_LOCATED, "is_on_ground", _S.GROUNDED),
)


def states_after(
    states: Mapping[str, VehicleState], facts: Mapping[str, Mapping[str, bool]]
) -> dict[str, VehicleState]:
    """Each vehicle's next state, given the facts about each. The table also asks for their opposites."""
    evidence = {}
    for fact in next(iter(facts.values()), ()):
        evidence[fact] = np.array([facts[name][fact] for name in states], bool)
        evidence[f"not {fact}"] = ~evidence[fact]
    values = next_states(np.array([state.value for state in states.values()]), evidence, TRANSITIONS)
    return dict(zip(states, map(VehicleState, values.tolist()), strict=True))


class Telemetry(NamedTuple):
    """What a link knows of one vehicle now. A fault is words to follow the vehicle's name.

    Attributes
    ----------
    pose
        The last that could be believed, or None.
    pose_fault, control_fault
        Why its pose cannot be believed now, and why it does not take setpoints.
    is_free
        Whether it hovers by itself, and may be taken in an emergency.
    is_landing, may_land_soon
        Whether it is on its way down, and whether a new failsafe may send it there.
    is_adrift
        Whether it is in the air with no position, so that it drifts and will sink.
    fix
        The kind of its satellite fix, if that is known.
    """

    pose: Pose | None
    pose_fault: str | None = None
    control_fault: str | None = None
    is_airborne: bool = True
    is_free: bool = False
    is_landing: bool = False
    may_land_soon: bool = False
    is_adrift: bool = False
    fix: str = ""


class VehicleStatus(NamedTuple):
    """One row of the fleet's status, as msg/VehicleStatus.msg has it. A figure that is not known is NaN."""

    id: str
    state: str
    state_age_s: float
    detail: str
    charge: float
    time_left_s: float
    fix: str
    sigma_m: float
    pose_age_s: float
    path_error_m: float


class FleetStatus(NamedTuple):
    """What the vehicles' side says of itself, as msg/FleetStatus.msg has it."""

    is_engaged: bool
    order: str
    vehicles: tuple[VehicleStatus, ...]
    causes: tuple[Cause, ...]
