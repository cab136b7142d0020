"""The PX4 parameters that the swarm's safety rests on."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from swarm_beam.px4.vehicle import LINK_TIMEOUT_S

_HOLD_ON_LOSS = 5
_LONGEST_LOSS_S = 2.0
_SPEED_LIMITS = ("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN")
_HOLD_AND_OFFBOARD_BITS = 0b110
_NO_STICKS = 4


class Failsafe(NamedTuple):
    """A failsafe that could fly a vehicle through the swarm.

    Attributes
    ----------
    action
        The parameter that chooses what it does. A release that lacks it has no such failsafe, or if there is a
        `limit`, always returns home.
    allowed, advice
        The values of `action` that are safe, and the one to suggest.
    limit
        A parameter that turns the failsafe off when it is not positive.
    exceptions
        A parameter whose bits turn the failsafe off in some modes.
    """

    event: str
    action: str
    allowed: tuple[int, ...]
    advice: str
    limit: str = ""
    exceptions: str = ""


# None may return home. A vehicle that can still fly must stay up; one that cannot may come straight down.
_FAILSAFES = (
    Failsafe("a lost radio control", "NAV_RCL_ACT", (0, 1, 7), "1 (Hold)", exceptions="COM_RCL_EXCEPT"),
    Failsafe("a lost ground station", "NAV_DLL_ACT", (0, 1), "0 (none) or 1 (Hold)", exceptions="COM_DLL_EXCEPT"),
    Failsafe("a low battery", "COM_LOW_BAT_ACT", (0, 2), "2 (Land)"),
    Failsafe("a short remaining flight time", "COM_FLTT_LOW_ACT", (0, 1), "1 (warn)"),
    Failsafe("a breach of its geofence", "GF_ACTION", (0, 1, 2, 4, 5), "2 (Hold)"),
    Failsafe("a failed motor", "COM_ACT_FAIL_ACT", (0, 1, 2, 4), "2 (Land)"),
    Failsafe("an imbalanced propeller", "COM_IMB_PROP_ACT", (-1, 0, 2), "0 (warn) or 2 (Land)"),
    Failsafe("a high wind", "COM_WIND_MAX_ACT", (0, 1, 2), "2 (Hold)", limit="COM_WIND_MAX"),
    Failsafe("a poor position", "COM_POS_LOW_ACT", (0, 1, 2), "2 (Hold)", limit="COM_POS_LOW_EPH"),
    Failsafe("a warning of air traffic", "NAV_TRAFF_AVOID", (0, 1, 3, 4), "1 (warn) or 4 (Hold)"),
    Failsafe("a lost traffic receiver", "COM_TRAFF_AVOID", (0, 1, 2, 4), "2 (refuse to arm)"),
    Failsafe("a lost Remote ID", "COM_ARM_ODID", (0, 1, 2, 4, 5), "2 (refuse to arm)"),
    Failsafe("a lost GNSS receiver", "COM_GNSSLOSS_ACT", (0, 2, 3), "0 (warn) or 2 (Land)"),
    # Return is 2 in some of 1.18's source, and 3 in the rest.
    Failsafe("a fault of its parachute", "COM_PARACHUTE", (0, 1, 4), "1"),
)

OLDEST_RELEASE = 1, 14
_LATER = 99, 0
_RELEASES = {
    "COM_FLTT_LOW_ACT": ((1, 15), _LATER),
    "COM_WIND_MAX_ACT": ((1, 15), _LATER),
    "COM_ARM_ODID": ((1, 15), _LATER),
    "COM_POS_LOW_ACT": ((1, 16), _LATER),
    "COM_DLL_EXCEPT": ((1, 16), _LATER),
    "COM_GNSSLOSS_ACT": ((1, 18), _LATER),
    "COM_TRAFF_AVOID": ((1, 18), _LATER),
    "COM_IMB_PROP_ACT": (OLDEST_RELEASE, (1, 17)),
    "BAT1_CAPACITY": (OLDEST_RELEASE, OLDEST_RELEASE),
    "BAT_CRIT_THR": (OLDEST_RELEASE, _LATER),
    "NAV_TRAFF_AVOID": (OLDEST_RELEASE, _LATER),
    "COM_PARACHUTE": (OLDEST_RELEASE, _LATER),
}
"""The parameters that a build may lack, each with the first and the last release in which it is to be expected."""
_OTHERS = ("COM_OBL_RC_ACT", "COM_OF_LOSS_T", "COM_RC_IN_MODE", "COM_DL_LOSS_T", "COM_FLT_TIME_MAX", *_SPEED_LIMITS)
_OF_FAILSAFES = [name for item in _FAILSAFES for name in (item.action, item.limit, item.exceptions) if name]
REQUIRED = tuple(name for name in (*_OTHERS, *_OF_FAILSAFES) if name not in _RELEASES)
ALL = (*_RELEASES, *REQUIRED)


def expected(release: tuple[int, int] | None) -> list[str]:
    """The parameters that are worth waiting for. A maker's own version number tells nothing, so then all are."""
    if release is None or release[0] != OLDEST_RELEASE[0] or release < OLDEST_RELEASE:
        return list(ALL)
    return [*REQUIRED, *(name for name, (first, last) in _RELEASES.items() if first <= release <= last)]


