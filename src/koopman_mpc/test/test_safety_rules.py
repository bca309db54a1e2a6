"""The edges of the safety rules, in made-up time."""

import math
from dataclasses import replace

import pytest

from koopman_mpc.safety.interlock import Interlock
from koopman_mpc.safety.limits import ZERO, Limits
from koopman_mpc.safety.odometry import OdometryGuard, Sample, flaw
from koopman_mpc.safety.takeover import Takeover

EPOCH = 1.8e9
AT_REST = Sample(EPOCH, (0, 0, 0), (0, 0, 0), "map", "base_link")


class Watch:
    """An armed interlock, with a first sample at time zero."""

    def __init__(self, first=AT_REST):
        self.guard = OdometryGuard(timeout=0.35, max_jump=1.5)
        self.interlock = Interlock(self.guard, start_armed=True)
        self.first, self.now = first, 0.0
        assert self.hear(0)

    def hear(self, now, **changes):
        """Stay silent until `now`, take a sample, and say whether thrust is allowed."""
        while (tick := self.now + 0.02) < now:
            self.review(tick)
        sample = replace(self.first, **{"stamp": self.first.stamp + now} | changes)
        self.guard.admit(sample, now, EPOCH + now)
        return self.review(now)

    def review(self, now):
        self.now = now
        return self.interlock.review(now, "", ready=True, under_way=True)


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
    assert "stands still" in watch.guard.fault(0.4)


def test_a_clock_that_jumps_back_disarms():
    watch = Watch(replace(AT_REST, stamp=70.0))
    assert not watch.hear(0.1, stamp=1.0)
    assert "jumped back" in watch.interlock.reason


def test_time_keeps_the_pace_of_a_fast_simulator():
    watch = Watch(replace(AT_REST, stamp=1.0, velocity=(2, 0, 0)))
    assert watch.hear(0.1, stamp=3.0, pose=(4, 0, 0))
    assert (watch.guard.time, watch.guard.age) == (2, 0)


def test_late_odometry_has_its_age():
    watch = Watch()
    assert watch.hear(0.3, stamp=EPOCH + 0.15)
    assert watch.guard.age == pytest.approx(0.15, abs=1e-5)


def test_starting_armed_is_spent_by_the_first_disarm():
    watch = Watch()
    watch.interlock.disarm("asked")
    assert not watch.hear(0.1)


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
    assert words in flaw(replace(AT_REST, **changes))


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
    assert "RC 2" in takeover.hazard(0.1)
    assert takeover.hazard(0.2) == ""
    assert "silent" in takeover.hazard(3)
