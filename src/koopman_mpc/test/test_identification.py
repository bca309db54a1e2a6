"""The rows of a recorded log, and its file."""

import resource

import numpy as np
import pytest

from ddkl.errors import InputError
from ddkl.logs import read_log
from koopman_mpc.identification.log_file import LogFile
from koopman_mpc.identification.rows import Rows
from koopman_mpc.safety.odometry import Sample


def sample(stamp, surge=0.0):
    return Sample(stamp, (3, 4, 1), (surge, 0, 0), "map", "base_link")


@pytest.mark.parametrize(("odometry_clock", "command_clock"), [(50, 50), (50, 9000), (None, 9000)])
def test_a_row_holds_the_mean_command_until_the_next_sample(odometry_clock, command_clock):
    rows = Rows()
    for tick, command in enumerate([0.1, 0.1, 0.2, 0.4, 0.8, 0.8, 0.0]):
        now = 0.05 * tick
        if tick % 2 == 0:
            rows.add_sample(now, sample(odometry_clock + now if odometry_clock else 0, surge=tick))
        rows.add_command(now, command_clock + now, (command, -command))
    expected = [(0, 0, 0, 0, 0.1, -0.1), (0.1, 2, 0, 0, 0.3, -0.3), (0.2, 4, 0, 0, 0.8, -0.8)]
    np.testing.assert_allclose(rows.take(), [(*row, 3, 4, 1) for row in expected], atol=1e-4)


def test_a_row_waits_for_a_command_that_was_overtaken():
    rows = Rows()
    rows.add_sample(0.0, sample(5.0))
    rows.add_sample(0.1, sample(5.1))
    assert rows.take(arrived_by=0.05) == []
    rows.add_command(0.11, 5.0, (0.5, 0.5))
    assert rows.take(arrived_by=0.2) == [(0, 0, 0, 0, 0.5, 0.5, 3, 4, 1)]


def test_there_are_no_rows_while_commands_are_unknown_and_time_never_goes_back():
    rows = Rows()
    for tick in range(60):
        now = 0.1 * tick
        stamp = now + (100 if tick < 50 else 1)
        rows.add_sample(now, sample(stamp))
        if not 10 <= tick < 40:
            rows.add_command(now, stamp, (0.5, 0.5))
    times = np.array(rows.take())[:, 0]
    assert (np.diff(times) > 0).all() and times[-1] > 10
    assert not ((times > 1.95) & (times < 3.95)).any()


def test_a_log_is_never_overwritten_and_never_left_empty(tmp_path):
    (old := tmp_path / "old.csv").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        LogFile(old)
    LogFile(tmp_path).close()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_full_disk_leaves_whole_rows(tmp_path):
    log = LogFile(tmp_path)
    rows = [(0.1 * k, 0.01 * k, 0, 0, 0.5, 0.5, 0, 0, 0) for k in range(100)]
    log.append(rows[:50])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (log.path.stat().st_size + 100, limits[1]))
    try:
        with pytest.raises(InputError, match="cannot be written"):
            log.append(rows[50:])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    log.close()
    assert len(log.path.read_text().splitlines()) == 51
    assert read_log(log.path).duration == pytest.approx(4.9, abs=0.11)
