"""Links as people have them: slow, late, cut into pieces, serial, and shared."""

import re
import socket

import numpy as np
import pytest
from px4.airfield import ROW
from px4.commander import HOLD, POSITION
from px4.scripted import CURRENT_MODE, ODOMETRY
from px4.wires import SerialWire, UdpWire
from pymavlink.dialects.v10 import common as version_1
from pymavlink.dialects.v20 import common

from swarm_beam import InputError
from swarm_beam.px4.link import Inbox, Link
from swarm_beam.px4.ports import Endpoint, open_port

ONE = [(0, 0, 4)]


def wire_with(**settings):
    wire = UdpWire()
    vars(wire).update(settings)
    return wire


def flies_a_leg(field):
    flight = field.fly().send(field.flight([0, 4, 0]))
    field.run(4.5)
    return field.warnings == [] and field.true_m == pytest.approx(flight.end_m, abs=0.05)


@pytest.mark.parametrize("delay_s", [0, 0.1])
def test_a_pose_is_stamped_with_its_sample_time_though_the_vehicles_clock_is_slow(airfield, delay_s):
    field = airfield(ONE, wire_with(up_delay_s=delay_s, down_delay_s=delay_s)).fly()
    field.send(field.flight([0, 4.5, 0]))
    times_s, true_m, poses = [], [], []
    for _ in range(80):
        field.run(0.05)
        times_s.append(field.now_s)
        true_m.append(field.true_m[0, 1])
        poses += field.bridge.poses()
    assert [pose.time_s for pose in poses] == pytest.approx(np.array(times_s) - delay_s, abs=0.003)
    sampled_m = np.interp([pose.time_s for pose in poses], times_s, true_m)
    assert [pose.position_m[1] for pose in poses] == pytest.approx(sampled_m, abs=0.005)


@pytest.mark.parametrize("way", ["down_delay_s", "up_delay_s"])
def test_poses_on_a_link_that_has_backed_up_are_not_valid(airfield, way):
    field = airfield(ONE)
    setattr(field.vehicles[0].wire, way, 3.0)
    field.run(8)
    assert field.marks("valid") == [False]


def test_a_burst_of_delayed_requests_does_not_make_fresh_poses_stale(airfield):
    field = airfield(ONE)
    field.vehicles[0].wire.up_delay_s = 0.7
    for _ in range(40):
        field.run(0.05)
        assert field.marks("valid") == [True]


def test_a_slow_link_is_refused_with_a_rate_that_is_enough(airfield):
    field = airfield(ONE, prepare=lambda vehicle: setattr(vehicle, "bytes_per_s", 1200))
    answer = field.refusal("takeoff")
    assert "has too slow a link" in answer
    assert field.each("commands") == [[]]
    field.vehicles[0].bytes_per_s = int(re.search(r"give it (\d+) B/s", answer)[1])
    assert flies_a_leg(field)


def test_a_link_with_too_long_a_delay_is_refused(airfield):
    field = airfield(ONE, wire_with(up_delay_s=0.45, down_delay_s=0.45))
    assert "delays its poses by 0.45 s" in field.refusal("takeoff")


@pytest.mark.parametrize("chunk", [128, 1024])
def test_frames_may_be_split_across_datagrams(airfield, chunk):
    assert flies_a_leg(airfield(ONE, wire_with(chunk=chunk)))


def test_the_frames_between_damaged_ones_are_all_found():
    random, sender, old = np.random.default_rng(0), common.MAVLink(None, 1, 1), version_1.MAVLink(None, 255, 190)

    def frame(number):
        return common.MAVLink_timesync_message(0xFD00FD, number).pack(sender)

    stream = b""
    for number in range(300):
        noise = [frame(-1)[: random.integers(1, 25)], random.bytes(30), old.system_time_encode(0xFD, 0).pack(old)]
        stream += noise[number % 3] + frame(number)
    pieces = iter(np.array_split(np.frombuffer(stream + bytes(300), np.uint8), 700))

    class Pieces:
        def read(self, _now_s):
            return next(pieces).tobytes()

        def write(self, _data):
            pass

    link = Link("", Pieces())
    link.inboxes[1] = Inbox(wanted={common.MAVLINK_MSG_ID_TIMESYNC})
    for _ in range(700):
        link.poll(0)
    assert [message.ts1 for message in link.inboxes[1].messages] == list(range(300))


