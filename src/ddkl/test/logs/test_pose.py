"""The pose is kept where a log has one, and never costs a sample."""

import numpy as np
import pytest

from ddkl.logs import read_log, write_native


@pytest.fixture
def columns(voyage):
    x, y, yaw = voyage.poses.T
    return {"yaw": np.angle(np.exp(1j * yaw)), "x": x} | voyage.columns | {"y": y}


def test_it_is_found_by_name_unwrapped_resampled_and_sliced(columns, voyage, save):
    (episode,) = read_log(save(columns)).episodes(0.2)
    np.testing.assert_allclose(episode[5:].poses, voyage.poses[10::2], atol=1e-9)
    assert read_log(save(voyage.columns)).episodes(0.2)[0][5:].poses is None


def test_it_is_written_after_the_commands(columns, save, tmp_path):
    (episode,) = read_log(save(columns)).episodes(0.1)
    write_native(tmp_path / "out.csv", [episode], 0.1)
    assert "left,right,x,y,yaw\n" in (tmp_path / "out.csv").read_text()
    assert np.array_equal(read_log(tmp_path / "out.csv").episodes(0.1)[0].poses, episode.poses)


def test_a_compass_alone_gives_the_yaw(voyage, save, format_of):
    format = format_of("heading: {from: hdg, frame: ned}")
    (stretch,) = read_log(save(voyage.columns | {"hdg": voyage.compass}), format).stretches
    assert np.isnan(stretch.poses[:, :2]).all()
    np.testing.assert_allclose(np.exp(1j * stretch.poses[:, 2]), np.exp(1j * voyage.yaw))


@pytest.mark.parametrize(
    ("spoil", "known"),
    [
        (lambda c: {"x": ["lost", *c["x"][1:]]}, [399, 400, 400]),
        (lambda c: {"x": [""] * 400}, [0, 0, 400]),
        (lambda c: {"X ": c["x"], "x ": c["y"], "y": [""] * 400}, [0, 0, 400]),
        (lambda c: {"x": c["y"], "y": c["x"]}, [0, 0, 400]),
        (lambda c: {"yaw": -c["yaw"]}, [400, 400, 0]),
        (lambda c: {"y": ["" if k % 3 else y for k, y in enumerate(c["y"])]}, [400, 400, 400]),
    ],
)
def test_a_bad_pose_costs_no_sample(spoil, known, columns, voyage, save):
    log = read_log(save(columns | spoil(columns)))
    voyage.check(log)
    assert log.notes == ()
    assert np.isfinite(log.stretches[0].poses).sum(axis=0).tolist() == known


def test_nor_does_one_that_is_cut_off_or_absent(columns, voyage, save, format_of):
    path = save(save(columns).read_text()[:-12])
    voyage.check(read_log(path))
    voyage.check(read_log(path, format_of("heading: nowhere")))
