"""What the `follower` and the `px4_bridge` nodes share: waypoints and orders in, causes and the fleet's status out."""

import functools
import time
from typing import Any, Protocol

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from swarm_beam.causes import Cause, Code
from swarm_beam.errors import InputError
from swarm_beam.io import messages
from swarm_beam.ros import topics
from swarm_beam.ros.keeper import Keeper
from swarm_beam.ros.steady_time import SteadyTime
from swarm_beam.swarm.flight import Flight, Pace
from swarm_beam.swarm.following.life_cycle import FleetStatus
from swarm_beam.swarm.following.supervisor import Answer
from swarm_beam.swarm.settings import Settings

_STATUS_PERIOD_S = 0.2
_LEAVING_S = 3.0  # After the time that it takes to brake.


class _Supervisor(Protocol):
    """A `Supervisor`, in this process or in another."""

    @property
    def ORDERS(self) -> tuple[str, ...]: ...

    def order(self, name: str, answer: Answer) -> None: ...

    def follow(self, flight: Flight, now_s: float, /) -> None: ...

    def refuse(self, error: InputError) -> None: ...

    def status(self) -> FleetStatus: ...

    def take_causes(self) -> list[Cause]: ...


class SupervisorNode(Node):
    """Messages are on the node's clock. Flights are on a steady one, so that a correction of it moves no setpoint."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._time, self._is_leaving = SteadyTime(self), False

    def _serve(self, supervisor: _Supervisor, settings: Settings) -> None:
        """Join the topics, and offer a service for each order."""
        self._supervisor, self._frame_id = supervisor, settings.frame_id
        self._braking_s = settings.top_speed_mps / Pace(settings).accel_mps2
        topics.follow_waypoints(self, self._on_waypoints)
        Keeper(self)
        topics.tell_causes(self, settings.interval_s, supervisor.take_causes)
        statuses, write = topics.FLEET_STATUS.publisher(self), topics.writer(settings.frame_id)
        topics.steady_timer(
            self,
            _STATUS_PERIOD_S,
            lambda: statuses.publish(write.fleet_status(supervisor.status(), topics.now_s(self))),
        )
        waiting = ReentrantCallbackGroup()  # All else goes on while a service waits for its answer.
        for name in supervisor.ORDERS:
            self.create_service(Trigger, name, functools.partial(self._on_order, name), callback_group=waiting)
        for cause in supervisor.status().causes:
            if cause.code is Code.MAY_STACK:
                self._warn(str(cause))

    def _warn(self, line: str) -> None:
        self.get_logger().warning(line)

    def _remarks(self) -> list[str]:
        """What else the node knows that may explain a failed order."""
        return []

    def _leave(self, last_order: str) -> None:
        """Give the order that brakes the swarm and ends its setpoints, and go on with all callbacks until it has."""
        answers: list[bool] = []
        deadline_s = time.monotonic() + self._braking_s + _LEAVING_S
        self._is_leaving = True
        self._supervisor.order(last_order, lambda success, _: answers.append(success))
        while not answers and time.monotonic() < deadline_s:
            self.executor.spin_once(timeout_sec=0.05)

    async def _on_order(self, name: str, _request: Any, response: Any) -> Any:
        if self._is_leaving:
            response.success, response.message = False, "the node is ending"
            return response
        over = Future()
        self._supervisor.order(name, lambda *answer: over.set_result(answer))
        response.success, response.message = await over
        if response.success:
            self.get_logger().info(f"{name}: {response.message}")
        else:
            response.message = ("\n" if name == "check" else "; ").join([response.message, *self._remarks()])
            self.get_logger().error(f"{name} failed: {response.message}")
        return response

    def _on_waypoints(self, message: Any) -> None:
        try:
            messages.require_frame(message.header, self._frame_id, "they are")
            flight = self._time.flight(messages.read_waypoints(message))
        except InputError as error:
            self._supervisor.refuse(error)
        else:
            self._supervisor.follow(flight, self._time.now_s())
