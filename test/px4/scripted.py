"""A scripted PX4, with the habits of the real one that can hurt a bridge."""

import math
import struct
from collections import defaultdict, deque

import numpy as np
from px4 import earth
from px4.commander import FACTORY_PARAMETERS, HOLD, LAND, OFFBOARD, RELEASES, RETURN, Commander
from pymavlink.dialects.v20 import development as mavlink

SITE = (47.397742, 8.545594, 488.0)
SET_MODE, ARM, RUN_CHECKS, SET_INTERVAL, REQUEST = 176, 400, 401, 511, 512
HEARTBEAT, ATTITUDE, LOCAL_POSITION, ORIGIN, TRUTH = 0, 31, 32, 49, 115
ESTIMATOR_STATUS, HOME, LANDED_STATE, ODOMETRY, CURRENT_MODE = 230, 242, 245, 331, 436
GPS, BATTERY, VERSION = 24, 147, 148
CLOCK_RATE = 0.9
SWARM_PARAMETERS = {
    "COM_OBL_RC_ACT": 5,
    "NAV_RCL_ACT": 1,
    "COM_LOW_BAT_ACT": 2,
    "COM_FLTT_LOW_ACT": 1,
    "MPC_Z_VEL_MAX_DN": 3.0,
}
ALL_STREAMS_BYTES_PER_S = 14_000
LOCAL_FLAG, GLOBAL_FLAG = 0x08, 0x10
DEAD_RECKONING_S, DESCEND_MPS = 5.0, 0.7


def whole_numbers(place):
    latitude_deg, longitude_deg, altitude_m = place.tolist()
    return round(latitude_deg * 1e7), round(longitude_deg * 1e7), round(altitude_m * 1e3)


