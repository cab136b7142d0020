"""What one vehicle has told the bridge, and the messages that the bridge sends it."""

import math
import struct
from typing import Any

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.geometry import frames
from swarm_beam.geometry.frames import Place
from swarm_beam.px4 import modes
from swarm_beam.px4.estimate import Estimate, place_of
from swarm_beam.px4.link import AUTOPILOT, OWN_SYSTEM, Inbox, Link, mavlink
from swarm_beam.px4.texts import StatusTexts
from swarm_beam.swarm.following.battery import Battery

LINK_TIMEOUT_S = 0.8
"""A link that is idle for longer is lost. PX4's own failsafe must take longer than this."""
POSE_RATE_HZ = 30
"""What the bridge asks for. PX4 slows all streams alike on a link that cannot carry them."""

_RATES_HZ = {
    "ODOMETRY": POSE_RATE_HZ,
    "ESTIMATOR_STATUS": 5,
    "EXTENDED_SYS_STATE": 5,
    "BATTERY_STATUS": 4,
    "GPS_RAW_INT": 4,
    "CURRENT_MODE": 20,  # It tells of a takeover up to a second before the heartbeat.
    "HIL_STATE_QUATERNION": 20,  # The truth, which only a simulation has.
}
_RATES_WITHOUT_ODOMETRY_HZ = {"ATTITUDE_QUATERNION": POSE_RATE_HZ, "LOCAL_POSITION_NED": POSE_RATE_HZ}
_REPLIES = (
    *("HEARTBEAT", "TIMESYNC", "COMMAND_ACK", "PARAM_VALUE", "STATUSTEXT"),
    *("GPS_GLOBAL_ORIGIN", "HOME_POSITION", "AUTOPILOT_VERSION"),
)
_PACK_TIMEOUT_S = 5.0
_DEFAULT_FAILSAFE_CHARGE = 0.07  # PX4's, until the vehicle has told its own.
_HEARTBEAT_TIMEOUT_S = 3.5
_ODOMETRY_WAIT_S = 1.5
_STREAM_REQUESTS, _STREAM_REQUEST_PERIOD_S = 3, 1.0
_MESSAGE_REQUEST_PERIOD_S = 0.2
# A set bit of a setpoint's mask means "ignore".
_POSITION_VELOCITY_YAW_MASK, _VELOCITY_MASK = 0x9C0, 0xDC7


def _message_id(name: str) -> int:
    return int(getattr(mavlink, f"MAVLINK_MSG_ID_{name}"))


