"""Tasks with points, the aim point and the travel goal, from their topics to a core and to a restarted one."""

import subprocess
import sys

import numpy as np
import pytest

from swarm_beam import Direction, Task
from swarm_beam.geometry.points import Point
from swarm_beam.io import messages
from swarm_beam.swarm.mission import Travel
from swarm_beam.swarm.status import BodyTable, Report

FIRST = Task(look=Direction(20, 10), nulls=[Direction(-70, 0)])
AT_POINTS = Task(look=Point((100, 0, 2)), nulls=[Direction(90, 0), Point((0, -50, 0))])
NORTH_OF_ORIGIN = (0.001, 0.0, 50.0)  # A thousandth of a degree at the equator is 110.574 m.


@pytest.fixture
def topics(ros):
    from swarm_beam.ros import topics

    return topics


def keep_sending(graph, topic, message):
    publisher = topic.publisher(graph.node)
    return graph.node.create_timer(0.02, lambda: publisher.publish(message))


def test_the_beam_follows_a_point_and_a_fix_and_keeps_its_nulls(graph, topics):
    _, core = graph.add_planner(FIRST)
    point = graph.write.point_stamped((50, 0, 0), 0.0)
    timer = keep_sending(graph, topics.AIM, point)
    for point.point.y in (5.0, 10.0):
        graph.wait(lambda: core.orders.task.look == Point((50, point.point.y, 0)))
    point.header.frame_id, point.point.y = "car", 15.0
    graph.wait(lambda: any("'car'" in cause for cause in core.begin_interval(1.0).status.lines))
    assert core.orders.task == Task(look=Point((50, 10, 0)), nulls=FIRST.nulls)
    timer.cancel()

    fix = topics.message_class(topics.AIM_FIX.kind)()
    (fix.latitude, fix.longitude, fix.altitude), fix.status.status = NORTH_OF_ORIGIN, -1
    keep_sending(graph, topics.AIM_FIX, fix)
    graph.wait(lambda: any("no fix" in cause for cause in core.begin_interval(1.0).status.lines))
    fix.status.status = 0
    graph.wait(lambda: core.orders.task.look.position_m == pytest.approx((0, 110.574, 40), abs=2e-3))


def test_a_restarted_planner_finds_its_points_its_aim_and_its_goal(graph, topics):
    graph.keep_orders()
    kept = graph.collect(topics.KEPT_MISSION, messages.read_mission)
    node, core = graph.add_planner(FIRST)
    sender = graph.add_node("sender")
    tasks = topics.TaskPublisher(sender)
    for task in (Task(look=Direction(-120, 0)), AT_POINTS):
        tasks.publish(task)
        graph.wait(lambda task=task: core.orders.task == task)
    topics.TRAVEL_TO.publisher(sender).publish(graph.write.travel(Travel((5, 6, 7)), 0.0))
    topics.AIM._replace(qos=topics.LATCHED).publisher(sender).publish(graph.write.point_stamped((80, 9, 2), 0.0))
    graph.wait(lambda: kept and kept[-1].aim and kept[-1].travel)
    graph.remove(node, sender)

    _, restarted = graph.add_planner(FIRST)
    graph.wait(lambda: restarted.orders.travel_to_m and restarted.orders.task == core.orders.task)
    assert restarted.orders.task == Task(look=Point((80, 9, 2)), nulls=AT_POINTS.nulls)
    assert restarted.orders.travel_to_m == (5, 6, 7)
    topics.TRAVEL_TO.publisher(graph.node).publish(graph.write.travel(Travel(None), 0.0))
    graph.wait(lambda: kept[-1].travel == Travel(None))
    assert restarted.orders.travel_to_m is None


def test_a_restarted_planner_finds_the_freeze_and_where_a_lost_drone_may_be(graph, topics):
    graph.keep_orders()
    kept, statuses = graph.collect(topics.KEPT_LOOP_STATUS), topics.LOOP_STATUS.publisher(graph.node)
    for centre_m, freeze_order in (((1, 2, 3), True), ((np.nan,) * 3, None)):  # The second knows less.
        bodies = BodyTable(("a",), ("lost",), np.ones(1), np.array([centre_m], float), np.ones(1))
        report = Report(time_s=len(kept), poses_time_s=0, bodies=bodies, freeze_order=freeze_order)
        statuses.publish(graph.write.loop_status(report))
        graph.next(kept, lambda message, report=report: message.header.stamp.sec == report.time_s)
    _, restarted = graph.add_planner(FIRST)
    graph.wait(lambda: restarted.orders.is_frozen)
    assert restarted.earlier_bodies.centres_m.tolist() == [[1, 2, 3]]


