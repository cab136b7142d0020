"""Files that a released version wrote open whole. Never rewrite those in stored/; add a folder for a new version."""

import base64
import json
import re
import zlib
from pathlib import Path

import numpy as np
import pytest

from swarm_beam import load_scenario
from swarm_beam.array import metrics
from swarm_beam.cli.main import main
from swarm_beam.io.plans import read_intervals
from swarm_beam.logs.read import read_logs
from swarm_beam.logs.recorded import read_run

pytestmark = pytest.mark.parametrize("folder", sorted(Path(__file__).parent.glob("stored/*")), ids=lambda f: f.name)

STATES = {
    "v1": ["holding", "ok", "ok"],
    "v1_4981042": ["holding"] + ["ok"] * 10 + ["degraded"] * 3,
}
STATUS_VALUES = """
    status solver iterations wavelength_m psl_db gain_loss_db ripple_db predicted_psl_db solve_time_s mask_margin_db
    lower_bound_db beamwidths_deg null_depths_db predicted_null_depths_db ids start_positions_m positions_m weights
""".split()  # noqa: SIM905
FILE_VALUES = ["details", "cross_polar_db", "cross_polar_sidelobe_db", "antenna_offsets_m"]


def stored_intervals(path):
    """A run's intervals as the JSON holds them, in order of time."""
    run = json.loads(path.read_text())
    return sorted(run["intervals"] + run["holds"], key=lambda interval: interval["time_s"])


def assert_holds(value, stored, names):
    """Each of these attributes is exactly what the JSON has, where a complex number is a pair and NaN is null."""
    for name in names:
        found = np.asarray(getattr(value, name))
        if np.iscomplexobj(found):
            found = np.stack([found.real, found.imag], axis=-1)
        if found.dtype == float:
            found = np.where(np.isnan(found), None, found)
        assert found.tolist() == stored[name], name


def assert_same_plan(plan, stored, *, whole=True):
    assert_holds(plan, stored, STATUS_VALUES)
    assert list(map(str, plan.warnings)) == stored["warnings"]
    if not whole:
        return
    assert_holds(plan, stored, [*FILE_VALUES, *stored.keys() & {"antenna_model", "radio_gains"}])
    # The task, the antennas, their coupling and the ground are right if they give the beam that was stored.
    peak = metrics.highest(plan.array, plan.weights, plan.task.sidelobes.zone)
    assert metrics.decibels(peak) == pytest.approx(stored["psl_db"], abs=0.02)


def assert_same_interval(interval, stored, *, whole=True):
    report = interval.report
    assert (report.time_s, report.poses_time_s) == pytest.approx((stored["time_s"], stored["poses_time_s"]), abs=1e-9)
    assert_holds(report, stored, ["state", "idle_ids"])
    assert [str(cause) for cause in report.causes] == stored["causes"]
    assert (report.plan is not None) == ("weights" in stored)
    if report.plan:
        assert_same_plan(report.plan, stored, whole=whole)
    for part, key in ((interval.score, "truth"), (interval.calibration, "calibration")):
        assert (part is not None) == (key in stored), key
        if part is not None:
            assert part.time_s == pytest.approx(stored[key]["time_s"], abs=1e-9)
            assert_holds(part, stored[key], stored[key].keys() - {"time_s"})


def test_the_scenario_and_its_plan_open_and_give_the_same_beam(folder):
    problem, plan = load_scenario(folder / "scenario.yaml"), read_intervals(folder / "plan.json")[0].report.plan
    stored_db = json.loads((folder / "plan.json").read_text())["psl_db"]
    for array in (plan.array, problem.array_at(plan.positions_m)):
        peak = metrics.highest(array, plan.weights, plan.task.sidelobes.zone)
        assert metrics.decibels(peak) == pytest.approx(stored_db, abs=0.02)


def test_the_plan_opens_whole(folder):
    (interval,) = read_intervals(folder / "plan.json")
    assert_same_plan(interval.report.plan, json.loads((folder / "plan.json").read_text()))


def test_the_run_opens_whole(folder):
    run = read_intervals(folder / "run.json")
    assert [interval.report.state for interval in run] == STATES[folder.name]
    for interval, stored in zip(run, stored_intervals(folder / "run.json"), strict=True):
        assert_same_interval(interval, stored)


def test_the_run_and_its_bag_open_and_agree(folder):
    pytest.importorskip("rosbags")
    run, bag = read_intervals(folder / "run.json"), read_run(folder / "run.mcap")
    for recorded, stored in zip(bag, stored_intervals(folder / "run.json"), strict=True):
        assert_same_interval(recorded, stored, whole=folder.name != "v1")  # That bag has statuses, and no plan files.
    assert [interval.score for interval in bag[1:]] == [interval.score for interval in run[1:]]
    assert list(read_logs([folder / "run.mcap"]).tracks) == ["a", "b", "c", "d"]


def test_the_bag_replays_to_plans(folder, tmp_path):
    pytest.importorskip("rosbags")
    out = tmp_path / "replay.json"
    assert (
        main(["replay", str(folder / "run.mcap"), "--scenario", str(folder / "scenario.yaml"), "--out", str(out)]) == 0
    )
    plans = [interval.report.plan for interval in read_intervals(out) if interval.report.plan]
    assert len(plans) >= sum("weights" in stored for stored in stored_intervals(folder / "run.json"))
    assert {plan.ids for plan in plans} == {("a", "b", "c", "d")}


def test_the_bags_report_shows_every_interval_and_draws_every_plan(folder, tmp_path):
    pytest.importorskip("rosbags")
    pytest.importorskip("plotly", reason="the report extra is not installed")
    out = tmp_path / "report.html"
    assert main(["report", str(folder / "run.mcap"), "--out", str(out)]) == 0
    data = json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', out.read_text(encoding="utf-8"))[1])
    rows = json.loads(zlib.decompress(base64.b64decode(data["run"])))["rows"]
    run = stored_intervals(folder / "run.json")
    assert [(row["state"], row["causes"]) for row in rows] == [(stored["state"], stored["causes"]) for stored in run]
    assert [row.get("psl") for row in rows] == pytest.approx([stored.get("psl_db") for stored in run], abs=1e-4)
    assert list(data["drawings"]) == [str(index) for index, stored in enumerate(run) if "weights" in stored]
