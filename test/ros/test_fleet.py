"""The planner and the follower, against drones that each report from their own origin."""

import itertools
import math

import numpy as np
from support import named, response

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
        pose = "geometry_msgs/PoseStamped"
        publishers = {name: topics.Topic(f"{name}/pose", pose).publisher(graph.node) for name in ORIGINS_M}
        for name in ORIGINS_M:

            def take(message, name=name):
                self.setpoints_m[name] = np.array(messages.read_point(message.pose.position))

            topics.Topic(f"{name}/setpoint", pose).subscribe(graph.node, take, topics.BEST_EFFORT)

        def step():
            header = graph.write.header(topics.now_s(graph.node))
            for name, at in self.local_m.items():
                at += 0.8 * (self.setpoints_m.get(name, at) - at)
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
