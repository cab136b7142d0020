"""Links in scenarios, plans, tables, messages and the terminal."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from link_support import SIX

from swarm_beam import Direction, InputError, Interferer, Link, LinkTask, Point, load_plan, load_scenario, solve
from swarm_beam.cli.main import main
from swarm_beam.io import messages
from swarm_beam.io.plans import plan_data
from swarm_beam.logs.definitions import built_in, make_message
from swarm_beam.swarm.planning.beamformer import LiveWeights
from swarm_beam.swarm.status import Report

TASK = {
    "links": [
        {"name": "=mast", "lat_deg": 47.05, "lon_deg": 8, "alt_m": 503, "gain_dbi": 6, "min_sinr_db": 5},
        {"source": {"az_deg": 10, "el_deg": 12}, "snr_db": -30, "min_sinr_db": 20},
    ],
    "interferers": [{"position_m": [900, 0, 10], "inr_db": 20, "spread_deg": 2, "max_inr_db": -6}],
}
RADIOS = {"origin": [47, 8, 500], "ground": True, "noise_dbm": -110, "transmit": {"power_dbm": 0}, "drones": SIX}


@pytest.fixture
def path(scenario_file):
    return scenario_file(task=TASK, **RADIOS)


@pytest.fixture
def plan(path):
    return solve(load_scenario(path), iterations=20)


def test_a_scenario_gives_its_stations_in_either_form(path):
    task = load_scenario(path).task
    assert task.links[0].source.height_m == 3
    assert task.links[1] == Link(Direction(10, 12), snr_db=-30, min_sinr_db=20)
    assert task.interferers == (Interferer(Point((900, 0, 10)), inr_db=20, spread_deg=2, max_inr_db=-6),)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"task": {"look": [{"az_deg": 0, "el_deg": 5}] * 2}}, "task.look is a list; .* give several as links"),
        ({"task": TASK | {"look": {"az_deg": 0, "el_deg": 5}}}, "look does not go with links"),
        ({"task": TASK | {"nulls": []}}, "nulls does not go with links; give interferers"),
        ({"task": {"look": {"az_deg": 0, "el_deg": 5}, "interferers": []}}, "interferers go with links"),
        ({"task": {"links": [{"az_deg": 0, "el_deg": 5, "snr": 3}]}}, r"links\[0\]: .* did you mean 'snr_db'"),
        ({"task": {"links": [{"source": {"az_deg": 0, "el_deg": 5}, "el_deg": 3}]}}, "unknown key 'el_deg'"),
        ({"task": {"links": [{"az_deg": 0, "el_deg": 5, "snr_db": 3}] * 33}}, "the limit is 32"),
        ({"noise_dbm": None, "drones": None}, "link '=mast' needs the noise"),
        ({"noise_dbm": 110}, "noise_dbm is 110; it must be from -200 to 0"),
        ({"transmit": {}}, "transmit.power_dbm is missing"),
    ],
)
def test_a_wrong_key_is_named_with_its_remedy(scenario_file, changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(scenario_file(**{"task": TASK} | RADIOS | changes))


def test_a_plan_opens_as_it_was_saved_and_its_table_has_every_link(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    stored, opened = json.loads((tmp_path / "plan.json").read_text()), load_plan(tmp_path / "plan.json")
    assert json.loads(json.dumps(plan_data(opened))) == stored
    assert (stored["weights"], stored["psl_db"]) == (stored["links"][0]["weights"], None)
    assert opened.array.steering([opened.task.look]) == pytest.approx(plan.array.steering([plan.task.look]))
    plan.save_weights(tmp_path / "weights.csv")
    rows = list(csv.DictReader((tmp_path / "weights.csv").read_text().splitlines()))
    amplitudes = [[float(row[f"{link}apply_amplitude"]) for row in rows] for link in ("", "link2_")]
    assert amplitudes == pytest.approx(np.abs(plan.link_weights))


def test_the_messages_carry_a_whole_plan_and_a_masts_height(plan):
    pytest.importorskip("rosbags")
    write, store = messages.Writer(make_message, "map"), built_in()

    def sent(message):
        return store.deserialize_cdr(store.serialize_cdr(message, message.__msgtype__), message.__msgtype__)

    status = messages.read_status(sent(write.status(Report(time_s=4.0, poses_time_s=4.0, plan=plan))))
    whole = messages.read_link_status(sent(write.link_status(plan, 4.0))).added_to(status).plan
    assert plan_data(replace(whole, ground=plan.ground, details=plan.details)) == plan_data(plan)
    forms = write.all_weights(LiveWeights.of_plan(plan, 4.0))
    first, live = messages.read_weights(sent(forms["weights"])), messages.read_link_weights(sent(forms["link_weights"]))
    assert (first.weights.tolist(), live.link_weights.tolist()) == (plan.weights.tolist(), plan.link_weights.tolist())
    assert (first.task.look.az_deg, live.is_full_scale) == (pytest.approx(90, abs=0.1), True)
    forms["link_weights"].real = forms["link_weights"].imag = np.zeros(7)
    with pytest.raises(InputError, match="each link and id"):
        messages.read_link_weights(forms["link_weights"])


def test_the_terminal_has_each_budget_and_no_sidelobes(path, tmp_path, capsys):
    files = ["--out", str(tmp_path / "plan.json"), "--plot", str(tmp_path / "plan.png")]
    assert main(["plan", str(path), "--iterations", "20", *files]) == 0
    printed, link = capsys.readouterr().out, load_plan(tmp_path / "plan.json").links[0]
    row = next(line for line in printed.splitlines() if line.startswith("link '=mast'"))
    wanted = f"{link.gain_dbi:.1f} dBi", f"{link.received_dbm:.1f} dBm", f"{link.margin_db:+.1f} dB", " km"
    assert all(words in row for words in wanted)
    assert "link 2 gets no power" in printed
    assert "interferer 1 gets an INR of -6.0 dB" in printed
    assert "sidelobe" not in printed


def test_a_sweep_has_the_worst_links_budget(scenario_file, tmp_path):
    path = scenario_file(task={"links": TASK["links"][:1]}, max_speed_mps=0, **RADIOS)
    options = ["--vary", "transmit.power_dbm=-40,0", "--jobs", "1", "--out", str(tmp_path / "sweep.csv")]
    assert main(["sweep", str(path), *options]) == 0
    weak, strong = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert (weak["status"], strong["status"], "psl_db" in weak) == ("degraded", "ok", False)
    assert [float(strong[key]) - float(weak[key]) for key in ("margin_db", "received_dbm")] == pytest.approx(
        [40, 40], abs=0.01
    )
    assert float(strong["range_m"]) > 5560 > float(weak["range_m"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--link 10", "give AZ EL, and then any KEY=VALUE"),
        ("--link 10 5 12", "give AZ EL, and then any KEY=VALUE"),
        ("--link 10 -5 snr=3", "did you mean 'snr_db'"),
        ("--interferer 10 5 inr_db=3", "--interferer goes with it"),
        ("--look 0 0 --link 10 5 snr_db=3", "--link stands in place of"),
    ],
)
def test_the_task_command_names_a_wrong_link_before_it_sends(arguments, words, capsys):
    assert main(["task", *arguments.split()]) == 2
    assert words in capsys.readouterr().err


def test_links_that_are_equal_make_equal_tasks():
    assert len({LinkTask(links=[Link(Point((9, 0, 3)), snr_db=level_db)]) for level_db in (3, 3.0, 4)}) == 2