def test_a_serial_link_flies_and_comes_back_after_it_was_unplugged(airfield, tmp_path):
    pytest.importorskip("serial", reason="the px4 extra is not installed")
    field = airfield(ONE, wire := SerialWire(tmp_path / "ttyUSB0"))
    with pytest.raises(InputError, match="stop any other program"):
        open_port(field.endpoints[0])
    assert flies_a_leg(field)
    wire.close()
    field.run(2)
    assert field.marks("valid") == [False]
    wire.plug_in()
    field.run(3)
    field.order("land")


@pytest.mark.parametrize("address", ["/dev/ttyUSB0", "udp://host:14540", "host:70000", ":1", "/dev/ttyUSB0:0"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="is not host:port or device:baud"):
        open_port(Endpoint(address, 1, 0))


def test_all_vehicles_fly_behind_one_router_with_a_ground_station_on_it(airfield):
    field, station = airfield(ROW, wire := UdpWire()), common.MAVLink(None, 255, 190)
    chatter = [
        station.heartbeat_encode(common.MAV_TYPE_GCS, common.MAV_AUTOPILOT_INVALID, 0, 0, 0),
        station.timesync_encode(0, 12345),  # Each vehicle answers it, and the bridge hears those answers too.
        station.command_long_encode(2, 1, common.MAV_CMD_COMPONENT_ARM_DISARM, 0, 1, *[0] * 6),  # This is refused.
    ]
    for message in chatter:
        wire.write(packet := message.pack(station))
        for listener in wire.listeners:
            listener(packet)
    field.run(0.1)
    assert field.marks("time_s") == pytest.approx([field.now_s] * 3, abs=0.01)
    assert flies_a_leg(field)


def test_a_vehicle_that_is_missing_behind_a_router_is_named(airfield):
    field = airfield(ROW, UdpWire(), prepare=lambda vehicle: setattr(vehicle, "speaks", vehicle.system_id != 2))
    assert re.match("drone '1' is not heard at .*, though others are", field.refusal("takeoff"))


def test_a_port_that_a_ground_station_has_taken_is_told_from_a_closed_one(airfield):
    wire = UdpWire()
    with socket.socket(type=socket.SOCK_DGRAM) as station:
        station.sendto(b"", wire.socket.getsockname())
        field = airfield(ONE, wire)
        assert "PX4 answers a client that spoke first, such as a ground station" in field.refusal("takeoff")
    wire.close()
    field.run(0.5)
    assert "nothing listens there" in field.refusal("takeoff")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"speaks_version_1": True}, "speaks only MAVLink 1, and the bridge needs MAVLink 2; set MAV_PROTO_VER to 2"),
        (
            {"autopilot": common.MAV_AUTOPILOT_ARDUPILOTMEGA},
            "runs ArduPilot, and this bridge flies only PX4; use MAVROS",
        ),
        ({"autopilot": common.MAV_AUTOPILOT_ARDUPILOTMEGA, "speaks_version_1": True}, "runs ArduPilot"),
        ({"autopilot": common.MAV_AUTOPILOT_PPZ}, "is no PX4"),
    ],
)
@pytest.mark.parametrize("chunk", [None, 5])
def test_another_autopilot_or_protocol_is_named_for_what_it_is(airfield, changes, words, chunk):
    field = airfield(ONE, wire_with(chunk=chunk), prepare=lambda vehicle: vars(vehicle).update(changes))
    for order in ("check", "takeoff"):
        assert words in field.refusal(order)
    assert field.each("commands") == [[]]


def as_a_small_board_on_release_1_14(vehicle):
    vehicle.lacks = {ODOMETRY, CURRENT_MODE}
    vehicle.install((1, 14))


def test_a_board_without_odometry_or_current_mode_flies_and_its_jumps_and_its_pilot_are_noticed(airfield):
    field = airfield(ONE, prepare=as_a_small_board_on_release_1_14)
    (vehicle,) = field.vehicles
    field.run(1)
    assert field.marks("sigma_m") == pytest.approx([0.1])
    assert flies_a_leg(field)

    before_m = field.true_m
    vehicle.estimate_error_m = np.array([3.0, 0, 0])
    field.run(2)
    assert field.true_m == pytest.approx(before_m, abs=0.15)
    assert field.marks("available") == [True]

    for _ in range(2):  # A heartbeat may fall in one try by chance.
        field.order("engage")
        vehicle.commander.choose(POSITION)
        field.run(0.35)
        assert field.marks("available") == [False]
        vehicle.commander.choose(HOLD)
        field.run(0.5)
