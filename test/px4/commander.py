"""The scripted vehicle's modes, arming checks and failsafes, with the rules of PX4 v1.16's commander."""

import math

POSITION, HOLD, RETURN, LAND, OFFBOARD = (3, 0), (4, 3), (4, 5), (4, 6), (6, 0)
SEVERITY = [None, HOLD, RETURN, LAND]
FACTORY_PARAMETERS = {
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_FAIL_ACT_T": 5.0,
    "NAV_RCL_ACT": 2,
    "COM_RCL_EXCEPT": 0,
    "COM_RC_IN_MODE": 3,
    "NAV_DLL_ACT": 0,
    "COM_DLL_EXCEPT": 0,
    "COM_DL_LOSS_T": 10,
    "COM_LOW_BAT_ACT": 0,
    "COM_FLTT_LOW_ACT": 3,
    "BAT1_CAPACITY": -1.0,
    "COM_FLT_TIME_MAX": -1,
    "GF_ACTION": 2,
    "COM_ACT_FAIL_ACT": 0,
    "COM_IMB_PROP_ACT": 0,
    "COM_WIND_MAX": -1.0,
    "COM_WIND_MAX_ACT": 0,
    "COM_POS_LOW_EPH": -1.0,
    "COM_POS_LOW_ACT": 3,
    "NAV_TRAFF_AVOID": 1,
    "COM_ARM_ODID": 0,
    "COM_PARACHUTE": 0,
    "BAT_CRIT_THR": 0.07,
    "MPC_XY_VEL_MAX": 12.0,
    "MPC_Z_VEL_MAX_UP": 3.0,
    "MPC_Z_VEL_MAX_DN": 1.5,
}
RELEASES = {
    (1, 14): dict.fromkeys(
        ["COM_FLTT_LOW_ACT", "COM_WIND_MAX_ACT", "COM_POS_LOW_ACT", "COM_DLL_EXCEPT", "COM_ARM_ODID"]
    ),
    (1, 15): dict.fromkeys(["COM_POS_LOW_ACT", "COM_DLL_EXCEPT"]),
    (1, 16): {},
    (1, 17): {},
    (1, 18): {"COM_IMB_PROP_ACT": None, "COM_GNSSLOSS_ACT": 0, "COM_TRAFF_AVOID": 0},
}
"""How each release's parameters differ from those of 1.16. None is one that it lacks."""
LINK_ACTIONS = {1: HOLD, 2: RETURN, 3: LAND}
ACTIONS = {
    "battery": ("COM_LOW_BAT_ACT", {2: LAND, 3: RETURN}),
    "radio control": ("NAV_RCL_ACT", LINK_ACTIONS),
    "ground station": ("NAV_DLL_ACT", LINK_ACTIONS),
}


class Commander:
    """`troubles` holds keys of `ACTIONS`, and `failed_checks` the texts of arming checks that fail.

    A failsafe first holds for `COM_FAIL_ACT_T`. Any change of the wanted mode during one is a takeover,
    and cancels it. Lost setpoints are a failsafe too, with no delay, which ends when they come again.
    A lost position is one with no delay and no way out: the vehicle descends, and calls that Land mode.
    """

    def __init__(self, parameters, log):
        self.parameters, self._log = parameters, log
        self.armed = self.in_failsafe = self.taken_over = False
        self.wanted_mode = self.mode = HOLD
        self.troubles, self.failed_checks = set(), []
        self.ground_station_s = self._acts_s = -math.inf
        self._known = set()

    def choose(self, mode):
        """From a pilot, or from a command."""
        self.taken_over |= self.in_failsafe
        self.wanted_mode = mode

    def lacks_ground_station(self, now_s):
        return now_s - self.ground_station_s > 2.5 + self.parameters["COM_DL_LOSS_T"]

    def failures(self, now_s):
        needs_ground_station = self.parameters["NAV_DLL_ACT"] and self.lacks_ground_station(now_s)
        return self.failed_checks + (["No connection to the ground control station"] if needs_ground_station else [])

    def step(self, now_s, streamed, can_hold, has_position):
        troubles = self.troubles | ({"ground station"} if self.lacks_ground_station(now_s) else set())
        actions = {name: ACTIONS[name][1].get(self.parameters[ACTIONS[name][0]]) for name in troubles}
        actions = {name: action for name, action in actions.items() if action and self.armed}
        if actions.keys() - self._known:
            self._acts_s, self.taken_over = now_s + self.parameters["COM_FAIL_ACT_T"], False
            self._log("Failsafe activated: entering Hold for 5 seconds\t")
        self._known = set(actions)
        action = None if self.taken_over else max(actions.values(), key=SEVERITY.index, default=None)
        if action and now_s < self._acts_s and self.wanted_mode != LAND:
            action = HOLD
        if self.armed and self.wanted_mode == OFFBOARD and not streamed:
            on_loss = HOLD if self.parameters["COM_OBL_RC_ACT"] == 5 else LAND
            action = max(action, on_loss, key=SEVERITY.index)
        if action in (HOLD, RETURN) and not can_hold:
            action = LAND
        if self.armed and not has_position:
            action = LAND
        self.mode, self.in_failsafe = action or self.wanted_mode, action is not None
