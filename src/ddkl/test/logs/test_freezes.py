"""Telemetry that freezes and catches up, and values that stand for "unknown"."""

import numpy as np
import pytest

from ddkl.logs import read_log

BODY = ("time", "surge", "sway", "yaw_rate", "left", "right")
POSE = ("time", "x", "y", "yaw", "left", "right")
FROM_POSE = "east: x\nnorth: y\nheading: yaw"


@pytest.fixture
def columns(voyage):
    return voyage.columns | dict(zip(("x", "y", "yaw"), voyage.poses.round(4).T, strict=True))


def frozen(values, pace):
    """Rows 150 to 189 repeat, and the queue then empties at `pace` rows a row."""
    rows = np.arange(len(values))
    return values[np.where(rows < 150, rows, np.clip(150 + pace * (rows - 189), 150, rows))]


@pytest.mark.parametrize("pace", [1000, 5])
@pytest.mark.parametrize("name", ["surge", "sway", "yaw_rate", "x", "yaw"])
def test_a_freeze_in_any_channel_is_dropped(name, pace, columns, voyage, save, format_of):
    columns[name] = frozen(columns[name], pace)
    names, format = (BODY, None) if name in BODY else (POSE, format_of(FROM_POSE))
    log = read_log(save({name: columns[name] for name in names}), format)
    assert "froze" in log.notes[0] and log.duration > 33
    for stretch in log.stretches:
        truth = voyage.velocities[np.round(10 * stretch.time).astype(int)]
        np.testing.assert_allclose(stretch.velocities, truth, atol=0.06)


def test_so_is_one_in_a_coarse_and_noisy_channel(columns, save):
    surge = (columns["surge"] + np.random.default_rng(0).normal(0, 0.03, 400)).round(2)
    assert read_log(save(columns | {"surge": surge})).notes == ()
    assert "(surge), from 15.0" in read_log(save(columns | {"surge": frozen(surge, 5)})).notes[0]


def test_commands_of_a_controller_can_freeze_too(columns, save):
    waves = {"left": np.sin(columns["time"]) / 2, "right": np.cos(columns["time"] / 2) / 2}
    assert read_log(save(columns | waves)).notes == ()
    log = read_log(save(columns | {side: frozen(wave, 1000) for side, wave in waves.items()}))
    assert "(commands), from 15.0" in log.notes[0]


def test_a_frozen_pose_costs_no_sample(columns, voyage, save):
    log = read_log(save(columns | {"x": frozen(columns["x"], 1000)}))
    voyage.check(log)
    assert log.notes == () and np.isnan(log.stretches[0].poses[150:190, 0]).all()


def test_rows_that_arrive_in_a_crowd_after_a_stall_are_dropped(columns, save):
    time = columns["time"].copy()
    time[150:190] = np.linspace(18.95, 18.99, 40)
    log = read_log(save(columns | {"time": time}))
    assert "dropped 4" in log.notes[0] and "catching up" in log.notes[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda v: v.round(1),
        lambda v: v[::10].repeat(10),
        lambda v: v[::20].repeat(20).round(2),
        lambda v: np.where(np.abs(v) < 0.1, 0, v),
        lambda v: np.append(np.zeros(100), v[:300]),
    ],
    ids=["coarse", "slow", "slow and coarse", "clamped near zero", "at rest"],
)
def test_sound_repeats_are_kept(change, voyage, save):
    log = read_log(save(voyage.columns | {n: change(voyage.columns[n]) for n in BODY[1:4]}))
    assert log.notes == () and len(log.stretches[0].time) == 400


@pytest.mark.parametrize("rows", [1, 250])
@pytest.mark.parametrize(
    ("name", "unit", "factor", "unknown"),
    [
        ("yaw", "cdeg", 5729.578, 65535),
        ("yaw", "deg", 57.29578, 511),
        ("yaw", "deg", 57.29578, -1),
        ("x", "cm", 100, 2**31 - 1),
        ("surge", "mm/s", 1000, -9999),
        ("sway", "cm/s", 100, 32767),
        ("left", "1", 1, 65535),
    ],
)
def test_values_for_unknown(name, unit, factor, unknown, rows, columns, save, format_of):
    values = factor * (columns[name] % (2 * np.pi) if name == "yaw" else columns[name])
    values[100 : 100 + rows] = unknown
    keys = {n: n for n in BODY} if name in BODY else {"east": "x", "north": "y", "heading": "yaw"}
    format = "".join(
        f"{k}: {{from: {n}{f', unit: {unit}' * (n == name)}}}\n" for k, n in keys.items()
    )
    table = {n: columns[n] for n in (BODY if name in BODY else POSE)} | {name: values}
    log = read_log(save(table), format_of(format))
    assert log.notes[0].startswith(f"took {rows} ")
    assert [drop[:2] for drop in log.drops] == [pytest.approx((10, 9.9 + rows / 10))]


def test_a_heading_may_pass_through_such_a_value(columns, save, format_of):
    heading = (32767 + 5729.578 * (columns["yaw"] - columns["yaw"][200])).round()
    table = {name: columns[name] for name in BODY if name != "yaw_rate"} | {"hdg": heading}
    assert read_log(save(table), format_of("heading: {from: hdg, unit: cdeg}")).notes == ()
