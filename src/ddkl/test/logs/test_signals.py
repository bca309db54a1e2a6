"""Format files: frames, units, ranges, and velocities that have to be derived."""

import numpy as np
import pytest

from ddkl.errors import InputError
from ddkl.logs import read_log
from ddkl.logs.draft import draft_format
from ddkl.logs.reading import FormatNeededError


@pytest.fixture
def columns(voyage):
    """No body velocity, but all that it can be derived from, by the compass."""
    return {
        "time": voyage.time,
        "left": voyage.commands[:, 0],
        "right": voyage.commands[:, 1],
        "hdg": voyage.compass,
        "ve": voyage.world_velocity.real,
        "vn": voyage.world_velocity.imag,
        "sog": np.abs(voyage.world_velocity),
        "cog": (90 - np.angle(voyage.world_velocity, deg=True)) % 360,
        "e": voyage.position.real,
        "n": voyage.position.imag,
        # At 60° north a degree is 111,412 m long and 55,800 m wide. The boat crosses 180° east.
        "lat": 60 + voyage.position.imag / 111_412,
        "lon": (voyage.position.real / 55_800) % 360 - 180,
    }


@pytest.mark.parametrize(
    "keys",
    [
        "east_velocity: ve\nnorth_velocity: vn",
        "speed: sog\ncourse: {from: cog, unit: deg}",
        "east: e\nnorth: n",
        "latitude: lat\nlongitude: lon",
    ],
)
def test_body_velocities_are_derived(keys, columns, voyage, save, format_of):
    format = format_of(f"frame: NED\nheading: {{from: hdg, unit: deg}}\n{keys}")
    voyage.check(read_log(save(columns), format), tolerance=0.035)


def test_positions_that_the_logger_repeats_are_not_stops(columns, voyage, save, format_of):
    columns |= {name: columns[name][::2].repeat(2) for name in "en"}
    format = format_of("heading: {from: hdg, unit: deg, frame: ned}\neast: e\nnorth: n")
    voyage.check(read_log(save(columns), format), tolerance=0.08)


def test_a_heading_in_degrees_is_not_taken_for_radians(columns, save, format_of):
    with pytest.raises(InputError, match="give `unit: deg`"):
        read_log(save(columns), format_of("heading: hdg\neast: e\nnorth: n"))
    columns["hdg"] = np.linspace(20, 200, 400) + 5 * np.sin(columns["time"])  # it never wraps
    with pytest.raises(InputError, match="give `unit: deg`"):
        read_log(save(columns), format_of("heading: hdg\neast: e\nnorth: n"))


def test_ned_pwm_and_force(voyage, save, format_of):
    left, right = voyage.commands.T
    columns = voyage.columns
    columns |= {"sway": -columns["sway"], "yaw_rate": -columns["yaw_rate"]}
    columns |= {"left": 1510 - left * np.where(left > 0, 410, 390)}
    columns |= {"right": right * np.where(right > 0, 36.5, 30)}
    format = format_of("""
        frame: ned
        left: {from: left, range: [1100, 1900], neutral: 1510, reversed: true}
        right: {from: right, range: [-30, 36.5]}
    """)
    voyage.check(read_log(save(columns), format))


def test_commands_out_of_range_are_clipped_or_dropped_aloud(voyage, save, format_of):
    pwm = 1500 + 400 * voyage.commands[:, 0]
    pwm[[10, 20]] = 1950, 0
    format = format_of("left: {from: left, range: [1100, 1900]}")
    log = read_log(save(voyage.columns | {"left": pwm}), format)
    assert log.stretches[0].commands[10, 0] == 1
    assert [len(episode) for episode in log.episodes(0.1)] == [20, 379]
    assert log.notes[0] == "clipped 1 left command to the range"
    assert log.notes[1].startswith("dropped 1 row with a missing command")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("yawrate: r", "line 1: unknown key 'yawrate'; the nearest is 'yaw_rate'"),
        ("left:\n  from: a\n  nuetral: 3", "line 3: left: .* the nearest is 'neutral'"),
        ("surge: {form: a}", "the nearest is 'from'"),
        ("frame:", "line 1: frame: the value is missing"),
        ("frame: nwu", "must be 'enu' or 'ned', not 'nwu'"),
        ("surge: {from: u, unit: deg}", "surge: the unit 'deg' is none of m/s"),
        ("left: {from: a, range: [1900, 1100]}", "reversed: true"),
        ("left: {from: a, range: [0, 255]}", "needs a neutral"),
        ("left: {from: a, range: [1100, 1900], neutral: 0}", "within the range"),
        ("speed: sog", "speed and course go together"),
    ],
)
def test_bad_format_files(text, cause, format_of):
    with pytest.raises(InputError, match=f"format.yaml.*{cause}"):
        format_of(text)


def test_a_world_twist_in_a_table_is_not_ignored(voyage, save, format_of):
    with pytest.raises(InputError, match="name `east_velocity`"):
        read_log(save(voyage.columns), format_of("twist: world"))


def test_a_misspelt_column_gets_the_nearest(voyage, save, format_of):
    with pytest.raises(InputError, match="surge: there is no 'serge'; the nearest is 'surge'"):
        read_log(save(voyage.columns), format_of("surge: serge"))


def test_the_draft_reads_the_log_that_it_was_made_for(columns, voyage, save, format_of):
    path = save(
        {
            "millis": 1000 * voyage.time,
            "SOG": columns["sog"],
            "COG": columns["cog"],
            "Heading": columns["hdg"],
            "motor: {port} #1": 1500 + 400 * columns["left"],
            "motor: {stbd} #2": 1500 + 400 * columns["right"],
        }
    )
    with pytest.raises(FormatNeededError) as refusal:
        read_log(path)
    voyage.check(read_log(path, format_of(draft_format(refusal.value.source))), tolerance=0.035)
