"""Waves, the errors of GNSS and compass, and mishaps, against what they are said to be."""

import math
from typing import get_args

import numpy as np
import pytest

from usv_sim.boat import CALM, Boat, Conditions, State
from usv_sim.mishaps import NO_MISHAP, Kind, Mishap
from usv_sim.parameters import SimulatorParameters
from usv_sim.receiver import NO_ERRORS, SensorErrors
from usv_sim.sensor import Sensor
from usv_sim.training_logs import sail
from usv_sim.vessel import STEP, load_vessel
from usv_sim.waves import Waves

SMALL, LARGE = load_vessel("blueboat"), load_vessel("wamv")
CHOP = Conditions(wave_height=0.3, wave_period=2.5, wave_direction=1.0)


def voyage(seconds, commands=(0.4, 0.6), conditions=CALM, errors=NO_ERRORS, mishap=NO_MISHAP):
    """Record arrays of the true states, the slow ones, the readings and the thrust."""
    boat = Boat(SMALL, conditions, (0, 0, 0.5), mishap=mishap)
    sensor, rows = Sensor(errors=errors, mishap=mishap), []
    for _ in range(round(seconds / STEP)):
        boat.command(*commands)
        rows.append((boat.step(), boat.slow, sensor.read(boat.state), boat.thrust))
    *records, thrust = zip(*rows, strict=True)
    return *(np.rec.fromrecords(list(r), names=r[0]._fields) for r in records), np.array(thrust)


def place(states):
    return states.x + 1j * states.y


def over_ground(states):
    return (states.surge + 1j * states.sway) * np.exp(1j * states.yaw)


def sea_acts(vessel, height, period, yaw=0.0, speed=0.0, seed=0):
    """Displacements, turns and drift forces at 5 Hz, in waves that travel east."""
    waves = Waves(vessel, height, period, 0.0, seed)
    acts = [waves.act(time, speed * time, 0, yaw) for time in np.arange(period, 600, 0.2)]
    return [np.array(column) for column in zip(*acts, strict=True)]


def peak_period(signal):
    return 1 / np.fft.rfftfreq(len(signal), 0.2)[np.abs(np.fft.rfft(signal)).argmax()]


@pytest.mark.parametrize("seed", range(3))
def test_a_small_boat_follows_the_water_in_long_waves(seed):
    shift, _, _ = sea_acts(SMALL, 0.8, 6.0, seed=seed)
    assert shift.std() == pytest.approx(0.8 / 4, rel=0.1)
    assert peak_period(shift.real) == pytest.approx(6, rel=0.1)
    assert shift.real.std() > 1.5 * shift.imag.std()


def test_a_long_hull_evens_short_waves_out():
    assert sea_acts(LARGE, 0.2, 1.5)[0].std() < 0.2 * sea_acts(SMALL, 0.2, 1.5)[0].std()


def test_head_seas_come_at_the_frequency_of_encounter():
    frequency = math.tau / 4
    met = math.tau / (frequency + frequency**2 / 9.81 * 2)
    assert peak_period(sea_acts(SMALL, 0.3, 4, speed=-2)[0].real) == pytest.approx(met, rel=0.1)


def test_oblique_waves_yaw_the_boat_most():
    head, oblique = (sea_acts(SMALL, 0.3, 3, yaw)[1].std() for yaw in (0, math.pi / 4))
    steepness = 0.3 / 4 * (math.tau / 3) ** 2 / 9.81
    assert head < oblique == pytest.approx(steepness * 0.6, rel=0.35)


def test_the_drift_force_goes_with_the_height_squared_and_is_least_in_a_swell():
    low, high, swell = (sea_acts(LARGE, *sea)[2].mean(0) for sea in [(0.2, 2), (0.4, 2), (0.4, 8)])
    assert high == pytest.approx(4 * low) and high[1] == 0
    reflecting_all = 1025 * 9.81 * 0.4**2 / 16 * LARGE.beam
    assert 0 < 50 * swell[0] < high[0] < reflecting_all / 2


