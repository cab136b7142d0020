"""The manual's examples run, and its links and tables are true."""

import re
import shlex
from pathlib import Path

import pytest

from swarm_beam.cli.main import make_parser
from swarm_beam.io.fields import parse_yaml
from swarm_beam.io.scenario import read_scenario
from swarm_beam.solvers.solve import solve
from swarm_beam.swarm.settings import Settings, SimSettings, numbers

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    found = [
        (page, text) for page in PAGES for text in re.findall(rf"```(?:{language})\n(.*?)```", page.read_text(), re.S)
    ]
    return [pytest.param(text, id=page.name) for page, text in found]


@pytest.fixture
def _in_a_checkout(tmp_path, monkeypatch):
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_in_a_checkout")
@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run_and_print(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("text", blocks("yaml"))
def test_yaml_examples_parse_and_whole_scenarios_solve(text, tmp_path):
    assert parse_yaml(text)
    if text.startswith("version: 1"):
        (tmp_path / "swarm.yaml").write_text(text)
        scenario = read_scenario(tmp_path / "swarm.yaml")
        assert not scenario.ids or solve(scenario.problem(), iterations=5).weights.any()


def test_commands_are_ones_that_the_parser_takes():
    lines = [line for block in blocks("sh|bash") for line in block.values[0].replace("\\\n", " ").splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("swarm-beam ")]
    assert len(commands) > 5
    assert all(make_parser().parse_args(command).run for command in commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_scenario_page_gives_every_number_with_its_default():
    text = (ROOT / "docs" / "scenario.md").read_text()
    keys = {item.name: item.default for item in numbers(Settings) if item.name != "wavelength_m"}
    keys |= {f"sim.{item.name}": item.default for item in numbers(SimSettings)}
    assert [key for key, default in keys.items() if f"| `{key}` | {default:g} |" not in text] == []
