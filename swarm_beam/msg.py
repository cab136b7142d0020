"""Stands in for the generated messages, and puts them in its place when imported.

A colcon install has the real `swarm_beam/msg/` package instead of this file.
"""

import importlib
import sys

from swarm_beam.ros import runtime

runtime.provide_messages()
del sys.modules[__name__]
importlib.import_module(__name__)
