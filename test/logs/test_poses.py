import math

import log_support as logs
import numpy as np
import pytest
from log_support import UTC
from transforms3d.quaternions import rotate_vector

from swarm_beam import InputError
from swarm_beam.io.messages.names import drone_names
from swarm_beam.logs.read import read_logs
from swarm_beam.logs.sources import Choices

QUARTER_TURN = (math.sqrt(0.5), 0, 0, math.sqrt(0.5))
NORTH_M, EAST_M = 111.1709, 76.0560  # A thousandth of a degree at 47 degrees north, on WGS 84.


@pytest.fixture
def read(tmp_path):
    """Writes each list of messages as a bag, named a, b and so on, and reads them together."""

    def write_and_read(*bags, **choices):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        paths = [logs.write_bag(folder / name, messages) for name, messages in zip("abc", bags, strict=False)]
        return read_logs(paths, Choices(**choices))

    return write_and_read


def starts(log):
    return {name: pytest.approx(track.positions_m[0].tolist(), abs=2e-3) for name, track in log.tracks.items()}


def steady(topic, kind, *arguments, start_s=UTC, **keywords):
    return [(topic, time_s, kind(time_s, *arguments, **keywords)) for time_s in logs.times(start_s=start_s)]


@pytest.mark.parametrize("kind", [logs.pose, logs.uncertain_pose, logs.odometry, logs.transform])
def test_each_kind_of_pose_gives_a_drone_for_each_namespace(read, kind):
    log = read(logs.flight(kind=kind) + steady("/uav1/goal_pose", logs.pose, (9, 9, 9)))
    assert starts(log) == {"uav1": [0, 1, 5], "uav2": [0, 2, 5]}
    assert log.tracks["uav1"].sigmas_m[0] == pytest.approx(0.2 * (kind in (logs.uncertain_pose, logs.odometry)))


@pytest.mark.parametrize(
    ("topics", "names"),
    [
        (["/swarm/alpha/pose", "/swarm/bravo/pose"], ["alpha", "bravo"]),
        (["/vrpn_client_node/cf1/pose", "/vicon/cf2/cf2"], ["cf1", "cf2"]),
        (["/fmu/out/vehicle_local_position_v1", "/px4_1/fmu/out/vehicle_odometry"], ["", "px4_1"]),
        (["/uav1/mavros/local_position/pose", "/uav1/t265/odom"], ["uav1", "uav1"]),
        (["/red/uav1/pose", "/red/uav2/pose", "/blue/x/pose"], ["red/uav1", "red/uav2", "blue"]),
        (["cf1/base_link", "cf2_base_link", "base_link"], ["cf1", "cf2", ""]),
    ],
)
def test_names_come_from_topics(topics, names):
    assert drone_names([(topic, "") for topic in topics], ()) == names


def test_a_drone_on_several_topics_counts_once_and_the_user_can_choose(read):
    messages = logs.flight() + logs.flight(kind=logs.odometry, topic="/{}/odom", count=19)
    messages += logs.flight(["x"], topic="/vicon/Body7/pose", count=18)
    log = read(messages)
    assert len(log.tracks) == 2
    assert any("in preference to /{id}/odom" in note for note in log.notes)
    assert any("is counted once" in note for note in log.notes)
    assert {name: len(t) for name, t in read(messages, topics={"/uav2/odom": "b"}).tracks.items()} == {"b": 19}
    assert list(read(messages, drones=("uav2",)).tracks) == ["uav2"]
    with pytest.raises(InputError, match="did you mean '/uav2/odom'"):
        read(messages, topics={"/uav2/odomm": ""})


