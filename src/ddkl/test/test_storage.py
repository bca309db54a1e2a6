"""What cannot be made again is never destroyed."""

from dataclasses import replace
from pathlib import Path

import pytest

import ddkl
from ddkl.storage import set_aside, write_atomically

MODEL = Path(__file__).parent / "version_2" / "model.safetensors"


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def test_each_earlier_file_is_kept_under_a_name_of_its_own(tmp_path, caplog):
    for text in "one", "two", "two", "three":
        write_atomically(tmp_path / "report.html", text)
    assert contents(tmp_path) == {
        "report.previous.html": "one",
        "report.previous-2.html": "two",
        "report.html": "three",
    }
    assert "report.html is kept as report.previous-2.html" in caplog.text


def test_a_kept_log_is_not_taken_for_another_log(tmp_path):
    for text in "monday", "tuesday":
        (tmp_path / "track.csv").write_text(text)
        set_aside(tmp_path / "track.csv")
    set_aside(tmp_path / "track.csv")
    assert contents(tmp_path) == {"track.csv.previous": "monday", "track.csv.previous-2": "tuesday"}


def test_a_working_file_is_replaced(tmp_path):
    for text in "one", "two":
        write_atomically(tmp_path / "state", text, keep=False)
    assert contents(tmp_path) == {"state": "two"}


@pytest.mark.parametrize(("dt", "files"), [(0.1, 1), (0.2, 2)])
def test_a_model_is_kept_unless_the_same_is_saved(tmp_path, dt, files):
    model = ddkl.load_model(MODEL)
    for each in model, *[replace(model, dt=dt)] * 3:
        ddkl.save_model(each, tmp_path / "model.safetensors")
    assert sorted(ddkl.load_model(file).dt for file in tmp_path.iterdir()) == [0.1, dt][:files]
