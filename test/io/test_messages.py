"""Messages there and back, through the serializer of rosbags, which shares no code with ours."""

import math
from dataclasses import replace

import numpy as np
import pytest

from swarm_beam import Cone, Direction, InputError, Sidelobes, Task
from swarm_beam.causes import Cause, Code
from swarm_beam.geometry.points import Point
from swarm_beam.io import messages
from swarm_beam.io.messages import cdr
from swarm_beam.logs.definitions import built_in, make_message
from swarm_beam.radio.calibration import Calibration
from swarm_beam.radio.pilots import Pilots
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.flight import Flight
from swarm_beam.swarm.mission import Mission, Travel
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.status import BodyTable, Mode, Report

pytest.importorskip("rosbags.typesys")

WRITE = messages.Writer(make_message, "map")
POINT_TASK = Task(
    look=Point((100, 100, 30)),
    nulls=[Direction(-50, 0), Point((0, -40, 30)), Direction(90, 5)],
    sidelobes=Sidelobes(outside=Cone(45, 0, 20)),
    max_gain_loss_db=3,
)


def serialized(message, **options):
    return bytes(built_in().serialize_cdr(message, message.__msgtype__, **options))


def over_the_wire(message):
    return built_in().deserialize_cdr(serialized(message), message.__msgtype__)


def varied_poses(frame_id):
    """Ids of every length, so that each kind of padding occurs."""
    rng = np.random.default_rng(0)
    names = ["x" * length for length in range(12)] + ["drône", "無人機"]
    return [
        Pose(
            name,
            1.7e9 + row / 8,
            tuple(rng.normal(size=3)),
            tuple(rng.normal(size=4)),
            row / 10,
            row % 2 == 0,
            row % 3 == 0,
            frame_id,
        )
        for row, name in enumerate(names)
    ]


@pytest.mark.parametrize("frame_id", ["", "map", "world", "a/long/frame"])
def test_the_direct_form_of_swarm_state_is_that_of_a_serializer(frame_id):
    for poses in (varied_poses(frame_id), []):
        message = messages.Writer(make_message, frame_id).swarm_state(poses, 12.5)
        assert cdr.encode_swarm_state(poses, 12.5, frame_id) == serialized(message)
        for little_endian in (True, False):
            assert list(cdr.decode_swarm_state(serialized(message, little_endian=little_endian))) == poses


@pytest.mark.parametrize("ids", [(), ("a",), ("four", "a", "drône")])
@pytest.mark.parametrize("frame_id", ["map", "world"])
def test_the_direct_form_of_waypoints_is_that_of_a_serializer(ids, frame_id):
    start_m, end_m = np.random.default_rng(0).normal(size=(2, len(ids), 3))
    flight = Flight(ids=ids, start_m=start_m, end_m=end_m, depart_s=1.7e9 + 0.1, arrive_s=1.7e9 + 1, ramp_s=0.3)
    message = messages.Writer(make_message, frame_id).waypoints(flight)
    assert cdr.encode_waypoints(flight, frame_id) == serialized(message)


def test_a_leg_that_is_under_way_survives_the_wire():
    leg = Flight(ids=("a",), start_m=[[0, 0, 0]], end_m=[[9, 0, 0]], depart_s=5, arrive_s=12, ramp_s=1, elapsed_s=3)
    message = over_the_wire(WRITE.waypoints(leg))
    assert (messages.seconds(message.header.stamp), messages.read_waypoints(message).is_under_way) == (8, True)


def test_a_report_survives_the_wire_in_its_two_messages():
    causes = Cause.of(Code.LOST, ["b"]), Cause.of(Code.REFORMING, (), "more", duration_s=4, dip_db=2)
    bodies = BodyTable(("a", "b"), ("active", "lost"), np.array([1.0, 2]), np.arange(6.0).reshape(2, 3), np.ones(2))
    more = {"mode": Mode.WAITING, "bodies": bodies, "freeze_order": False, "departed": True, "idle_ids": ("b",)}
    report = Report(time_s=3, poses_time_s=2.5, pilots_time_s=2.25, causes=causes, **more)
    status, loop_status = over_the_wire(WRITE.status(report)), over_the_wire(WRITE.loop_status(report))
    heard = messages.with_loop_status(messages.read_status(status), messages.read_loop_status(loop_status))
    assert tuple(replace(cause, recorded_text="") for cause in heard.causes) == causes
    np.testing.assert_equal(vars(replace(heard, causes=causes)), vars(report))