def test_tf_is_chained_through_static_and_moving_parents(read):
    messages = [("/tf_static", UTC, logs.tf(logs.transform(0, (10, 0, 0), "world", "uav1/odom", QUARTER_TURN)))]
    messages += [("/tf_static", UTC, logs.tf(logs.transform(0, (0, 0, -1), "uav1/base_link", "uav1/payload")))]
    for step, time_s in enumerate(logs.times(21)):
        edges = [
            logs.transform(time_s, (1 + step, 0, 2), "uav1/odom", "uav1/base_link"),
            logs.transform(time_s, (0, step, 0), "uav1/base_link", "uav1/arm"),
            logs.transform(time_s, (0, 1, step), "truck", "cf7"),
        ]
        edges += [logs.transform(time_s, (step, 0, 0), "world", "truck", QUARTER_TURN)] * (step % 10 == 0)
        messages.append(("/tf", time_s, logs.tf(*edges)))
    log = read(messages)
    assert starts(log) == {"cf7": [-1, 0, 0], "uav1": [10, 1, 2]}
    assert log.tracks["cf7"].positions_m[5] == pytest.approx([4, 0, 5], abs=1e-4)
    assert rotate_vector((1, 0, 0), log.tracks["uav1"].attitudes[0]) == pytest.approx([0, 1, 0])
    assert starts(read(messages, drones=("uav1/payload",))) == {"uav1/payload": [10, 1, 1]}
    placed = read(messages + steady("/uav3/pose", logs.pose, (0, 3, 0), "uav1/odom"))
    assert starts(placed)["uav3"] == [7, 0, 0]


def test_fixes_become_metres_east_and_north_and_beat_odometry_that_shares_no_origin(read):
    messages = steady("/uav1/fix", logs.fix, (47, 8, 0)) + steady("/uav2/fix", logs.fix, (47.001, 8.001, 3))
    messages += [("/uav1/fix", UTC - 1, logs.fix(UTC - 1, (1, 1, 1), status=-1))]
    messages += logs.flight(topic="/{}/mavros/local_position/pose")
    log = read(messages)
    assert starts(log) == {"uav1": [0, 0, 0], "uav2": [EAST_M - 0.0014, NORTH_M, 2.9986]}
    assert any("1 samples have no fix" in note for note in log.notes)
    assert starts(read(messages, origin=(47, 8, -10)))["uav1"] == [0, 0, 10]


@pytest.mark.parametrize(
    "message", [logs.local_position(7, (1, 2, -3), heading=math.pi / 2), logs.px4_odometry(7, (1, 2, -3), QUARTER_TURN)]
)
def test_px4_north_is_y_and_a_heading_of_90_degrees_faces_east(read, message):
    (track,) = read([("/fmu/out/vehicle_local_position_v1", UTC, message)]).tracks.values()
    assert track.positions_m.tolist() == [[2, 1, 3]]
    assert track.times_s == pytest.approx([UTC], abs=1e-5)
    assert rotate_vector((1, 0, 2), track.attitudes[0]) == pytest.approx([1, 0, 2], abs=1e-6)


def test_px4_vehicles_need_anchors_or_offsets(read):
    def pair(first, second):
        topic = "/px4_{}/fmu/out/vehicle_local_position"
        return steady(topic.format(1), logs.local_position, (0, 0, -5), first) + steady(
            topic.format(2), logs.local_position, (-111.1949, 0, -5), second
        )

    assert starts(read(pair((47, 8, 0), (47.002, 8, 1)))) == {"px4_1": [0, 0, 5], "px4_2": [0, NORTH_M, 5.999]}
    with pytest.raises(InputError, match=r"share no origin.*--offset"):
        read(pair(None, None))
    assert starts(read(pair(None, None), offsets_m={"px4_2": (3, 111.1949, 0)}))["px4_2"] == [3, 0, 5]


def test_stamps_that_are_zero_or_on_another_clock_come_to_the_recorders(read):
    stamps = {"zero": lambda t: 0, "boot": lambda t: t - UTC + 50, "synced": lambda t: t if t > UTC + 0.55 else 3}
    messages = [
        (f"/{name}/pose", time_s, logs.pose(stamp(time_s), (row, 1, 1)))
        for row, (name, stamp) in enumerate(stamps.items())
        for time_s in logs.times()
    ]
    log = read(messages)
    for track in log.tracks.values():
        np.testing.assert_allclose(track.times_s, logs.times(), rtol=0, atol=1e-5)
    for words, name in (("no stamp", "zero"), ("another clock", "boot"), ("jumps", "synced")):
        assert any(words in note and name in note for note in log.notes)


