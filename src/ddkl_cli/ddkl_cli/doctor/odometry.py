"""Judging a few seconds of odometry."""

import cmath
import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ddkl_cli.doctor.check import Check, expect
from koopman_mpc.safety.clocks import OTHER_CLOCK
from koopman_mpc.safety.odometry import Sample, flaw
from koopman_mpc.safety.settings import LoopSettings

TIMEOUT = LoopSettings().odometry_timeout
SLOWEST = 4.5  # Hz: 5, less what a short count can be off by
MOVED, TURNED = 0.5, 0.3  # m and rad, from which on noise cannot explain a mismatch


@dataclass(frozen=True)
class Heard:
    """A sample, and the steady and the ROS time at which it came, if ROS brought it."""

    sample: Sample
    arrival: float
    clock: float | None


def check_odometry(heard: Sequence[Heard]) -> Iterator[Check]:
    """`heard` holds two samples or more."""
    first = heard[0].sample
    if problem := next(filter(None, (flaw(each.sample, first.frame) for each in heard)), None):
        yield Check(
            "FAIL", problem.text, "publish finite numbers, the pose in ENU, the twist in FLU"
        )
        return
    yield expect(
        first.frame == "map",
        f"odometry is in the frame '{first.frame}'",
        f"send goals in that frame, and start rviz2 with -f {first.frame}",
        vital=False,
    )
    gaps = [after.arrival - before.arrival for before, after in itertools.pairwise(heard)]
    rate = len(gaps) / sum(gaps)
    yield expect(
        rate >= SLOWEST and max(gaps) <= TIMEOUT,
        f"odometry comes at {rate:.1f} Hz, with gaps of up to {max(gaps):.2f} s",
        f"publish it at 5 Hz or more, with no gap over {TIMEOUT:g} s; with MAVROS, raise the "
        "rate of LOCAL_POSITION_NED",
    )
    if ages := [each.clock - each.sample.stamp for each in heard if each.clock is not None]:
        yield _check_stamps(heard, statistics.median(ages))
    yield _check_twist(heard)
    bearing = (90 - math.degrees(heard[-1].sample.pose[2])) % 360
    yield Check("ok", f"the bow points {bearing:.0f}° clockwise from north; see that it does")


def _check_stamps(heard: Sequence[Heard], age: float) -> Check:
    if heard[0].sample.stamp == heard[-1].sample.stamp != 0:
        return Check(
            "FAIL", "the odometry's stamp stands still", "mend it, or set use_stamps false"
        )
    if abs(age) > OTHER_CLOCK:
        finding = "the odometry's stamps are not from this clock, so its delay is unknown"
        return Check("warn", finding, "synchronise the clocks, or set use_sim_time in a simulation")
    return expect(
        -TIMEOUT <= age <= TIMEOUT,
        f"odometry is {1e3 * age:.0f} ms old when it comes",
        "synchronise the clocks (chrony), or set use_stamps false",
        vital=age > 0,
    )


def _check_twist(heard: Sequence[Heard]) -> Check:
    """A twist in the world frame, or with NED's signs, does not add up to the change in pose."""
    moved, sailed, turned, yawed = 0j, 0j, 0.0, 0.0
    for before, after in itertools.pairwise(heard):
        one, next_one = before.sample, after.sample
        span = next_one.stamp - one.stamp if one.stamp else after.arrival - before.arrival
        to_body = cmath.exp(-1j * one.pose[2])
        moved += to_body * (complex(*next_one.pose[:2]) - complex(*one.pose[:2]))
        sailed += span * complex(*one.velocity[:2])
        turned += math.remainder(next_one.pose[2] - one.pose[2], math.tau)
        yawed += span * one.velocity[2]
    if abs(moved) < MOVED and abs(turned) < TURNED:
        finding = "the boat lies too still to compare its twist with its pose"
        return Check("warn", finding, "run this again while it moves and turns")
    fits = abs(moved - sailed) < max(MOVED / 2, 0.3 * abs(moved))
    fits &= abs(turned - yawed) < max(TURNED / 2, 0.3 * abs(turned))
    return expect(
        fits,
        f"the twist {'matches' if fits else 'does not match'} the change in pose",
        "publish it in the body frame, x ahead, y left, z up; from MAVROS take local_position/odom",
    )
