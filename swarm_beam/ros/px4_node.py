"""The `px4_bridge` node."""

import sys
from collections.abc import Callable

from swarm_beam.array import kernel
from swarm_beam.errors import InputError
from swarm_beam.io.files import about
from swarm_beam.px4.bridge import check_scenario
from swarm_beam.px4.bridge_process import BridgeProcess
from swarm_beam.px4.truth import Truth
from swarm_beam.ros import parameters, px4_parameters, topics
from swarm_beam.ros.spin import Worker
from swarm_beam.ros.supervisor_node import SupervisorNode
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.simulation.score import SCORE_RATE_HZ

_POLL_S = 0.01
_WEIGHTS_TIMEOUT_S = 2.0


class Px4BridgeNode(SupervisorNode):
    """Joins a bridge, which flies in a child process, to the topics. It publishes the poses and any truth."""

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
        self._bridge = BridgeProcess(scenario, endpoints, site, self._warn)
        kernel.backend()
        self._truth, self._scoring = Truth(scenario, site.origin), Worker()
        self._write = topics.writer(scenario.settings.frame_id)
        self._read_weights: Callable[[], LiveWeights | None] | None = None
        self._is_ready = False

        self._poses = topics.PosePublisher(self, scenario.settings.frame_id)
        self._scores = topics.Publishers(self, topics.LINK_SCORE, topics.SCORE)
        self._serve(self._bridge, scenario.settings)
        topics.follow_weights(self, self._on_weights)
        topics.steady_timer(self, _POLL_S, self._poll)
        topics.steady_timer(self, 1 / SCORE_RATE_HZ, self._begin_score)

    def close(self) -> None:
        """Bring the swarm to a stop, and leave it in PX4's Hold mode."""
        if self._bridge.is_running:
            self._leave("leave")
        self._bridge.close()
        self._scoring.finish(timeout_s=0.5)

    def _on_weights(self, read: Callable[[], LiveWeights | None]) -> None:
        self._read_weights = read

    def _poll(self) -> None:
        try:
            news = self._bridge.poll()
        except ChildProcessError as error:  # The launch file starts a new node, with a new child.
            sys.exit(f"px4_bridge: the process that flies has failed: {error}")
        if news is None:
            return
        self._truth.step(news.true_places, news.setpoints_m)
        lead_s = self._time.lead_s()
        poses = [pose._replace(time_s=pose.time_s + lead_s) for pose in news.poses]
        self._poses.publish(poses, topics.now_s(self))
        if not self._is_ready and sum(pose.valid for pose in poses) == len(news.status.vehicles):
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
                self._scores.publish(self._write.all_scores(score(live if is_fresh else None)))
            except InputError as error:
                self.get_logger().error(f"weights not scored: {error}", throttle_duration_sec=1.0)

        self._scoring.start(publish)