def test_samples_that_are_invalid_or_no_numbers_are_counted_out(read):
    topic = "/fmu/out/vehicle_local_position"
    messages = [
        *steady(topic, logs.local_position, (1, 1, 1)),
        (topic, UTC + 3, logs.local_position(UTC + 3, (9, 9, 9), valid=False)),
        (topic, UTC + 4, logs.local_position(UTC + 4, (math.nan, 9, 9))),
    ]
    log = read(messages)
    assert len(log.tracks["a"]) == 20
    assert sum(note.startswith("1 samples") for note in log.notes) == 2


def test_a_log_for_each_drone(read):
    def own(topic, at, frame="map", **more):
        return steady(topic, logs.pose, at, frame, **more)

    assert starts(read(own("/pose", (1, 0, 0)), own("/pose", (2, 0, 0)))) == {"a": [1, 0, 0], "b": [2, 0, 0]}
    assert list(read(own("/x500/pose", (1, 0, 0)), own("/x500/pose", (2, 0, 0))).tracks) == ["a", "b"]
    assert [len(track) for track in read(logs.flight(count=15), logs.flight()).tracks.values()] == [20, 20]
    for first, second in (
        (own("/pose", (1, 0, 0), "odom"), own("/pose", (2, 0, 0), "odom")),
        (own("/pose", (1, 0, 0), "map"), own("/pose", (2, 0, 0), "world")),
        (own("/pose", (0, 0, 0)), own("/pose", (0, 0, 0))),
        (own("/uav1/pose", (0, 0, 1)) + own("/uav2/pose", (0, 0, 1)), own("/pose", (2, 0, 0))),
    ):
        with pytest.raises(InputError, match="share no origin"):
            read(first, second)
    late = own("/pose", (1, 0, 0)), own("/pose", (2, 0, 0), start_s=UTC + 3600)
    with pytest.raises(InputError, match=r"share no clock.*--time-offset"):
        read(*late)
    assert read(*late, time_offsets_s={"b": -3600}).tracks["b"].times_s[0] == UTC


def test_ulogs_meet_through_gps_or_through_offsets(tmp_path):
    pytest.importorskip("pyulog")
    first = logs.write_ulog(tmp_path / "log_1.ulg", 100, (0, 0, -5), (47, 8, 0), UTC)
    second = logs.write_ulog(tmp_path / "log_2.ulg", 30, (0, 0, -5), (47, 8.001, 0), UTC + 0.5)
    log = read_logs([tmp_path])
    assert starts(log) == {"log_1": [0, 0, 5], "log_2": [EAST_M, 0, 5]}
    assert [track.times_s[0] - UTC for track in log.tracks.values()] == pytest.approx([0, 0.5], abs=1e-5)
    logs.write_ulog(first, 100, (0, 0, -5))
    logs.write_ulog(second, 30, (1, 0, -5))
    with pytest.raises(InputError, match="share no clock"):
        read_logs([first, second])
    with pytest.raises(InputError, match="share no origin"):
        read_logs([first, second], Choices(time_offsets_s={"log_2": 70}))
    log = read_logs([first, second], Choices(time_offsets_s={"log_2": 70}, offsets_m={"log_2": (4, 0, 0)}))
    assert starts(log)["log_2"] == [4, 1, 5]
    assert log.tracks["log_2"].times_s[0] == 100


def test_a_log_with_no_poses_lists_its_topics(read):
    with pytest.raises(InputError, match="has no poses; its topics are /battery, /goal_pose"):
        read([("/battery", UTC, logs.make("std_msgs/Float32", data=4.1)), *steady("/goal_pose", logs.pose, (1, 1, 1))])
