import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from ddkl.episode import Episode
from ddkl.fleet import load_fleet
from ddkl.logs import check_log, load_format, read_log, write_native
from ddkl.logs.log import Log, Stretch
from ddkl_cli.main import main
from usv_sim.boat import CALM, Boat, Conditions
from usv_sim.sensor import TYPICAL
from usv_sim.training_logs import random_run
from usv_sim.vessel import STEP, load_vessel

TUTORIAL = Path(__file__).resolve().parents[3] / "docs" / "logs-to-model.md"
VESSELS = ("wamv", "otter", "blueboat")
ROUGH = Conditions(current=(0.3, 0.2), thruster_lag=0.3, thruster_strength=(0.7, 1.0))


@cache
def run(vessel="otter", conditions=CALM):
    return random_run(load_vessel(vessel), 1, 6000, TYPICAL, conditions)


def warnings_on(velocities, commands):
    stretch = Stretch(STEP * np.arange(len(commands)), velocities, commands)
    return check_log(Log(Path("log.csv"), (stretch,)))


def in_world_frame(velocities):
    world = (velocities[:, 0] + 1j * velocities[:, 1]) * np.exp(
        1j * STEP * velocities[:, 2].cumsum()
    )
    return np.column_stack([world.real, world.imag, velocities[:, 2]])