class ScriptedVehicle:
    """Flies in true east-north-up metres about `SITE`, and reports about an origin of its own.

    With no `origin_m` it is under motion capture: it reports true metres, whatever origin it is given.
    `lacks` holds the ids of messages that its board or release does not have. Under `bytes_per_s` it
    slows all streams alike.

    Its `charge` falls by `drain_per_s` while it is armed, and a critical one is a failsafe. With no `fix` it holds
    by dead reckoning for 5 s, with a growing variance. Then it descends level, and drifts off at `drift_mps`.
    A landing ends `landing_error_m` from where it began.

    `script[command]` lists the fates of the next commands of that number: "lost", "unanswered" (obeyed,
    and the ACK lost), "ignored" (accepted, and not obeyed), ("late", seconds), or a result code.
    """

    def __init__(self, system_id, position_m, origin_m, wire):
        self.system_id, self.wire = system_id, wire
        wire.listeners.append(self._hear)
        self.out = mavlink.MAVLink(self, system_id, 1)
        self.out.robust_parsing = True
        self.position_m, self.velocity_mps = np.array(position_m, float), np.zeros(3)
        self.wind_mps, self.estimate_error_m, self.home_m = np.zeros(3), np.zeros(3), self.position_m
        self.attitude, self.variances, self.flags, self.resets = (1, 0, 0, 0), (0.01, 0.01, 0.01), 0x3F, 0
        self.parameters = FACTORY_PARAMETERS | SWARM_PARAMETERS
        self.commander = Commander(self.parameters, self._log)
        self.hears = self.speaks = self.tells_origin = self.tells_pose = True
        self.lacks, self.bytes_per_s = set(), math.inf
        self.charge, self.drain_per_s, self.landing_mps, self.landing_error_m = 1.0, 0.0, 3.0, np.zeros(3)
        self.fix, self.drift_mps, self._fix_s = 3, np.zeros(3), math.inf
        self.steady_s = -math.inf  # Until then its innovations are large, and for 1 s more its position does not count.
        self.release, self.autopilot, self.speaks_version_1 = (1, 16), mavlink.MAV_AUTOPILOT_PX4, False
        self.script, self.commands, self.setpoints = defaultdict(deque), [], []
        self._intervals_s, self._due_s, self._late, self._texts = {}, defaultdict(float), [], deque(maxlen=8)
        self._now_s = self._boot_s = None
        self._armed_s, self._text_id, self._ground_station_here_s = 0, 0, -math.inf
        self.origin, self._origin_due, self._motion_capture = None, False, origin_m is None
        if origin_m is not None:
            self.move_origin(origin_m)

    @property
    def armed(self):
        return self.commander.armed

    @property
    def mode(self):
        return self.commander.mode

    @property
    def streamed(self):
        return bool(self.setpoints) and self._now_s - self.setpoints[-1][0] < self.parameters["COM_OF_LOSS_T"]

    @property
    def clock_s(self):
        return CLOCK_RATE * (self._now_s - self._boot_s)

    @property
    def coasting_s(self):
        return 0.0 if self._motion_capture else max(self._now_s - self._fix_s, 0)

    @property
    def has_position(self):
        return bool(self.flags & LOCAL_FLAG) and self.coasting_s < DEAD_RECKONING_S

    def install(self, release):
        self.release = release
        self.parameters |= RELEASES[release]
        for name in [name for name, value in self.parameters.items() if value is None]:
            del self.parameters[name]

    def move_origin(self, origin_m):
        self.origin = np.divide(whole_numbers(earth.place_at(SITE, np.array(origin_m, float))), [1e7, 1e7, 1e3])
        self.resets, self._origin_due = self.resets + 1, True

    def reboot(self, origin_m):
        self.move_origin(origin_m)
        self._boot_s, self._intervals_s, self.resets, self._origin_due = self._now_s - 1, {}, self.resets - 1, False

    def write(self, packet):
        if self.speaks and not (self.speaks_version_1 and packet[0] == mavlink.PROTOCOL_MARKER_V2):
            self.wire.write(packet)

    def move(self, now_s):
        """The first half of a step. Its wire then brings what was sent, and `report` is the second half."""
        elapsed_s = 0 if self._now_s is None else min(now_s - self._now_s, 0.2)
        self._now_s = now_s
        if self._boot_s is None:
            self._boot_s = now_s - 100 * self.system_id
        for late in [late for late in self._late if late[0] <= now_s]:
            self._late.remove(late)
            self._ack(late[1], self._obey(late[1]))
        self._fix_s = now_s if self.fix >= 3 else self._fix_s
        self.charge = max(self.charge - self.drain_per_s * elapsed_s * self.armed, 0)
        if self.charge < self.parameters["BAT_CRIT_THR"]:
            self.commander.troubles.add("battery")
        has_position = self.has_position and now_s > self.steady_s + 1
        self.commander.step(now_s, self.streamed, self.origin is not None, has_position)
        self.velocity_mps = (self._steer() + self.wind_mps) * self.armed
        self.position_m = self.position_m + elapsed_s * self.velocity_mps
        if self.position_m[2] <= 0:
            self.position_m += self.landing_error_m * (self.armed and self.mode == LAND)
            self.position_m[2], self.velocity_mps = 0, np.zeros(3)
            self.commander.armed &= self.mode != LAND and now_s - self._armed_s < 10

    def _steer(self):
        if not self.has_position:
            return self.drift_mps - (0, 0, DESCEND_MPS)
        north, east, down = 0, 0, self.landing_mps * (self.mode == LAND)
        if self.mode == RETURN:
            east, north, _ = (self.home_m - self.position_m).clip(-2, 2)
        if self.mode == OFFBOARD and self.streamed:
            target = self.setpoints[-1][1]
            wanted = np.array([target.vx, target.vy, target.vz]) * (not target.type_mask & 0x38)
            if not target.type_mask & 0x7:
                wanted += 3 * ([target.x, target.y, target.z] - self._estimate_ned_m())
            north, east, down = wanted * 2.5 / max(np.linalg.norm(wanted), 2.5)
        return np.array([east, north, -down])

    def _estimate_ned_m(self):
        east, north, up = estimate_m = self.position_m + self.estimate_error_m
        if self._motion_capture:
            return np.array([north, east, -up])
        return earth.px4_ned(self.origin, earth.place_at(SITE, estimate_m))

    def _hear(self, data):
        for message in self.out.parse_buffer(data) or []:
            if self.hears and getattr(message, "target_system", 0) in (0, self.system_id):
                self._read(message)

    def _read(self, message):
        match message.get_type():
            case "SET_POSITION_TARGET_LOCAL_NED":
                assert message.coordinate_frame == 1
                self.setpoints.append((self._now_s, message))
            case "TIMESYNC" if message.tc1 == 0:
                self.out.timesync_send(int(1e9 * self.clock_s), message.ts1)
            case "HEARTBEAT" if message.type == mavlink.MAV_TYPE_GCS:
                self._ground_station_here_s = self.commander.ground_station_s = self._now_s
            case "SET_GPS_GLOBAL_ORIGIN":
                self.origin = np.array([message.latitude, message.longitude, message.altitude]) / [1e7, 1e7, 1e3]
                self.resets, self._origin_due, self.steady_s = self.resets + 1, True, self._now_s + 3
            case "PARAM_REQUEST_READ" if (value := self.parameters.get(message.param_id)) is not None:
                whole = isinstance(value, int)
                self._send_parameter(message.param_id, struct.pack("<i" if whole else "<f", value), 6 if whole else 9)
            case "COMMAND_LONG":
                self._take_command(message)

    def _send_parameter(self, name, value, kind):
        """An integer's bytes go in the float. Those of -1 are a NaN there."""
        self.out.param_value_send(name.encode(), struct.unpack("<f", value)[0], kind, 1, 0)

    def _take_command(self, message):
        if message.command in (SET_MODE, ARM):
            self.commands.append(message)
        match self.script[message.command].popleft() if self.script[message.command] else None:
            case None:
                self._ack(message, self._obey(message))
            case "unanswered":
                self._obey(message)
            case "ignored":
                self._ack(message, 0)
            case ("late", seconds):
                self._late.append((self._now_s + seconds, message))
            case int(result):
                self._ack(message, result)

    def _ack(self, message, result):
        self.out.command_ack_send(message.command, result, 0, 0, message.get_srcSystem(), message.get_srcComponent())

    def _obey(self, message):
        if message.command == SET_MODE:
            mode = int(message.param2), int(message.param3)
            primed = self.streamed and self._now_s - self.setpoints[0][0] > 1 / CLOCK_RATE
            if self.armed and ((mode == OFFBOARD and not primed) or (mode == HOLD and self.origin is None)):
                return 1
            self.commander.choose(mode)
        elif message.command == ARM:
            return self._arm() if message.param1 else self._disarm()
        elif message.command == RUN_CHECKS:
            for text in self.commander.failures(self._now_s):
                self._log(f"Preflight Fail: {text}\t")
        elif message.command in (SET_INTERVAL, REQUEST) and message.param1 in self.lacks:
            return 4
        elif message.command == SET_INTERVAL:
            self._intervals_s[int(message.param1)] = message.param2 / 1e6
        elif message.command == REQUEST:
            self._send(int(message.param1))
        return 0

    def _arm(self):
        if not self.streamed or self.commander.failures(self._now_s) or self._now_s < self.steady_s:
            self._log("Arming denied: Resolve system health failures first\t")
            return 1
        self.commander.armed, self._armed_s, self.home_m = True, self._now_s, self.position_m
        return 0

    def _disarm(self):
        self.commander.armed &= bool(self.position_m[2] > 0)
        return int(self.armed)

    def _log(self, text):
        self._texts.append((self._now_s, text))

    def report(self):
        slowing = max(ALL_STREAMS_BYTES_PER_S / self.bytes_per_s, 1)
        intervals_s = {kind: interval_s * slowing for kind, interval_s in self._intervals_s.items()} | {HEARTBEAT: 1}
        for kind, interval_s in intervals_s.items():
            if self._now_s >= self._due_s[kind] - 1e-3:
                self._due_s[kind] = max(self._due_s[kind], self._now_s - interval_s) + interval_s
                self._send(kind)
        if self._origin_due:
            self._origin_due = False
            self._send(ORIGIN)
        if self._texts and self._now_s - self._ground_station_here_s < 2.5:
            self._send_text(*self._texts.popleft())

    def _send_text(self, logged_s, text):
        if self._now_s - logged_s < 5:
            for index, start in enumerate(range(0, len(text), 50)):
                self.out.statustext_send(2, text[start : start + 50].encode(), self._text_id, index)
            self._text_id += 1

    def _send(self, kind):
        out, custom_mode = self.out, self.mode[0] << 16 | self.mode[1] << 24
        east, north, up = self.velocity_mps.tolist()
        if kind == HEARTBEAT:
            status = 5 if self.commander.in_failsafe else 4 if self.armed else 3
            state = 2, self.autopilot, 1 + 128 * self.armed, custom_mode, status
            out.heartbeat_send(*state, force_mavlink1=self.speaks_version_1)
        elif kind == ODOMETRY and self.tells_pose:
            covariance = [math.nan] * 21
            covariance[0], covariance[6], covariance[11] = np.multiply(self.variances, 1 + self.coasting_s**2 / 3)
            state = *self._estimate_ned_m(), self.attitude, north, east, -up, 0, 0, 0
            out.odometry_send(int(1e6 * self.clock_s), 1, 1, *state, covariance, covariance, self.resets % 256)
        elif kind == LOCAL_POSITION and self.tells_pose:
            out.local_position_ned_send(int(1e3 * self.clock_s), *self._estimate_ned_m(), north, east, -up)
        elif kind == ATTITUDE:
            out.attitude_quaternion_send(int(1e3 * self.clock_s), *self.attitude, 0, 0, 0)
        elif kind == ORIGIN and self.tells_origin and self.origin is not None:
            out.gps_global_origin_send(*whole_numbers(self.origin))
        elif kind == HOME:
            out.home_position_send(*whole_numbers(earth.place_at(SITE, self.home_m)), 0, 0, 0, (1, 0, 0, 0), 0, 0, 0)
        elif kind == ESTIMATOR_STATUS:
            flags = self.flags & ~GLOBAL_FLAG if self.origin is None else self.flags
            flags = flags if self.has_position else flags & ~(LOCAL_FLAG | GLOBAL_FLAG)
            ratios = 0, 0.9 if self._now_s < self.steady_s else 0.2, 0, 0, 0, 0
            out.estimator_status_send(0, flags, *ratios, sum(self.variances[:2]) ** 0.5, self.variances[2] ** 0.5)
        elif kind == GPS and not self._motion_capture:
            out.gps_raw_int_send(0, self.fix, *[0] * 7, 10 * (self.fix >= 3))
        elif kind == BATTERY:
            percent = round(100 * self.charge) if math.isfinite(self.charge) else -1
            out.battery_status_send(0, 0, 0, 0, [0] * 10, -1, -1, -1, percent)
        elif kind == VERSION:
            number = self.release[0] << 24 | self.release[1] << 16 | 0xFF
            out.autopilot_version_send(0, number, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0)
        elif kind == LANDED_STATE:
            out.extended_sys_state_send(0, 2 if self.position_m[2] > 0 else 1)
        elif kind == CURRENT_MODE:
            out.current_mode_send(0, custom_mode, 0)
        elif kind == TRUTH:
            place = whole_numbers(earth.place_at(SITE, self.position_m))
            out.hil_state_quaternion_send(0, self.attitude, 0, 0, 0, *place, *[0] * 8)


def step(vehicles, now_s):
    """Let the vehicles fly until `now_s`, hear what was sent, and report."""
    wires = {vehicle.wire for vehicle in vehicles}
    for vehicle in vehicles:
        vehicle.move(now_s)
    for wire in wires:
        wire.receive(now_s)
    for vehicle in vehicles:
        vehicle.report()
    for wire in wires:
        wire.flush()
