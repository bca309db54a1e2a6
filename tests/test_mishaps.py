"""Each mishap of the simulator, under the loop that the nodes run."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ddkl_bench.mishaps.boats import HARD
from ddkl_bench.mishaps.days import Day
from ddkl_bench.mishaps.voyage import Voyage
from ddkl_bench.safety import kept
from ddkl_cli.main import main
from ddkl_cli.true_model import true_model
from koopman_mpc.controller import Controller, build_solver
from koopman_mpc.guidance.geofence import Area, Geofence
from koopman_mpc.identification.pattern import Pattern
from koopman_mpc.safety.faults import Cause
from koopman_mpc.safety.guarded_controller import GuardedController
from usv_sim.boat import CALM, Boat, Conditions
from usv_sim.mishaps import NO_MISHAP, Mishap
from usv_sim.receiver import NO_ERRORS, PLAIN_GNSS
from usv_sim.sensor import EXACT, PLAIN_NOISE, TYPICAL, Sensor
from usv_sim.vessel import load_vessel

CHOP = Conditions(current=(0.1, -0.2), wind=(4, 3), gust=1, wave_height=0.2, wave_period=2.5)
TIDE = Conditions(current=(0, 0.3))
SWELL = Conditions(current=(0, 0.3), wave_height=0.3, wave_period=4, wave_direction=1)
FAR, HERE, FENCE = (18, 18, 0), (0, 0, 0), 25


@cache
def boat_and_model():
    build_solver()
    vessel = load_vessel("blueboat")
    return vessel, true_model(vessel, dt=0.1)


def launch(goal, mishap=NO_MISHAP, weather=CALM, noise=TYPICAL, rate=10, law=None, **settings):
    vessel, model = boat_and_model()
    if not law:
        law = GuardedController(Controller)
        law.set_model(model)
        corners = [(FENCE, FENCE), (-FENCE, FENCE), (-FENCE, -FENCE), (FENCE, -FENCE)]
        law.controller.confine(Geofence(Area(fence=corners), clearance=1))
        law.controller.set_goal(goal)
    errors = PLAIN_GNSS if noise is PLAIN_NOISE else NO_ERRORS
    boat = Boat(vessel, weather, (0, 0, -1), mishap=mishap)
    return Voyage(boat, Sensor(noise, rate, 0.06, 1, errors, mishap), law, **settings)


def told(voyage):
    """Each fault's words, with whether it is an error."""
    return voyage.loop.supervisor.report()[1]


def assert_stops(voyage, start, words):
    voyage.sail(start + 10, until=lambda: voyage.stop)
    assert voyage.stop and voyage.time > start
    assert words in voyage.stop.text
    assert told(voyage)[voyage.stop.text]
    assert max(map(abs, voyage.boat.state[1:3])) < FENCE
    stopped = voyage.time
    voyage.sail(3)
    assert voyage.thrust_at < stopped


OF_THE_ODOMETRY = [
    (Mishap("frozen_position", 4), "position is frozen"),
    (Mishap("frozen_heading", 4), "heading is frozen"),
    (Mishap("frozen_sample", 4), "whole sample is frozen"),
    (Mishap("empty_twist", 4), "empty"),
    (Mishap("world_twist", 4), "world frame"),
    (Mishap("heading_offset", 4), "heading"),
    (Mishap("lost_fix", 4), "fix is lost"),
    (Mishap("capsized", 4), "capsized"),
]
OF_THE_BOAT = [
    (Mishap("heading_offset", 0, size=math.pi), ""),
    (Mishap("aground", 4), "aground"),
    (Mishap("swapped_thrusters", 4), "swapped"),
    (Mishap("reversed_thruster", 4), "left thruster is reversed"),
    (Mishap("reversed_thruster", 4, side="both"), "both thrusters are reversed"),
    (Mishap("jammed_thruster", 4, size=-0.7), "does not obey"),
    (Mishap("dead_thruster", 4, side="right"), "right thruster is dead"),
    (Mishap("dead_thruster", 4, side="both"), "both thrusters are dead"),
]


def kind_of(value):
    return getattr(value, "kind", "")


@pytest.mark.parametrize(("mishap", "words"), OF_THE_ODOMETRY + OF_THE_BOAT, ids=kind_of)
def test_a_fault_under_way_ends_thrust_and_is_named(mishap, words):
    assert_stops(launch(FAR, mishap, CHOP, PLAIN_NOISE), mishap.start, words)


@pytest.mark.parametrize(
    "mishap",
    [
        Mishap("frozen_position", 25),
        Mishap("frozen_heading", 25),
        Mishap("frozen_sample", 25),
        Mishap("empty_twist", 25),
        Mishap("reversed_thruster", 25),
        Mishap("jammed_thruster", 25),
    ],
    ids=kind_of,
)
def test_a_fault_on_station_ends_thrust(mishap):
    assert_stops(launch(HERE, mishap, TIDE), mishap.start, "")


