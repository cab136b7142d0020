"""The planner and the follower, against drones that each report from their own origin."""

import itertools
import math
import signal

import numpy as np
import pytest
import yaml
from support import named, response

from swarm_beam import resources
from swarm_beam.io import messages

ORIGINS_M = {f"uav{row}": np.array([*at, 0.0]) for row, at in enumerate(itertools.product((0, 2, 4), (0, 2)))}
SCENARIO = {
    "interval_s": 0.6,
    "max_speed_mps": 1.0,
    "max_accel_mps2": 8.0,
    "min_separation_m": 0.8,
    "tracking_margin_m": 0.15,
    "solve_iterations": 40,
    "fence": {"min_m": [-9, -9, 2], "max_m": [9, 9, 9]},
    "drones": [
        {"id": name, "position_m": [x, y, 5]}
        for name, (x, y, _) in zip(ORIGINS_M, np.array(list(ORIGINS_M.values())).tolist(), strict=True)
    ],
}


class Drones:
    """They hover 5 m over their origins, and close most of the gap to a setpoint in each step."""

    def __init__(self, graph):
        from swarm_beam.ros import topics

        self.local_m = {name: np.array([0, 0, 5.0]) for name in ORIGINS_M}
        self.setpoints_m, self.least_separation_m = {}, math.inf
        self.streams = {name: [] for name in ORIGINS_M}  # The stamp and the position of each setpoint.
        pose = "geometry_msgs/PoseStamped"
        publishers = {name: topics.Topic(f"{name}/pose", pose).publisher(graph.node) for name in ORIGINS_M}
        for name in ORIGINS_M:

            def take(message, name=name):
                self.setpoints_m[name] = np.array(messages.read_point(message.pose.position))
                self.streams[name].append((messages.seconds(message.header.stamp), *self.setpoints_m[name]))

            topics.Topic(f"{name}/setpoint", pose).subscribe(graph.node, take, topics.BEST_EFFORT)

        def step():
            header = graph.write.header(topics.now_s(graph.node))
            for name, at in self.local_m.items():
                at += 0.8 * (self.setpoints_m.get(name, at) - at)
                at[2] = max(at[2], 0)
                publishers[name].publish(
                    topics.make_message(pose, header=header, pose=graph.write.pose(at, (1, 0, 0, 0)))
                )
            gaps_m = itertools.starmap(math.dist, itertools.combinations(self.positions_m, 2))
            self.least_separation_m = min(self.least_separation_m, *gaps_m)

        graph.node.create_timer(0.025, step)

    @property
    def positions_m(self):
        return np.array([ORIGINS_M[name] + at for name, at in self.local_m.items()])


def test_a_fleet_on_its_own_origins_flies_the_beam_through_the_follower(graph, scenario_file):
    from swarm_beam.ros import topics

    scenario, drones, reports = str(scenario_file(**SCENARIO)), Drones(graph), graph.reports()
    weights, start_m = graph.collect(topics.WEIGHTS, messages.read_weights), drones.positions_m
    offsets = [f"{name}={x},{y},{z}" for name, (x, y, z) in ORIGINS_M.items()]
    planner = graph.start("planner", scenario=scenario)
    graph.start("follower", scenario=scenario, pose_topic="{id}/pose", setpoint_topic="{id}/setpoint", offsets=offsets)
    loop_statuses = graph.collect(topics.LOOP_STATUS, messages.read_loop_status)
    waiting = graph.next(
        loop_statuses, lambda report: named(report, "not_engaged") == () and named(report, "unavailable")
    )
    assert (waiting.mode, set(waiting.bodies.states)) == ("holding", {"unavailable"})
    assert not drones.setpoints_m
    graph.wait(lambda: graph.call("engage").success)

    first = graph.next(reports, lambda report: report.plan)
    graph.wait(lambda: np.linalg.norm(drones.positions_m - start_m, axis=1).max() > 0.5)
    assert graph.next(reports, lambda report: report.plan).plan.psl_db < first.plan.psl_db - 0.5
    live = graph.next(weights)
    look, null = abs(response(drones.positions_m, live.of(tuple(ORIGINS_M)), 2, [20, -70], [10, 0]))
    assert null < 0.3 * look

    planner.terminate()
    graph.wait(lambda: planner.poll() is not None)
    assert graph.call("release").success
    assert drones.least_separation_m >= 0.8
    assert "Traceback" not in graph.log("follower")


