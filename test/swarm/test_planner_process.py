import os
import queue
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import named

from swarm_beam.io.scenario import read_scenario
from swarm_beam.swarm.planning.planner import Planner
from swarm_beam.swarm.planning.planner_process import PlannerProcess
from swarm_beam.swarm.simulation.loop import Simulation


def report_when_free(planner, snapshot, send=lambda flight: True):
    """The first report that comes from the child."""
    reports, deadline = queue.Queue(), time.monotonic() + 60
    while time.monotonic() < deadline:
        if planner.interval(snapshot, send, reports.put):
            report = reports.get(timeout=60)
            if report.plan or named(report, "starting") is not None:
                return report
        time.sleep(0.02)
    pytest.fail("the child stayed busy")


def test_the_child_plans_as_a_planner_does_and_is_replaced_when_it_dies(scenario_file, tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    scenario = read_scenario(scenario_file(solve_iterations=30))
    loop = Simulation(scenario, lambda event: None)
    for _ in range(5):
        loop.step()
    snapshot = loop.core.begin_interval(loop.now_s)
    here, expected, flights = Planner(scenario.settings), [], []
    for _ in range(2):
        here.interval(snapshot, lambda flight: True, expected.append)

    planner = PlannerProcess(scenario.settings)
    try:
        planner.wait_until_ready()
        assert [cause.code for cause in report_when_free(planner, snapshot).causes] == ["starting"]
        plan = report_when_free(planner, snapshot, lambda flight: not flights.append(flight)).plan
        assert np.array_equal(flights[0].end_m, expected[1].plan.positions_m)
        assert plan.psl_db == pytest.approx(expected[1].plan.psl_db)

        os.kill(planner.pid, signal.SIGKILL)
        report = report_when_free(planner, snapshot)
        assert report.state == "holding"
        assert report.causes[0].code == "process_failed"
        assert report_when_free(planner, snapshot).state == "ok"
    finally:
        planner.close()
    assert not is_running(planner.pid)


def test_a_child_that_hangs_on_an_iteration_budget_is_replaced(scenario_file, monkeypatch):
    monkeypatch.setattr("swarm_beam.swarm.planning.planner_process._LEAST_STUCK_S", 2.0)
    scenario = read_scenario(scenario_file(solve_iterations=5, interval_s=0.2))
    loop = Simulation(scenario, lambda event: None)
    for _ in range(5):
        loop.step()
    planner = PlannerProcess(scenario.settings)
    try:
        planner.wait_until_ready()
        os.kill(hung := planner.pid, signal.SIGSTOP)
        report = report_when_free(planner, loop.core.begin_interval(loop.now_s))
        assert (report.causes[0].code, is_running(hung)) == ("process_failed", False)
    finally:
        planner.close()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_the_child_ends_when_its_parent_is_killed():
    script = (
        "from swarm_beam.swarm.planning.planner_process import PlannerProcess, Settings\n"
        "planner = PlannerProcess(Settings())\n"
        "print(planner.pid, flush=True)\n"
        "input()\n"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        assert is_running(child)
        parent.kill()
    deadline = time.monotonic() + 60
    while is_running(child) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running(child)
