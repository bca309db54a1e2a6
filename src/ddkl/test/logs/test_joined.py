"""One CSV file for each topic, and orientation as a quaternion."""

import numpy as np
import pytest

from ddkl.errors import InputError
from ddkl.logs import read_log, read_logs


@pytest.fixture
def topics(voyage, save):
    """As `rostopic echo -p` writes a pose and two thrusters, and what a controller wished for."""

    def topics(run, start=1_700_000_000):
        time = {"%time": [start * 10**9 + row * 10**8 for row in range(400)]}
        parts = 0 * voyage.yaw, 0 * voyage.yaw, np.sin(voyage.yaw / 2), np.cos(voyage.yaw / 2)
        pose = {f"field.pose.orientation.{axis}": p for axis, p in zip("xyzw", parts, strict=True)}
        pose |= {
            "field.pose.position.x": voyage.position.real,
            "field.pose.position.y": voyage.position.imag,
        }
        files = {
            "pose": pose,
            "cmd_vel": {"field.linear.x": voyage.commands.sum(axis=1), "field.linear.y": [0] * 400},
            "left_thrust": {"field.data": voyage.commands[:, 0]},
            "right_thrust": {"field.data": voyage.commands[:, 1]},
        }
        return [save(time | columns, f"{run}_{name}.csv") for name, columns in files.items()]

    return topics


def test_one_draft_serves_every_run(topics, voyage, draft_of, format_of):
    monday, friday = topics("monday"), topics("friday", 1_700_400_000)
    logs = read_logs(sorted(monday + friday), format_of(draft_of(monday)))
    assert len(logs) == 2
    for log in logs:
        voyage.check(log, tolerance=0.035)


def test_files_of_different_runs_are_refused(topics, draft_of, format_of):
    monday, friday = topics("monday"), topics("friday", 1_700_400_000)
    with pytest.raises(InputError, match=r"monday_pose\.csv ends before friday_left_thrust\.csv"):
        read_log(monday[:2] + friday[2:], format_of(draft_of(monday)))


def test_stamps_keep_their_common_clock(voyage, save, tmp_path):
    stamps = [f"12:00:{time:04.1f}" for time in voyage.time]
    columns = voyage.columns | {"time": stamps}
    save({name: columns[name] for name in ("time", "left", "right")}, "thrust.csv")
    save({name: columns[name][100:] for name in list(columns)[:4]}, "motion.csv")
    assert np.allclose(read_log(tmp_path).stretches[0].commands, voyage.commands[100:])


def test_a_folder_of_whole_logs_is_no_log(voyage, save, tmp_path):
    for name in ("monday.csv", "friday.csv"):
        save(voyage.columns, name)
    with pytest.raises(InputError, match=r"FOLDER/\*"):
        read_log(tmp_path)


@pytest.mark.parametrize(
    "names", ["qx qy qz qw", "q[1] q[2] q[3] q[0]", "Quat_X Quat_Y Quat_Z Quat_W"]
)
def test_a_quaternion_gives_the_heading(names, voyage, save, draft_of, format_of):
    parts = 0 * voyage.yaw, 0 * voyage.yaw, np.sin(voyage.yaw / 2), np.cos(voyage.yaw / 2)
    columns = voyage.columns | dict(zip(names.split(), parts, strict=True))
    np.testing.assert_allclose(read_log(save(columns)).stretches[0].poses[:, 2], voyage.yaw)
    del columns["yaw_rate"]
    voyage.check(read_log(save(columns), format_of(draft_of(save(columns)))), tolerance=0.035)