FAULTS = {
    "left and right look swapped": lambda v, u: (v, u[:, ::-1]),
    "left thruster looks reversed": lambda v, u: (v, u * [-1, 1]),
    "right thruster looks reversed": lambda v, u: (v, u * [1, -1]),
    "both thrusters look reversed": lambda v, u: (v, -u),
    "degrees for radians": lambda v, u: (v * [1, 1, 180 / np.pi], u),
    "radians read as degrees": lambda v, u: (v * [1, 1, np.pi / 180], u),
    "world frame": lambda v, u: (in_world_frame(v), u),
    "ignores the commands": lambda v, u: (v, np.roll(u, len(u) // 2, axis=0)),
}


@pytest.mark.parametrize("conditions", [CALM, ROUGH], ids=["calm", "rough"])
@pytest.mark.parametrize("vessel", VESSELS)
def test_clean_logs_get_no_warning(vessel, conditions):
    for episode in (run(vessel, conditions), run(vessel, conditions)[2000:3500]):
        assert warnings_on(episode.velocities, episode.commands) == []


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("vessel", VESSELS)
def test_each_fault_is_named_and_no_other(vessel, fault):
    (warning,) = warnings_on(*FAULTS[fault](run(vessel).velocities, run(vessel).commands))
    assert fault in warning


def survey(vessel, in_turns):
    """Lanes of 25 s at steady thrust, which changes only in the turns."""
    boat, rows = Boat(load_vessel(vessel), Conditions(current=(0.2, 0))), []
    while (state := boat.state).time < 100:
        off_course = np.pi * (state.time // 25 % 2) - state.yaw - state.yaw_rate
        turn = float(np.clip(off_course, -0.3, 0.3))
        ahead = 0.45 + in_turns * abs(turn)
        rows.append((state.surge, state.sway, state.yaw_rate, ahead - turn, ahead + turn))
        boat.command(*rows[-1][3:])
        boat.step()
    return np.hsplit(np.array(rows[500:]), [3])


@pytest.mark.parametrize("in_turns", [-0.5, 0.5], ids=["slower", "faster"])
@pytest.mark.parametrize("vessel", VESSELS)
def test_a_survey_gets_no_warning_unless_it_is_in_the_world_frame(vessel, in_turns):
    velocities, commands = survey(vessel, in_turns)
    assert warnings_on(velocities, commands) == []
    assert "world frame" in warnings_on(in_world_frame(velocities), commands)[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda u: 0 * u, "driven for 0.0 s"),
        (lambda u: 0 * u + 0.5, "hardly change"),
        (lambda u: u * [0, 1], "left command never changes"),
        (lambda u: u[:, [0, 0]], "shows no turn"),
    ],
)
def test_too_little_excitation(change, cause):
    warning = warnings_on(run().velocities, change(run().commands))[0]
    assert warning.startswith("too little excitation") and cause in warning


def test_it_says_what_it_read_and_exports_it(tmp_path, capsys):
    swapped = Episode(run().velocities, run().commands[:, ::-1])
    log, export = tmp_path / "log.csv", tmp_path / "new" / "native.csv"
    write_native(log, [swapped[:2000], swapped[2000:]], STEP)
    assert main(["inspect", str(log), "--export", str(export)]) == 0
    said = capsys.readouterr().out
    for words in (
        "120.0 s",
        "50.0 Hz",
        "2 episodes",
        "idle",
        "warning: left and right look swapped",
    ):
        assert words in said
    assert export.read_text() == log.read_text()


def test_the_export_never_overwrites_the_log(tmp_path, capsys):
    log = tmp_path / "log.csv"
    log.write_text("the only copy")
    assert main(["inspect", str(log), "--export", str(log)]) == 1
    assert "overwrite" in capsys.readouterr().err and log.read_text() == "the only copy"


def test_an_export_whose_name_was_forgotten_loses_no_log(tmp_path, capsys):
    foreign, monday, tuesday = (tmp_path / f"{name}.csv" for name in ("foreign", "mon", "tue"))
    foreign.write_text("t,u,v,r")
    write_native(monday, [run()[:500]], STEP)
    write_native(tuesday, [run()[500:]], STEP)
    before = monday.read_text()
    assert main(["inspect", "--export", str(foreign), str(tuesday)]) == 1
    assert "only a native log" in capsys.readouterr().err and foreign.read_text() == "t,u,v,r"
    assert main(["inspect", "--export", str(monday), str(tuesday)]) == 0
    write_native(tuesday, [run()[700:]], STEP)
    second = monday.read_text()
    assert main(["inspect", "--export", str(monday), str(tuesday)]) == 0
    assert (tmp_path / "mon.csv.previous").read_text() == before
    assert (tmp_path / "mon.csv.previous-2").read_text() == second


def test_an_export_goes_through_a_link_and_replaces_no_pipe(tmp_path, capsys):
    log, link, pipe = (tmp_path / name for name in ("log.csv", "link.csv", "pipe"))
    write_native(log, [run()], STEP)
    link.symlink_to("linked.csv")
    os.mkfifo(pipe)
    assert main(["inspect", str(log), "--export", str(link)]) == 0
    assert link.is_symlink() and link.read_text() == log.read_text()
    assert main(["inspect", str(log), "--export", str(pipe)]) == 1
    assert pipe.is_fifo() and "not a regular file" in capsys.readouterr().err


def test_a_reader_that_leaves_early_gets_no_traceback(tmp_path):
    write_native(tmp_path / "log.csv", [run()], STEP)
    command = [sys.executable, "-m", "ddkl_cli", "inspect", tmp_path / "log.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_an_unknown_log_is_listed_and_drafted_with_its_names_as_text(tmp_path, capsys):
    log = tmp_path / "log.csv"
    log.write_text("time,\x1b[2Jodd,\x1b[0m surge,=pwm_left\n0,1,2,1500\n0.1,1,2,1500\n")
    assert main(["inspect", str(log)]) == 1
    draft, said = capsys.readouterr()
    assert r"\x1b[2Jodd" in said and "\x1b" not in draft + said
    (tmp_path / "draft.yaml").write_text(draft)
    assert load_format(tmp_path / "draft.yaml").left.channel == "=pwm_left"


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        Path(name).write_text(text)
    assert len(list(map(load_format, set(Path().glob("*.yaml")) - {Path("fleet.yaml")}))) == 2
    (surge, sway, yaw_rate), (left, right) = run().velocities.T, run().commands.T
    columns = [20 * np.arange(len(surge)), surge, -sway, -np.degrees(yaw_rate)]
    columns += [1500 + 400 * left, 1500 - 400 * right]
    header = re.search(r"^millis,.*", TUTORIAL.read_text(), re.MULTILINE)[0]
    Path("logs").mkdir()
    for name in ("monday", "tuesday"):
        np.savetxt(
            f"logs/{name}.csv", np.transpose(columns), "%.9g", ",", header=header, comments=""
        )
    assert (
        main(["inspect", "logs/monday.csv", "--format", "format.yaml", "--export", "out.csv"]) == 0
    )
    for log in (read_log("out.csv"), *load_fleet("fleet.yaml").agents["alpha"].read()):
        (episode,) = log.episodes(STEP)
        np.testing.assert_allclose(episode.velocities, run().velocities, atol=1e-7)
        np.testing.assert_allclose(episode.commands, run().commands, atol=1e-7)


@pytest.mark.parametrize("vessel", VESSELS)
def test_a_boat_that_rests_at_thrust_has_the_wrong_neutral(vessel):
    velocities, commands = (
        np.vstack([0 * rows[:300], rows]) for rows in (run(vessel).velocities, run(vessel).commands)
    )
    assert warnings_on(velocities, commands) == []
    for offset in ([0.3, 0.3], [-0.4, -0.4], [0.5, 0]):
        (warning,) = warnings_on(velocities, commands / 2 + offset)
        assert warning.startswith("the neutral looks wrong")


def test_wiring_that_is_wrong_for_a_while_gets_no_advice_to_change_it():
    commands = run().commands.copy()
    commands[2000:] *= [1, -1]
    assert "reversed" not in "".join(warnings_on(run().velocities, commands))


def test_the_report_marks_what_was_dropped_and_why(tmp_path, capsys):
    faults = TUTORIAL.parents[1] / "src" / "ddkl" / "test" / "logs" / "faults"
    words = [
        "inspect",
        f"{faults}/frozen-position.csv",
        "--format",
        f"{faults}/frozen-position.yaml",
    ]
    assert main([*words, "--report", str(tmp_path / "log.html")]) == 0
    page = (tmp_path / "log.html").read_text()
    assert page.count("<svg") == 5 and "<td>90.0</td><td>97.5</td>" in page and "froze" in page
    assert main([*words, "--report", str(tmp_path / "other.csv")]) == 1
    assert "must end in .html" in capsys.readouterr().err