def test_a_cause_of_a_later_release_keeps_its_words():
    message = WRITE.cause(Cause.of(Code.FROZEN))
    message.code, message.text = "eclipse", "the sun is out"
    cause = messages.read_cause(message)
    assert (cause.code, cause.severity, str(cause)) == ("other", "notice", "the sun is out")


def test_a_drone_without_a_stamp_takes_the_messages():
    poses = [Pose("a", 0.0, (1, 2, 3)), Pose("b", 3.0, (4, 5, 6))]
    assert cdr.decode_swarm_state(cdr.encode_swarm_state(poses, 7.25, "map")).times_s.tolist() == [7.25, 3.0]


def test_damaged_swarm_state_is_refused():
    data = cdr.encode_swarm_state(varied_poses("map"), 1.0, "map")
    huge_count = data[:20] + b"\xff\xff\xff\xff" + data[24:]
    for damaged in [huge_count, *(data[:length] for length in range(0, len(data), 7))]:
        with pytest.raises(InputError, match="malformed"):
            cdr.decode_swarm_state(damaged)


def test_weights_for_points_come_whole_and_as_directions_from_the_array():
    live = LiveWeights(2.0, ("a", "b"), np.array([1j, 2]), 2.0, POINT_TASK, centre_m=np.array([0, 0, 30.0]))
    message = over_the_wire(WRITE.point_weights(live))
    assert messages.read_point_weights(message).task == POINT_TASK
    released = messages.read_weights(message.weights).task
    assert (released.look, released.nulls[1]) == (Direction(45, 0), Direction(-90, 0))


def test_a_target_on_the_earth_is_placed_by_the_origin():
    message = WRITE.point_task(Task(look=Direction(0, 0)))
    message.look.geodetic = np.array([0.001, 0, 50])  # A thousandth of a degree at the equator is 110.574 m.
    assert messages.read_point_task(message, (0, 0, 10)).look.position_m == pytest.approx((0, 110.574, 40), abs=2e-3)
    with pytest.raises(InputError, match="needs the frame's origin"):
        messages.read_point_task(message)
    message.look.geodetic = np.array([47.0, 8.0])
    with pytest.raises(InputError, match="no place on Earth"):
        messages.read_point_task(message, (0, 0, 10))


@pytest.mark.parametrize(
    "mission",
    [
        Mission(time_s=1),
        Mission(time_s=2, travel=Travel(None)),
        Mission(time_s=3, task=POINT_TASK, task_time_s=2.5, aim=Point((1, 2, 3)), travel=Travel((4, 5, 6))),
    ],
)
def test_a_mission_survives_the_wire(mission):
    assert messages.read_mission(over_the_wire(WRITE.mission(mission))) == mission


def test_pilots_and_a_calibration_survive_the_wire():
    values = np.array([[1 + 2j, math.nan, 3j], [4, 5, 6 - 1j]])
    pilots = Pilots(time_s=1.5, ids=("a", "b"), beacons=(2, 0, 1), values=values, noise_powers=np.array([0.1, 0.2]))
    np.testing.assert_equal(vars(messages.read_pilots(over_the_wire(WRITE.pilots(pilots)))), vars(pilots))
    calibration = Calibration(
        time_s=2.0,
        ids=("a", "b"),
        calibrated=np.array([True, False]),
        gains=np.array([1j, 2 + 1j]),
        position_corrections_m=np.arange(6.0).reshape(2, 3),
        phase_sigmas_deg=np.array([1.0, 2]),
        position_sigmas_m=np.array([3.0, 4]),
        pilot_snrs_db=np.array([18, math.nan, 12]),
        residuals_deg=np.array([5, math.nan, 6]),
    )
    heard = messages.read_calibration(over_the_wire(WRITE.calibration(calibration)))
    np.testing.assert_equal(vars(heard), vars(calibration))
