import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import log_support as logs
import numpy as np
import pytest
from support import over, response, swarm_beam

from swarm_beam import Box, InputError
from swarm_beam.cli.main import main
from swarm_beam.io.plans import read_intervals, run_data
from swarm_beam.io.scenario import read_scenario
from swarm_beam.logs.read import read_logs
from swarm_beam.logs.recorded import read_run
from swarm_beam.logs.recorder import Recorder
from swarm_beam.swarm.planning.planner import Planner
from swarm_beam.swarm.run import RunRecord
from swarm_beam.swarm.simulation.loop import Simulation

CHANGES = [{"at_s": 2.5, "task": {"look": {"az_deg": 100, "el_deg": 20}}}]
FEW = {
    "solve_iterations": 40,
    "task_changes": CHANGES,
    "antenna_offset_m": [0, 0, -0.1],
    "sim": {"wind_mps": 0.05},
    "fence": {"min_m": [-9, -9, 5], "max_m": [9, 9, 20]},
}


def replay(tmp_path, log, scenario, *more):
    out = tmp_path / "replayed.json"
    assert main(["replay", str(log), "--scenario", str(scenario), "--out", str(out), *more]) == 0
    return json.loads(out.read_text())


def record(kind, scenario_path, bag, intervals):
    """Run a kind of loop into a bag, and return its run."""
    scenario, run = read_scenario(scenario_path), RunRecord()
    with Recorder(bag, scenario.settings) as recorder:
        loop = kind(scenario, lambda event: (recorder.hear(event), run.hear(event)))
        while len(run.intervals) < intervals:
            loop.step()
    return run


def essentials(intervals):
    return [
        (round(r.time_s, 6), r.plan and (r.plan.ids, r.plan.positions_m.tolist(), r.plan.weights.tolist()))
        for r in (interval.report for interval in intervals)
    ]


@pytest.mark.parametrize("over_dds", [False, True])
def test_a_recorded_run_replays_to_the_same_plans(scenario_file, tmp_path, request, over_dds):
    if over_dds:
        request.getfixturevalue("ros")
    bag, out = tmp_path / "bag", tmp_path / "run.json"
    done = swarm_beam(
        "sim", scenario_file(**FEW), "--intervals", 4, "--record", bag, "--out", out, *["--no-ros"] * (not over_dds)
    )
    assert done.returncode == 0, done.stderr
    assert ("over DDS" in done.stderr) == over_dds
    flown = essentials(read_intervals(out))
    assert essentials(read_run(bag))[: len(flown)] == flown
    run = replay(tmp_path, bag, scenario_file(**FEW | {"drones": None, "task_changes": None}))
    assert essentials(read_intervals(tmp_path / "replayed.json"))[: len(flown)] == flown
    assert run["intervals"][-1]["task"]["look"]["az_deg"] == 100
    assert all(plan["recorded_beam"] and plan["best_beam"] for plan in run["intervals"])
    own = replay(tmp_path, bag, scenario_file(**FEW), "--scenario-task")
    assert own["intervals"][-1]["task"]["look"]["az_deg"] == 20


class Troubled(Simulation):
    """A drone falls silent; and the planner overruns, is too late, and is started again."""

    def sense(self):
        return super().sense()[2.2 < self.now_s < 4.5 :]

    def step(self):
        count, core = round(self.now_s, 2), self.core
        if count == 2.5:
            self.planner, core.planner = (
                core.planner,
                SimpleNamespace(interval=lambda *_: False, why_busy=Planner.why_busy),
            )
        if count in (3.5, 6.5):
            core.planner = self.planner if count < 4 else Planner(self.scenario.settings)
        super().step()

    def send(self, flight):
        return round(self.now_s) != 5 and super().send(flight)


def test_a_troubled_run_replays_to_the_same_plans_and_holds(scenario_file, tmp_path):
    run = record(Troubled, path := scenario_file(**FEW), tmp_path / "run.mcap", intervals=9)
    assert [interval.report.time_s for interval in run.intervals if not interval.report.plan] == [1, 3, 5, 7]
    replay(tmp_path, tmp_path / "run.mcap", path)
    assert essentials(read_intervals(tmp_path / "replayed.json")) == essentials(run.intervals)


def test_a_run_that_a_drone_joined_late_replays_to_the_same_plans(scenario_file, tmp_path):
    class Latecomer(Simulation):
        def sense(self):
            return super().sense()[self.now_s < 3.5 :]

    run = record(Latecomer, path := scenario_file(**FEW), tmp_path / "run.mcap", intervals=5)
    replay(tmp_path, tmp_path / "run.mcap", path)
    replayed = read_intervals(tmp_path / "replayed.json")
    assert [interval.report.idle_ids for interval in replayed] == [("0",)] * 3 + [()] * 2
    assert essentials(replayed) == essentials(run.intervals)


