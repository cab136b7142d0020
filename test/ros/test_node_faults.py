"""Faults on real nodes. The test is the fleet, or watches the simulator."""

import math
import sys

import numpy as np
import pytest
from support import intrusion_m, small_scenario

from swarm_beam import Direction, Task
from swarm_beam.io import messages
from swarm_beam.swarm.fleet import Pose


class Fleet:
    """Drones that are on their waypoints as soon as they get them, with a clock of their own."""

    def __init__(self, graph, scenario):
        from swarm_beam.ros import topics

        self.graph, self.time_s, self.silent, self.flights = graph, 100.0, set(), []
        self.places = {str(n): np.array(at, float) for n, at in enumerate(small_scenario()["drones"])}
        self.reports, self.weights = graph.reports(), graph.collect(topics.WEIGHTS, messages.read_weights)
        self.tasks = topics.TASK.publisher(graph.node)
        poses, clock = (
            topics.SWARM_STATE.publisher(graph.node),
            topics.CLOCK._replace(name="clock").publisher(graph.node),
        )
        topics.follow_waypoints(graph.node, lambda message: self.fly(messages.read_waypoints(message)))

        def tick():
            self.time_s += 0.02
            clock.publish(topics.message_class(topics.CLOCK.kind)(clock=graph.write.stamp(self.time_s)))
            heard = [Pose(name, self.time_s, tuple(at)) for name, at in self.places.items() if name not in self.silent]
            poses.publish(graph.write.swarm_state(heard, self.time_s))

        graph.node.create_timer(0.02, tick)
        self.planner = graph.start("planner", scenario=str(scenario), use_sim_time=True)
        graph.next(self.reports, lambda report: report.plan)

    def fly(self, flight):
        start = np.array(list(self.places.values()))
        self.places |= dict(zip(flight.ids, flight.end_m, strict=True))
        self.flights.append((start, np.array(list(self.places.values()))))

    def names(self, cause):
        return self.graph.next(self.reports, lambda report: any(cause in line for line in report.lines))

    def assert_recovers(self):
        ended_s = self.time_s
        report = self.graph.next(self.reports, lambda report: report.plan and len(report.plan.ids) == 12)
        assert report.time_s < ended_s + 2.1
        assert report.plan.task.look == Direction(20, 10)
        assert report.plan.psl_db < -8
        assert self.flights
        for start, end in self.flights:
            assert intrusion_m(start, end, 0.6) == 0
            assert np.linalg.norm(end - start, axis=1).max() <= 0.6
        assert self.planner.poll() is None


@pytest.fixture
def fleet(graph, scenario_file):
    return Fleet(graph, scenario_file(solve_iterations=60))


def test_a_drone_goes_silent_and_returns(fleet):
    fleet.silent = {"3"}
    assert fleet.names("silent: '3'").idle_ids == ("3",)
    live = fleet.graph.next(fleet.weights, lambda live: not live.weights.all())
    assert [name for name, weight in zip(live.ids, live.weights, strict=True) if not weight] == ["3"]
    fleet.silent = set()
    fleet.assert_recovers()


def test_the_command_freezes_the_formation(fleet):
    from swarm_beam.ros.processes import running

    command = [sys.executable, "-m", "swarm_beam", "task", "--freeze", "--namespace", fleet.graph.namespace]
    with running(command) as sender:
        fleet.graph.wait(lambda: sender.poll() is not None)
    assert sender.returncode == 0
    assert fleet.names("frozen").state == "ok"
    assert np.array_equal(*fleet.flights[-1])


def test_the_clock_jumps_back(fleet):
    fleet.time_s -= 60
    jumped_to_s = fleet.time_s
    assert fleet.names("the clock jumped back").time_s < jumped_to_s + 15
    fleet.assert_recovers()


def test_malformed_and_impossible_tasks_leave_the_last_good_one(fleet):
    write = fleet.graph.write
    not_a_number, on_the_look = write.task(Task(look=Direction(0, 0))), write.task(Task(look=Direction(0, 0)))
    not_a_number.look.el_deg, on_the_look.nulls = math.nan, [on_the_look.look]
    too_many = write.task(Task(look=Direction(0, 0), nulls=[Direction(20 + n, 0) for n in range(12)]))
    for message, cause in ((not_a_number, "el_deg is nan"), (on_the_look, "lies on the look"), (too_many, "12 nulls")):
        fleet.tasks.publish(message)
        fleet.names(cause)
    fleet.assert_recovers()
    assert "el_deg is nan" in fleet.graph.log("planner")
    assert "Traceback" not in fleet.graph.log("planner")


def test_a_killed_planner_picks_up_a_task_whose_sender_has_gone(graph, scenario_file, monkeypatch):
    from swarm_beam.ros import runtime, topics

    for variable, value in runtime.restart_environment().items():  # As the launch files that restart nodes do.
        monkeypatch.setenv(variable, value)
    scenario, task = scenario_file(solve_iterations=60), Task(look=Direction(-120, 0))
    reports, kept = graph.reports(), graph.collect(topics.KEPT_TASK)
    scores = graph.collect(topics.SCORE, messages.read_score)
    planner, _ = graph.start_both(scenario)
    sender = topics.TASK.publisher(graph.node)
    sender.publish(graph.write.task(task))
    graph.wait(lambda: kept and reports and reports[-1].plan)
    graph.node.destroy_publisher(sender)
    planner.kill()
    planner.wait()

    graph.start("planner", scenario=str(scenario), use_sim_time=True)
    heard_s = graph.next(reports, lambda r: r.lines and "first solve" in r.lines[-1]).time_s
    report = graph.next(reports, lambda report: report.plan)
    assert report.plan.task.look == task.look
    assert report.time_s < heard_s + 2.1
    assert min(score.least_separation_m for score in scores) >= 0.6
    assert messages.read_task(graph.next(kept)) == messages.read_task(graph.next(kept)) == task
