"""The edges of the safety rules, in made-up time."""

import math
from dataclasses import replace

import pytest

from koopman_mpc.io.mavros import Takeover
from koopman_mpc.safety.faults import DISARM, PAUSE, WAIT, WARN, Cause, FaultError
from koopman_mpc.safety.limits import ZERO, Limits
from koopman_mpc.safety.loop import ControlLaw, ControlLoop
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

    def step(self, now):
        self.now = now
        return self.loop.step(now, EPOCH + now) != ZERO

    def arm(self):
        return self.loop.arm(self.now, EPOCH + self.now)


@pytest.mark.parametrize("cause", Cause)
def test_each_fault_has_its_consequence(cause):
    watch, fault = Watch(), cause(1, 2)
    watch.law.standing = [fault]
    assert watch.hear(0.1) == (fault.consequence == WARN)
    watch.law.standing = []
    assert watch.hear(0.2) == (fault.consequence != DISARM)

    watch.supervisor.disarm(Cause.ON_REQUEST())
    watch.law.standing = [fault]
    assert watch.arm() == (fault.consequence in (WARN, WAIT))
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
    watch.hear(0.1, pose=(9, 0, 0))
    assert watch.arm() and watch.hear(0.2, pose=(9, 0, 0))


@pytest.mark.parametrize(("gap", "resumes"), [(0.2, True), (4.9, True), (5.01, False)])
def test_only_an_outage_of_under_five_seconds_resumes(gap, resumes):
    assert Watch().hear(gap) == resumes


@pytest.mark.parametrize(
    ("pose", "resumes"),
    [((6, 0, 0), True), ((0, 0, 0), True), ((0, 9, 0), False), ((6, 0, 2), False)],
)
def test_a_moving_boat_may_coast_or_stop_unseen_but_not_leap(pose, resumes):
    assert Watch(replace(AT_REST, velocity=(2, 0, 0))).hear(3, pose=pose) == resumes


def test_a_heading_that_wraps_is_no_jump():
    assert Watch(replace(AT_REST, pose=(5e5, 6e6, 3.14))).hear(0.02, pose=(5e5, 6e6, -3.14))


def test_a_stamp_that_stands_still_is_stale_on_any_clock():
    watch = Watch(replace(AT_REST, stamp=7.0))
    assert [watch.hear(now, stamp=7.0) for now in (0.2, 0.4)] == [True, False]
    assert "stands still" in watch.guard.fault(0.4).text


def test_a_clock_that_jumps_back_disarms():
    watch = Watch(replace(AT_REST, stamp=70.0))
    assert not watch.hear(0.1, stamp=1.0)
    assert watch.supervisor.reason.cause == Cause.CLOCK_JUMPED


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
    assert limits.apply((1, -1), ZERO, 60) == (0.2, -0.2)
    assert limits.apply((math.nan, 0.3), (0.3, 0.3), 0.02) == ZERO


def test_a_flick_of_the_pilots_switch_is_not_missed_and_silence_counts_too():
    takeover = Takeover(channel=2)
    takeover.on_state(0, connected=True, armed=True, mode="MANUAL")
    for pulse in (1000, 1900):
        takeover.on_channels(0, [1500, pulse])
    assert "RC 2" in takeover.fault(0.1).text
    assert takeover.fault(0.2) is None
    assert "silent" in takeover.fault(3).text
