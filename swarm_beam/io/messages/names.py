"""What the names of topics and frames say: which drone they belong to, and what kind of thing they are."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

_GENERIC_WORDS = frozenset(
    """
    pose poses position odom odometry transform stamped with cov covariance fix gps gnss navsat rtk tf state
    local global raw filtered fused estimate estimated ekf vio slam lio amcl localization ground truth groundtruth gt
    mavros fmu out ap vehicle vision visual controller sensor sensors ublox self data
    mocap motion capture vrpn client node vicon optitrack qualisys natnet ros rigid bodies model
    base link footprint body baselink frame enu ned frd flu
    """.split()  # noqa: SIM905
)
_COMMAND_WORDS = frozenset(
    """
    goal goals setpoint setpoints sp target cmd command commanded reference ref desired waypoint waypoints
    initialpose in home origin clicked predicted planned aim travel
    """.split()  # noqa: SIM905
)
_REFERENCE_WORDS = frozenset(("odom", "map", "world", "earth", "utm", "origin"))
_PART_WORDS = frozenset(
    """
    camera cam gimbal rotor prop propeller motor imu lidar laser wheel optical antenna gps sensor marker stabilized
    """.split()  # noqa: SIM905
)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())


def topic_pattern(topic: str, name: str) -> str:
    """A topic with ``{id}`` for its drone's name."""
    return re.sub(f"(?<=/){re.escape(name)}(?=/|$)", "{id}", topic)


def is_command(topic: str) -> bool:
    """Whether a topic or a frame says where something should be, and not where it is."""
    return not _COMMAND_WORDS.isdisjoint(_words(topic))


def is_reference(frame: str) -> bool:
    """Whether a frame is one that things are measured in (REP 105)."""
    return not _REFERENCE_WORDS.isdisjoint(_words(frame.rpartition("/")[2]))


def is_part(frame: str) -> bool:
    """Whether a frame is something that a drone carries."""
    return any(word.rstrip("0123456789") in _PART_WORDS for word in _words(frame.rpartition("/")[2]))


def is_base(frame: str) -> bool:
    """Whether a frame is a robot's body (REP 105)."""
    return frame.endswith("base_link")


def is_ned(frame: str) -> bool:
    """Whether a frame's name says that it is north-east-down (REP 103)."""
    last_part = frame.lower().rpartition("/")[2]
    return last_part == "ned" or last_part.endswith("_ned")


def name_parts(path: str) -> tuple[str, ...]:
    """The parts of a topic or a frame that could name a drone: ``("uav1",)`` of ``/uav1/mavros/odom``."""
    parts = []
    for part in path.split("/"):
        words = _words(re.sub(r"_v\d+$", "", part))
        if words and words[-1] != "controller" and not _GENERIC_WORDS.issuperset(words):
            parts.append(re.sub(r"(_(base_link|base_footprint|pose|odom|odometry|fix))+$", "", part))
    return tuple(parts)


def _is_numbered(part: str) -> bool:
    return any(map(str.isdigit, part))


def _share_a_namespace(paths: set[tuple[str, ...]]) -> bool:
    """Whether all start alike and differ later, unless that start is more like a drone's name than the rest."""
    if len(paths) < 2 or min(map(len, paths)) < 2 or len({path[0] for path in paths}) > 1:
        return False
    return any(_is_numbered(path[1]) or not _is_numbered(path[0]) for path in paths)


def drone_names(paths: Sequence[tuple[str, str]], known: Collection[str]) -> list[str]:
    """A drone's name for each topic or frame, given with its message type. It is empty if the path has none.

    A name in `known` is taken wherever it stands. Otherwise a namespace that all share is dropped, and
    the name is the first part, or all parts if two topics of one type would share the first.
    """
    all_parts = [name_parts(path) for path, _ in paths]
    kinds = [kind for _, kind in paths]
    while _share_a_namespace({parts for parts in all_parts if parts}):
        all_parts = [parts[1:] for parts in all_parts]
    certain = {*known, *(parts[0] for parts in all_parts if len(parts) == 1)}
    by_first_part = defaultdict(set)
    for parts, kind in zip(all_parts, kinds, strict=True):
        by_first_part[parts[:1], kind].add(parts)

    def name(parts: tuple[str, ...], kind: str) -> str:
        if found := [part for part in parts if part in certain]:
            return found[0]
        if len(parts) > 1 and len(by_first_part[parts[:1], kind]) == 1:
            return next(filter(_is_numbered, parts), parts[0])
        return "/".join(parts)

    return list(map(name, all_parts, kinds))
