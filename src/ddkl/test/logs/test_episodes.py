"""Cutting at breaks, aligning and resampling."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.logs import read_log, write_native
from ddkl.logs.log import Stretch
from ddkl.logs.native import COLUMNS, POSE
from ddkl.logs.reading import read_rows

SEEDED = settings(derandomize=True, database=None, deadline=None)
SEEDS, STEPS = st.integers(0, 2**32), st.sampled_from([0.02, 1 / 30, 0.05, 0.1, 0.25])


def lengths(log):
    return [len(episode) for episode in log.episodes(0.1)]


def uneven_stretch(seed):
    random = np.random.default_rng(seed)
    time = 50 + random.uniform(0.01, 0.2, 40).cumsum()
    return Stretch(time, np.outer(time, [1, -2, 0.5]), random.uniform(-1, 1, (40, 2)))


@pytest.mark.parametrize("dt", [0.02, 0.1, 1.0])
def test_written_episodes_come_back_exactly_even_of_two_samples(dt, tmp_path):
    random = np.random.default_rng(0)
    written = [Episode(random.normal(size=(n, 3)), random.random((n, 2))) for n in (2, 500, 3)]
    for episodes in (written, written[:1]):
        write_native(tmp_path / "log.csv", episodes, dt)
        for read, given_ in zip(read_log(tmp_path / "log.csv").episodes(dt), episodes, strict=True):
            assert np.array_equal(read.velocities, given_.velocities)
            assert np.array_equal(read.commands, given_.commands)


@SEEDED
@given(SEEDS, STEPS, st.sampled_from([0.0, 1444.243083, 1.7e9]))
def test_a_log_at_dt_is_unchanged_though_its_stamps_are_rounded(seed, dt, start):
    rows = np.random.default_rng(seed).uniform(-1, 1, (60, 5))
    time = start + (dt * np.arange(60)).round(3)
    episode = Stretch(time, rows[:, :3], rows[:, 3:]).resampled(dt)
    assert np.array_equal(np.hstack([episode.velocities, episode.commands]), rows)


@SEEDED
@given(SEEDS, STEPS)
def test_resampling_shifts_neither_motion_nor_commands(seed, dt):
    stretch = uneven_stretch(seed)
    episode = stretch.resampled(dt)
    grid = stretch.time[0] + dt * np.arange(len(episode))
    assert stretch.time[-1] - dt < grid[-1] < stretch.time[-1] + 0.04 * dt
    np.testing.assert_allclose(episode.velocities[:-1], np.outer(grid, [1, -2, 0.5])[:-1])
    acted = (np.minimum(grid[:-1, None], stretch.time[1:]) - stretch.time[:-1]).clip(min=0)
    impulses = dt * (episode.commands.cumsum(axis=0) - episode.commands)[:-1]
    np.testing.assert_allclose(impulses, acted @ stretch.commands[:-1], atol=1e-9)


def test_a_finer_step_holds_commands_and_a_coarser_one_averages_them(voyage, save):
    log = read_log(save(voyage.columns))
    (fine,), (coarse,) = log.episodes(0.02), log.episodes(0.3)
    np.testing.assert_allclose(fine.commands, voyage.commands.repeat(5, axis=0)[:-4], atol=1e-9)
    assert np.array_equal(coarse.velocities, voyage.velocities[::3])
    means = voyage.commands[:399].reshape(-1, 3, 2).mean(axis=1)
    np.testing.assert_allclose(coarse.commands[:-1], means, atol=1e-9)


@pytest.mark.parametrize("jump", [0.2, 3600, -0.5, -1000])
def test_gaps_and_clock_jumps_split(jump, voyage, save):
    log = read_log(save(voyage.columns | {"time": voyage.time + jump * (voyage.time >= 15)}))
    assert lengths(log) == [150, 250]
    assert ("clock jumps back" in "".join(log.notes)) == (jump < 0)


def test_max_gap_bridges_what_the_owner_allows(voyage, save, format_of):
    path = save(voyage.columns | {"time": voyage.time + 0.5 * (voyage.time >= 15)})
    assert lengths(read_log(path, format_of("max_gap: 1"))) == [405]


def test_a_change_of_rate_is_no_gap(voyage, save):
    time = np.append(np.arange(380) * 0.02, 7.6 + np.arange(20) * 0.2)
    assert len(read_log(save(voyage.columns | {"time": time})).stretches) == 1


@pytest.mark.parametrize("cell", ["nan", "", "inf", "#N/A", "1e300"])
@pytest.mark.parametrize("name", ["sway", "right"])
def test_missing_values_split_and_are_counted(cell, name, voyage, save):
    column = list(voyage.columns[name])
    column[100:103] = [cell] * 3
    log = read_log(save(voyage.columns | {name: column}))
    assert lengths(log) == [100, 297]
    assert log.notes[0].startswith("dropped 3 rows") and log.notes[0].endswith("at 10.0 s")


def test_disarmed_rows_split(voyage, save):
    log = read_log(save(voyage.columns | {"Armed": (voyage.time < 10) | (voyage.time >= 12)}))
    assert lengths(log) == [100, 280]
    assert log.notes[0].startswith("dropped 20 rows while disarmed")


def test_columns_at_different_rates_are_aligned(voyage, save):
    slow = {
        side: ["" if row % 5 else value for row, value in enumerate(voyage.columns[side])]
        for side in ("left", "right")
    }
    voyage.check(read_log(save(voyage.columns | slow)))


def test_shuffled_rows_are_refused(voyage, save):
    time = np.random.default_rng(0).permutation(voyage.time)
    with pytest.raises(InputError, match="sort the rows by time"):
        read_log(save(voyage.columns | {"time": time}))


def test_resampling_has_a_limit(voyage, save):
    with pytest.raises(InputError, match="limit of 5,000,000 samples"):
        read_log(save(voyage.columns)).episodes(1e-6)


def test_reading_a_csv_loads_no_heavy_library(voyage, save):
    heavy = {"torch", "rclpy", "rosbags", "pymavlink", "pyulog", "openpyxl"}
    script = "import sys, ddkl.fleet; ddkl.logs.read_log(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script, save(voyage.columns)], text=True
    )
    assert not heavy & set(loaded.split())


@pytest.mark.parametrize("columns", [6, 9])
def test_rows_in_memory_are_cleaned_as_a_file_is(tmp_path, columns):
    time = np.delete(np.arange(900) / 10, np.s_[300:400])
    wave = np.sin(time / 3)
    rows = np.c_[time, 1 + 0 * time, wave / 50, 0 * time, wave, -wave, time, 0 * time, 0 * time]
    rows[:, 1:4] += np.random.default_rng(0).normal(0, 0.01, (len(time), 3))
    rows[100, 1], rows[500:520, 2], rows = 80, np.nan, rows[:, :columns]
    header = ",".join((COLUMNS + POSE)[:columns])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header=header, comments="")
    in_file, in_memory = read_log(tmp_path / "log.csv"), read_rows(rows, "rows")
    assert in_memory.notes == in_file.notes and len(in_memory.stretches) == 4
    np.testing.assert_equal(*(list(map(vars, log.stretches)) for log in (in_memory, in_file)))
