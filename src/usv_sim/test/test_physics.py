"""The physics against hand calculations."""

import math

import numpy as np
import pytest

from ddkl.errors import InputError
from usv_sim.boat import Boat, Conditions
from usv_sim.sensor import TYPICAL, Sensor
from usv_sim.vessel import BUILT_IN, STEP, load_vessel

WAMV, OTTER = load_vessel("wamv"), load_vessel("otter")


def hold(boat, left, right, seconds):
    for _ in range(round(seconds / STEP)):
        boat.command(left, right)
        boat.step()
    return boat.state


def terminal_speed(force, linear, quadratic):
    return (math.sqrt(linear**2 + 4 * quadratic * force) - linear) / (2 * quadratic)


@pytest.mark.parametrize(
    ("command", "newtons"), [(-1, -100), (-0.5, -15.3), (0.01, 0), (0.5, 80.6), (1, 242.7)]
)
def test_wamv_thrust_curve_is_that_of_vrx(command, newtons):
    assert WAMV.thrusters.newtons(command) == pytest.approx(newtons, abs=0.05)


def test_top_speed_balances_thrust_with_water_and_air_drag():
    wamv, otter = hold(Boat(WAMV), 1, 1, 60), hold(Boat(OTTER), 1, 1, 60)
    assert wamv.surge == pytest.approx(terminal_speed(2 * 242.7, 51.3, 72.4 + 0.5), rel=1e-3)
    assert otter.surge == pytest.approx(terminal_speed(2 * 119.7, 77.55, 0.15), rel=1e-3)


def test_steady_turn_balances_moment_with_yaw_drag():
    turn = hold(Boat(WAMV), -0.5, 0.5, 90)
    assert turn.yaw_rate == pytest.approx(1.027135 * (80.6 + 15.3) / 400, rel=5e-3)
    # Sway drag supplies the centripetal force, so the boat skids outwards.
    assert 40 * turn.sway == pytest.approx(-258 * turn.surge * turn.yaw_rate, rel=0.02)
    spin = hold(Boat(OTTER), -1, math.sqrt(66.7 / 119.7), 30)
    assert spin.yaw_rate == pytest.approx(terminal_speed(0.79 * 66.7, 42.65, 426.5), rel=0.01)


def test_coriolis_terms_do_no_work():
    hull = OTTER.model_copy(
        update=dict.fromkeys(["linear_drag", "quadratic_drag", "windage"], (0, 0, 0))
    )
    velocity = np.array([1.2, -0.3, 0.4])
    mass = np.array([[85.5, 0, 0], [0, 162.5, 12.25], [0, 12.25, 42.65]])
    acceleration = Boat(hull).acceleration(0.7, *velocity, (0, 0))
    assert np.linalg.norm(acceleration) > 0.1
    assert velocity @ mass @ acceleration == pytest.approx(0, abs=1e-9)


def test_thrust_ends_a_second_after_the_last_command():
    boat = Boat(WAMV)
    boat.command(1, 1)
    assert sum(boat.step() and boat.thrust != (0, 0) for _ in range(100)) == 50


def test_commands_are_clipped_and_nan_stops():
    boat = Boat(WAMV)
    boat.command(7, -7)
    assert boat.commands == (1, -1)
    boat.command(1, math.nan)
    assert boat.commands == (0, 0)


@pytest.mark.parametrize("name", BUILT_IN)
def test_an_idle_boat_drifts_with_the_current(name):
    water = Conditions(current=(0.3, -0.1), wind=(0.3, -0.1))
    boat = Boat(load_vessel(name), water, pose=(0, 0, 1))
    before, after = hold(boat, 0, 0, 90), hold(boat, 0, 0, 1)
    assert (after.x - before.x, after.y - before.y) == pytest.approx((0.3, -0.1), abs=1e-3)


def test_a_following_wind_pushes_until_drag_balances_it():
    u = hold(Boat(WAMV, Conditions(wind=(0, 7)), pose=(0, 0, math.pi / 2)), 0, 0, 40).surge
    assert 51.3 * u + 72.4 * u**2 == pytest.approx(0.5 * (7 - u) ** 2, rel=1e-3)


def test_gusts_follow_the_seed():
    windy = Conditions(wind=(7, 0), gust=1.5)
    first, again, other = (hold(Boat(WAMV, windy, seed=seed), 0, 0, 5) for seed in (1, 1, 2))
    assert first == again != other


def test_lag_and_wear_act_on_the_thrust():
    boat = Boat(OTTER, Conditions(thruster_lag=0.1, thruster_strength=(0.7, 1)))
    hold(boat, 1, 1, 0.2)
    newtons = 119.7 * (1 - math.exp(-1)) ** 2
    assert boat.thrust == pytest.approx((0.7 * newtons, newtons))


def test_a_sensor_is_slow_late_and_noisy():
    boat, sensor = Boat(WAMV), Sensor(TYPICAL, rate=10, latency=0.16)
    arrivals = [(boat.step().time, sensor.read(boat.state)) for _ in range(5000)]
    samples = [(now - sample.time, sample.surge) for now, sample in arrivals if sample]
    ages, surges = np.transpose(samples)
    assert len(samples) == pytest.approx(1000, abs=2)
    assert ages == pytest.approx(0.16)
    assert surges.std() == pytest.approx(TYPICAL.velocity, rel=0.1)


OWN = "mass: 20\nyaw_inertia: 3\nthrusters: {offset: 0.3, ahead: 30, astern: 20}\n"


def test_a_vessel_comes_from_a_users_file(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(OWN + "linear_drag: [30, 50, 6]")
    assert hold(Boat(load_vessel(path)), 0.5, 0.5, 20).surge == pytest.approx(1)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("linear_drag: [30, 50, 6000]", "check the units"),
        ("linear_drag: [30, 0, 6]", "drag in sway"),
        ("linear_drag: [30, 50, .nan]", "linear_drag"),
        ("linear_drag: [30, 50, 6]\nlenght: 2", "lenght"),
    ],
)
def test_a_bad_vessel_file_is_refused_with_the_cause(tmp_path, rest, cause):
    (path := tmp_path / "mine.yaml").write_text(OWN + rest)
    with pytest.raises(InputError, match=cause):
        load_vessel(path)


def test_an_unknown_vessel_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="blueboat, otter, vrx_wamv, wamv"):
        load_vessel("titanic")