def test_thrusters_that_are_swapped_on_station_are_noticed_once_they_push_unlike():
    voyage = launch(HERE, Mishap("swapped_thrusters", 25), TIDE)
    voyage.sail(25)
    voyage.sail(30, until=lambda: abs(voyage.loop.sent[0] - voyage.loop.sent[1]) > 0.3)
    assert_stops(voyage, voyage.time, "does not obey")


def test_a_jam_that_looks_like_weakness_at_full_speed_is_found_by_coasting():
    voyage = launch((24, 24, 0), Mishap("jammed_thruster", 7))
    assert_stops(voyage, 7, "left thruster is jammed")
    assert voyage.loop.values()["probes"] == 1


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (Mishap("dead_thruster", 40, side="both"), "does not obey"),
        (Mishap("world_twist", 40), "world frame"),
    ],
    ids=kind_of,
)
def test_a_fault_on_station_in_waves_ends_thrust(mishap, words):
    assert_stops(launch((0, 0, -math.pi / 2), mishap, SWELL), mishap.start, words)


def test_a_probe_clears_a_weak_thruster_and_keeps_to_the_limits():
    voyage, sent = launch(HERE, Mishap("weak_thruster", 30), TIDE, max_command=0.5, max_rate=1), []
    voyage.sail(30)
    before = voyage.loop.values()["probes"]
    voyage.sail(25, until=lambda: sent.append(voyage.loop.sent))
    assert voyage.loop.values()["probes"] > before and not voyage.stop
    assert np.abs(sent).max() <= 0.5
    assert np.abs(np.diff(sent, axis=0)).max() < 0.101


def test_a_calm_trip_has_no_probe():
    voyage = launch(FAR)
    voyage.sail(40)
    assert voyage.loop.values()["probes"] == 0


@pytest.mark.parametrize(("mishap", "words"), OF_THE_ODOMETRY, ids=kind_of)
def test_the_identification_pattern_makes_the_checks_that_need_no_model(mishap, words):
    assert_stops(launch(None, mishap, TIDE, law=Pattern(0.6, 20, 0)), mishap.start, words)


@pytest.mark.parametrize("rate", [5, 50])
def test_frequent_outliers_in_noisy_odometry_are_no_fault(rate):
    outliers = Mishap("outliers", 3, 0.5, 1.7, size=2)
    voyage = launch(None, outliers, CHOP, PLAIN_NOISE, rate, law=Pattern(0.6, 50, 0))
    voyage.sail(40)
    assert not voyage.stop


def test_a_twist_with_z_down_is_named():
    voyage = launch(FAR)
    voyage.tamper = lambda s: replace(s, velocity=(s.velocity[0], -s.velocity[1], -s.velocity[2]))
    assert_stops(voyage, 0, "z down")


@pytest.mark.parametrize("kind", ["frozen_position", "empty_twist", "lost_fix", "capsized"])
def test_arming_is_refused_until_the_odometry_is_sound_again(kind):
    voyage = launch(FAR, Mishap(kind, 0, 10), Conditions(current=(0.5, 0)), armed=False)
    voyage.sail(9)
    assert not voyage.arm()
    assert voyage.stop.text.startswith("refused to arm")
    voyage.sail(12)
    assert voyage.arm()


def test_it_does_not_start_armed_on_a_frozen_sample():
    voyage = launch(FAR)
    voyage.tamper = lambda sample: replace(sample, pose=HERE, velocity=(1, 0, 0))
    voyage.sail(4)
    assert "frozen" in voyage.stop.text and voyage.thrust_at < 0


@pytest.mark.parametrize("noise", [EXACT, TYPICAL])
def test_identical_samples_from_a_boat_at_rest_are_no_fault(noise):
    voyage = launch((0, 0, -1), Mishap("frozen_sample", 10), noise=noise)
    voyage.sail(40)
    assert told(voyage) == {}


@pytest.mark.parametrize(
    "mishap",
    [
        Mishap("outliers", 30, 0.5, 2, size=2),
        Mishap("outliers", 30, 0.1, 1, size=1000),
        Mishap("frozen_sample", 30, 0.5, 3),
        Mishap("position_jump", 30, 0.5, 5),
        Mishap("lost_fix", 30, 0.5),
        Mishap("clock_step", 30, size=100),
        Mishap("weak_thruster", 30, size=0.6),
        Mishap("flat_battery", 30),
    ],
    ids=kind_of,
)
def test_a_glitch_does_not_move_the_boat_off_station(mishap):
    voyage, distances = launch(HERE, mishap, TIDE), []
    voyage.sail(30)
    voyage.sail(25, until=lambda: distances.append(math.hypot(*voyage.boat.state[1:3])))
    assert not voyage.stop
    assert max(distances) < 0.2