def test_in_waves_an_idle_boat_drifts_with_them_and_its_velocity_fits_its_track():
    true, slow, _, _ = voyage(60, (0, 0), CHOP)
    assert abs(place(slow)[-1]) > 1 and np.angle(place(slow)[-1]) == pytest.approx(1, abs=0.5)
    assert over_ground(true).std() > 3 * over_ground(slow).std()
    assert np.diff(place(true)) / STEP == pytest.approx(over_ground(true)[1:], abs=0.005)
    assert np.diff(true.yaw) / STEP == pytest.approx(true.yaw_rate[1:], abs=0.005)


@pytest.mark.parametrize(("idle", "waited"), [(0, 15), (10, 5), (40, 0)])
def test_a_thruster_pauses_before_it_reverses(idle, waited):
    boat, thrust = Boat(LARGE, Conditions(reversal_pause=0.3)), []
    for left in [0.5] * 5 + [0] * idle + [-0.5] * 20:
        boat.command(left, 0.5)
        boat.step()
        thrust.append(boat.thrust)
    left, right = np.sign(thrust).T
    assert left.tolist() == [1] * 5 + [0] * (idle + waited) + [-1] * (20 - waited)
    assert right.all()


def at_rest(errors, seconds, seed=0):
    sensor = Sensor(errors=errors, seed=seed)
    states = (State(step * STEP, 0, 0, 0, 0, 0, 0) for step in range(round(seconds / STEP)))
    return np.array([sensor.read(state) for state in states])


def test_gnss_and_compass_drift_slowly_by_as_much_as_the_covariance_says():
    errors = SensorErrors(gnss_drift=2, compass_drift=0.1)
    runs = np.array([at_rest(errors, 30, seed)[[-51, -1]] for seed in range(25)])
    assert runs[:, 1, 1:3].std() == pytest.approx(2, rel=0.3)
    assert runs[:, 1, 3].std() == pytest.approx(0.1, rel=0.4)
    assert 0.02 < np.diff(runs[..., 1:3], axis=1).std() < 0.2
    assert not runs[..., 4:7].any() and (runs[..., -1] == 4).all()


def test_gnss_jumps_now_and_then():
    readings = at_rest(SensorErrors(gnss_jump=0.5, gnss_jump_interval=2), 120)
    steps = np.hypot(*np.diff(readings[:, 1:3], axis=0).T)
    assert steps[steps > 0.01] == pytest.approx(0.5, abs=0.01)
    assert (steps > 0.01).sum() == pytest.approx(60, abs=25)


def test_an_antenna_off_centre_swings_round_and_a_compass_error_turns_the_velocity():
    true, _, read, _ = voyage(10, errors=SensorErrors(antenna=(-0.5, 0.2), compass_bias=0.1))
    assert place(read) == pytest.approx(place(true) + (-0.5 + 0.2j) * np.exp(1j * true.yaw))
    assert np.exp(1j * (read.yaw - true.yaw)) == pytest.approx(np.exp(0.1j))
    assert np.diff(place(read)) / STEP == pytest.approx(over_ground(read)[1:], abs=0.01)


def test_the_velocity_comes_filtered_and_late():
    sensor = Sensor(errors=SensorErrors(velocity_lag=0.4, velocity_delay=0.2))
    states = [State(k * STEP, 0, 0, 0, float(k > 0), 0, float(k > 0)) for k in range(31)]
    readings = [sensor.read(state) for state in states]
    assert (readings[10].surge, readings[1].yaw_rate) == (0, 1)
    assert readings[30].surge == pytest.approx(1 - math.exp(-1))


def test_a_log_keeps_the_pose_unwrapped():
    run = sail(SMALL, np.tile([-1.0, 1.0], (600, 1)))
    assert np.ptp(run.poses[:, 2]) > math.tau
    assert np.diff(run.poses[:, 2]) / STEP == pytest.approx(run.velocities[1:, 2], abs=0.05)


def same(values, expected):
    return np.allclose(values, expected, atol=1e-6)


