"""The topics: their names, types and quality of service, and how their messages are made."""

import functools
import importlib
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from swarm_beam.io.messages import Writer

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=10)
BEST_EFFORT = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For subscribers. It matches publishers of either kind."""
_KEPT_TASK_PERIOD_S = 0.2


@functools.cache
def message_class(name: str) -> Any:
    """The class of ``"package/Type"``."""
    package, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


def _make(name: str, /, **fields: Any) -> Any:
    plain = {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in fields.items()}
    return message_class(name)(**plain)


def writer(frame_id: str) -> Writer:
    """A maker of rclpy messages."""
    return Writer(_make, frame_id)


def now_s(node: Node) -> float:
    """The node's time, simulated or not, rounded as a stamp in a message is."""
    whole, nanoseconds = node.get_clock().now().seconds_nanoseconds()
    return whole + nanoseconds / 1e9


class Topic(NamedTuple):
    """A topic, named relative to the swarm's namespace."""

    name: str
    kind: str
    qos: QoSProfile = RELIABLE

    def publisher(self, node: Node) -> Any:
        """A publisher of it."""
        return node.create_publisher(message_class(self.kind), self.name, self.qos)

    def subscribe(
        self, node: Node, callback: Callable[[Any], object], qos: QoSProfile | None = None, **options: Any
    ) -> Any:
        """A subscription to it."""
        return node.create_subscription(message_class(self.kind), self.name, callback, qos or self.qos, **options)


SWARM_STATE = Topic("swarm_state", "swarm_beam/SwarmState")
TASK = Topic("task", "swarm_beam/Task", LATCHED)
ACCEPTED_TASK = Topic("accepted_task", "swarm_beam/Task", LATCHED)
KEPT_TASK = Topic("kept_task", "swarm_beam/Task", LATCHED)
WAYPOINTS = Topic("waypoints", "swarm_beam/Waypoints")
WEIGHTS = Topic("weights", "swarm_beam/Weights")
STATUS = Topic("status", "swarm_beam/Status", QoSProfile(depth=5, durability=DurabilityPolicy.TRANSIENT_LOCAL))
SCORE = Topic("score", "swarm_beam/Score")
CLOCK = Topic("/clock", "rosgraph_msgs/Clock")


def keep_task(node: Node) -> None:
    """Have `node` hold the planner's task, so that a restarted planner finds it again.

    It is repeated, since a latched message can reach a new subscriber seconds after the first poses.
    """
    publisher, newest = KEPT_TASK.publisher(node), deque[Any](maxlen=1)

    def repeat() -> None:
        if newest:
            publisher.publish(newest[0])

    def keep(message: Any) -> None:
        newest.append(message)
        repeat()

    ACCEPTED_TASK.subscribe(node, keep)
    node.create_timer(_KEPT_TASK_PERIOD_S, repeat, clock=Clock(clock_type=ClockType.STEADY_TIME))


def follow_waypoints(node: Node, callback: Callable[[Any], object]) -> None:
    """Subscribe as a fleet should: best effort, and once to each message, which the planner repeats.

    A reliable subscriber that loses one packet waits seconds for it, and all behind it go stale.
    """
    last = None

    def take(message: Any) -> None:
        nonlocal last
        if message != last:
            last = message
            callback(message)

    WAYPOINTS.subscribe(node, take, BEST_EFFORT)
