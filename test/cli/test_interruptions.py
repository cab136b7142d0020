"""However a command is stopped, the work that it has done is kept."""

import contextlib
import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from swarm_beam import signals
from swarm_beam.cli import replay, sim, sweep
from swarm_beam.cli.main import main
from swarm_beam.logs.read import read_logs

ENDLESS = "--intervals", "99999"
STOPS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    pytest.importorskip("rosbags")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _unhandled_signals_fail():
    """A signal that a command misses fails one test. It also undoes a `nohup`, which the children would inherit."""
    with signals.handled_by(lambda number, _: pytest.fail(f"signal {number} was not handled"), even_if_ignored=STOPS):
        yield


@pytest.fixture
def scenario(scenario_file):
    return str(scenario_file(solve_iterations=5))


@pytest.fixture(params=["without ROS", "with ROS"])
def simulation(request, scenario):
    """The arguments of a simulation that records until it is stopped."""
    if request.param == "with ROS":
        request.getfixturevalue("ros")
    no_ros = ["--no-ros"] if request.param == "without ROS" else []
    return ["sim", scenario, *no_ros, *ENDLESS, "--record", "bag", "--out", "run.json"]


@contextlib.contextmanager
def running(*arguments, before=(), **streams):
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL} | streams
    with subprocess.Popen([*before, sys.executable, "-m", "swarm_beam", *arguments], text=True, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def next_plan_s(lines):
    """Wait for the next line with a plan, and return its time."""
    return float(next(line for line in lines if "planned PSL" in line).removeprefix("t=").split()[0])


def intervals(path):
    return json.loads(path.read_text())["intervals"]


def test_a_closed_terminal_keeps_the_run_and_the_bag(simulation, tmp_path):
    window, terminal = pty.openpty()
    with running(*simulation, "--plot", "run.png", stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        with os.fdopen(window) as lines:
            next_plan_s(lines)
            next_plan_s(lines)
        process.send_signal(signal.SIGHUP)
        assert process.wait(120) == 130
    assert intervals(tmp_path / "run.json")
    assert (tmp_path / "run.png").exists()
    assert (tmp_path / "bag" / "metadata.yaml").exists()


def test_a_run_that_gets_no_sighup_outlives_its_terminal(scenario, tmp_path):
    window, terminal = pty.openpty()
    os.close(window)
    arguments = "sim", scenario, "--no-ros", "--intervals", "2", "--out", "run.json"
    with running(*arguments, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        assert process.wait(120) == 0
    assert len(intervals(tmp_path / "run.json")) >= 2


def test_nohup_keeps_a_run_going(simulation):
    with running(*simulation, before=["nohup"]) as process:
        next_plan_s(process.stdout)
        process.send_signal(signal.SIGHUP)
        for _ in range(3):
            next_plan_s(process.stdout)
        process.terminate()
        process.communicate(timeout=120)
    assert process.returncode == 130


def signal_before(monkeypatch, module, name, number):
    """Have a signal come just before each call of a function."""
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: (signal.raise_signal(number), function(*arguments))[1])


def signal_at_third_line(monkeypatch, module, number):
    lines = []

    def show(line):
        lines.append(line)
        if len(lines) == 3:
            signal.raise_signal(number)

    monkeypatch.setattr(module, "print_result", show)


@pytest.mark.parametrize("number", STOPS)
@pytest.mark.parametrize("command", [sim, replay])
def test_a_second_signal_waits_for_the_save(command, number, scenario, tmp_path, monkeypatch):
    arguments = ["sim", scenario, "--no-ros", "--intervals", "5"]
    if command is replay:
        assert main([*arguments, "--record", "bag"]) == 0
        arguments = ["replay", "bag", "--scenario", scenario]
    signal_at_third_line(monkeypatch, command, number)
    signal_before(monkeypatch, command, "write_json", number)
    assert main([*arguments, "--out", "run.json"]) == 130
    assert len(intervals(tmp_path / "run.json")) in (2, 3)


def test_a_first_signal_waits_for_the_save_too(scenario, tmp_path, monkeypatch):
    signal_before(monkeypatch, sim, "write_json", signal.SIGINT)
    assert main(["sim", scenario, "--no-ros", "--intervals", "2", "--out", "run.json"]) == 130
    assert intervals(tmp_path / "run.json")


def test_a_second_signal_does_not_cut_the_clean_up_short():
    done = []

    def work():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)
            done.append("cleaned up")

    with pytest.raises(KeyboardInterrupt), signals.saving_afterwards(lambda: done.append("saved")):
        work()
    assert done == ["cleaned up", "saved"]


def test_a_sweep_keeps_its_table_after_sighup_and_a_second_signal(scenario, tmp_path, monkeypatch):
    hang_up = contextlib.nullcontext(lambda done: done and signal.raise_signal(signal.SIGHUP))
    monkeypatch.setattr(sweep, "case_counter", lambda _: hang_up)
    signal_before(monkeypatch, sweep, "write_text", signal.SIGINT)
    arguments = ["--vary", "drones=4,6,8", "--iterations", "5", "--jobs", "1", "--out", "sweep.csv"]
    assert main(["sweep", scenario, *arguments]) == 130
    assert len((tmp_path / "sweep.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize("name", ["bag", "bag.mcap"])
def test_a_killed_runs_bag_opens_up_to_its_last_second(name, scenario, tmp_path):
    with running("sim", scenario, "--no-ros", *ENDLESS, "--record", name) as process:
        printed_s = max(next_plan_s(process.stdout) for _ in range(4))
    assert process.returncode == -signal.SIGKILL
    assert {path.name for path in tmp_path.iterdir()} == {"scenario.yaml", name}
    assert (tmp_path / name).is_file() == name.endswith(".mcap")
    tracks = read_logs([tmp_path / name]).tracks
    assert len(tracks) == 12
    assert min(track.times_s[-1] for track in tracks.values()) >= printed_s - 1.2
    assert main(["tracks", name]) == 0
    assert main(["replay", name, "--scenario", scenario, "--out", "run.json"]) == 0
    assert len(intervals(tmp_path / "run.json")) >= 3
    pytest.importorskip("plotly")
    assert main(["report", name, "--scenario", scenario, "--out", "report.html"]) == 0