class Vehicle:
    """One autopilot. `poll` brings it up to date, and all else is as of that time, `now_s`.

    Attributes
    ----------
    heartbeat_s, no_failsafe_s
        When the last heartbeat came, and the last one that told of no failsafe.
    in_failsafe
        Whether a failsafe had control at the last heartbeat.
    has_flown
        Whether this bridge has seen it in the air.
    acks, parameters
        The last result of each command by its number, and the last value of each parameter.
    release
        The major and the minor number of its PX4, once it has told them.
    home
        Where it was armed.
    """

    def __init__(self, name: str, link: Link, system_id: int, estimate: Estimate, battery: Battery) -> None:
        self.name, self.link, self.estimate, self._battery = name, link, estimate, battery
        battery.failsafe_charge = _DEFAULT_FAILSAFE_CHARGE
        self.inbox = link.inboxes[system_id] = Inbox(wanted=set(map(_message_id, [*_REPLIES, *_RATES_HZ])))
        self.now_s = 0.0
        self.heartbeat_s = self.no_failsafe_s = -math.inf
        self.mode: modes.Mode = (0, 0)
        self.armed = self.in_failsafe = self.has_flown = False
        self.acks: dict[int, int] = {}
        self.parameters: dict[str, float] = {}
        self.texts = StatusTexts()
        self.release: tuple[int, int] | None = None
        self.home: Place | None = None
        self._true_place: Place | None = None
        self._true_place_s = -math.inf
        self._system_id = system_id
        self._packs: dict[int, tuple[int, float]] = {}  # Each battery's charge in per cent, and when it was told.
        self._is_landed = self._sends_odometry = self._sends_current_mode = False
        self._rates_hz = dict(_RATES_HZ)
        self._heard_s = self._streams_requested_s = self._messages_requested_s = -math.inf
        self._odometry_due_s = -math.inf
        self._stream_requests_left = _STREAM_REQUESTS

    @property
    def lost(self) -> bool:
        """Whether the link is down."""
        return self.now_s - self._heard_s > LINK_TIMEOUT_S or self.now_s - self.heartbeat_s > _HEARTBEAT_TIMEOUT_S

    @property
    def airborne(self) -> bool:
        """Whether it was flying when last heard."""
        return self.armed and not self._is_landed

    @property
    def is_free(self) -> bool:
        """Whether it is in a mode in which no pilot flies it."""
        return self.mode in (modes.HOLD, modes.OFFBOARD)

    @property
    def fault(self) -> str | None:
        """Why its pose is not to be trusted, as words to follow its name, or None if it is."""
        link = self.link
        if not self.lost:
            return self.estimate.fault(self.now_s)
        if self.inbox.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA:
            return "runs ArduPilot, and this bridge flies only PX4; use MAVROS and fleet.launch.py with mavros.yaml"
        if self.inbox.autopilot not in (None, mavlink.MAV_AUTOPILOT_PX4):
            return f"is no PX4, but autopilot {self.inbox.autopilot} of MAV_AUTOPILOT; fly it with fleet.launch.py"
        if self.now_s - self.inbox.version_1_s < _HEARTBEAT_TIMEOUT_S:
            return "speaks only MAVLink 1, and the bridge needs MAVLink 2; set MAV_PROTO_VER to 2"
        if self._heard_s > -math.inf:
            return f"is not heard at {link.address}"
        if link.strangers:
            strangers = ", ".join(map(str, sorted(link.strangers)))
            return f"answers as system {strangers}, not {self._system_id}; check system_ids"
        if any(inbox.byte_count for inbox in link.inboxes.values() if inbox is not self.inbox):
            return f"is not heard at {link.address}, though others are; switch it on, or check system_ids"
        return f"is not heard at {link.address}: {link.port.explain_silence(self.now_s)}"

    @property
    def position_m(self) -> Floats:
        """Where it last was, in the swarm's frame. It must have had a pose."""
        assert self.estimate.pose is not None
        return np.array(self.estimate.pose.position_m)

    @property
    def true_place(self) -> Place | None:
        """Where a simulated vehicle really is, while it tells that."""
        return self._true_place if self.now_s - self._true_place_s < LINK_TIMEOUT_S else None

    def poll(self, now_s: float) -> None:
        """Read what the link has brought, and ask for what is missing."""
        self.now_s = now_s
        messages, self.inbox.messages = self.inbox.messages, []
        for message in messages:
            self._heard_s = now_s
            self._read(message)
        self.inbox.minds_ground_station = self.armed and self.parameters.get("NAV_DLL_ACT") != 0
        if self.lost:
            self._stream_requests_left = _STREAM_REQUESTS  # It may be restarting, and then forgets the rates.
        self._fall_back_without_odometry()
        self._request_streams()
        self._request_messages()

    def _fall_back_without_odometry(self) -> None:
        """A board with little flash has no ``ODOMETRY``. Others send it as soon as their estimator runs."""
        if self.lost or self._sends_odometry or not self.estimate.is_local:
            self._odometry_due_s = self.now_s + _ODOMETRY_WAIT_S
        elif self.now_s > self._odometry_due_s:
            self._rates_hz |= _RATES_WITHOUT_ODOMETRY_HZ
            self.inbox.wanted.update(map(_message_id, _RATES_WITHOUT_ODOMETRY_HZ))

    def _request_streams(self) -> None:
        """The ACKs do not say which stream they answer, so ask a few times, and again while the pose is at fault."""
        is_due = self.now_s - self._streams_requested_s >= _STREAM_REQUEST_PERIOD_S
        if is_due and (self._stream_requests_left or self.fault):
            self._streams_requested_s = self.now_s
            self._stream_requests_left = max(self._stream_requests_left - 1, 0)
            for name, rate_hz in self._rates_hz.items():
                self.send_command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, _message_id(name), 1e6 / rate_hz)

    def _request_messages(self) -> None:
        if self.lost or self.now_s - self._messages_requested_s < _MESSAGE_REQUEST_PERIOD_S:
            return
        self._messages_requested_s = self.now_s
        if self.estimate.wants_origin:
            self.request_message("GPS_GLOBAL_ORIGIN")
        if self.armed and not self._sends_current_mode:  # PX4 1.14 has none, and its heartbeat's rate is fixed.
            self.request_message("HEARTBEAT")

    def _read(self, message: Any) -> None:
        estimate, now_s = self.estimate, self.now_s
        match message.get_type():
            case "ODOMETRY":
                self._sends_odometry = True
                estimate.on_odometry(message, now_s)
            case "LOCAL_POSITION_NED" if not self._sends_odometry:
                estimate.on_local_position(message, now_s)
            case "ATTITUDE_QUATERNION":
                estimate.on_attitude(message)
            case "ESTIMATOR_STATUS":
                estimate.on_status(message, now_s)
            case "GPS_RAW_INT":
                estimate.on_fix(message, now_s)
            case "BATTERY_STATUS" if message.battery_remaining >= 0:
                self._on_battery(message)
            case "AUTOPILOT_VERSION":
                self.release = message.flight_sw_version >> 24, message.flight_sw_version >> 16 & 0xFF
            case "GPS_GLOBAL_ORIGIN":
                estimate.on_origin(message, now_s)
            case "TIMESYNC" if message.tc1 > 0 and message.ts1 in self.link.timesyncs_ns:
                estimate.clock.on_reply(message.tc1 / 1e9, message.ts1 / 1e9)
            case "HEARTBEAT" if message.autopilot == mavlink.MAV_AUTOPILOT_PX4:
                self.mode, self.heartbeat_s = modes.unpack(message.custom_mode), now_s
                self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
                self.in_failsafe = self.armed and message.system_status != mavlink.MAV_STATE_ACTIVE
                if not self.in_failsafe:
                    self.no_failsafe_s = now_s
            case "CURRENT_MODE":
                self.mode, self._sends_current_mode = modes.unpack(message.custom_mode), True
            case "EXTENDED_SYS_STATE":
                self._is_landed = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
                self.has_flown |= message.landed_state == mavlink.MAV_LANDED_STATE_IN_AIR
            case "COMMAND_ACK" if message.target_system in (0, OWN_SYSTEM):
                self.acks[message.command] = message.result
            case "PARAM_VALUE":  # PX4 puts an integer's bytes in the float.
                kind = "<i" if message.param_type == mavlink.MAV_PARAM_TYPE_INT32 else "<f"
                (self.parameters[message.param_id],) = struct.unpack(kind, struct.pack("<f", message.param_value))
                if message.param_id == "BAT_CRIT_THR" and 0 <= message.param_value < 1:
                    self._battery.failsafe_charge = message.param_value
            case "STATUSTEXT":
                self.texts.on_chunk(message)
            case "HOME_POSITION":
                self.home = place_of(message.latitude, message.longitude, message.altitude)
            case "HIL_STATE_QUATERNION":
                self._true_place, self._true_place_s = place_of(message.lat, message.lon, message.alt), now_s

    def _on_battery(self, message: Any) -> None:
        """Of several batteries, the emptiest counts, as it does for PX4's failsafe."""
        self._packs[message.id] = message.battery_remaining, self.now_s
        fresh = [percent for percent, told_s in self._packs.values() if self.now_s - told_s < _PACK_TIMEOUT_S]
        if message.battery_remaining == min(fresh):
            self._battery.hear(message.battery_remaining / 100, self.now_s, message.time_remaining)

    def send_command(self, number: int, *values: float, attempt: int = 0) -> None:
        """Send a ``COMMAND_LONG`` once."""
        unused = [0] * (7 - len(values))
        self.link.out.command_long_send(self._system_id, AUTOPILOT, number, attempt, *values, *unused)

    def request_message(self, name: str) -> None:
        """Ask once for a message."""
        self.send_command(mavlink.MAV_CMD_REQUEST_MESSAGE, _message_id(name))

    def request_parameter(self, name: str) -> None:
        """Ask once for a parameter's value."""
        self.link.out.param_request_read_send(self._system_id, AUTOPILOT, name.encode(), -1)

    def send_origin(self, origin: Place) -> None:
        """Tell it where on the Earth its local frame is. No ACK comes."""
        place = round(origin.latitude_deg * 1e7), round(origin.longitude_deg * 1e7), round(origin.altitude_m * 1e3)
        self.link.out.set_gps_global_origin_send(self._system_id, *place)

    def send_setpoint(self, position_m: Floats, velocity_mps: Floats, heading_rad: float) -> None:
        """Have it pass through a point of the swarm's frame. Its pose must have no fault."""
        motion = [*self.estimate.to_vehicle_frame(position_m), *frames.swap(velocity_mps)]
        self._send_target(_POSITION_VELOCITY_YAW_MASK, motion, heading_rad)

    def send_standstill(self) -> None:
        """Have it stand still, which means the same wherever it believes it is."""
        self._send_target(_VELOCITY_MASK, [0.0] * 6, 0.0)

    def _send_target(self, mask: int, motion: list[float], heading_rad: float) -> None:
        frame = mavlink.MAV_FRAME_LOCAL_NED
        self.link.out.set_position_target_local_ned_send(
            0, self._system_id, AUTOPILOT, frame, mask, *motion, 0, 0, 0, heading_rad, 0
        )
