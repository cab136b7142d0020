"""MAVLink 2 over UDP, to one vehicle."""

import contextlib
import ipaddress
import socket
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from swarm_beam.errors import InputError, require

mavlink: Any = require("pymavlink.dialects.v20.development", "px4")  # The common dialect lacks CURRENT_MODE.

AUTOPILOT = 1
"""The component id of a vehicle's flight controller."""
OWN_SYSTEM, _OWN_COMPONENT = 254, 191  # Ground stations take system 255; 191 is an onboard computer.
_MOST_DATAGRAMS = 1000  # In one call, so that a flood cannot hold up the setpoints.


@dataclass(frozen=True)
class Endpoint:
    """Where a vehicle listens, as ``host:port``; who it must be; and the port that we speak from."""

    address: str
    system_id: int
    local_port: int

    def resolve(self) -> tuple[str, int]:
        """The vehicle's IPv4 address and port."""
        host, _, port = self.address.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 65536):
            raise InputError(f"the address {self.address!r} is not host:port; write it as 127.0.0.1:14580")
        try:
            return socket.gethostbyname(host), int(port)
        except (OSError, UnicodeError) as error:
            raise InputError(f"the host {host!r} is not known; give its IPv4 address") from error


class Link:
    """A socket that hears one address, and one autopilot at that address.

    PX4 answers only the port that first spoke to it, so the local port is fixed and outlives a restart.

    Attributes
    ----------
    out
        pymavlink's encoder, whose ``*_send`` methods write to the vehicle.
    stranger
        The id of the last other autopilot that was heard here, and ignored.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint, self.stranger = endpoint, 0
        host, port = endpoint.resolve()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            self._socket.bind(("127.0.0.1" if ipaddress.ip_address(host).is_loopback else "", endpoint.local_port))
            self._socket.connect((host, port))
        except OSError as error:
            self.close()
            raise InputError(
                f"no link from port {endpoint.local_port} to {endpoint.address} ({error.strerror}); "
                "stop any other bridge, or change local_port or addresses"
            ) from error
        self.out = mavlink.MAVLink(self, OWN_SYSTEM, _OWN_COMPONENT)

    def write(self, packet: bytes) -> None:
        """Send a packet. One that cannot be sent is lost, as any may be."""
        with contextlib.suppress(OSError):
            self._socket.send(packet)

    def receive(self, wanted: Collection[int]) -> Iterator[Any]:
        """The vehicle's waiting messages that have one of the `wanted` ids.

        PX4 sends hundreds of others a second, so they are passed over by their headers, undecoded.
        """
        for packet in self._packets():
            system, component, kind = packet[5], packet[6], int.from_bytes(packet[7:10], "little")
            if component != AUTOPILOT or kind not in wanted:
                continue
            if system != self.endpoint.system_id:
                self.stranger = system
                continue
            try:
                message = self.out.decode(bytearray(packet))
            except mavlink.MAVError:
                continue
            yield message

    def _packets(self) -> Iterator[bytes]:
        for _ in range(_MOST_DATAGRAMS):
            try:
                data = self._socket.recv(65535)
            except OSError:  # Nothing is waiting, or nobody listens at the other end yet.
                return
            while len(data) >= 12 and data[0] == mavlink.PROTOCOL_MARKER_V2:
                size = 12 + data[1] + (13 if data[2] & mavlink.MAVLINK_IFLAG_SIGNED else 0)
                yield data[:size]
                data = data[size:]

    def close(self) -> None:
        """Free the port."""
        self._socket.close()
