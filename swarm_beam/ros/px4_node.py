"""The `px4_bridge` node."""

import functools
import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from swarm_beam.array import kernel
from swarm_beam.errors import InputError
from swarm_beam.io import messages
from swarm_beam.io.files import about
from swarm_beam.px4.bridge import ORDERS, STEP_S, Bridge, check_scenario
from swarm_beam.px4.truth import Truth
from swarm_beam.ros import parameters, px4_parameters, topics
from swarm_beam.ros.spin import Worker
from swarm_beam.ros.steady_time import SteadyTime
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.simulation.score import SCORE_RATE_HZ

_LEAVING_S = 4.0  # A launcher waits 5 s before it uses force.
_WEIGHTS_TIMEOUT_S = 2.0


class Px4BridgeNode(Node):
    """Flies the waypoints on PX4 vehicles, publishes their poses, and serves the life cycle.

    Messages are on wall time. The bridge itself is on the steady clock, so that a correction of the
    wall clock does not move a setpoint.
    """

    def __init__(self) -> None:
        super().__init__("px4_bridge")
        if self.get_parameter("use_sim_time").value:
            raise InputError("parameter use_sim_time is true; vehicles fly on wall time, so leave it false")
        scenario = parameters.require_scenario(self)
        with about(self.get_parameter("scenario").value):
            check_scenario(scenario)
        site = px4_parameters.declare_site(self, scenario.settings)
        endpoints = px4_parameters.declare_endpoints(self, scenario.ids)
        parameters.warn_of_unknown(self)
        kernel.backend()
        self._bridge = Bridge(scenario, endpoints, site, lambda line: self.get_logger().warning(line))
        self._truth, self._scoring = Truth(scenario, self._bridge, site.origin), Worker()
        self._frame_id = scenario.settings.frame_id
        self._write = topics.writer(self._frame_id)
        self._read_weights: Callable[[], LiveWeights] | None = None
        self._time, self._is_ready = SteadyTime(self), False

        self._poses, self._scores = topics.PosePublisher(self, self._frame_id), topics.SCORE.publisher(self)
        topics.follow_waypoints(self, self._on_waypoints)
        topics.follow_weights(self, self._on_weights)
        topics.keep_task(self)
        topics.tell_causes(self, scenario.settings.interval_s, self._bridge.take_causes)
        waiting = ReentrantCallbackGroup()  # All else goes on while a service waits for its answer.
        for name in ORDERS:
            self.create_service(Trigger, name, functools.partial(self._serve, name), callback_group=waiting)
        topics.steady_timer(self, STEP_S, self._step)
        topics.steady_timer(self, 1 / SCORE_RATE_HZ, self._begin_score)

    def close(self) -> None:
        """Bring the swarm to a stop, and leave it in PX4's Hold mode."""
        answers: list[bool] = []
        deadline_s = time.monotonic() + _LEAVING_S
        self._bridge.order("leave", lambda success, _: answers.append(success))
        while not answers and time.monotonic() < deadline_s:
            self._bridge.step(time.monotonic())
            time.sleep(STEP_S)
        self._bridge.close()
        self._scoring.finish(timeout_s=0.5)

    async def _serve(self, name: str, _request: Any, response: Any) -> Any:
        over = Future()
        self._bridge.order(name, lambda *answer: over.set_result(answer))
        response.success, response.message = await over
        if response.success:
            self.get_logger().info(f"{name}: {response.message}")
        else:
            self.get_logger().error(f"{name} failed: {response.message}")
        return response

    def _on_waypoints(self, message: Any) -> None:
        try:
            messages.require_frame(message.header, self._frame_id, "they are")
            flight = self._time.flight(messages.read_waypoints(message))
        except InputError as error:
            self._bridge.refuse(error)
        else:
            self._bridge.follow(flight, time.monotonic())

    def _on_weights(self, read: Callable[[], LiveWeights]) -> None:
        self._read_weights = read

    def _step(self) -> None:
        self._bridge.step(time.monotonic())
        self._truth.step()
        lead_s = self._time.lead_s()
        poses = [pose._replace(time_s=pose.time_s + lead_s) for pose in self._bridge.poses()]
        self._poses.publish(poses, topics.now_s(self))
        if not self._is_ready and sum(pose.valid for pose in poses) == len(self._bridge.vehicles):
            self._is_ready = True
            self.get_logger().info(f"all {len(poses)} drones have a position")

    def _begin_score(self) -> None:
        now_s, read_weights = topics.now_s(self), self._read_weights
        if self._scoring.busy or (score := self._truth.take_score(now_s)) is None:
            return

        def publish() -> None:
            try:
                live = read_weights() if read_weights else None
                is_fresh = live is not None and now_s - live.time_s < _WEIGHTS_TIMEOUT_S
                self._scores.publish(self._write.score(score(live if is_fresh else None)))
            except InputError as error:
                self.get_logger().error(f"weights not scored: {error}", throttle_duration_sec=1.0)

        self._scoring.start(publish)
