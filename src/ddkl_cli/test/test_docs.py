"""The manual's examples run, its links lead somewhere, and the reference leaves nothing out."""

import argparse
import re
import shlex
from pathlib import Path

import pytest

from ddkl.fleet import load_fleet
from ddkl_agent.node import AgentParameters
from ddkl_cli.main import BENCHMARKS, COMMANDS, load_command
from koopman_mpc.nodes.parameters import ControllerParameters, ExciteParameters
from usv_sim.parameters import SimulatorParameters

ROOT = Path(__file__).resolve().parents[3]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
# test_tutorials.py follows the tutorials from start to end.
LOOK_UP = [text for path, text in PAGES.items() if not path.name.startswith("tutorial")]
REFERENCE = PAGES[ROOT / "docs/reference.md"]
USAGES = [name for name in COMMANDS if name != "bench"] + [f"bench {name}" for name in BENCHMARKS]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for text in LOOK_UP for block in pattern.findall(text)]


def parser_of(command):
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    load_command(f"ddkl {command}").add_arguments(parser)
    return parser


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: str(len(code)))
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert " in code
    exec(code, {})


def test_fleet_files_load(tmp_path):
    examples = [block for block in blocks("yaml") if block.startswith("# fleet.yaml")]
    assert examples
    for example in examples:
        (tmp_path / "fleet.yaml").write_text(example)
        assert load_fleet(tmp_path / "fleet.yaml").agents


def test_command_lines_parse():
    pattern = rf"^ *(?:ddkl|\./run) ({'|'.join(USAGES)})\b(.*)"
    lines = [line for text in LOOK_UP for line in re.findall(pattern, text, re.MULTILINE)]
    assert len(lines) > 10
    for command, rest in lines:
        own = re.split(r"--ros-args| > | #", rest)[0]
        assert parser_of(command).parse_known_args(shlex.split(own))[1] == [], (command, rest)


@pytest.mark.parametrize("command", USAGES)
def test_the_reference_lists_just_the_flags_there_are(command):
    (usage,) = re.findall(rf"^\| `ddkl {command}\b([^`]*)`", REFERENCE, re.MULTILINE)
    flags = re.compile(r"--[a-z-]+")
    assert set(flags.findall(usage)) == set(flags.findall(parser_of(command).format_usage()))


@pytest.mark.parametrize(
    "kind", [AgentParameters, ControllerParameters, ExciteParameters, SimulatorParameters]
)
def test_the_reference_lists_every_parameter(kind):
    tables = REFERENCE.split("## Parameters")[1]
    assert [name for name in kind.model_fields if f"`{name}`" not in tables] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            assert anchor in anchors, f"{path}#{anchor}"


def test_documented_parameters_exist():
    names = {name for text in PAGES.values() for name in re.findall(r"-p '?(\w+):=", text)}
    kinds = AgentParameters, ControllerParameters, SimulatorParameters
    known = {name for kind in kinds for name in kind.model_fields} | {"use_sim_time"}
    assert names
    assert names <= known
