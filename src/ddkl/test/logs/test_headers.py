"""What a table says of its columns: their units, and their order after a second header."""

from datetime import timedelta

import openpyxl
import pytest

from ddkl.errors import InputError
from ddkl.logs import read_log

NAMES = "time,surge,sway,yaw_rate,left,right\n"
KNOTS = ",kn,,,,\n"


@pytest.fixture
def in_knots(voyage, save):
    """The lines below the header, with surge in knots."""
    columns = voyage.columns | {"surge": voyage.columns["surge"] * 3600 / 1852}
    return save(columns).read_text().splitlines(keepends=True)[1:]


@pytest.mark.parametrize(
    "header",
    [
        NAMES + KNOTS,
        NAMES + ",[kn]\n",
        NAMES + "s,kn,m/s,rad/s,1,1\n",
        NAMES + "s,kn,m/s,rad/s,N/A,none\n",
        NAMES + "Clock,Ahead,Sideways,Turn,Port,Starboard\n" + KNOTS,
        KNOTS + NAMES,
        "Trial\ns,kn,m/s,rad/s,-,-\n" + NAMES,
        "wind,km/h\n" + NAMES.replace("surge", "surge (kn)"),
        NAMES.replace("surge", "surge (knots)") + KNOTS,
    ],
)
def test_stated_units_are_used(header, in_knots, save, voyage):
    log = read_log(save(header + "".join(in_knots)))
    voyage.check(log)
    assert len(log.notes) == header.endswith(NAMES)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (NAMES + "s,Knoten,,,,\n", "the unit 'Knoten' is none of"),
        (NAMES.replace("surge", "surge (m/s)") + KNOTS, "line 2: .* has another unit, 'kn'"),
    ],
)
def test_doubtful_units_are_refused(header, cause, in_knots, save):
    with pytest.raises(InputError, match=cause):
        read_log(save(header + "".join(in_knots)))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("time,surge,sway,yaw_rate,right,left\n", "moves 'left' from column 5 to 6"),
        ("n," + NAMES, "moves 'time' from column 1 to 2"),
        ("time,surge,sway,left,right\n", "has no column 'yaw_rate'"),
        ("t,u,v,r,starboard,port\n", "has no column 'time'"),
        (NAMES.replace("sway", "sway (cm/s)"), "changes the unit of 'sway'"),
        (",m/s,,,,\n", "changes the unit of 'surge'"),
    ],
)
def test_a_second_header_that_differs_is_refused(second, cause, in_knots, save):
    with pytest.raises(InputError, match=f"line 203: a second header {cause}"):
        read_log(save("".join([NAMES, KNOTS, *in_knots[:200], second, *in_knots[200:]])))


@pytest.mark.parametrize(
    "second", ["\ufeff" + NAMES.upper() + KNOTS, "Run 2\n" + NAMES, ",gust\n", "depth,m\n"]
)
def test_one_that_agrees_is_dropped_aloud(second, in_knots, save, voyage):
    log = read_log(save("".join([NAMES, KNOTS, *in_knots[:200], second, *in_knots[200:]])))
    voyage.check(log)
    assert log.notes[0].startswith("dropped")


def test_a_wider_second_header_does_not_hide_the_first_session(in_knots, save):
    wider = [
        NAMES.replace("right", "right,volts"),
        *(f"{line[:-1]},12\n" for line in in_knots[100:]),
    ]
    log = read_log(save("".join([NAMES, *in_knots[:100], *wider])))
    assert log.stretches[0].time[0] == 0
    assert log.notes[0].startswith("dropped 301 rows")


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("left", "frame: enu"),
        ("left (%)", "frame: enu"),
        ("left", "left: {from: left, unit: percent}"),
        ("left", "left: {from: left, range: [-100, 100]}"),
        ("left (%)", "left: {from: left, range: [-1, 1]}"),
    ],
)
def test_a_percent_sign_counts_once(name, format, voyage, save, format_of):
    columns = voyage.columns
    columns[name] = [f"{command:.0%}" for command in columns.pop("left")]
    voyage.check(read_log(save(columns), format_of(format)))


def test_the_units_of_a_workbook_s_cells_count_once(voyage, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time (ms)", "surge", "sway", "yaw_rate", "left (%)", "right (%)"])
    for time, *velocities, left, right in zip(*voyage.columns.values(), strict=True):
        book.active.append([timedelta(seconds=time), *velocities, left, 100 * right])
    for left, right in book.active.iter_rows(min_row=2, min_col=5):
        left.number_format, right.number_format = "0%", '0"%"'
    book.save(tmp_path / "log.xlsx")
    voyage.check(read_log(tmp_path / "log.xlsx"))
