"""MAVLink 2 on one port, to the vehicles behind it."""

import contextlib
import math
import re
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from swarm_beam.errors import require
from swarm_beam.px4.ports import Port

mavlink: Any = require("pymavlink.dialects.v20.development", "px4")  # The common dialect lacks CURRENT_MODE.

AUTOPILOT = 1
"""The component id of a vehicle's flight controller."""
OWN_SYSTEM = 254
"""Ground stations take 255."""

_HEADER_BYTES, _CHECKSUM_BYTES, _SIGNATURE_BYTES = 10, 2, 13
_VERSION_1_HEARTBEAT = re.compile(rb"\xfe\x09..\x01\x00.{11}", re.DOTALL)  # From an autopilot, with its checksum.
_VERSION_1_HEARTBEAT_BYTES = 17
_HEARTBEAT_PERIOD_S = 1.0
_TIMESYNC_PERIOD_S = 0.09  # Every second step.
_REMEMBERED_TIMESYNCS = 100


@dataclass
class Inbox:
    """What has come from one autopilot.

    Attributes
    ----------
    wanted
        The ids of the messages to decode. PX4 sends hundreds of others a second.
    byte_count
        The size of all its frames so far, wanted or not.
    minds_ground_station
        Whether a ground station's heartbeat could put off its data-link failsafe now.
    autopilot, version_1_s
        The kind of autopilot that its last heartbeat named, and when one last came in MAVLink 1.
    """

    wanted: set[int] = field(default_factory=set)
    messages: list[Any] = field(default_factory=list)
    byte_count: int = 0
    minds_ground_station: bool = False
    autopilot: int | None = None
    version_1_s: float = -math.inf


class Link:
    """Cuts a byte stream into messages, sorts them by vehicle, and sends what all vehicles on it share.

    Attributes
    ----------
    out
        pymavlink's encoder, whose ``*_send`` methods write to the port.
    inboxes
        By system id. Each vehicle adds its own.
    strangers
        The system ids of other autopilots that were heard here, and ignored.
    timesyncs_ns
        The times in the last ``TIMESYNC`` requests. A reply with another time is for another client.
    ground_station_s
        When the bridge last sent a ground station's heartbeat.
    """

    def __init__(self, address: str, port: Port) -> None:
        self.address, self.port = address, port
        self.out = mavlink.MAVLink(port, OWN_SYSTEM, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self.inboxes: dict[int, Inbox] = {}
        self.strangers: set[int] = set()
        self.timesyncs_ns: deque[int] = deque(maxlen=_REMEMBERED_TIMESYNCS)
        self.ground_station_s = self._heartbeat_s = self._timesync_s = -math.inf
        self._unread = self._last_bytes = b""

    def poll(self, now_s: float) -> None:
        """Send the heartbeat and the time request that are due, and fill the inboxes."""
        if now_s - self._timesync_s >= _TIMESYNC_PERIOD_S:
            self._timesync_s = now_s
            self.timesyncs_ns.append(round(now_s * 1e9))
            self.out.timesync_send(0, self.timesyncs_ns[-1])
        if now_s - self._heartbeat_s >= _HEARTBEAT_PERIOD_S:
            self._heartbeat_s = now_s
            self._send_heartbeat(mavlink.MAV_TYPE_ONBOARD_CONTROLLER)
        data = self.port.read(now_s)
        self._unread = self._sort_frames(self._unread + data)
        self._look_for_version_1(data, now_s)

    def act_as_ground_station(self, now_s: float) -> None:
        """Send one ground station's heartbeat, unless it could hide the loss of the real one."""
        if not any(inbox.minds_ground_station for inbox in self.inboxes.values()):
            self.ground_station_s = now_s
            self._send_heartbeat(mavlink.MAV_TYPE_GCS)

    def _send_heartbeat(self, kind: int) -> None:
        self.out.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE)

    def _look_for_version_1(self, data: bytes, now_s: float) -> None:
        """MAVLink 1 is not flown. Its heartbeats are read only to say so."""
        data = self._last_bytes + data
        self._last_bytes = data[1 - _VERSION_1_HEARTBEAT_BYTES :]
        for frame in _VERSION_1_HEARTBEAT.findall(data):
            if inbox := self.inboxes.get(frame[3]):
                with contextlib.suppress(mavlink.MAVError):
                    inbox.autopilot, inbox.version_1_s = self.out.decode(bytearray(frame)).autopilot, now_s

    def _sort_frames(self, data: bytes) -> bytes:
        """Take every whole frame, and return the start of the unfinished one.

        The marker may also be a byte inside a damaged frame. The search then goes on from the next byte.
        """
        marker, start = mavlink.PROTOCOL_MARKER_V2, 0
        while (start := data.find(marker, start)) >= 0:
            if len(data) - start < _HEADER_BYTES:
                return data[start:]
            payload_bytes, flags = data[start + 1], data[start + 2]
            kind = int.from_bytes(data[start + 7 : start + _HEADER_BYTES], "little")
            if flags not in (0, mavlink.MAVLINK_IFLAG_SIGNED) or kind not in mavlink.mavlink_map:
                start += 1
                continue
            end = start + _HEADER_BYTES + payload_bytes + _CHECKSUM_BYTES + (_SIGNATURE_BYTES if flags else 0)
            if end > len(data):
                return data[start:]
            is_frame = self._take(data[start:end], kind, next_is_marker=data[end : end + 1] == bytes([marker]))
            start = end if is_frame else start + 1
        return b""

    def _take(self, frame: bytes, kind: int, next_is_marker: bool) -> bool:
        """Whether this is a frame. One that is not wanted needs no checksum if another begins where it ends."""
        system, component = frame[5], frame[6]
        inbox = self.inboxes.get(system)
        is_wanted = component == AUTOPILOT and kind in (inbox.wanted if inbox else [mavlink.MAVLINK_MSG_ID_HEARTBEAT])
        if is_wanted or not next_is_marker:
            try:
                message = self.out.decode(bytearray(frame))
            except mavlink.MAVError:
                return False
        if inbox:
            inbox.byte_count += len(frame)
        if is_wanted and inbox:
            inbox.messages.append(message)
            if kind == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
                inbox.autopilot = message.autopilot
        elif is_wanted:
            self.strangers.add(system)
        return True