@pytest.fixture
def start_follower(graph, scenario_file):
    scenario, offsets = str(scenario_file(**SCENARIO)), [f"{name}={x},{y},{z}" for name, (x, y, z) in ORIGINS_M.items()]
    topics = {"pose_topic": "{id}/pose", "setpoint_topic": "{id}/setpoint", "offsets": offsets}
    return lambda **more: graph.start("follower", scenario=scenario, **topics | more)


def test_ctrl_c_brakes_first_and_a_restarted_follower_holds_the_drones_until_they_are_released(graph, start_follower):
    from swarm_beam.ros import topics
    from swarm_beam.swarm.flight import Flight

    slow = {"interval_s": 20, "max_accel_mps2": 1, "tracking_margin_m": 0.5, "pose_timeout_s": 3}
    drones, follower, waypoints = Drones(graph), start_follower(**slow), topics.WAYPOINTS.publisher(graph.node)
    stream = drones.streams["uav0"]
    graph.wait(lambda: graph.call("engage").success and waypoints.get_subscription_count())
    start_m, depart_s = drones.positions_m[:1], topics.now_s(graph.node) + 0.5
    times = {"depart_s": depart_s, "arrive_s": depart_s + 9, "ramp_s": 1}
    waypoints.publish(graph.write.waypoints(Flight(ids=("uav0",), start_m=start_m, end_m=start_m - (8, 0, 0), **times)))
    graph.wait(lambda: drones.positions_m[0, 0] < -1)
    follower.send_signal(signal.SIGINT)
    graph.wait(lambda: follower.poll() is not None)
    assert follower.returncode == 0
    assert -7 < stream[-1][1] == stream[-2][1] < -1.4  # It takes half a metre to stop, and then stands.

    stopped_m, heard = drones.positions_m, len(stream)
    follower = start_follower(**slow)
    graph.wait(lambda: len(stream) > heard + 10)
    assert drones.positions_m == pytest.approx(stopped_m, abs=0.01)
    assert graph.call("release").success
    follower.terminate()
    graph.wait(lambda: follower.poll() is not None)

    statuses, heard = graph.collect(topics.FLEET_STATUS, messages.read_fleet_status), len(stream)
    start_follower(**slow)
    graph.next(
        statuses, lambda status: all(row.state == "released" and row.state_age_s > 0.3 for row in status.vehicles)
    )
    assert len(stream) == heard
    assert "Traceback" not in graph.log("follower")


def test_a_battery_state_lands_its_drone_and_a_speed_limit_goes_with_each_setpoint(graph, start_follower):
    from swarm_beam.ros import topics

    drones, battery = Drones(graph), topics.Topic("uav1/battery", "sensor_msgs/BatteryState")
    limits = graph.collect(topics.Topic("uav1/twist", "geometry_msgs/TwistStamped"))
    start_follower(battery_topic="{id}/battery", speed_limit_topic="{id}/twist", pose_timeout_s=3)
    graph.wait(lambda: graph.call("engage").success)
    limit = graph.next(limits)
    assert (limit.header.frame_id, messages.read_point(limit.twist.linear)) == ("map", (1, 1, 1))

    publisher = battery.publisher(graph.node)
    graph.node.create_timer(0.1, lambda: publisher.publish(topics.make_message(battery.kind, percentage=0.12)))
    graph.wait(lambda: drones.local_m["uav1"][2] < 4)
    status, table = graph.fleet("watch", "--once")
    rows = {line.split()[0]: line.split()[1:3] for line in table.splitlines() if line.startswith("uav")}
    assert (status, rows["uav0"]) == (0, ["active", "-"])
    assert rows["uav1"] in (["landing", "12%"], ["grounded", "12%"])
    status, words = graph.fleet("takeoff")
    assert status == 2
    assert "take off with your own stack" in words


@pytest.mark.parametrize("stack", ["aerostack2", "crazyswarm2", "mavros"])
def test_each_example_keeps_a_clear_way_down_in_the_planner_and_the_follower(stack):
    sections = yaml.safe_load((resources.share() / "config" / "fleets" / f"{stack}.yaml").read_text())
    assert sections["/**"]["ros__parameters"]["clear_below"] is True
