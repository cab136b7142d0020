"""config/px4.yaml on real PX4, flown with `swarm-beam fleet`, until vehicles come down by themselves.

test_sitl.py runs it, as it does sitl_flight.py. Its arguments are a fault and a seed, which chooses the beam.
"""

import os
import time

import numpy as np
from px4 import namespaces
from px4.sitl_field import Station
from px4.sitl_flight import SCENARIO, Witness
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from swarm_beam import Direction, Task
from swarm_beam.io import messages
from swarm_beam.io.scenario import read_scenario
from swarm_beam.ros import runtime

FORMING_S, CRITICAL = 70, 3


class FieldDay:
    def __init__(self, build, folder, stack, seed):
        from ros_support import open_graph

        from swarm_beam.ros import topics

        scenario, self.random = read_scenario(SCENARIO), np.random.default_rng(seed)
        self.graph = graph = stack.enter_context(open_graph(folder))
        self.witness = Witness(stack, len(scenario.ids))
        self.stations = [Station(stack, index) for index in range(len(scenario.ids))]
        self.critical_s = {}
        namespaces.start_px4(stack, build, folder, scenario)
        graph.node.create_timer(0.05, self.witness.sample)
        self.reports = graph.reports()
        self.fleets = graph.collect(topics.FLEET_STATUS, messages.read_fleet_status)
        os.environ.update(runtime.restart_environment())  # As the launch file does.
        graph.start("planner", scenario=str(SCENARIO))
        self.bridge = graph.start("px4_bridge", scenario=str(SCENARIO))
        azimuth_deg = self.random.uniform(-180, 180)
        look, null = Direction(azimuth_deg, self.random.uniform(5, 25)), Direction(azimuth_deg - 110, 0)
        topics.TASK.publisher(graph.node).publish(graph.write.task(Task(look=look, nulls=[null])))
        graph.wait(lambda: "have a position" in graph.log("px4_bridge"))
        self.pause(5)  # PX4's checks before arming want the estimator to have settled.

    def pause(self, seconds):
        end_s = time.time() + seconds
        self.graph.wait(lambda: time.time() > end_s, 2 * seconds + 1)

    def fleet(self, *arguments):
        status, output = self.graph.fleet(*arguments, timeout_s=200)
        print(output, flush=True)
        assert status == 0, output

    def form_up(self, seconds):
        for order in ("check", "takeoff", "engage"):
            self.fleet(order)
        self.pause(seconds)
        self.fleet("watch", "--once")

    def hear_batteries(self):
        for index, station in enumerate(self.stations):
            station.hear()
            if (battery := station.last.get("BATTERY_STATUS")) and battery.charge_state >= CRITICAL:
                self.critical_s.setdefault(index, time.time())

    def tracks_until_down(self, rows, began_s):
        """The true positions from `began_s` until these vehicles are on the ground."""
        self.graph.wait(lambda: self.witness.now_m[rows, 2].max() < 0.3, 150)
        return self.witness.between(began_s, time.time())[1]

    def figures(self, tracks_m):
        return {
            "predicted_psl_db": [report.plan.predicted_psl_db for report in self.reports if report.plan][-1],
            "heights_m": sorted(tracks_m[0, :, 2].round(1)),
            "least_over_the_ground_before_m": pdist(tracks_m[0, :, :2]).min(),
            "least_separation_m": min(pdist(places_m).min() for places_m in tracks_m),
            "troubles": [line for line in self.graph.log("px4_bridge").splitlines() if "[INFO]" not in line],
        }


def batteries(day, kills_bridge=False):
    """All turn critical within a few seconds, in a random order."""
    day.form_up(FORMING_S)
    day.graph.node.create_timer(0.1, day.hear_batteries)
    for station in day.stations:
        station.command(511, 147, 100_000)
    began_s = time.time()
    if kills_bridge:
        day.bridge.kill()
    for row in day.random.permutation(len(day.stations)):
        day.stations[row].set("SIM_BAT_MIN_PCT", 6.0)  # Above the emergency level, which would renew the failsafe.
        day.stations[row].set("SIM_BAT_DRAIN", 1.0)
        day.pause(0.3)
    figures = day.figures(day.tracks_until_down(slice(None), began_s))
    return figures | {"critical": len(day.critical_s), "critical_within_s": np.ptp(list(day.critical_s.values()))}


def batteries_without_bridge(day):
    return batteries(day, kills_bridge=True)


def least_for_any_heading_m(lost_m, others_m):
    """The least distance from the others, with the lost vehicle's track turned about its start by any angle."""
    drifts_m = lost_m - lost_m[0]
    turns = Rotation.from_euler("z", np.arange(0, 360, 5)[:, None], degrees=True).as_matrix()
    return min(np.linalg.norm(lost_m[0] + drifts_m @ turn - others_m, axis=2).min() for turn in turns)


def gps(day):
    """The swarm lands, and takes off a second time. Then the highest vehicle loses its GPS."""
    day.form_up(FORMING_S)
    day.fleet("land")
    landed_m = pdist(day.witness.now_m).min()
    day.form_up(25)
    row, began_s = int(day.witness.now_m[:, 2].argmax()), time.time()
    day.stations[row].set("SIM_GPS_USED", 0)
    tracks_m = day.tracks_until_down([row], began_s)
    lost_m, others_m = tracks_m[:, row, None], np.delete(tracks_m, row, axis=1)
    day.fleet("watch", "--once")
    day.graph.next(day.fleets, lambda fleet: [vehicle.state for vehicle in fleet.vehicles].count("active") == 7)
    return day.figures(tracks_m) | {
        "landed_apart_m": landed_m,
        "drift_m": np.linalg.norm(lost_m[-1, 0, :2] - lost_m[0, 0, :2]),
        "least_from_the_lost_m": np.linalg.norm(others_m - lost_m, axis=2).min(),
        "the_same_had_they_stayed_m": np.linalg.norm(others_m[0] - lost_m, axis=2).min(),
        "had_it_drifted_the_worst_way_m": least_for_any_heading_m(lost_m, others_m),
        "the_same_had_they_also_stayed_m": least_for_any_heading_m(lost_m, others_m[0]),
        "array_afterwards": len(day.graph.next(day.reports, lambda report: report.plan).plan.ids),
    }


def fly(build, folder, stack, fault, seed):
    day = FieldDay(build, folder, stack, int(seed))
    try:
        return globals()[fault](day)
    finally:
        np.savez(folder / "truth.npz", times_s=day.witness.times_s, tracks_m=day.witness.tracks_m)


if __name__ == "__main__":
    runtime.load()
    namespaces.main(fly)
