"""Mistakes in the setting up of pose inputs, each as a line with its remedy."""

import difflib
from collections.abc import Collection, Mapping, Sequence

from rclpy.node import Node

from swarm_beam.causes import naming
from swarm_beam.ros.topics import SWARM_STATE, Topic

_MOST_TOPICS_ASKED_FOR = 50


def unheard_topics(node: Node, unheard: Sequence[Topic]) -> list[str]:
    """What the graph says of topics, given by their full names, on which nothing has come."""
    if not unheard:
        return []
    types = dict(node.get_topic_names_and_types())
    other_types = {
        topic.name: kind
        for topic in unheard
        for kind in types.get(topic.name, ())
        if kind.replace("/msg/", "/") != topic.kind
    }
    lines = []
    if other_types:
        cause = f"the pose topic has the type {next(iter(other_types.values()))}, not {unheard[0].kind}"
        lines.append(naming(cause, other_types, "change pose_source or pose_topic"))
    asked = [topic.name for topic in unheard[:_MOST_TOPICS_ASKED_FOR] if topic.kind != SWARM_STATE.kind]
    if absent := [name for name in asked if not node.count_publishers(name)]:
        own = {subscription.topic_name for subscription in node.subscriptions}
        published = [name for name in types if name not in own]
        lines.append(naming("nobody publishes these pose topics", absent, _remedy(absent[0], published, "pose_topic")))
    return lines


def missing_frames(bodies: Mapping[str, str], frames: Collection[str]) -> list[str]:
    """The drones' frames that ``/tf`` does not have."""
    absent = sorted(set(bodies.values()).difference(frames))
    if not absent:
        return []
    others = set(frames).difference(bodies.values())
    return [naming("/tf has no such frames", absent, _remedy(absent[0], others, "pose_frame"))]


def _remedy(name: str, others: Collection[str], parameter: str) -> str:
    remedy = f"check {parameter} and drone_ids, where an id that starts with 0 needs quotes"
    near = difflib.get_close_matches(name, others, n=1)
    return f"there is {near[0]!r}, so {remedy}" if near else remedy
