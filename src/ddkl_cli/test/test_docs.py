"""The manual's examples run, its links lead somewhere, and the reference leaves nothing out."""

import argparse
import re
import shlex
from pathlib import Path
from typing import get_args

import pytest

import ddkl
from ddkl.fleet import _FleetFile, load_fleet
from ddkl_agent.node import AgentParameters
from ddkl_cli.main import BENCHMARKS, COMMANDS, load_command
from ddkl_cli.refitter import RefitterParameters
from koopman_mpc.nodes.parameters import ControllerParameters, ExciteParameters
from koopman_mpc.nodes.recorder import RecorderParameters
from usv_sim.mishaps import Kind
from usv_sim.parameters import SimulatorParameters
from usv_sim.vessel import Thrusters, Vessel, load_vessel

ROOT = Path(__file__).resolve().parents[3]
PAGES = {
    path: path.read_text() for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
}
# test_tutorials.py follows the tutorials from start to end.
LOOK_UP = [text for path, text in PAGES.items() if not path.name.startswith("tutorial")]
REFERENCE = PAGES[ROOT / "docs/reference.md"]
USAGES = [name for name in COMMANDS if name != "bench"] + [f"bench {name}" for name in BENCHMARKS]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for text in LOOK_UP for block in pattern.findall(text)]


def section(heading):
    """What stands under a heading of the reference, up to the next of its rank or a higher one."""
    rank = heading.count("#")
    return re.split(rf"\n#{{2,{rank}}} ", REFERENCE.split(f"\n{heading}\n")[1])[0]


def unnamed(names, text):
    assert names
    return [name for name in names if not re.search(rf"`{name}[`(]|\b{name}:\s", text)]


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


def test_the_vessel_file_loads(tmp_path):
    (example,) = [block for block in blocks("yaml") if block.startswith("# vessel.yaml")]
    (tmp_path / "vessel.yaml").write_text(example)
    assert load_vessel(tmp_path / "vessel.yaml").mass > 0


def test_command_lines_parse():
    pattern = rf"^ *(?:ddkl|\./run) ({'|'.join(USAGES)})\b(.*)"
    lines = [line for text in LOOK_UP for line in re.findall(pattern, text, re.MULTILINE)]
    assert len(lines) > 10
    for command, rest in lines:
        own = re.split(r"--ros-args| > | #", rest)[0]
        assert parser_of(command).parse_known_args(shlex.split(own))[1] == [], (command, rest)


@pytest.mark.parametrize("command", USAGES)
def test_the_reference_lists_just_the_flags_there_are(command):
    (usage,) = re.findall(rf"^[|-] `ddkl {command}\b([^`]*)`", REFERENCE, re.MULTILINE)
    flags = re.compile(r"--[a-z-]+")
    assert set(flags.findall(usage)) == set(flags.findall(parser_of(command).format_usage()))


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("### Fleet file", _FleetFile.model_fields),
        ("### Vessel file", Vessel.model_fields | Thrusters.model_fields),
        ("## Python", [f"ddkl.{name}" for name in ddkl.__all__]),
        ("### Agent", AgentParameters.model_fields),
        ("### Controller and excite", ControllerParameters.model_fields),
        ("### Controller and excite", ExciteParameters.model_fields),
        ("## Parameters", RecorderParameters.model_fields | RefitterParameters.model_fields),
        ("### Simulator", [*SimulatorParameters.model_fields, *get_args(Kind)]),
    ],
)
def test_the_reference_names_all_that_is_public(heading, names):
    assert unnamed(names, section(heading)) == []


@pytest.mark.parametrize("file", sorted(ROOT.glob("src/*/launch/*.py")), ids=lambda file: file.name)
def test_the_reference_names_every_launch_argument(file):
    """By the file's text, since ROS's wheels have no `ros2 launch`."""
    (table,) = [
        part for part in section("## Launch files").split("ros2 launch") if file.name in part
    ]
    assert unnamed(re.findall(r'^    "(\w+)": ', file.read_text(), re.MULTILINE), table) == []


def test_the_reference_gives_the_controllers_defaults():
    stated = re.findall(r"`(\w+)` \(`?([\w.]+)`?\)", section("### Controller and excite"))
    assert len(stated) > 10
    for name, default in stated:
        assert default.lower() == str(ControllerParameters.model_fields[name].default).lower(), name


@pytest.mark.parametrize(
    ("command", "kind"),
    [("control", ControllerParameters), ("excite", ExciteParameters), ("sim", SimulatorParameters)],
)
def test_the_help_explains_every_parameter(command, kind):
    shown = "".join(parser_of(command).format_help().split())
    for name, field in kind.model_fields.items():
        assert f"{name}(" in shown
        assert "".join(field.description.split()) in shown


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
