import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ddkl.errors import InputError
from ddkl.logs import check_log, read_log
from ddkl.logs.sources import delimited, source

HEADER = "time,surge,sway,yaw_rate,left,right\n"
SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
START = datetime(2024, 1, 12, 23, 59, 40)  # so that the voyage passes midnight


@pytest.fixture
def text(voyage, save):
    return save(voyage.columns).read_text()


def with_header(header):
    return lambda text: text.replace(HEADER, header + "\n")


SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: ("Sjøprøve, 12 °C\n" + text).encode("cp1252"),
    "gbk": lambda text: ("大连海试记录\n" + text).encode("gbk"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "savetxt": lambda text: "# " + text.replace(",", "  "),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "title": lambda text: "Trial 3, harbour,,,,\nrate,10\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,,,\n"),
    "no last line end": str.rstrip,
    "zeros after a power loss": lambda text: text + "\0" * 500,
    "units": with_header("Time (s), SURGE [m/s],sway_m_s,Yaw Rate (rad/s),Left [-],right"),
    "row of units": with_header(HEADER + "s,m/s,-,rad/s,-,"),
    "typeset minus": lambda text: text.replace(",-", ",−"),
}


@pytest.mark.parametrize("change", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them_read_the_same(change, text, save, voyage):
    log = read_log(save(change(text)))
    voyage.check(log)
    assert log.notes == ()


@SEEDED
@given(
    order=st.permutations(range(7)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    rows=st.lists(st.lists(st.floats(-1, 1), min_size=5, max_size=5), min_size=2, max_size=8),
)
def test_any_numbers_in_any_layout_come_back_exactly(order, marks, encoding, rows, save):
    cells = [[*HEADER.strip().split(","), "Bemærkning"]]
    cells += [[*map(repr, [k / 10, *row]), "på vej"] for k, row in enumerate(rows)]
    lines = (marks[0].join(row[i].replace(".", marks[1]) for i in order) + "\n" for row in cells)
    (episode,) = read_log(save("".join(lines).encode(encoding))).episodes(0.1)
    assert np.hstack([episode.velocities, episode.commands]).tolist() == rows


@SEEDED
@given(edits=st.lists(st.tuples(st.integers(0, 399), st.binary(max_size=3)), max_size=4))
def test_damaged_text_is_read_or_refused(edits, text, save):
    content = bytearray(text[:400].encode())
    for place, new in edits:
        content[place : place + 1] = new
    try:
        log = read_log(save(bytes(content)))
    except InputError as error:
        assert "log.csv" in str(error)
    else:
        assert check_log(log)
        assert all(np.isfinite(episode.velocities).all() for episode in log.episodes(0.1))


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f+02:00",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%H:%M:%S.%f",
        "%H:%M:%S:%f",
        "%M:%S.%f",
        "%Y-%m-%d %H:%M:%S",
    ],
)
def test_time_stamps(layout, voyage, save):
    stamps = [(START + timedelta(seconds=time)).strftime(layout) for time in voyage.time]
    voyage.check(read_log(save(voyage.columns | {"time": stamps})))


def test_units_in_names_are_converted(voyage, save):
    columns = voyage.columns
    columns["Time [ms]"] = columns.pop("time") * 1000
    columns["surge (kn)"] = columns.pop("surge") * 3600 / 1852
    columns["yaw_rate_deg_s"] = np.degrees(columns.pop("yaw_rate"))
    columns["left (%)"] = columns.pop("left") * 100
    voyage.check(read_log(save(columns)))


def test_newest_first(voyage, save):
    log = read_log(save({name: column[::-1] for name, column in voyage.columns.items()}))
    voyage.check(log)
    assert "turned round" in log.notes[0]


@pytest.mark.parametrize("last", ["40.0,0.5,0.", "40.0,0.5,0.1,0.1,0.3,-", "40.0,0.5,0,0,0,0"])
def test_a_last_row_that_was_cut_off_is_dropped_aloud(last, text, save, voyage):
    log = read_log(save(text + last))
    voyage.check(log)
    assert log.notes == ("dropped 1 row cut off or with the wrong number of cells (line 402)",)


def test_a_second_header_is_dropped_aloud(text, save, voyage):
    log = read_log(save(text.replace("\n20.0,", f"\n{HEADER}20.0,")))
    voyage.check(log)
    assert log.notes == ("dropped 1 row without a time (line 202)",)


