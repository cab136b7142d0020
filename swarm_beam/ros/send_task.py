"""Sending a task to a running planner."""

import os

from rclpy.node import Node

from swarm_beam.errors import InputError
from swarm_beam.io import messages
from swarm_beam.ros import topics
from swarm_beam.ros.processes import absolute
from swarm_beam.ros.spin import Spinner, spinning
from swarm_beam.solvers.task import Task
from swarm_beam.swarm.tracker import REFUSED

_DISCOVERY_S = 2.0


def send_task(task: Task, namespace: str | None, timeout_s: float) -> str:
    """Publish a task, wait until the planner has accepted it, and return the planner's namespace."""
    with spinning(lambda: Node(f"task_sender_{os.getpid()}")) as spinner:
        namespace = _only_planner(spinner, timeout_s) if namespace is None else absolute(namespace)
        task_topic, accepted, status = (
            topic._replace(name=f"{namespace.rstrip('/')}/{topic.name}")
            for topic in (topics.TASK, topics.ACCEPTED_TASK, topics.STATUS)
        )
        message = topics.writer("").task(task)
        answers: list[str] = []

        def on_accepted(echo: object) -> None:
            if messages.read_task(echo) == messages.read_task(message):
                answers.append("")

        accepted.subscribe(spinner.node, on_accepted)
        status.subscribe(
            spinner.node, lambda m: answers.extend(c for c in m.causes if c.startswith(REFUSED)), topics.RELIABLE
        )
        task_topic.publisher(spinner.node).publish(message)
        spinner.until(lambda: answers, timeout_s)
        if spinner.interrupted:
            raise KeyboardInterrupt
        if not answers:
            raise InputError(f"no planner in {namespace} took the task in {timeout_s:g} s; see its log, or --namespace")
        if all(answers):
            raise InputError(answers[0])
        return namespace


def _only_planner(spinner: Spinner, timeout_s: float) -> str:
    def planners() -> list[str]:
        names = (name.rpartition("/") for name, _ in spinner.node.get_topic_names_and_types())
        return sorted(folder or "/" for folder, _, name in names if name == topics.ACCEPTED_TASK.name)

    spinner.until(lambda: False, _DISCOVERY_S)
    spinner.until(planners, timeout_s)
    if len(found := planners()) != 1:
        seen = f"there are planners in {', '.join(found)}" if found else "no planner is running"
        raise InputError(f"{seen}; start one, or choose with --namespace")
    return found[0]