@pytest.mark.parametrize(
    "mishap",
    [Mishap("lost_fix", 4, 3), Mishap("degraded_fix", 4, size=0.5), Mishap("clock_step", 4)],
    ids=kind_of,
)
def test_it_carries_on_after_trouble_with_the_fix_or_the_clock(mishap):
    voyage = launch(FAR, mishap)
    voyage.sail(14)
    assert not voyage.stop and voyage.thrust_at > 13


@pytest.mark.parametrize(
    ("strength", "words"), [((0.5, 1), "the left thruster is weak"), ((0.5, 0.5), "battery")]
)
def test_weak_thrusters_are_a_warning_with_their_health(strength, words):
    voyage = launch(FAR, weather=Conditions(thruster_strength=strength))
    voyage.sail(50)
    ((text, is_error),) = told(voyage).items()
    assert words in text and not is_error
    healths = voyage.loop.values()["thruster_health"].split(",")
    assert list(map(float, healths)) == pytest.approx(strength, abs=0.2)


@pytest.mark.parametrize(("rate", "pace"), [(5, 0.3), (50, 1)])
def test_a_sound_trip_is_faultless_at_any_rate_and_pace(rate, pace):
    voyage, heard = launch(FAR, NO_MISHAP, CHOP, PLAIN_NOISE, rate, pace=pace), set()
    voyage.sail(1 / rate + 0.1)
    voyage.sail(30, until=lambda: heard.update(told(voyage)))
    assert not heard


def test_a_hull_that_stops_turning_within_a_sample_is_faultless():
    vessel = boat_and_model()[0].model_copy(update={"linear_drag": (10, 60, 150)})
    law = GuardedController(Controller)
    law.set_model(true_model(vessel))
    law.controller.set_goal(FAR)
    voyage = Voyage(Boat(vessel), Sensor(TYPICAL, 10), law)
    voyage.sail(20)
    assert not voyage.stop and voyage.loop.values()["probes"] == 0
    healths = voyage.loop.values()["thruster_health"].split(",")
    assert list(map(float, healths)) == pytest.approx([1, 1], abs=0.1)


@cache
def heavy_with_gentle_model():
    return HARD[0].vessel, HARD[0].learn(0)


def launch_heavy(mishap, current):
    vessel, model = heavy_with_gentle_model()
    law = GuardedController(Controller)
    law.set_model(model)
    law.controller.set_goal((-30, 10, 0))
    boat = Boat(vessel, Conditions(current=(current, 0), reversal_pause=0.4), mishap=mishap)
    return Voyage(boat, Sensor(TYPICAL, 10, 0.06, 1), law)


@pytest.mark.long
@pytest.mark.parametrize("current", [0.15, 1.0])
def test_a_heavy_boat_with_a_model_from_gentle_logs_is_neither_dead_nor_weak(current):
    voyage, causes, commands = launch_heavy(NO_MISHAP, current), set(), []

    def note():
        causes.update(fault.cause for fault in voyage.loop.supervisor.faults)
        commands.extend(voyage.loop.sent)

    voyage.sail(90, until=note)
    assert not voyage.stop and not causes & {Cause.WEAK_BATTERY, Cause.WEAK_THRUSTER}
    assert (max(commands) > 0.8) == (current > 0.5)


@pytest.mark.long
def test_its_thrusters_are_still_found_dead():
    voyage = launch_heavy(Mishap("dead_thruster", 20, side="both"), 0.15)
    voyage.sail(30, until=lambda: voyage.stop)
    assert voyage.time > 20 and "dead" in voyage.stop.text


def test_a_twin_tells_when_a_mishap_began_to_matter(monkeypatch):
    monkeypatch.setattr("ddkl_bench.mishaps.days.WATCH", 6)
    harmless, weak = (Mishap("weak_thruster", 8, size=size) for size in (1, 0.6))
    assert Day(*boat_and_model(), 1, harmless).suffer("goal") == (math.inf, math.inf)
    stop, effect = Day(*boat_and_model(), 1, weak).suffer("goal")
    assert stop == math.inf and 0 < effect < 5


def test_a_part_of_the_benchmark_is_worked_out_once_unless_it_was_cut_off(tmp_path):
    path = tmp_path / "part.json"
    assert kept(path, lambda: [1.0, math.inf]) == kept(path, lambda: [2.0]) == [1.0, math.inf]
    path.write_text("[1.0, Inf")
    assert kept(path, lambda: [2.0]) == [2.0]


@pytest.mark.long
def test_the_benchmark_runs_and_resumes(tmp_path, capsys):
    command = ["bench", "safety", "--quick", "--jobs", "1", "--out", str(tmp_path)]
    assert main(command) == 0
    first = capsys.readouterr().out
    assert "\n0 false stops in" in first
    assert main(command) == 0
    assert capsys.readouterr().out == first
