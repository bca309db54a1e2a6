"""The example format files on the real boats' logs."""

import csv
from pathlib import Path

import numpy as np
import pytest

from ddkl.errors import InputError
from ddkl.logs import check_log, load_format, read_log

FORMATS = Path(__file__).resolve().parents[4] / "examples" / "formats"


def read_all(folder, boat, pattern):
    format = load_format(FORMATS / f"{boat}.yaml")
    return [read_log(path, format) for path in sorted((folder / boat).glob(pattern))]


def test_blueboat_comes_through_unsmoothed_and_without_warnings(field_data):
    logs = read_all(field_data, "blueboat", "*/*.csv")
    assert logs and [check_log(log) for log in logs] == [[]] * len(logs)
    rows = list(csv.DictReader(logs[0].path.read_text().splitlines()))[:-12]
    raw = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    (episode,) = logs[0].episodes(0.1)
    assert np.array_equal(episode.velocities.T, [raw["surge"], -raw["sway"], -raw["yaw_rate"]])
    commands = np.array([raw["thr_right"] - 1510, 1510 - raw["thr_left"]]) / 400
    np.testing.assert_allclose(episode.commands.T, commands.clip(-1, 1))
    assert "dropped 12 rows" in logs[0].notes[-1]


def test_only_the_bad_vanttec_bag_is_flagged(field_data):
    warnings = {log.path.name: check_log(log) for log in read_all(field_data, "vanttec", "*.bag")}
    assert "ignores the commands" in warnings.pop("vn_2021-06-08-14-52-21.bag")[-1]
    assert warnings and not any(warnings.values())


def test_dalian_has_its_true_step(field_data):
    (log,) = read_all(field_data, "dalian", "*.xlsx")
    assert log.step == pytest.approx(0.11, abs=0.001)
    surge, sway, _ = np.median(log.stretches[0].velocities, axis=0)
    assert 0.7 < surge < 1.1 and abs(sway) < 0.15
    assert check_log(log) == []


@pytest.mark.parametrize("name", ["test.BIN", "sample_log_small.ulg"])
def test_aircraft_logs_lack_only_thrusters(name, field_data):
    with pytest.raises(InputError, match="found nothing for left, right:"):
        read_log(field_data / "autopilot" / name)
