"""MATLAB files in the shapes that people save."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from ddkl.errors import InputError
from ddkl.logs import read_log
from ddkl.logs.sources import matlab

NUMBERS = "time: 1\nsurge: 2\nsway: 3\nyaw_rate: 4\nleft: 5\nright: 6"


@pytest.fixture
def write(tmp_path):
    def write(variables, **options):
        savemat(tmp_path / "run.mat", variables, **options)
        return tmp_path / "run.mat"

    return write


def matrix(columns):
    return np.column_stack(list(columns.values()))


@pytest.mark.parametrize(
    "shape",
    [
        lambda c: c | {"gains": [1.0, 2.0, 3.0], "boat": "otter"},
        lambda c: {"log": c},
        lambda c: {"log": np.rec.fromarrays(list(c.values()), names=list(c))},
        lambda c: {"data": matrix(c), "names": np.array(list(c), object)},
        lambda c: {name: np.append(column, np.zeros(50)) for name, column in c.items()},
    ],
    ids=["vectors", "struct", "array of structs", "matrix with names", "never filled"],
)
def test_named_columns_need_no_format(shape, voyage, write):
    voyage.check(read_log(write(shape(voyage.columns), do_compression=True)))


@pytest.mark.parametrize("version", ["4", "5"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_one_matrix_goes_by_number(turn, version, voyage, write, format_of, draft_of):
    path = write({"ans": turn(matrix(voyage.columns))}, format=version)
    for format in (NUMBERS, draft_of(path)):
        voyage.check(read_log(path, format_of(format)))


def test_each_struct_may_have_its_own_time(voyage, write, format_of):
    slow = {name: column[::5] for name, column in voyage.columns.items()}
    names = "odom.time", "odom.surge", "odom.sway", "odom.yaw_rate", "cmd.left", "cmd.right"
    format = format_of("".join(f"{name.partition('.')[2]}: {name}\n" for name in names))
    voyage.check(read_log(write({"odom": voyage.columns, "cmd": slow}), format))
    with pytest.raises(InputError, match="'left' has 80 values, but the time 'time' has 400"):
        read_log(write(voyage.columns | {"left": slow["left"]}))


def test_what_it_unpacks_to_is_limited(write, monkeypatch):
    monkeypatch.setattr(matlab, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_log(write({"log": {"time": np.zeros(200_000)}}, do_compression=True))


def test_damage_that_crashes_scipy_is_refused(write, save):
    content = write({"time": np.arange(20.0)}).read_bytes()
    doubles = struct.pack("<II", 9, 160)
    with pytest.raises(InputError, match="is damaged, or no MATLAB file"):
        read_log(save(content.replace(doubles, struct.pack("<II", 99, 160)), "bad.mat"))
