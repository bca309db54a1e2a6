"""Values that no boat can have."""

import numpy as np
import pytest

from ddkl.logs import check_log, read_log

FROM_POSITION = "east: x\nnorth: y\nheading: {from: yaw, unit: deg}"


@pytest.mark.parametrize("name", ["surge", "sway", "yaw_rate"])
@pytest.mark.parametrize(("value", "rows"), [(999, 1), (-9999, 100), (99.9, 3)])
def test_sentinels_split_and_are_counted(value, rows, name, voyage, save):
    column = voyage.columns[name].copy()
    column[100 : 100 + rows] = value
    log = read_log(save(voyage.columns | {name: column}))
    assert [len(stretch.time) for stretch in log.stretches] == [100, 300 - rows]
    assert log.notes[0].startswith(f"took {rows} {name.replace('_', ' ')} value")
    assert log.notes[1].startswith(f"dropped {rows} row")
    assert check_log(log) == []


def test_a_fast_boat_loses_only_its_glitches(voyage, save):
    surge = 18 * voyage.columns["surge"] / voyage.columns["surge"].max()
    surge[50:300:50] = [60, -410, 999, 3e4, 75]
    log = read_log(save(voyage.columns | {"surge": surge}))
    assert sum(len(stretch.time) for stretch in log.stretches) == 395


@pytest.mark.parametrize(
    ("name", "rows"), [("x", 1), ("x", 30), ("y", 100), ("yaw", 1), ("yaw", 30)]
)
def test_nothing_is_derived_from_a_sentinel(name, rows, voyage, save, format_of):
    pose = {"x": voyage.position.real, "y": voyage.position.imag, "yaw": np.degrees(voyage.yaw)}
    pose["yaw"] %= 360
    pose[name] = np.where((np.arange(400) >= 100) & (np.arange(400) < 100 + rows), 999, pose[name])
    columns = {key: voyage.columns[key] for key in ("time", "left", "right")} | pose
    log = read_log(save(columns), format_of(FROM_POSITION))
    assert len(log.stretches) > 1 and "that no boat can have" in log.notes[0]
    for stretch in log.stretches:
        truth = voyage.velocities[np.round(10 * stretch.time).astype(int)]
        np.testing.assert_allclose(stretch.velocities, truth, atol=0.05)


@pytest.mark.parametrize("rest", [(0, 100), (100, 200), (300, 400)])
def test_a_boat_at_rest_has_not_lost_its_fix(rest, voyage, save, format_of):
    steps = np.full(400, 0.2)
    steps[slice(*rest)] = 0
    pose = {"x": 999 + steps.cumsum(), "y": 0 * steps, "yaw": 0 * steps}
    columns = {key: voyage.columns[key] for key in ("time", "left", "right")} | pose
    log = read_log(save(columns), format_of(FROM_POSITION))
    assert log.notes == ()
    assert [len(stretch.time) for stretch in log.stretches] == [400]


@pytest.mark.parametrize("name", ["surge", "sway", "yaw_rate"])
@pytest.mark.parametrize("change", [lambda v: 200 * v, lambda v: 1e4 * v, lambda v: 0 * v - 9999])
def test_a_whole_column_is_kept_and_warned_of(change, name, voyage, save):
    log = read_log(save(voyage.columns | {name: change(voyage.columns[name])}))
    assert log.notes == ()
    (warning,) = check_log(log)
    assert f"{name.replace('_', ' ')} reaches" in warning and "`unit" in warning
