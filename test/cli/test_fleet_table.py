import math

import numpy as np

from swarm_beam.causes import Cause, Code
from swarm_beam.cli.fleet_table import fleet_table
from swarm_beam.swarm.following.life_cycle import FleetStatus, VehicleStatus
from swarm_beam.swarm.status import BodyTable, Mode, Report

ROW = VehicleStatus("alder", "active", 3.0, "", 0.274, 119.9, "RTK fixed", 0.02, 0.04, 0.126)
LOW = Cause.of(Code.BATTERY_LOW, ["alder"], charge=0.274)
BODIES = BodyTable(("alder",), ("silent",), np.zeros(1), np.zeros((1, 3)), np.zeros(1))
LOOP = Report(time_s=0, poses_time_s=0, mode=Mode.SETTLED, causes=(LOW,), bodies=BODIES)


def test_a_row_has_each_figure_and_a_cause_that_both_nodes_tell_stands_once():
    unknown = VehicleStatus("birch\x1b[2J", "unheard", 1.0, "is not heard", *[math.nan] * 2, "", *[math.nan] * 3)
    lines = fleet_table("/swarm", FleetStatus(True, "", (ROW, unknown), (LOW,)), LOOP, None, {})
    assert lines[-3:] == [
        "drone      state    battery  time left  fix                pose age  off path",
        "alder      active   27%      1:59       RTK fixed, 0.02 m  0.04 s    0.13 m",
        "birch [2J  unheard  -        -          -                  -         -         is not heard",
    ]
    assert sum("battery is low" in line for line in lines) == 1


def test_a_fleet_that_has_fallen_silent_is_not_shown_as_live():
    lines = fleet_table("/swarm", FleetStatus(True, "", (ROW,), ()), None, None, {"fleet": 7.0})
    assert "NOT HEARD for 7 s" in lines[1]
    assert "7.04 s" in lines[-1]


def test_a_simulation_shows_the_planners_states():
    assert fleet_table("/swarm", None, LOOP, None, {})[-1].split()[:2] == ["alder", "silent"]
