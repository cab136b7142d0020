"""Holding a planner's orders in another node, so that a restarted planner finds them again."""

from typing import Any

import numpy as np
from rclpy.node import Node

from swarm_beam.io.messages import seconds
from swarm_beam.ros import topics
from swarm_beam.ros.topics import KEPT_LINK_TASK, KEPT_LOOP_STATUS, KEPT_MISSION, KEPT_TASK, Topic

_PERIOD_S = 0.2


class Keeper:
    """Has a node hold the planner's task, mission and loop status. Of links and another task it keeps the newer.

    They are repeated, since a latched message can reach a new subscriber seconds after the first poses.
    """

    def __init__(self, node: Node) -> None:
        kept = (KEPT_TASK, KEPT_LINK_TASK, KEPT_MISSION, KEPT_LOOP_STATUS)
        self._node, self._publishers = node, {topic.name: topic.publisher(node) for topic in kept}
        self._kept: dict[str, Any] = {}
        topics.ACCEPTED_TASK.subscribe(node, self._keep_task)
        topics.ACCEPTED_LINK_TASK.subscribe(node, self._keep_link_task)
        topics.MISSION.subscribe(node, self._keep_mission)
        topics.LOOP_STATUS.subscribe(node, self._keep_loop_status)
        topics.steady_timer(node, _PERIOD_S, self._repeat)

    def _keep(self, topic: Topic, message: Any) -> None:
        self._kept[topic.name] = message
        self._publishers[topic.name].publish(message)

    def _forget(self, topic: Topic) -> None:
        """Only a new publisher has no latched message."""
        if self._kept.pop(topic.name, None):
            self._node.destroy_publisher(self._publishers[topic.name])
            self._publishers[topic.name] = topic.publisher(self._node)

    def _keep_task(self, message: Any) -> None:
        links = self._kept.get(KEPT_LINK_TASK.name)
        if links is None or seconds(message.stamp) > seconds(links.stamp):
            self._keep(KEPT_TASK, message)

    def _keep_link_task(self, message: Any) -> None:
        mission = self._kept.get(KEPT_MISSION.name)
        if mission and mission.task and seconds(mission.task[0].task.stamp) > seconds(message.stamp):
            return
        self._forget(KEPT_TASK)
        self._keep(KEPT_LINK_TASK, message)
        if mission and mission.task:
            mission.task = []
            self._keep(KEPT_MISSION, mission)

    def _keep_mission(self, message: Any) -> None:
        if message.task:
            self._forget(KEPT_LINK_TASK)
        if former := self._kept.get(KEPT_MISSION.name):  # A new planner may speak before it has heard what is kept.
            message.task = message.task or former.task
            message.travel_to_m = message.travel_to_m or former.travel_to_m
        self._keep(KEPT_MISSION, message)

    def _keep_loop_status(self, message: Any) -> None:
        if former := self._kept.get(KEPT_LOOP_STATUS.name):
            message.freeze_order = message.freeze_order or former.freeze_order
            if np.isnan(message.centres_m).any() and set(message.ids) <= set(former.ids):
                for name in ("ids", "states", "since_s", "centres_m", "radii_m"):
                    setattr(message, name, getattr(former, name))
        self._kept[KEPT_LOOP_STATUS.name] = message

    def _repeat(self) -> None:
        for name, message in self._kept.items():
            self._publishers[name].publish(message)