def unfit(values: Mapping[str, float], speed_mps: float) -> Iterator[str]:
    """Each parameter that is unfit, with its remedy, as words to follow "has". All of `REQUIRED` must be there."""
    if values["COM_OBL_RC_ACT"] != _HOLD_ON_LOSS:
        yield (
            f"COM_OBL_RC_ACT {values['COM_OBL_RC_ACT']:g}, and would come down or fly off if the bridge stopped; "
            f"set it to {_HOLD_ON_LOSS} (Hold)"
        )
    if not LINK_TIMEOUT_S < values["COM_OF_LOSS_T"] <= _LONGEST_LOSS_S:
        yield f"COM_OF_LOSS_T {values['COM_OF_LOSS_T']:g}; set it from 1 to {_LONGEST_LOSS_S:g} s"
    for name in _SPEED_LIMITS:
        if not values[name] >= speed_mps - 1e-6:
            yield (
                f"{name} {values[name]:g}, and would fall behind the others; "
                f"raise it to {speed_mps:g}, or lower max_speed_mps"
            )
    for failsafe in _FAILSAFES:
        if _is_on(failsafe, values) and values.get(failsafe.action) not in failsafe.allowed:
            yield _describe(failsafe, values)
    if values["COM_FLT_TIME_MAX"] > 0:
        yield _told("COM_FLT_TIME_MAX", values, "that flight time", "-1")


def _is_on(failsafe: Failsafe, values: Mapping[str, float]) -> bool:
    if failsafe.action == "NAV_RCL_ACT" and values["COM_RC_IN_MODE"] == _NO_STICKS:
        return False
    if int(values.get(failsafe.exceptions, 0)) & _HOLD_AND_OFFBOARD_BITS == _HOLD_AND_OFFBOARD_BITS:
        return False
    limit = _limit(failsafe, values)
    return values.get(limit, 0) > 0 if limit else failsafe.action in values


def _limit(failsafe: Failsafe, values: Mapping[str, float]) -> str:
    """PX4 1.14 has no choice of action for the remaining flight time, and knows that time only from a capacity."""
    if failsafe.action == "COM_FLTT_LOW_ACT" and failsafe.action not in values:
        return "BAT1_CAPACITY"
    return failsafe.limit


def _describe(failsafe: Failsafe, values: Mapping[str, float]) -> str:
    if failsafe.action in values:
        return _told(failsafe.action, values, failsafe.event, failsafe.advice)
    return _told(_limit(failsafe, values), values, failsafe.event, "-1")


def _told(name: str, values: Mapping[str, float], event: str, advice: str) -> str:
    return f"{name} {values[name]:g}, and would fly through the swarm after {event}; set it to {advice}"
