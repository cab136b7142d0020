"""A file that tells a restarted follower which drones its forerunner was steering.

A topic would not do: the first setpoint must not wait for a second node, which may have died too.
"""

import json
import os
import time
from collections.abc import Callable, Collection
from pathlib import Path
from urllib.parse import quote

from rclpy.node import Node

from swarm_beam.errors import InputError
from swarm_beam.io.files import write_text

_FRESH_S = 60.0  # After this the drones' own stack, or their pilots, have dealt with them.


class HandoverNote:
    """It is kept under ``ROS_HOME``, by the node's domain and name, and renewed while there are such drones."""

    def __init__(self, node: Node, warn: Callable[[str], None]) -> None:
        name = quote(f"{node.context.get_domain_id()}{node.get_fully_qualified_name()}", safe="")
        self._path = Path(os.environ.get("ROS_HOME") or "~/.ros", "swarm_beam", f"{name}.json").expanduser()
        self._warn, self._has_failed = warn, False

    def read(self) -> list[str]:
        """The drones of a note that is fresh."""
        try:
            is_fresh = abs(time.time() - self._path.stat().st_mtime) < _FRESH_S
            return [str(name) for name in json.loads(self._path.read_text(encoding="utf-8"))] if is_fresh else []
        except (OSError, ValueError, TypeError):
            return []

    def write(self, ids: Collection[str]) -> None:
        """Write or renew the note, or with no drones remove it."""
        try:
            if ids:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_text(self._path, json.dumps(sorted(ids)))
            else:
                self._path.unlink(missing_ok=True)
        except (OSError, InputError) as error:
            if ids and not self._has_failed:
                self._has_failed = True
                self._warn(
                    f"a restarted follower will not hold the drones ({error}); set ROS_HOME to a writable folder"
                )