def test_a_time_column_that_disagrees_with_the_stamps_is_noted(voyage, save):
    stamps = [START + timedelta(seconds=1.1 * time) for time in voyage.time]
    (note,) = read_log(save(voyage.columns | {"Clock": stamps})).notes
    assert "'time' counts 29.9 s where the stamps of 'Clock' count 32.9 s" in note


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows below its header"),
        ("0,0,0,0,0,0\n0.1,0,0,0,0,0\n", "its columns have no names"),
        (HEADER + "0,0,0,0,0,0\n", "just one usable row"),
        (HEADER + "0,0,0,0,0,0\n0.1,fast,0,0,0,0\n", "line 3, column 'surge': 'fast' is not a"),
        (HEADER + "0,0,1,5,0,0,0,0\n0,1,1,5,0,0,0,0\n", "line 2: has 8 cells under 6 names"),
        (HEADER + '0,"1,500",0,0,0,0\n1,"1,600",0,0,0,0\n', "'1,500' is ambiguous"),
        (HEADER + "0,0,0,0,1500,0\n0.1,0,0,0,1600,0\n", "runs from 1500 to 1600"),
        (HEADER + "0,0,0,0,0,0\n100,0,0,0,0,0\n", "rows are 100 s apart"),
        (HEADER + "0,nan,0,0,0,0\n0.1,nan,0,0,0,0\n", "'surge' holds no usable value"),
        (HEADER + '0,"0,0,0,0,0\n' + "1,0,0,0,0,0\n" * 30, "line 2: .* quote never closes"),
        ("time,surge,sway,left,right\n0,0,0,0,0\n", "found nothing for yaw_rate"),
        ("time,surge,surge,sway,yaw_rate,left,right\n0,0,0,0,0,0,0\n", "surge is ambiguous"),
        (HEADER.replace("sway", "sway (g)") + "0,0,0,0,0,0\n", "sway: the unit 'g'"),
        pytest.param(HEADER + "," * 200_000, "line 2: is longer than the limit", id="long line"),
        (bytes(range(256)) * 4, "not a text file"),
    ],
)
def test_refusals_name_the_file_and_the_cause(content, cause, save):
    with pytest.raises(InputError, match=f"log.csv: .*{cause}"):
        read_log(save(content))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read: No such file"):
        read_log(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="is a folder, but no ROS 2 bag"):
        read_log(tmp_path)


def test_limits(text, save, monkeypatch):
    path = save(text)
    monkeypatch.setattr(source, "MAX_SAMPLES", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read_log(path)
    with path.open("ab") as file:
        file.truncate(delimited.MAX_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 500 MB"):
        read_log(path)


def test_workbook(voyage, tmp_path, format_of):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["Notes", "none"])
    sheet = book.create_sheet("Monday")
    sheet.append(["Harbour trial"])
    sheet.append([None, *voyage.columns])
    for time, *row in zip(*voyage.columns.values(), strict=True):
        sheet.append([None, START + timedelta(seconds=time), *row])
    book.save(path)
    voyage.check(read_log(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="choose one with `sheet`"):
        read_log(path)
    voyage.check(read_log(path, format_of("sheet: Monday")))
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="is damaged, or no workbook"):
        read_log(path)


def test_milliseconds_after_a_colon_need_no_leading_zeros(voyage, save):
    stamps = [f"9:5:{ms // 1000}:{ms % 1000}" for ms in range(5, 40_000, 100)]
    voyage.check(read_log(save(voyage.columns | {"time": stamps})))


@pytest.mark.parametrize("title", ["", "Monday, harbour\n"])
@pytest.mark.parametrize("marks", [",.", ";,", " .", "\t,"])
def test_columns_with_no_names_go_by_number(marks, title, text, voyage, save, format_of):
    rows = text.removeprefix(HEADER).translate(str.maketrans(",.", marks))
    format = format_of("time: 1\nsurge: 2\nsway: 3\nyaw_rate: 4\nleft: 5\nright: 6")
    voyage.check(read_log(save(title + rows), format))


def test_a_first_column_with_no_name_is_the_time_unless_it_counts_rows(text, voyage, save):
    voyage.check(read_log(save(text.removeprefix("time"))))
    columns = {"": range(400)} | voyage.columns
    del columns["time"]
    with pytest.raises(InputError, match="found nothing for time"):
        read_log(save(columns))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("%%%%%%\n%% LOG FILE: a.alog\n0.1 NAV_X pNav 3\n", "MOOS .alog.*aloggrep"),
        (b"MATLAB 7.3 MAT-file", "save -v7"),
        (b"\x89HDF\r\n", "HDF5"),
        ("$GPRMC,1,2,3\n", "NMEA"),
        ('[{"time": 0, "surge": 1}]', "JSON"),
        ("header:\n  seq: 1\nleft: 0.5\n---\nheader:\n", "rostopic echo -p"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_other_kinds_are_named_with_a_way_to_convert_them(content, words, save):
    with pytest.raises(InputError, match=words):
        read_log(save(content, "log.bag"))
