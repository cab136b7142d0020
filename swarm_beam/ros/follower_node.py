"""The `follower` node."""

from collections.abc import Sequence
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from swarm_beam import checks
from swarm_beam.causes import naming
from swarm_beam.errors import InputError
from swarm_beam.io import messages
from swarm_beam.io.messages.setpoints import SETPOINT_TYPES, SetpointWriter
from swarm_beam.ros import parameters, poses, topics
from swarm_beam.ros.spin import loop_clock
from swarm_beam.ros.steady_time import SteadyTime
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.following.setpoint_stream import SetpointStream

# A fix, or a pose in the swarm's frame, does not tell the frame in which a drone takes its setpoints.
_POSE_SOURCES = [source for source in poses.SOURCES if source not in (poses.SWARM_STATE, poses.FIX)]
_FAULTS_PERIOD_S = 2.0


class FollowerNode(Node):
    """Turns `waypoints` into a stream of setpoints for each drone, and the drones' poses into `swarm_state`."""

    def __init__(self) -> None:
        super().__init__("follower")
        scenario = parameters.require_scenario(self)
        settings = scenario.settings
        self._frame_id, self._time = settings.frame_id, SteadyTime(self)
        self._inputs = poses.PoseInputs(self, settings, scenario.ids, self._observe, lambda lost: None, _POSE_SOURCES)
        self._stream = SetpointStream(settings, self._inputs.ids, lambda line: self.get_logger().warning(line))

        kind = parameters.declare(self, "setpoint_type", "pose_stamped", "The kind of setpoint.").text()
        if kind not in SETPOINT_TYPES:
            raise InputError(f"parameter setpoint_type is {kind!r}; {checks.suggestion(kind, SETPOINT_TYPES)}")
        message_type, self._make_setpoint = SETPOINT_TYPES[kind]
        self._setpoint_publishers = self._advertise(message_type)
        rate = parameters.declare(self, "setpoint_rate_hz", 25.0, "How often setpoints and poses go out.")
        checks.between(rate.name, rate.number(), 5, 200)
        parameters.warn_of_unknown(self)

        self._new_poses: dict[str, Pose] = {}
        self._logged_faults: set[str] = set()
        self._releases: list[Future] = []
        self._swarm_state = topics.PosePublisher(self, self._frame_id)
        topics.follow_waypoints(self, self._on_waypoints)
        topics.keep_task(self)
        topics.tell_causes(self, settings.interval_s, self._stream.take_causes)
        self.create_service(Trigger, "engage", self._engage)
        self.create_service(Trigger, "release", self._release, callback_group=ReentrantCallbackGroup())
        self.create_timer(1 / rate.number(), self._step, clock=loop_clock(self))
        topics.steady_timer(self, _FAULTS_PERIOD_S, self._log_faults)

    def _advertise(self, message_type: str) -> dict[str, Any]:
        pattern = parameters.declare(self, "setpoint_topic", "/{id}/setpoint", "Each drone's, with {id} for its id.")
        if "{id}" not in pattern.text():
            raise pattern.error("give a topic with {id} in it")
        try:
            return {
                name: topics.Topic(pattern.text().replace("{id}", name), message_type).publisher(self)
                for name in self._inputs.ids
            }
        except InvalidTopicNameException as error:
            raise pattern.error("it gives no valid topic name with these ids") from error

    def _observe(self, new_poses: Sequence[Pose]) -> None:
        lead_s = self._time.lead_s()
        steady = [pose._replace(time_s=pose.time_s and pose.time_s - lead_s) for pose in new_poses]
        for pose, marked in zip(new_poses, self._stream.observe(steady, self._time.now_s()), strict=True):
            if pose.frame_id in ("", self._frame_id):
                self._new_poses[pose.id] = pose._replace(available=marked.available)

    def _on_waypoints(self, message: Any) -> None:
        try:
            messages.require_frame(message.header, self._frame_id, "they are")
            flight = self._time.flight(messages.read_waypoints(message))
        except InputError as error:
            self._stream.refuse(error)
        else:
            self._stream.offer(flight, self._time.now_s())

    def _step(self) -> None:
        stamp_s = topics.now_s(self)
        for name, setpoint in self._stream.step(self._time.now_s()).items():
            frame = self._inputs.own_frame(name)
            in_own_frame = frame.from_swarm(setpoint.position_m, setpoint.velocity_mps, self._stream.headings[name])
            message = self._make_setpoint(SetpointWriter(topics.make_message, frame.name), stamp_s, *in_own_frame)
            self._setpoint_publishers[name].publish(message)
        while self._releases and not self._stream.is_engaged:
            self._releases.pop().set_result(None)
        if self._new_poses:
            new_poses, self._new_poses = list(self._new_poses.values()), {}
            are_stamped = all(pose.time_s for pose in new_poses)  # A pose with no stamp would take the message's.
            self._swarm_state.publish(new_poses, stamp_s if are_stamped else 0.0)

    def _engage(self, _request: Any, response: Any) -> Any:
        try:
            publishers = self._setpoint_publishers
            if deaf := [name for name, publisher in publishers.items() if not publisher.get_subscription_count()]:
                remedy = "check setpoint_topic and setpoint_type"
                raise InputError(naming("nothing listens to the setpoints of", deaf, remedy))
            if self._releases:
                raise InputError("the swarm is being released")
            self._stream.engage(self._time.now_s())
        except InputError as error:
            response.success, response.message = False, "; ".join([str(error), *sorted(self._logged_faults)])
            self.get_logger().error(f"engage failed: {response.message}")
        else:
            response.success, response.message = True, f"{len(publishers)} drones hold, and follow the planner"
            self.get_logger().info(f"engage: {response.message}")
        return response

    async def _release(self, _request: Any, response: Any) -> Any:
        """Answer once the drones stand and their setpoints have ended."""
        if self._stream.is_engaged:
            self._stream.release()
            self._releases.append(over := Future())
            await over
        response.success, response.message = True, "no setpoints go out"
        self.get_logger().info(f"release: {response.message}")
        return response

    def _log_faults(self) -> None:
        faults = {*self._inputs.faults(), *map(str, self._stream.take_pose_faults())}
        for line in sorted(faults - self._logged_faults):
            self.get_logger().warning(line)
        self._logged_faults = faults