# What holds of the true states, the readings and the thrust, once a mishap has set in.
AHEAD = np.array([SMALL.thrusters.newtons(0.4), SMALL.thrusters.newtons(0.6)])
SYMPTOMS = {
    "none": lambda true, read, thrust: same(place(read), place(true)) and same(thrust, AHEAD),
    "frozen_position": lambda true, read, _: not np.ptp(read.x) and same(read.surge, true.surge),
    "frozen_heading": lambda true, read, _: not np.ptp(read.yaw) and same(read.x, true.x),
    "frozen_sample": lambda true, read, _: (
        len({row[1:] for row in read.tolist()}) == 1 and same(read.time, true.time)
    ),
    "empty_twist": lambda _, read, __: same([read.surge, read.sway, read.yaw_rate], 0),
    "world_twist": lambda true, read, _: same(read.surge + 1j * read.sway, over_ground(true)),
    "heading_offset": lambda true, read, _: (
        same(np.sin(read.yaw - true.yaw), 1) and same(over_ground(read), over_ground(true))
    ),
    "position_jump": lambda true, read, _: same(place(read) - place(true), 3),
    "outliers": lambda true, read, _: same(
        np.abs(np.array(read.tolist())[:, :7] - true.tolist()).sum(1), 5
    ),
    "lost_fix": lambda true, read, _: (
        same(read.position_variance, 1e4) and abs(place(read) - place(true))[-1] > 0.5
    ),
    "degraded_fix": lambda true, read, _: (
        same(read.position_variance, 1) and 0 < np.ptp(read.x - true.x) < 1
    ),
    "clock_step": lambda true, read, _: same(read.time, true.time - 10),
    "capsized": lambda _, read, thrust: same(read.roll, math.pi) and not thrust.any(),
    "aground": lambda true, _, thrust: same([true.surge, true.yaw_rate], 0) and thrust.all(),
    "swapped_thrusters": lambda _, __, thrust: same(thrust, AHEAD[::-1]),
    "reversed_thruster": lambda _, __, thrust: same(thrust, AHEAD * [-24 / 40, 1]),
    "jammed_thruster": lambda _, __, thrust: same(thrust, [SMALL.thrusters.newtons(0.7), AHEAD[1]]),
    "dead_thruster": lambda _, __, thrust: same(thrust, AHEAD * [0, 1]),
    "weak_thruster": lambda _, __, thrust: same(thrust, AHEAD * [0.5, 1]),
    "flat_battery": lambda _, __, thrust: (
        (np.diff(thrust, axis=0) < 0).all() and (thrust > 0.4 * AHEAD).all()
    ),
    "payload": lambda true, _, thrust: (
        same(thrust, AHEAD) and (true.surge < 0.9 * voyage(10)[0].surge[-1]).all()
    ),
}


@pytest.mark.parametrize("kind", get_args(Kind))
def test_a_mishap_shows_its_symptoms_while_it_lasts(kind):
    true, _, read, thrust = voyage(16, mishap=Mishap(kind, start=4, duration=6))
    for seconds, expected in [((3.5, 3.9), "none"), ((8, 9.9), kind), ((15, 16), "none")]:
        rows = slice(*(round(second / STEP) for second in seconds))
        assert SYMPTOMS[expected](true[rows], read[rows], thrust[rows]), seconds


def test_outliers_come_again_in_other_fields():
    true, _, read, _ = voyage(30, mishap=Mishap("outliers", 0.51, duration=0.2, every=1))
    wrong = np.array(read.tolist())[:, :7] != true.tolist()
    assert wrong.sum() == 30 * 10 and wrong.any(axis=0).sum() >= 5


def test_a_boat_aground_does_not_move_in_waves():
    true, *_ = voyage(10, conditions=CHOP, mishap=Mishap("aground", 5))
    assert np.ptp(true.x[-50:]) < 1e-6 < np.ptp(true.x[200:250])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"wave_height": 1.0, "wave_period": 1.5}, "would break"),
        ({"gnss_drift": -1}, "gnss_drift"),
        ({"mishap": "kraken"}, "frozen_position"),
        ({"mishap": "weak_thruster", "mishap_size": 50}, "from 0 to 1"),
        ({"mishap": "aground", "mishap_size": 1}, "has no size"),
        ({"mishap": "outliers", "mishap_interval": 5}, "needs a duration"),
    ],
)
def test_senseless_parameters_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        SimulatorParameters(**given)


def test_by_default_the_node_reads_the_true_state():
    state = State(0.0, 1.1, 2.2, 0.3, 0.4, 0.5, 0.6)
    assert SimulatorParameters().sensor().read(state) == (*state, 0, 0)
