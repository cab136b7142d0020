"""What the core believes, and what its dispatcher sends. No solver runs."""

import math
import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from support import named

from swarm_beam import Antennas, Cone, Coupling, Dipole, Direction, Fence, Ground, Point, Sidelobes, Task
from swarm_beam.airspace.airspace import Airspace
from swarm_beam.causes import Cause, Code
from swarm_beam.swarm.core import Core
from swarm_beam.swarm.fleet import Pose, Poses
from swarm_beam.swarm.settings import Settings

SETTINGS = Settings(wavelength_m=2, max_speed_mps=2, max_accel_mps2=20, min_separation_m=1, tracking_margin_m=0.05)
TASK = Task(look=Direction(20, 10))
PLACES = {"a": (0, 0, 5), "b": (3, 0, 5), "c": (0, 3, 6), "d": (3, 3, 7)}


class Field:
    """A core, and drones that are put wherever the test says."""

    def __init__(self, places=PLACES, task=TASK, starts_m=None, listed=(), **changes):
        self.core = Core(replace(SETTINGS, **changes), task, starts_m or {}, listed)
        self.places, self.now_s = dict(places), 100.0
        self.hear()

    def hear(self, **damage):
        poses = [Pose(name, self.now_s, tuple(at)) for name, at in self.places.items()]
        self.core.observe([pose._replace(**damage.get(pose.id, {})) for pose in poses], self.now_s)

    def wait(self, seconds, **damage):
        for _ in range(round(10 * seconds)):
            self.now_s += 0.1
            self.hear(**damage)
        return self

    def begin(self):
        return self.core.begin_interval(self.now_s)

    def fly(self, stuck=(), **wishes):
        """One interval. Returns the waypoints, by id."""
        flight = self.begin().dispatcher.flight(tuple(wishes), np.reshape(list(wishes.values()), (-1, 3)))
        with self.core.tracker() as tracker:
            tracker.sent(flight)
        ends = dict(zip(flight.ids, map(tuple, flight.end_m.tolist()), strict=True))
        self.places |= {name: end for name, end in ends.items() if name not in stuck}
        self.wait(1)
        return ends


def names(snapshot, code):
    return named(snapshot.status, code)


def test_a_drone_that_has_not_arrived_keeps_its_waypoint_and_its_path_stays_closed():
    field = Field({"a": (0, 0, 5), "b": (2.2, 0, 5)})
    waypoint = field.fly(a=(0.9, 0, 5), stuck="a")["a"]
    assert names(field.begin(), "behind") == ("a",)
    for _ in range(3):
        ends = field.fly(a=(-5, 0, 5), b=(0, 0, 5), stuck="a")
        assert ends["a"] == waypoint
        assert ends["b"][0] >= waypoint[0] + 1.1 - 1e-6
    field.places["a"] = waypoint
    assert field.wait(0.1).fly(a=(-5, 0, 5))["a"][0] < 0


def test_a_silent_drone_is_kept_clear_on_the_way_to_its_waypoint():
    field = Field({"a": (0, 0, 5), "b": (1, 1.3, 5)}, silent_drift_mps=0)
    waypoint = field.fly(a=(1, 0, 5), stuck="a")["a"]
    del field.places["a"]
    field.wait(1)
    for _ in range(3):
        assert cdist([field.fly(b=waypoint)["b"]], np.linspace((0, 0, 5), waypoint)).min() >= 1.1 - 1e-6


def test_a_path_that_a_drone_was_taken_off_stays_closed():
    """It may have missed the message that cut its path short."""
    field = Field({"a": (0, 0, 5), "b": (1.5, 2.5, 5)}, listed="ab")
    first = field.fly(a=(1.4, 0, 5), stuck="a")["a"]
    field.places["walker"] = (1.7, 0, 5)
    assert field.wait(0.1).fly(stuck="a")["a"][0] < 1
    del field.places["walker"]
    field.wait(6)
    for _ in range(3):
        assert math.dist(field.fly(b=first, stuck="a")["b"], first) >= 1.1 - 1e-6


def test_no_drone_is_sent_into_anothers_downwash():
    field = Field({"a": (0, 0, 5), "b": (0, 0, 9)}, min_vertical_separation_m=3)
    for _ in range(4):
        ends = field.fly(b=(0, 0, 5))
    assert 8 <= ends["b"][2] < 8.5


