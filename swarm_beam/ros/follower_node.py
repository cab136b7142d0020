"""The `follower` node."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.exceptions import InvalidTopicNameException

from swarm_beam import checks
from swarm_beam.errors import InputError
from swarm_beam.io import messages
from swarm_beam.io.messages.setpoints import SETPOINT_TYPES, SetpointWriter
from swarm_beam.ros import parameters, poses, topics
from swarm_beam.ros.handover_note import HandoverNote
from swarm_beam.ros.spin import Worker, loop_clock
from swarm_beam.ros.supervisor_node import SupervisorNode
from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.following.setpoint_stream import SetpointStream

# A fix, or a pose in the swarm's frame, does not tell the frame in which a drone takes its setpoints.
_POSE_SOURCES = [source for source in poses.SOURCES if source not in (poses.SWARM_STATE, poses.FIX)]
_FAULTS_PERIOD_S, _NOTE_PERIOD_S = 2.0, 5.0
_PINNED_SPEED_MPS = 1.0  # A pinned drone still has to fly against the wind.


class FollowerNode(SupervisorNode):
    """Turns `waypoints` into a stream of setpoints for each drone, and the drones' poses into `swarm_state`."""

    def __init__(self) -> None:
        super().__init__("follower")
        scenario = parameters.require_scenario(self)
        self._settings = settings = scenario.settings
        self._inputs = poses.PoseInputs(self, settings, scenario.ids, self._observe, lambda lost: None, _POSE_SOURCES)
        self._note, self._noting = HandoverNote(self, self._warn), Worker()
        self._stream = SetpointStream(settings, self._inputs.ids, self._warn, self._note.read(), self._deaf)
        self._noted = self._stream.dependants

        kind = parameters.declare(self, "setpoint_type", "pose_stamped", "The kind of setpoint.").text()
        if kind not in SETPOINT_TYPES:
            raise InputError(f"parameter setpoint_type is {kind!r}; {checks.suggestion(kind, SETPOINT_TYPES)}")
        message_type, self._make_setpoint = SETPOINT_TYPES[kind]
        self._setpoint_publishers = self._for_each("setpoint_topic", "/{id}/setpoint", self._advertiser(message_type))
        self._limit_publishers = self._for_each("speed_limit_topic", "", self._advertiser("geometry_msgs/TwistStamped"))
        self._for_each("battery_topic", "", self._subscribe_to_battery)
        if not self._setpoint_publishers:
            raise InputError("parameter setpoint_topic: give a topic with {id} in it")
        rate = parameters.declare(self, "setpoint_rate_hz", 25.0, "How often setpoints and poses go out.")
        checks.between(rate.name, rate.number(), 5, 200)
        parameters.warn_of_unknown(self)

        self._new_poses: dict[str, Pose] = {}
        self._logged_faults: set[str] = set()
        self._swarm_state = topics.PosePublisher(self, settings.frame_id)
        self.create_timer(1 / rate.number(), self._step, clock=loop_clock(self))
        self._serve(self._stream, settings)
        topics.steady_timer(self, _FAULTS_PERIOD_S, self._log_faults)
        topics.steady_timer(self, _NOTE_PERIOD_S, self._write_note)
        if self._noted:
            self._warn("the last follower ended in flight, so this one holds its drones; call engage, land or release")

    def close(self) -> None:
        """Brake before the setpoints end. The note stays, since the drones are still in the air."""
        if self._stream.headings:
            self._leave("release")
        self._noting.finish(timeout_s=0.5)

    def _for_each(self, parameter: str, default: str, make: Callable[[str, str], Any]) -> dict[str, Any]:
        """What `make` gives for each drone's id and its topic. There is none if the parameter is empty."""
        pattern = parameters.declare(self, parameter, default, "Each drone's, with {id} for its id.")
        if not pattern.text():
            return {}
        if "{id}" not in pattern.text():
            raise pattern.error("give a topic with {id} in it")
        try:
            return {name: make(name, pattern.text().replace("{id}", name)) for name in self._inputs.ids}
        except InvalidTopicNameException as error:
            raise pattern.error("it gives no valid topic name with these ids") from error

    def _advertiser(self, message_type: str) -> Callable[[str, str], Any]:
        return lambda _name, topic: topics.Topic(topic, message_type).publisher(self)

    def _subscribe_to_battery(self, name: str, topic: str) -> None:
        battery, read = self._stream.follower.batteries[name], messages.ChargeReader()
        topics.Topic(topic, "sensor_msgs/BatteryState", topics.BEST_EFFORT).subscribe(
            self, lambda message: battery.hear(read(message), self._time.now_s())
        )

    def _deaf(self) -> list[str]:
        return [name for name, publisher in self._setpoint_publishers.items() if not publisher.get_subscription_count()]

    def _observe(self, new_poses: Sequence[Pose]) -> None:
        lead_s = self._time.lead_s()
        steady = [pose._replace(time_s=pose.time_s and pose.time_s - lead_s) for pose in new_poses]
        for pose, marked in zip(new_poses, self._stream.observe(steady, self._time.now_s()), strict=True):
            if pose.frame_id in ("", self._frame_id):
                self._new_poses[pose.id] = pose._replace(available=marked.available)

    def _step(self) -> None:
        stamp_s = topics.now_s(self)
        for name, setpoint in self._stream.step(self._time.now_s()).items():
            frame = self._inputs.own_frame(name)
            write = SetpointWriter(topics.make_message, frame.name)
            if name in self._limit_publishers:
                speed_mps = self._settings.speeds([name])[0] or _PINNED_SPEED_MPS
                self._limit_publishers[name].publish(write.speed_limit(stamp_s, speed_mps))
            in_own_frame = frame.from_swarm(setpoint.position_m, setpoint.velocity_mps, self._stream.headings[name])
            self._setpoint_publishers[name].publish(self._make_setpoint(write, stamp_s, *in_own_frame))
        if self._stream.dependants != self._noted:
            self._write_note()
        if self._new_poses:
            new_poses, self._new_poses = list(self._new_poses.values()), {}
            are_stamped = all(pose.time_s for pose in new_poses)  # A pose with no stamp would take the message's.
            self._swarm_state.publish(new_poses, stamp_s if are_stamped else 0.0)

    def _write_note(self) -> None:
        """Off this thread, since a disk can be slow."""
        if not self._is_leaving and not self._noting.busy:
            self._noted = self._stream.dependants
            self._noting.start(functools.partial(self._note.write, self._noted))

    def _remarks(self) -> list[str]:
        return sorted(self._logged_faults)

    def _log_faults(self) -> None:
        faults = {*self._inputs.faults(), *map(str, self._stream.take_pose_faults())}
        for line in sorted(faults - self._logged_faults):
            self._warn(line)
        self._logged_faults = faults
