"""Look-alikes of logs that owners have published, with invented values whose truth is known."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from ddkl.errors import InputError
from ddkl.logs import check_log, load_format, read_log, read_logs

FAULTS = Path(__file__).parent / "faults"
TOPICS = [FAULTS / "rostopic-odom.csv", FAULTS / "rostopic-cmd.csv"]
U, V, R, LEFT = range(4)


def read(name):
    format = (FAULTS / name).with_suffix(".yaml")
    return read_log(FAULTS / name, load_format(format) if format.exists() else None)


def check(log, ranges, rows=None, tolerance=0.02):
    table = np.vstack([np.hstack([s.velocities, s.commands]) for s in log.stretches])
    assert rows in (None, len(table))
    for column, ends in ranges.items():
        assert (table[:, column].min(), table[:, column].max()) == pytest.approx(
            ends, abs=tolerance
        )


@pytest.mark.parametrize(
    ("name", "rows", "ranges"),
    [
        ("humble-custom.db3", 300, {U: (-0.21, 1.14), LEFT: (-0.09, 0.89)}),
        ("stamp-colon-unnamed.csv", 400, {U: (-0.44, 0.97)}),
        ("skid.tlog", 400, {U: (-0.32, 0.96), R: (-0.54, 0.37), LEFT: (-0.47, 0.91)}),
        ("columns.mat", 400, {U: (-0.12, 1.20)}),
        ("mission-planner.log", 400, {U: (-0.60, 1.16), R: (-0.19, 0.26)}),
    ],
)
def test_read_whole_and_without_remark(name, rows, ranges):
    log = read(name)
    check(log, ranges, rows)
    assert log.duration == pytest.approx(rows / 10 - 0.1)
    assert log.notes == () and check_log(log) == []


@pytest.mark.parametrize(
    ("name", "words", "ranges", "tolerance"),
    [
        ("draft-forward-only.csv", "neutral: 1000", {LEFT: (0, 1)}, 0.02),
        ("draft-setpoint.csv", "heading: {from: yaw_measured", {}, 0.02),
        (
            "draft-plotjuggler.csv",
            "surge: {from: /odom",
            {U: (-0.48, 1.35), R: (-0.47, 0.52)},
            0.02,
        ),
        ("draft-compass.csv", "frame: ned", {U: (0, 1.68), R: (-0.29, 0.33)}, 0.06),
        ("headerless.csv", "unsure: the columns have no names", {U: (0, 1.49)}, 0.02),
    ],
)
def test_drafts(name, words, ranges, tolerance, draft_of, format_of):
    draft = draft_of(FAULTS / name)
    log = read_log(FAULTS / name, format_of(draft))
    assert words in draft and "cmd_vel" not in draft
    check(log, ranges, tolerance=tolerance)
    assert check_log(log) == [] and log.drops == ()


def test_a_frozen_position():
    log = read("frozen-position.csv")
    assert [drop[:2] for drop in log.drops] == [(90.0, 97.5)]
    assert "froze" in log.notes[0] and "from 90.0 to 97.5 s" in log.notes[0]
    assert max(stretch.velocities[:, U].max() for stretch in log.stretches) <= 1.61


def test_an_unknown_heading():
    log = read("unknown-heading-65535.csv")
    assert [drop[:2] for drop in log.drops] == [(30.0, 35.9)]
    check(log, {R: (-0.24, 0.29)}, tolerance=0.06)


@pytest.mark.parametrize("start", [0, 150], ids=["at rest", "never at rest"])
def test_a_wrong_neutral(start, save, format_of):
    header, *lines = (FAULTS / "draft-forward-only.csv").read_text().splitlines(keepends=True)
    format = "".join(f"{s}: {{from: pwm_{s}, range: [1000, 2000]}}\n" for s in ("left", "right"))
    (warning,) = check_log(read_log(save(header + "".join(lines[start:])), format_of(format)))
    assert warning.startswith("the neutral looks wrong")


def test_no_harmful_advice():
    weave, taken_over = read("false-degrees.csv"), read("false-reversed.csv")
    check(weave, {R: (-0.97, 1.44)})
    assert "degrees" not in "".join(check_log(weave))
    (warning,) = check_log(taken_over)
    assert "take over" in warning and "reversed" not in warning


def test_topics_are_joined_however_they_are_named(tmp_path):
    copies = [Path(shutil.copy(path, tmp_path)) for path in TOPICS]
    for log in (read_log(TOPICS), read_log(tmp_path), *read_logs(copies)):
        check(log, {U: (-0.10, 1.34), LEFT: (-0.47, 0.67)}, 399)


def test_a_type_with_no_definition_is_named_and_can_be_given(tmp_path, save, format_of):
    bag = shutil.copy(FAULTS / "humble-custom.db3", tmp_path)
    keys = (FAULTS / "humble-custom.yaml").read_text()
    with pytest.raises(InputError, match=r"boat_msgs/msg/Values: put Values\.msg") as refusal:
        read_log(bag, format_of(keys))
    assert "/drive (boat_msgs/msg/Values)" in refusal.value.source.contents()
    (tmp_path / "src" / "boat_msgs" / "msg").mkdir(parents=True)
    save("# Any numbers\r\nfloat64[] data".encode("utf-8-sig"), "src/boat_msgs/msg/Values.msg")
    check(read_log(bag, format_of(keys + "messages: src")), {U: (-0.21, 1.14)}, 300)
    for wrong, cause in (("float32 x\nfloat32[] data", "no message that is"), ("[", "no valid")):
        save(wrong, "Values.msg")
        with pytest.raises(InputError, match=cause):
            read_log(bag, format_of(keys))