def test_two_drones_that_are_too_near_are_not_drawn_together_by_their_old_paths():
    field = Field({"a": (0, 0, 5), "b": (0.8, 0, 5)})
    field.fly(stuck="ab", a=(0, 0, 6), b=(0.8, 0, 6))
    field.places["b"] = (0.84, 0, 5)  # Still within its margin of the path.
    ends = field.wait(0.1).fly(stuck="ab")
    lanes_m = [np.linspace(field.places[name], ends[name]) for name in "ab"]
    assert cdist(*lanes_m).min() >= 0.84 - 1e-6


def test_the_error_that_a_pose_reports_widens_its_margin():
    field = Field({"a": (0, 0, 5), "b": (4, 0, 5)})
    for _ in range(4):
        ends = field.wait(0.1, a={"sigma_m": 0.3}).fly(b=(0, 0, 5))
    assert 2.0 - 1e-6 <= ends["b"][0] < 2.1


def test_nothing_is_sent_if_the_repair_leaves_a_waypoint_unsafe(monkeypatch):
    dispatcher = Field({"a": (0, 0, 5), "b": (2, 0, 5)}).begin().dispatcher
    monkeypatch.setattr(Airspace, "repair", lambda self, goals_m: goals_m)
    with pytest.raises(ArithmeticError, match="'a'"):
        dispatcher.flight(("b",), np.array([[0.8, 0, 5]]))


def test_a_drone_that_is_down_when_a_planner_starts_does_not_lower_the_floor():
    field = Field(PLACES | {"b": (3, 0, 0)}, starts_m=PLACES)
    assert field.fly(a=(0, 0, 0))["a"][2] == 5


def test_a_noisy_pose_is_never_sent_back():
    field, random = Field(position_sigma_m=0.1), np.random.default_rng(0)
    first = field.fly()
    for _ in range(10):
        field.places = {name: random.normal(at, 0.1) for name, at in first.items()}
        assert field.wait(0.1).fly() == first


@pytest.mark.parametrize("start_m", [(40, 0, 5), (-30, 45, -20)])
def test_a_dense_swarm_gets_back_inside_the_fence_with_no_beam(start_m):
    lattice = {f"{x}{y}{z}": np.add(start_m, 1.2 * np.array([x, y, z])) for x, y, z in np.ndindex(3, 2, 2)}
    fence = Fence((-4, -4, 2), (4, 4, 9))
    field = Field(lattice, None, fence=fence, max_speed_mps=10, max_accel_mps2=100)
    for _ in range(40):
        if not field.begin().dispatcher.has_errands:
            break
        assert pdist(list(field.fly().values())).min() >= 1.1 - 1e-6
    assert fence.contains(np.array(list(field.places.values()))).all()


def test_a_jump_holds_the_swarm_for_a_moment_and_then_both_places_are_kept_clear():
    field, false = Field(), {"position_m": (3, 7, 5)}
    field.fly()
    snapshot = field.wait(1, b=false).begin()
    assert (names(snapshot, "suspect"), snapshot.dispatcher, snapshot.status.idle_ids) == (("b",), None, ("b",))
    for _ in range(2):
        snapshot = field.wait(6, b=false).begin()
        assert (names(snapshot, "lost"), snapshot.dispatcher.flight().ids) == (("b",), ("a", "c", "d"))
        assert {(3, 0, 5), (3, 7, 5)} == set(map(tuple, snapshot.problem.obstacles_m.tolist()))
    assert field.wait(0.1).begin().status.causes == ()


def test_a_small_jump_does_not_become_believable_when_the_clock_leaps():
    field, false = Field(), {"position_m": (3, 0.9, 5)}
    field.fly()
    field.wait(0.3, b=false).now_s += 50
    assert names(field.wait(6, b=false).begin(), "lost") == ("b",)


def test_a_fast_drone_is_not_believed_to_have_flown_sideways_at_its_top_speed():
    field = Field(max_speed_mps=5, max_accel_mps2=2)
    field.fly()
    assert names(field.wait(0.1, b={"position_m": (3, 0.6, 5)}).begin(), "suspect") == ("b",)


def test_a_drone_that_comes_back_from_silence_elsewhere_is_believed_once_it_stays_there():
    field = Field()
    field.fly()
    field.wait(3, b={"valid": False}).places["b"] = (9, 0, 5)
    assert names(field.wait(4).begin(), "lost") == ("b",)
    assert field.wait(1.5).fly()["b"][0] < 9


def test_a_pilot_may_fly_a_drone_anywhere_and_hand_it_back():
    field = Field()
    field.fly()
    field.places["b"] = (12, 0, 5)
    assert field.wait(1, b={"available": False}).begin().status.idle_ids == ("b",)
    assert field.wait(0.1).fly()["b"] == (12, 0, 5)