def test_the_command_sends_points_and_a_goal(graph):
    from swarm_beam.ros.processes import running

    _, core = graph.add_planner(FIRST)
    orders = ["--look-at-geodetic", *NORTH_OF_ORIGIN, "--null-at", 0, -50, 0, "--null", 0, 0, "--travel-to", -1, 2, 30]
    command = [sys.executable, "-m", "swarm_beam", "task", *map(str, orders), "--namespace", graph.namespace]
    with running(command, stdout=subprocess.DEVNULL) as sender:
        graph.wait(lambda: sender.poll() is not None)
    assert sender.returncode == 0
    assert core.orders.task.look.position_m == pytest.approx((0, 110.574, 40), abs=2e-3)
    assert core.orders.task.nulls == (Point((0, -50, 0)), Direction(0, 0))
    assert core.orders.travel_to_m == (-1, 2, 30)


def test_a_simulation_over_dds_keeps_whole_plans_and_the_player_sends_its_orders_again(
    graph, topics, scenario_file, tmp_path
):
    pytest.importorskip("rosbags")
    from swarm_beam.io.plans import read_intervals
    from swarm_beam.logs.recorded import read_run
    from swarm_beam.ros.processes import running

    scenario = scenario_file(
        solve_iterations=10,
        interval_s=0.6,
        drones=[[x, y, 10] for x in (0, 2) for y in (0, 2)],
        antennas={"element": "dipole", "length_wl": 0.3},
        coupling={"load_ohm": 50},
        ground={"permittivity": 13, "conductivity_s_per_m": 0.005},
    )
    bag, out = tmp_path / "bag", tmp_path / "run.json"
    keep_sending(graph, topics.AIM, graph.write.point_stamped((80, 9, 20), 0.0))
    topics.TRAVEL_TO.publisher(graph.node).publish(graph.write.travel(Travel((1, 5, 10)), 0.0))
    options = [scenario, "--intervals", 2, "--out", out, "--record", bag, "--namespace", graph.namespace]
    with running([sys.executable, "-m", "swarm_beam", "sim", *map(str, options)], stdout=subprocess.DEVNULL) as sim:
        graph.wait(lambda: sim.poll() is not None, 240)
    assert sim.returncode == 0
    for intervals in (read_intervals(out), read_run(bag)):
        plan = [interval.report.plan for interval in intervals if interval.report.plan][-1]
        assert (plan.task.look, plan.coupling.load_ohm, plan.ground.permittivity) == (Point((80, 9, 20)), 50, 13)
        assert len(plan.antennas) == 4

    topics.SWARM_STATE.below("replay").subscribe(graph.node, lambda _: None, raw=True)
    aims, goals = (graph.collect(topic.below("replay")) for topic in (topics.AIM, topics.TRAVEL_TO))
    graph.start("log_player", logs=str(bag), loop=True)
    graph.wait(lambda: aims and any(messages.read_travel(goal.point) == Travel((1, 5, 10)) for goal in goals))
    assert messages.read_point(aims[-1].point) == (80, 9, 20)


def test_a_listener_gets_each_set_of_weights_once_and_with_its_points(graph, topics):
    from swarm_beam.ros.outputs import Outputs
    from swarm_beam.swarm.planning.beamformer import LiveWeights

    outputs, heard = Outputs(graph.add_node("planner"), "map"), []
    topics.follow_weights(graph.node, lambda read: heard.append(read().task))
    for time_s, task in enumerate([FIRST, AT_POINTS, AT_POINTS, FIRST]):
        outputs.weights(LiveWeights(time_s + 1.0, ("a",), np.ones(1, complex), 2.0, task, np.zeros(3)))
        graph.wait(lambda count=time_s: len(heard) > count)
    assert heard == [FIRST, AT_POINTS, AT_POINTS, FIRST]
