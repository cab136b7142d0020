"""A bridge and real PX4 on wall time, with a wire between them that the test can spoil, and a ground station."""

import contextlib
import select
import socket
import struct
import threading
import time
from dataclasses import astuple, replace

import numpy as np
from px4 import earth, namespaces
from px4.airfield import Airfield
from px4.wires import UdpWire
from pymavlink.dialects.v20 import development as mavlink

from swarm_beam import resources
from swarm_beam.io.scenario import read_scenario
from swarm_beam.px4 import sitl
from swarm_beam.px4.bridge import STEP_S
from swarm_beam.px4.ports import Endpoint

OFFBOARD_PORT, STATION_PORT = 14580, 18570


def client(stack, port):
    made = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    made.connect(("127.0.0.1", port))
    made.setblocking(False)
    return made


def datagrams(source):
    with contextlib.suppress(OSError):
        while True:
            yield source.recv(65535)


def send(target, data):
    with contextlib.suppress(OSError):
        target.send(data)


class Station:
    """On PX4's ground-station port, with no delay. It sends no heartbeat unless it is told to.

    `estimates` holds each local position with its time of arrival, so it owes nothing to time synchronisation.
    """

    KINDS = (0, 32, 49, 115, 147)

    def __init__(self, stack, index):
        self.socket, self.system_id = client(stack, STATION_PORT + index), index + 1
        self.out = mavlink.MAVLink(self, 255, 190)
        self.last, self.estimates, self.on_truth = {}, [], lambda message: None

    def write(self, packet):
        send(self.socket, packet)

    def hear(self):
        for packet in datagrams(self.socket):
            is_own = packet[0] == mavlink.PROTOCOL_MARKER_V2 and packet[5] == self.system_id  # PX4 forwards others'.
            if is_own and int.from_bytes(packet[7:10], "little") in self.KINDS:
                message = self.out.decode(bytearray(packet))
                self.last[message.get_type()] = message
                if message.get_type() == "LOCAL_POSITION_NED":
                    self.estimates.append((time.monotonic(), message.x, message.y, message.z))
                elif message.get_type() == "HIL_STATE_QUATERNION":
                    self.on_truth(message)

    def command(self, number, *values):
        self.out.command_long_send(self.system_id, 1, number, 0, *values, *[0] * (7 - len(values)))

    def set(self, name, value):
        whole = isinstance(value, int)
        packed = struct.unpack("<f", struct.pack("<i" if whole else "<f", value))[0]
        self.out.param_set_send(self.system_id, 1, name.encode(), packed, 6 if whole else 9)

    @property
    def true_m(self):
        truth = self.last["HIL_STATE_QUATERNION"]
        return earth.enu(astuple(sitl.ORIGIN), (truth.lat / 1e7, truth.lon / 1e7, truth.alt / 1e3))

    @property
    def state(self):
        """The mode, whether it is armed, and whether a failsafe has control."""
        beat = self.last["HEARTBEAT"]
        return (beat.custom_mode >> 16 & 0xFF, beat.custom_mode >> 24), beat.base_mode >= 128, beat.system_status == 5


class SitlField(Airfield):
    """config/px4.yaml with other `drones`, all behind one wire. `dropped` holds the ids of messages that it loses."""

    def __init__(self, stack, build, folder, drones=((0, 0, 10),), wire=None, **parameters):
        ids = tuple(map(str, range(len(drones))))
        scenario = read_scenario(resources.share() / "config" / "px4.yaml")
        task = replace(scenario.task, nulls=())
        self.scenario = replace(scenario, task=task, ids=ids, positions_m=np.array(drones, float))
        self.wire, self.dropped = stack.enter_context(contextlib.closing(wire or UdpWire())), set()
        self.endpoints = [Endpoint(self.wire.address, index + 1, 24540) for index in range(len(ids))]
        self.stations = [Station(stack, index) for index in range(len(ids))]
        self.ports = [client(stack, OFFBOARD_PORT + index) for index in range(len(ids))]
        self.wire.listeners.append(lambda data: [send(port, data) for port in self.ports])
        self.build = build
        self.warnings, self.bridge, self.now_s, self.on_step = [], None, time.monotonic(), lambda: None
        namespaces.start_px4(stack, build, folder, self.scenario, **parameters)
        threading.Thread(target=self._relay, daemon=True).start()
        for _ in range(60):
            for station in self.stations:
                station.command(511, 115, 33_000)
            time.sleep(0.5)
            if all("HIL_STATE_QUATERNION" in station.last for station in self.stations):
                return
        raise AssertionError(f"PX4 did not start; see out.log under {folder}")

    def _relay(self):
        sockets = self.ports + [station.socket for station in self.stations]
        with contextlib.suppress(ValueError):  # The sockets were closed.
            while True:
                select.select(sockets, [], [], 0.002)
                self.wire.receive(time.monotonic())
                for port in self.ports:
                    for packet in datagrams(port):
                        if int.from_bytes(packet[7:10], "little") not in self.dropped:
                            self.wire.write(packet)
                self.wire.flush()
                for station in self.stations:
                    station.hear()

    @property
    def true_m(self):
        return np.array([station.true_m for station in self.stations])

    def run(self, seconds, stalled=False):
        for _ in range(round(seconds / STEP_S)):
            time.sleep(STEP_S - time.monotonic() % STEP_S)
            self.on_step()
            self.now_s = time.monotonic()
            if self.bridge and not stalled:
                self.bridge.step(self.now_s)

    def ready(self, **site):
        """Start the bridge, and wait until PX4's checks before arming have settled."""
        self.start_bridge(**site)
        self.until(lambda: sum(self.marks("valid")) == len(self.stations))
        self.run(8)
        return self

    def answer(self, name):
        answers = self.begin(name)
        self.until(lambda: answers)
        return answers[0]