def test_a_body_that_motion_capture_has_lost_is_not_at_the_origin():
    field = Field()
    field.fly()
    snapshot = field.wait(8, d={"position_m": (0, 0, 0), "attitude": (0, 0, 0, 0)}).begin()
    assert names(snapshot, "pose_invalid") == ("d",)
    assert snapshot.problem.obstacles_m[0].tolist() == [3, 3, 7]
    assert (snapshot.problem.obstacles_m[:, :2] == 3).all()  # The rest is the air below it.
    assert "d" not in snapshot.dispatcher.flight().ids


@pytest.mark.parametrize("starts_m", [None, PLACES])
@pytest.mark.parametrize("scatter_m", [0, 0.02, 0.15])
def test_drones_on_their_own_origins_are_not_flown_apart(starts_m, scatter_m):
    places = dict(zip(PLACES, np.random.default_rng(1).normal((0, 0, 2), scatter_m, (4, 3)), strict=True))
    snapshot = Field(places, starts_m=starts_m).begin()
    assert snapshot.dispatcher is None
    assert names(snapshot, "same_place")


def test_drones_that_the_scenario_puts_too_near_are_named_and_may_be_flown_apart():
    places = {"a": (0, 0, 5), "b": (0.3, 0, 5), "c": (0, 0.3, 5)}
    field = Field(places, starts_m=places)
    assert names(field.begin(), "too_near") == ("a", "b", "c")
    assert field.fly(b=(2, 0, 5))["b"][0] > 1


def test_poses_in_millimetres_are_named_and_not_flown():
    places = {name: 1000 * np.array(at) for name, at in PLACES.items()}
    snapshot = Field(places, fence=Fence((-9, -9, 1), (9, 9, 9))).begin()
    assert snapshot.dispatcher is None
    assert names(snapshot, "too_sparse") == ()


@pytest.mark.parametrize("attitude", [(math.nan,) * 4, (0, 0, 0, 0)])
def test_a_missing_orientation_counts_as_level(attitude):
    core = Core(replace(SETTINGS, antenna_offset_m=(0, 0, -0.2)), TASK)
    core.observe([Pose(name, 1, at, attitude) for name, at in PLACES.items()], 1)
    snapshot = core.begin_interval(1)
    assert snapshot.status.causes == ()
    assert snapshot.problem.antenna_offsets_m.tolist() == [[0, 0, -0.2]] * 4


def test_a_drone_that_was_never_located_and_falls_silent_is_taken_to_be_on_its_start():
    field = Field({name: PLACES[name] for name in "abc"}, starts_m=PLACES)
    field.places["d"] = (9, 9, 9)
    assert names(field.wait(5, d={"valid": False}).begin(), "unlocated") == ("d",)
    del field.places["d"]
    snapshot = field.wait(3.5).begin()
    assert (snapshot.may_move, snapshot.problem.obstacles_m.tolist()) == (True, [[3, 3, 7]])


def test_a_listed_drone_that_is_never_heard_is_named_and_nobody_moves():
    field = Field(listed=[*PLACES, "e"])
    assert names(field.begin(), "unheard") == ("e",)
    assert field.fly(a=(-1, 0, 5)) == PLACES


@pytest.mark.parametrize("swarm", [{"listed": "abc"}, {"starts_m": {name: PLACES[name] for name in "abc"}}])
def test_a_body_that_is_not_listed_is_only_an_obstacle(swarm):
    field = Field(**swarm)
    snapshot = field.begin()
    assert (snapshot.problem.ids, snapshot.status.idle_ids, names(snapshot, "foreign")) == (("a", "b", "c"), (), ("d",))
    for _ in range(5):
        ends = field.fly(c=PLACES["d"])
    assert "d" not in ends
    assert 1.1 - 1e-6 <= math.dist(ends["c"], PLACES["d"]) < 1.3


def test_a_frame_is_the_same_with_a_leading_slash_and_another_is_named():
    field = Field(frame_id="/world").wait(0.1, a={"frame_id": "/world"}, b={"frame_id": "odom"})
    (cause,) = field.begin().status.causes
    assert (cause.code, cause.ids, cause.detail) == ("pose_frame", ("b",), "it is in 'odom' and not '/world'")


