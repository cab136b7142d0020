"""A simulation over DDS: the two nodes as processes, and a third node that watches them."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from rclpy.node import Node

from swarm_beam.errors import InputError
from swarm_beam.io import messages
from swarm_beam.ros import topics
from swarm_beam.ros.processes import absolute, node_command, running
from swarm_beam.ros.spin import spinning
from swarm_beam.swarm.run import Event

_SILENCE_S = 120.0  # Long enough for the first compilation on a slow machine.


def simulate(
    scenario: Path, interval_s: float, namespace: str, listen: Callable[[Event], None], done: Callable[[], bool]
) -> None:
    """Run until `done()`. A signal stops the nodes and then raises `KeyboardInterrupt`."""
    namespace = absolute(namespace)
    parameters = {"scenario": str(scenario.resolve())}
    commands = {
        "planner": node_command("planner", namespace, parameters | {"use_sim_time": True}, "--log-level", "error"),
        "swarm_sim": node_command("swarm_sim", namespace, parameters | {"wait_for_subscribers": 2}),
    }
    with contextlib.ExitStack() as stack:
        nodes = {name: stack.enter_context(running(command)) for name, command in commands.items()}
        spinner = stack.enter_context(spinning(lambda: Node("watcher", namespace=namespace)))
        heard: list[object] = []
        topics.STATUS.subscribe(spinner.node, heard.append)
        topics.SCORE.subscribe(spinner.node, lambda message: listen(messages.read_score(message)))
        topics.SWARM_STATE.subscribe(spinner.node, lambda _: None, raw=True)  # Starts the simulator's clock.

        def ended() -> list[str]:
            return [name for name, process in nodes.items() if process.poll() is not None]

        while not done():
            spinner.until(lambda: heard or ended(), _SILENCE_S + interval_s)
            if spinner.interrupted:
                raise KeyboardInterrupt
            if not heard:
                what = f"the {ended()[0]} node stopped" if ended() else "the nodes do not hear each other over DDS"
                raise InputError(f"{what}; --no-ros runs the same loop without them")
            listen(messages.read_status(heard.pop(0)))
