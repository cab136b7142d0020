"""The `swarm_sim` node."""

from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from swarm_beam import checks
from swarm_beam.array import kernel
from swarm_beam.errors import InputError
from swarm_beam.io import messages
from swarm_beam.ros import parameters, topics
from swarm_beam.swarm.score import SCORE_RATE_HZ
from swarm_beam.swarm.simulator import STEP_S, Simulator


class SimNode(Node):
    """Flies the waypoints, and publishes the clock, the poses, the scenario's later tasks and the truth."""

    def __init__(self) -> None:
        super().__init__("swarm_sim")
        scenario = parameters.require_scenario(self)
        scenario = replace(scenario, sim=replace(scenario.sim, **parameters.declare_numbers(self, scenario.sim)))
        rate = parameters.declare(self, "real_time_factor", 1.0, "Simulated seconds in a real one.").number()
        checks.between("parameter real_time_factor", rate, 0.01, 100)
        self._awaited = parameters.declare(
            self, "wait_for_subscribers", 1, "The clock starts once swarm_state has this many subscribers."
        ).number()
        parameters.warn_of_unknown(self)
        self._simulator, self._scenario, self._task = Simulator(scenario), scenario, scenario.task
        kernel.backend()
        self._write = topics.writer(scenario.settings.frame_id)
        self._weights: Any = None

        self._poses, self._scores = topics.SWARM_STATE.publisher(self), topics.SCORE.publisher(self)
        self._ticks, self._tasks = topics.CLOCK.publisher(self), topics.TASK.publisher(self)
        topics.follow_waypoints(self, self._on_waypoints)
        topics.WEIGHTS.subscribe(self, lambda message: setattr(self, "_weights", message), topics.BEST_EFFORT)
        topics.keep_task(self)
        self.create_timer(STEP_S / rate, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _on_waypoints(self, message: Any) -> None:
        try:
            self._simulator.follow(messages.read_waypoints(message))
        except InputError as error:
            self.get_logger().error(f"waypoints refused: {error}")

    def _step(self) -> None:
        simulator = self._simulator
        if not simulator.steps and self._poses.get_subscription_count() < self._awaited:
            return
        simulator.step()
        now_s = simulator.time_s
        if (task := self._scenario.task_at(now_s)) is not self._task:
            self._task = task
            self._tasks.publish(self._write.task(task, now_s))
        if simulator.is_due(self._scenario.sim.pose_rate_hz):
            self._poses.publish(self._write.swarm_state(simulator.measure(), now_s))
        self._ticks.publish(topics.message_class(topics.CLOCK.kind)(clock=self._write.stamp(now_s)))
        if simulator.is_due(SCORE_RATE_HZ):
            try:
                live = None if self._weights is None else messages.read_weights(self._weights)
                self._scores.publish(self._write.score(simulator.score(live)))
            except InputError as error:
                self._weights = None
                self.get_logger().error(f"weights not scored: {error}", throttle_duration_sec=1.0)
