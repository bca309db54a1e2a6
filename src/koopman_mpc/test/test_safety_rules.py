"""The edges of the safety rules, in made-up time."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest

from koopman_mpc.identification.pattern import Pattern
from koopman_mpc.plant.limits import Limits
from koopman_mpc.safety.commands import ZERO
from koopman_mpc.safety.faults import DISARM, ERROR, PAUSE, WAIT, WARN, Cause, FaultError
from koopman_mpc.safety.loop import DISCOVERY, ControlLaw, ControlLoop
from koopman_mpc.safety.odometry import Sample, flaw
from koopman_mpc.safety.settings import LoopSettings

EPOCH = 1.8e9
AT_REST = Sample(EPOCH, (0, 0, 0), (0, 0, 0), "map", "base_link")


class FullAhead(ControlLaw):
    standing, raised, beginnings = (), None, 0

    def observe(self, time, pose, velocity):
        pass

    def begin(self):
        self.beginnings += 1

    def command(self, now):
        if self.raised:
            raise FaultError(self.raised)
        return 1.0, 1.0

    def faults(self, now):
        return self.standing


class Watch:
    """A loop with a first sample at time zero, and armed then unless it is to start armed."""

    def __init__(self, first=AT_REST, **settings):
        self.law, self.first, self.now = FullAhead(), first, 0.0
        self.loop = ControlLoop(LoopSettings(**settings), self.law)
        self.guard, self.supervisor = self.loop.odometry, self.loop.supervisor
        self.hear(0)
        assert settings.get("armed") or (self.arm() and self.step(0))

    def hear(self, now, **changes):
        """Stay silent until `now`, take a sample, and say whether there is thrust."""
        while (tick := self.now + 0.02) < now:
            self.step(tick)
        sample = replace(self.first, **{"stamp": self.first.stamp + now} | changes)
        self.loop.observe(sample, now, EPOCH + now)
        return self.step(now)

    def listen(self, start, end, behind=0, **changes):
        """Hear samples at 10 Hz whose stamps are `behind`, and say which were met with thrust."""
        times = [tenth / 10 for tenth in range(round(10 * start), round(10 * end) + 1)]
        stamp = self.first.stamp - behind
        return [self.hear(now, stamp=stamp + now, **changes) for now in times]

    def step(self, now):
        self.now = now
        return self.loop.step(now, EPOCH + now) != ZERO

    def arm(self):
        return self.loop.arm(self.now, EPOCH + self.now)


@pytest.mark.parametrize("cause", Cause)
def test_each_fault_has_its_consequence(cause):
    watch, fault = Watch(), cause(1, 2)
    watch.law.standing = [fault]
    assert watch.hear(0.1) == (fault.consequence in (WARN, ERROR))
    watch.law.standing = []
    assert watch.hear(0.2) == (fault.consequence != DISARM)

    watch.supervisor.disarm(Cause.ON_REQUEST())
    watch.law.standing = [fault]
    assert watch.arm() == (fault.consequence in (WARN, ERROR, WAIT))
    assert any(fault.text in text for text in watch.supervisor.report()[1])


@pytest.mark.parametrize("fault", [Cause.NO_PLAN("failed"), Cause.LEFT_RADIUS(2)])
def test_a_law_without_a_command_gives_zero_and_an_error(fault):
    watch = Watch()
    watch.law.raised = fault
    assert not watch.hear(0.1)
    assert watch.supervisor.report()[1] == {fault.text: True}
    watch.law.raised = None
    assert watch.hear(0.2) == (fault.consequence == PAUSE)


def test_the_law_begins_anew_after_a_disarm_but_not_after_a_pause():
    watch = Watch()
    assert watch.hear(2) and watch.law.beginnings == 1
    watch.supervisor.disarm(Cause.ON_REQUEST())
    assert watch.arm() and watch.hear(2.1) and watch.law.beginnings == 2


def test_a_frozen_loop_wakes_disarmed():
    watch = Watch()
    watch.now = 1.1
    assert not watch.hear(1.1)
    assert watch.supervisor.reason.cause == Cause.PROCESS_FROZEN


def test_a_jump_while_disarmed_is_forgotten():
    watch = Watch()
    watch.supervisor.disarm(Cause.ON_REQUEST())
    watch.listen(0.1, 0.7, pose=(9, 0, 0))
    assert watch.arm() and watch.hear(0.8, pose=(9, 0, 0))


GLITCHES = [
    {"pose": (2, 0, 0)},
    {"pose": (0, 4e6, 0)},
    {"pose": (0, 0, 1)},
    {"velocity": (0, -2, 0)},
    {"velocity": (0, 0, 1)},
    {"tilt": 3},
]


@pytest.mark.parametrize("glitch", GLITCHES)
def test_it_steers_through_half_a_second_of_outliers_without_them(glitch):
    watch = Watch()
    watch.listen(0.1, 2)
    assert all(watch.listen(2.1, 2.6, **glitch))
    assert watch.guard.time == pytest.approx(2)
    assert all(watch.listen(2.7, 4))
    assert watch.guard.time == pytest.approx(4)


@pytest.mark.parametrize("glitch", [{"pose": (math.nan, 0, 0)}, {"position_variance": 1e4}])
def test_unusable_samples_count_as_silence(glitch):
    watch = Watch()
    assert watch.listen(0.1, 0.5, **glitch) == [True] * 3 + [False] * 2
    assert watch.hear(0.6)


@pytest.mark.parametrize(
    ("pose", "max_jump", "goes_on"),
    [
        ((1.3, 0, 0), 1.5, True),
        ((1.7, 0, 0), 1.5, False),
        ((4, 0, 0), 5, True),
        ((0.2, 0, 0), 0.1, False),
        ((0, 0, 0.4), 1.5, True),
        ((0, 0, 0.7), 1.5, False),
    ],
)
def test_a_jump_that_lasts_is_a_correction_up_to_max_jump(pose, max_jump, goes_on):
    watch = Watch(max_jump=max_jump)
    watch.listen(0.1, 3)
    assert watch.listen(3.1, 12, pose=pose)[6:] == [goes_on] * 84
    assert watch.guard.latest.pose == pose
    assert watch.arm()


@pytest.mark.parametrize(("gap", "resumes"), [(0.2, True), (4.9, True), (5.01, False)])
def test_only_an_outage_of_under_five_seconds_resumes(gap, resumes):
    assert Watch().hear(gap) == resumes


@pytest.mark.parametrize(
    ("pose", "resumes"),
    [((6, 0, 0), True), ((0, 0, 0), True), ((0, 9, 0), False), ((6, 0, 2), False)],
)
def test_a_moving_boat_may_coast_or_stop_unseen_but_not_leap(pose, resumes):
    watch = Watch(replace(AT_REST, velocity=(2, 0, 0)))
    assert watch.listen(3, 3.7, pose=pose) == [resumes] * 8


def test_a_heading_that_wraps_is_no_jump():
    assert Watch(replace(AT_REST, pose=(5e5, 6e6, 3.14))).hear(0.02, pose=(5e5, 6e6, -3.14))


def test_a_stamp_that_stands_still_is_stale_on_any_clock():
    watch = Watch(replace(AT_REST, stamp=7.0))
    assert [watch.hear(now, stamp=7.0) for now in (0.2, 0.4)] == [True, False]
    assert "stands still" in watch.guard.fault(0.4).text


@pytest.mark.parametrize("lock_step", [False, True])
@pytest.mark.parametrize("stamp", [1e4, EPOCH])
@pytest.mark.parametrize("behind", [3600, 10, -3, -3600])
def test_it_carries_on_after_a_step_of_the_clock(behind, stamp, lock_step):
    watch = Watch(replace(AT_REST, stamp=stamp), lock_step=lock_step)
    watch.listen(0.1, 1)
    assert all(watch.listen(1.1, 8, behind)[22:])
    assert watch.guard.time == pytest.approx(11 if lock_step and behind == -3 else 8)


@pytest.mark.parametrize("lock_step", [False, True])
@pytest.mark.parametrize("behind", [20, -20])
def test_one_wrong_stamp_costs_nothing(behind, lock_step):
    watch = Watch(lock_step=lock_step)
    assert all(watch.listen(0.1, 1) + watch.listen(1.1, 1.1, behind) + watch.listen(1.2, 3))
    assert watch.guard.time == pytest.approx(3)


def test_odometry_that_falls_behind_bit_by_bit_stays_stale():
    watch = Watch()
    thrust = [watch.hear(tenth / 10, stamp=EPOCH + tenth / 20) for tenth in range(1, 80)]
    assert not any(thrust[11:])
    assert "comes late" in watch.supervisor.reason.text
    assert not watch.arm()


def test_in_lock_step_a_simulator_waits_only_until_there_is_something_to_say():
    watch = Watch(armed=True, lock_step=True)
    watch.law.standing = [Cause.NO_MODEL()]
    assert not watch.hear(1) and not watch.loop.answers
    watch.law.standing = []
    assert watch.hear(1.1) and watch.loop.answers
    watch.supervisor.disarm(Cause.ON_REQUEST())
    assert not watch.hear(1.2) and watch.loop.answers


def test_time_keeps_the_pace_of_a_fast_simulator():
    watch = Watch(replace(AT_REST, stamp=1.0, velocity=(2, 0, 0)))
    assert watch.hear(0.1, stamp=3.0, pose=(4, 0, 0))
    assert (watch.guard.time, watch.guard.age) == (2, 0)


def test_late_odometry_has_its_age():
    watch = Watch()
    assert watch.hear(0.3, stamp=EPOCH + 0.15)
    assert watch.guard.age == pytest.approx(0.15, abs=1e-5)


def test_starting_armed_waits_for_rivals_to_show_and_is_spent_by_the_first_disarm():
    watch = Watch(armed=True)
    assert [watch.hear(now) for now in (0.2, 0.4, 0.6)] == [False, False, True]
    watch.supervisor.disarm(Cause.ON_REQUEST())
    assert not watch.hear(0.8)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pose": (0, 0, math.nan)}, "NaN"),
        ({"velocity": (1e3, 0, 0)}, "impossible"),
        ({"frame": "map_ned"}, "z must point up"),
        ({"body_frame": "base_link_frd"}, "z must point up"),
        ({"body_frame": "map"}, "twist"),
    ],
)
def test_flawed_odometry_is_named(changes, words):
    assert words in flaw(replace(AT_REST, **changes)).text


def test_limits_hold_after_a_stall_and_turn_nan_into_zero():
    limits = Limits(size=0.5, rate=2.0)
    assert limits.apply((1, -1), (0.49, 0), 0.02) == (0.5, -0.04)
    assert limits.apply((1, -1), (1, -1), 0.02) == (0.5, -0.5)
    assert limits.apply((1, -1), ZERO, 60) == (0.2, -0.2)
    assert limits.apply((math.nan, 0.3), (0.3, 0.3), 0.02) == ZERO


def commands_over_an_uneven_link(law, seconds, **settings):
    """Ticks at 50 Hz. Stamps count from an autopilot's boot, and every other sample is late."""
    loop, sent = ControlLoop(LoopSettings(armed=True, **settings), law), []
    for tick in range(50 * seconds):
        now = tick / 50
        if tick % 10 in (0, 9):
            taken = (tick - tick % 5) / 50
            loop.observe(replace(AT_REST, stamp=100 + taken), now, EPOCH + now)
        sent.append(loop.step(now, EPOCH + now)[0])
    return sent


def test_an_uneven_link_does_not_let_the_commands_change_faster():
    sent = commands_over_an_uneven_link(FullAhead(), 2, max_rate=0.5)
    assert sent[-1] > 0.7
    assert max(new - old for old, new in pairwise(sent)) == pytest.approx(0.5 / 50)


def test_an_uneven_link_does_not_shorten_the_pattern():
    commands_over_an_uneven_link(pattern := Pattern(0.6, 20, seed=0), 4)
    assert pattern.elapsed == pytest.approx(4 - DISCOVERY, abs=0.15)
