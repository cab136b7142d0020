"""A scripted PX4 on a real UDP socket, with the habits of the real one that can hurt a bridge."""

import contextlib
import socket
import struct
from collections import defaultdict, deque

import numpy as np
from px4 import earth
from pymavlink.dialects.v20 import development as mavlink

SITE = (47.397742, 8.545594, 488.0)
POSITION, HOLD, LAND, OFFBOARD = (3, 0), (4, 3), (4, 6), (6, 0)
SET_MODE, ARM = 176, 400
CLOCK_RATE = 0.9


class ScriptedVehicle:
    """Flies in true east-north-up metres about `SITE`, and reports about an origin of its own.

    `script[command]` lists the fates of the next commands of that number: "lost", "unanswered" (obeyed,
    and the ACK lost), "ignored" (accepted, and not obeyed), ("late", seconds), or a result code.
    """

    def __init__(self, system_id, position_m, origin_m):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.address, self.system_id = "{}:{}".format(*self.socket.getsockname()), system_id
        self.out, self.client = mavlink.MAVLink(self, system_id, 1), None
        self.position_m, self.velocity_mps = np.array(position_m, float), np.zeros(3)
        self.wind_mps, self.estimate_error_m = np.zeros(3), np.zeros(3)
        self.attitude, self.variances, self.flags, self.resets = (1, 0, 0, 0), (0.01, 0.01, 0.01), 0x3F, 0
        self.parameters = {"COM_OBL_RC_ACT": 5, "COM_OF_LOSS_T": 1.0, "MPC_XY_VEL_MAX": 12.0}
        self.parameters |= {"MPC_Z_VEL_MAX_UP": 3.0, "MPC_Z_VEL_MAX_DN": 3.0}
        self.armed, self.wanted_mode, self.mode = False, HOLD, HOLD
        self.hears = self.speaks = self.tells_origin = self.tells_pose = True
        self.script, self.commands, self.setpoints, self.streams = defaultdict(deque), [], [], set()
        self._late, self._now_s, self._boot_s, self._beat_s, self._armed_s = [], None, None, -np.inf, 0
        self.move_origin(origin_m)

    def move_origin(self, origin_m):
        self.origin = np.round(earth.place_at(SITE, np.array(origin_m, float)) * [1e7, 1e7, 1e3]) / [1e7, 1e7, 1e3]
        self.resets, self._origin_due = self.resets + 1, True

    def reboot(self, origin_m):
        self.move_origin(origin_m)
        self._boot_s, self.streams, self.resets, self._origin_due = self._now_s, set(), self.resets - 1, False

    def write(self, packet):
        if self.client and self.speaks:
            self.socket.sendto(packet, self.client)

    def step(self, now_s):
        elapsed_s, self._now_s = 0 if self._now_s is None else min(now_s - self._now_s, 0.2), now_s
        self._boot_s = now_s - 100 * self.system_id if self._boot_s is None else self._boot_s
        with contextlib.suppress(BlockingIOError):
            while True:
                packet, sender = self.socket.recvfrom(2048)
                self.client = self.client or sender  # For good, as PX4 does.
                message = self.out.decode(bytearray(packet))
                if self.hears and getattr(message, "target_system", None) == self.system_id:
                    self._read(message)
        for late in [late for late in self._late if late[0] <= now_s]:
            self._late.remove(late)
            self._ack(late[1], self._obey(late[1]))
        self._move(elapsed_s)
        self._report()

    @property
    def streamed(self):
        return bool(self.setpoints) and self._now_s - self.setpoints[-1][0] < self.parameters["COM_OF_LOSS_T"]

    def _read(self, message):
        kind = message.get_type()
        if kind == "SET_POSITION_TARGET_LOCAL_NED":
            assert message.coordinate_frame == 1
            self.setpoints.append((self._now_s, message))
        elif kind == "PARAM_REQUEST_READ" and (value := self.parameters.get(message.param_id)) is not None:
            whole = isinstance(value, int)
            value = struct.unpack("<f", struct.pack("<i", value))[0] if whole else value
            self.out.param_value_send(message.param_id.encode(), value, 6 if whole else 9, 1, 0)
        elif kind == "COMMAND_LONG":
            self.commands += [message] if message.command in (SET_MODE, ARM) else []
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
                    self.out.statustext_send(2, b"Preflight Fail: compass")
                    self._ack(message, result)

    def _ack(self, message, result):
        self.out.command_ack_send(message.command, result, 0, 0, message.get_srcSystem(), message.get_srcComponent())

    def _obey(self, message):
        if message.command == SET_MODE:
            mode = int(message.param2), int(message.param3)
            primed = self.streamed and self._now_s - self.setpoints[0][0] > 1 / CLOCK_RATE
            if mode == OFFBOARD and self.armed and not primed:
                return 1
            self.wanted_mode = mode
        elif message.command == ARM:
            if not self.streamed if message.param1 else self.position_m[2] > 0:
                return 1
            self.armed, self._armed_s = bool(message.param1), self._now_s
        elif message.command == 511:
            self.streams.add(int(message.param1))
        elif message.command == 512 and message.param1 == 49:
            self._origin_due = True
        return 0

    def _ned(self, position_m):
        return earth.px4_ned(self.origin, earth.place_at(SITE, position_m))

    def _move(self, elapsed_s):
        self.mode = self.wanted_mode  # So a stream that comes back puts it in Offboard again, unasked.
        if self.mode == OFFBOARD and self.armed and not self.streamed:
            self.mode = HOLD if self.parameters["COM_OBL_RC_ACT"] == 5 else LAND
        north, east, down = 0, 0, 3.0 * (self.mode == LAND)
        if self.mode == OFFBOARD and self.streamed:
            target = self.setpoints[-1][1]
            wanted = np.array([target.vx, target.vy, target.vz]) * (not target.type_mask & 0x38)
            if not target.type_mask & 0x7:
                wanted += 3 * ([target.x, target.y, target.z] - self._ned(self.position_m + self.estimate_error_m))
            north, east, down = wanted * 2.5 / max(np.linalg.norm(wanted), 2.5)
        self.velocity_mps = (np.array([east, north, -down]) + self.wind_mps) * self.armed
        self.position_m = self.position_m + elapsed_s * self.velocity_mps
        if self.position_m[2] <= 0:
            self.position_m[2], self.velocity_mps = 0, np.zeros(3)
            self.armed &= self.mode != LAND and self._now_s - self._armed_s < 10

    def _report(self):
        out, custom_mode = self.out, self.mode[0] << 16 | self.mode[1] << 24
        if self._now_s - self._beat_s >= 1:
            self._beat_s = self._now_s
            out.heartbeat_send(2, mavlink.MAV_AUTOPILOT_PX4, 1 + 128 * self.armed, custom_mode, 3)
        if 331 in self.streams and self.tells_pose:
            stamp, (east, north, up) = int(1e6 * CLOCK_RATE * (self._now_s - self._boot_s)), self.velocity_mps
            covariance = np.full(21, np.nan)
            covariance[[0, 6, 11]] = self.variances
            ned_m, motion = self._ned(self.position_m + self.estimate_error_m), (north, east, -up, 0, 0, 0)
            out.odometry_send(stamp, 1, 1, *ned_m, self.attitude, *motion, covariance, covariance, self.resets % 256)
        if self._origin_due and self.client:
            self._origin_due = False
            if self.tells_origin:
                out.gps_global_origin_send(*np.round(self.origin * [1e7, 1e7, 1e3]).astype(int))
        if 230 in self.streams:
            out.estimator_status_send(0, self.flags, *[0] * 8)
        if 245 in self.streams:
            out.extended_sys_state_send(0, 2 if self.position_m[2] > 0 else 1)
        if 436 in self.streams:
            out.current_mode_send(0, custom_mode, 0)
        if 115 in self.streams:
            place = np.round(earth.place_at(SITE, self.position_m) * [1e7, 1e7, 1e3]).astype(int)
            out.hil_state_quaternion_send(0, self.attitude, 0, 0, 0, *place, *[0] * 8)