def test_the_three_beams_are_what_their_weights_give(scenario_file, tmp_path):
    within = {"within": {"az_deg": [60, 180], "el_deg": [0, 40]}}
    path = scenario_file(solve_iterations=40, task={"look": {"az_deg": -30, "el_deg": 10}, "sidelobes": within})
    assert main(["sim", str(path), "--no-ros", "--intervals", "2", "--record", str(tmp_path / "bag")]) == 0
    plan = replay(tmp_path, tmp_path / "bag", path)["intervals"][-1]
    tracks = map(read_logs([tmp_path / "bag"]).tracks.get, plan["ids"])
    flown = [track.positions_m[np.abs(track.times_s - plan["time_s"]).argmin()] for track in tracks]
    for beam, at in ((plan["recorded_beam"], flown), (plan["best_beam"], flown), (plan, plan["positions_m"])):
        weights = np.array(beam["weights"]) @ [1, 1j]
        side, main_lobe = (abs(response(at, weights, 2, *to)) for to in (over(Box((60, 180), (0, 40))), (-30, 10)))
        assert beam["psl_db"] == pytest.approx(20 * np.log10(side.max() / main_lobe), abs=0.2)
    assert plan["best_beam"]["psl_db"] <= plan["recorded_beam"]["psl_db"] + 0.3
    reopened = run_data(read_intervals(tmp_path / "replayed.json"))["intervals"][-1]
    assert json.loads(json.dumps(reopened)) == plan


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_recording_is_a_whole_standard_bag(scenario_file, tmp_path, number):
    command = [sys.executable, "-m", "swarm_beam", "sim", scenario_file(**FEW), "--no-ros", "--intervals", "9999"]
    with subprocess.Popen([*command, "--record", tmp_path / "bag"], stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if "planned PSL" in line)
        process.send_signal(number)
        process.communicate(timeout=60)
    assert process.returncode == 130
    with (tmp_path / "bag" / "bag.mcap").open("rb") as file:
        records = list(pytest.importorskip("mcap.reader").make_reader(file, validate_crcs=True).iter_messages())
    assert {schema.encoding for schema, _, _ in records} == {"ros2msg"}
    with pytest.importorskip("rosbags.highlevel").AnyReader(
        [tmp_path / "bag"]
    ) as reader:  # From the bag's own definitions alone.
        assert len([reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()]) == len(records) > 100


def test_nothing_is_written_over_a_log(scenario_file, tmp_path, capsys):
    bag = logs.write_bag(tmp_path / "bag", logs.flight())
    before = {file: file.read_bytes() for file in bag.iterdir()}
    for target in (bag, bag / "bag.mcap"):
        assert main(["sim", str(scenario_file()), "--no-ros", "--record", str(target)]) == 2
    for log, out in ((bag, bag / "bag.mcap"), (bag, bag / "new.csv"), (bag / "bag.mcap", bag / "bag.mcap")):
        assert main(["tracks", str(log), "--out", str(out)]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 5
    assert {file: file.read_bytes() for file in bag.iterdir()} == before
    with pytest.raises(InputError, match=r"no status of a planner.*/uav1/pose"):
        read_run(bag)


def test_tracks_takes_offsets_and_writes_the_contracts_columns(tmp_path):
    paths = [str(logs.write_ulog(tmp_path / f"{name}.ulg", 10, (1, 2, -3))) for name in "ab"]
    more = ["--offset", "b=-4,0,0.5", "--time-offset", "b=-0.05", "--out", str(tmp_path / "tracks.csv")]
    assert main(["tracks", *paths, *more]) == 0
    lines = (tmp_path / "tracks.csv").read_text().splitlines()
    assert lines[:3] == ["time_s,drone,x_m,y_m,z_m", "9.95,b,-2.0,1.0,3.5", "10.0,a,2.0,1.0,3.0"]
    for wrong in ("b=1,2", "c=1,2,3", "1,2,3", "b=1,2,nan"):
        assert main(["tracks", *paths, *more[2:], "--offset", wrong]) == 2


def test_a_slow_log_with_a_long_gap_replays_in_few_intervals(scenario_file, tmp_path):
    rows = [f"{t},{k},{k},{k * k % 5},{10 + k % 2}" for t in (0, 1.1, 2.2, 3.3, 1e6, 1e6 + 1.1) for k in range(5)]
    (path := tmp_path / "tracks.csv").write_text("\n".join(["time_s,drone,x_m,y_m,z_m", *rows]))
    run = replay(tmp_path, path, scenario_file(), "--iterations", "10")
    assert [plan["time_s"] for plan in run["intervals"]] == [1, 2, 3, 4, 5, 6, 1e6 + 1]
    assert [hold["time_s"] for hold in run["holds"]] == [0, 7, 1e6]


def test_the_crazyflies_replay_repeatably_with_a_scenario_for_other_drones(shared, scenario_file, tmp_path):
    nulls = [{"az_deg": az, "el_deg": 0} for az in (-70, 120, 170)]
    path = scenario_file(task={"look": {"az_deg": 20, "el_deg": 10}, "nulls": nulls}, interval_s=6, solve_iterations=20)
    first, second = (replay(tmp_path, shared / "data" / "ros2" / "two_crazyflies", path)["intervals"] for _ in "12")
    assert [plan["ids"] for plan in first] == [["cf12", "cf23"]] * 6
    assert [plan | {"solve_time_s": 0} for plan in first] == [plan | {"solve_time_s": 0} for plan in second]