@pytest.mark.parametrize("step_s", [-10, 3600])
def test_a_step_of_the_clock_costs_no_interval_and_forgets_no_path(step_s):
    field = Field()
    waypoint = field.fly(a=(-1, 0, 5), stuck="a")["a"]
    field.now_s += step_s
    assert (names(field.wait(0.1).begin(), "clock_jumped") == ()) == (step_s < 0)
    ends = field.fly(b=(4, 0, 5))
    assert (ends["a"], ends["b"]) == (waypoint, (4, 0, 5))


def test_an_unstamped_drone_that_rests_off_its_waypoint_is_believed_after_a_second():
    field = Field()
    field.fly(a=(-1, 0, 5), stuck="a")
    assert [field.wait(0.4, a={"time_s": 0}).begin().dispatcher is None for _ in range(3)] == [True, True, False]


def test_drones_that_are_heard_and_do_not_follow_are_not_called_stale():
    core = Core(SETTINGS, TASK)
    core.observe([Pose("parked", 1, (0, 0, 0), available=False)], 1)
    last_causes = [core.snapshot(now_s).status.causes[-1].code for now_s in (1, 2)]
    assert last_causes == ["empty_array", "no_fresh_pose"]


def test_the_bias_of_the_positions_widens_the_separation():
    field = Field({"a": (0, 0, 5), "b": (3, 0, 5)}, position_bias_m=0.2)
    for _ in range(3):
        ends = field.fly(b=(0, 0, 5))
    assert ends["a"] == (0, 0, 5)
    assert 2.3 - 1e-6 <= ends["b"][0] < 2.4


def test_a_silent_drone_still_scatters():
    field = Field(antennas=Antennas.of([Dipole()]), coupling=Coupling(50)).wait(1, c={"valid": False})
    assert field.begin().problem.scatterers.positions_m.tolist() == [[0, 3, 6]]


@pytest.mark.parametrize("available", [True, False])
def test_a_landed_drone_whose_pose_is_under_the_ground_costs_only_itself(available):
    antennas = {"antennas": Antennas.of([Dipole()]), "coupling": Coupling(50), "ground": Ground(13, 0.005)}
    snapshot = Field(PLACES | {"e": (5, 5, -0.02)}, **antennas).wait(0.1, e={"available": available}).begin()
    assert (snapshot.problem.ids, snapshot.status.idle_ids) == (tuple(PLACES), ("e",))
    assert not snapshot.problem.scatterers


def test_the_cone_follows_a_moving_point():
    field = Field(task=Task(look=Direction(0, 0), sidelobes=Sidelobes(outside=Cone(0, 0, 25))))
    for north_m in (0, 20, 40, 60, 80, 1000):
        field.core.aim(Point((100, north_m, 6)))
        snapshot = field.begin()
        cone = snapshot.problem.task.sidelobes.outside
        assert (cone.az_deg, cone.radius_deg) == pytest.approx((math.degrees(math.atan2(north_m - 1.5, 98.5)), 25))


def test_single_poses_and_arrays_give_the_same_snapshot_and_it_pickles():
    poses, cores = [Pose(name, 1, at) for name, at in PLACES.items()], [Core(SETTINGS, TASK) for _ in range(2)]
    cores[0].observe(Poses.of(poses), 1)
    for pose in reversed(poses):
        cores[1].observe([pose], 1)
    flights = [pickle.loads(pickle.dumps(core.begin_interval(1))).dispatcher.flight() for core in cores]
    assert [(flight.ids, flight.end_m.tolist()) for flight in flights] == [
        (tuple(PLACES), [list(at) for at in PLACES.values()])
    ] * 2


def test_no_note_from_another_thread_is_lost():
    core, heard = Core(SETTINGS, None), set()
    notes = {str(number) for number in range(300)}
    writer = threading.Thread(target=lambda: [core.note(Cause.of(Code.POSE_LATE, [note])) for note in notes])
    writer.start()
    while writer.is_alive():
        heard.update(names(core.begin_interval(1), "pose_late") or ())
    assert heard.union(names(core.begin_interval(1), "pose_late") or ()) >= notes


@pytest.mark.parametrize(("sink_mps", "is_closed"), [(1.5, True), (0.3, False)])
def test_the_air_below_a_silent_drone_is_closed_as_far_as_it_can_have_sunk(sink_mps, is_closed):
    field = Field({"a": (0, 0, 12), "b": (2, 0, 5)}, silent_drift_mps=0, silent_sink_mps=sink_mps)
    del field.places["a"]
    field.wait(5)
    ends = [field.fly(b=(0, 0, 5))["b"] for _ in range(3)]
    assert (math.hypot(*ends[-1][:2]) >= 1.1 - 1e-6) == is_closed
