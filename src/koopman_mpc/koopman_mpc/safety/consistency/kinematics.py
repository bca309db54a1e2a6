"""Whether the pose changes as the twist says. This needs no model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from koopman_mpc.safety.consistency.window import Window
from koopman_mpc.safety.faults import Cause, Fault

Series = NDArray[Any]  # of numbers, or of plane vectors as complex ones

SPAN = 9.0  # s: the longest over which the twist is summed up

# What sound odometry may be guilty of.
LAG = 0.7  # s by which the twist trails the pose
SKEW = 0.3  # of the distance: a compass that is 17° off
GYRO_SCALE, GYRO_BIAS = 0.15, 0.02  # of a turn, and rad/s
FAR_OFF = 0.8  # rad beyond those; a brisk turn among dropped samples can cost half of it
SLOWEST_PACE = 0.3  # of a simulator that has only the wall clock to stamp by
SCATTER_GAIN = 0.01  # by which each window corrects the measure of the position's own wander
SCATTER_MARGIN = 4.0
FIRST_SCATTER = 0.2  # m: that of plain GNSS
# A smaller mismatch suffices where it has built up over some time and a known mistake accounts
# for all of it.
EXPLAINED, BUILD_UP = 0.6, 2.5  # m and s
SUDDEN = 0.9  # s: if half of it came in less, it may be an outlier that steep waves let through

# The to and fro of waves shows the twist's frame even on station, where the boat gets nowhere.
STRIDE, STRIDES = 0.5, 11  # s, which is a third of the shortest wave, and how many are compared
LAGS = np.arange(-0.3, LAG + 0.05, 0.1)  # the pose may trail the twist a little, too
FAR_BETTER = 6.0  # times less left unexplained, which noise does not bring about in years
FINEST = 0.025  # m in a second: less than this is lost in the rolling of an antenna

FRAMES = "in the world frame", "in a frame with z down"

LONGEST_REPEAT = 1.5  # s: a receiver may give only one fix a second
# A twist that shows a repeated pose to be frozen: the least rate, and what it must add up to.
MOVING, TURNING = (0.15, 0.75), (0.03, 0.2)
DRIVEN, DRIVEN_FOR = 0.01, 3.0  # a share of full thrust, and s: no boat is at rest under that


class Kinematics:
    """Looks for fields that are frozen, and for a pose and a twist that disagree.

    Attributes:
        doubtful: The position stands still against its twist, but not yet long enough to tell.
    """

    def __init__(self, max_jump: float) -> None:
        self._max_jump, self._scatter = max_jump, FIRST_SCATTER
        self._position, self._heading, self._twist = _Repeats(), _Repeats(), _Repeats()
        self.doubtful = False

    def judge(self, window: Window, effort: Array) -> Fault | None:
        """`effort` has the thrust of each row, as a share of the most."""
        recent = window.since(window.time[-1] - SPAN)
        return (
            self._frozen(window, effort)
            or _heading_mismatch(recent)
            or self._mismatch(recent)
            or _frame_mismatch(recent)
        )

    def _frozen(self, window: Window, effort: Array) -> Fault | None:
        time, velocity, yaw_rate = window.time, window.velocity, window.yaw_rate
        position = self._position.frozen(time, window.position, effort, velocity, MOVING)
        heading = self._heading.frozen(time, window.heading, effort, yaw_rate, TURNING)
        twist = self._twist.frozen(time, velocity, effort)
        self.doubtful = self._position.seconds > 0.2 and abs(velocity[-1]) > MOVING[0]
        if not (position or heading or twist):
            return None
        if min(self._position.seconds, self._heading.seconds, self._twist.seconds) > 0:
            return Cause.FROZEN("whole sample") if velocity[-1] else Cause.MOTIONLESS()
        if position or heading:
            return Cause.FROZEN("position" if position else "heading")
        return Cause.FROZEN("twist") if velocity[-1] else Cause.TWIST_WRONG("empty")

    def _mismatch(self, window: Window) -> Fault | None:
        time, position, velocity = window.time, window.position, window.velocity
        bow = np.exp(1j * window.heading)
        excess = _excess(time, position, velocity * bow, SKEW)
        miss, wander = excess.max(), SCATTER_MARGIN * self._scatter
        self._scatter += SCATTER_GAIN * (min(miss, self._max_jump) - self._scatter)
        if miss <= min(EXPLAINED, self._max_jump) + wander:
            return None
        # The latest rows that hold most of the mismatch, so that few are from before its onset.
        rows = slice(np.flatnonzero(excess > 0.8 * miss)[-1], None)

        def explains(meant: Series) -> bool:
            return bool(_excess(time[rows], position[rows], meant[rows], SKEW / 2).max() < miss / 5)

        gross, onset = miss > self._max_jump + wander, time[rows][0]
        sudden = time[excess > 0.3 * miss][-1] - onset < SUDDEN
        if not gross and (sudden or time[-1] - onset < BUILD_UP):
            return None
        if not velocity[-3:].any() and (gross or miss > 1.5 * EXPLAINED + wander):
            return Cause.TWIST_WRONG("empty")
        for frame, meant in zip(FRAMES, _misread(velocity, bow), strict=True):
            if explains(meant):
                return Cause.TWIST_WRONG(frame)
        if not gross:
            return None
        skew = np.angle(np.vdot((velocity * bow)[rows][1:], np.diff(position[rows])))
        if explains(velocity * bow * np.exp(1j * skew)):
            return Cause.HEADING_OFF("the track runs another way")
        return Cause.POSITION_ADRIFT()


def _heading_mismatch(window: Window) -> Fault | None:
    time, yaw_rate = window.time, window.yaw_rate
    bias = GYRO_BIAS * (time[-1] - time)
    if (_excess(time, window.heading, yaw_rate, GYRO_SCALE) - bias).max() <= FAR_OFF:
        return None
    if not yaw_rate[-3:].any():
        return Cause.TWIST_WRONG("empty")
    turns, rates = np.diff(window.heading[-10:]), yaw_rate[-10:][1:]
    if turns @ rates < -0.8 * np.linalg.norm(turns) * np.linalg.norm(rates):
        return Cause.TWIST_WRONG("in a frame with z down")
    return Cause.HEADING_OFF("it turns otherwise than the yaw rate says")


def _misread(velocity: Series, bow: Series) -> tuple[Series, Series]:
    """The velocity over the ground, if the twist is in each of `FRAMES`."""
    return velocity, velocity.conj() * bow


def _frame_mismatch(window: Window) -> Fault | None:
    """Whether the position's to and fro is that of the twist, but read in another frame."""
    time, velocity, bow = window.time, window.velocity, np.exp(1j * window.heading)
    edges = time[-1] + LAGS[0] + STRIDE * np.arange(-STRIDES - 2, 1)
    if edges[0] - LAGS[-1] < time[0]:
        return None
    moves = _to_and_fro(edges - LAGS[:, None], time, window.position)
    squares = (moves.real**2 + moves.imag**2).sum(axis=1)

    def unexplained(meant: Series) -> float:
        """At the best lag, skew and scale. A receiver's filter may halve the waves."""
        told = _to_and_fro(edges, time, -_integral(meant, time))
        overlap, size = moves @ told.conj(), np.vdot(told, told).real + 1e-12
        along = abs(overlap) * np.cos(np.maximum(abs(np.angle(overlap)) - SKEW, 0))
        scale = (along / size).clip(SLOWEST_PACE, 2)
        return float((squares - 2 * scale * along + scale**2 * size).min())

    allowed = unexplained(velocity * bow) / FAR_BETTER - STRIDES * FINEST**2
    for frame, meant in zip(FRAMES, _misread(velocity, bow), strict=True):
        if allowed > 0 and unexplained(meant) < allowed:
            return Cause.TWIST_WRONG(frame)
    return None


def _to_and_fro(edges: Array, time: Array, position: Series) -> Series:
    """From the mean position in each stride to that a second later, less any steady drift."""
    means = -np.diff(np.interp(edges, time, _integral(position - position[-1], time))) / STRIDE
    moves = means[..., 2:] - means[..., :-2]
    return np.asarray(moves - moves.sum(axis=-1, keepdims=True) / STRIDES)


class _Repeats:
    """Watches one field for values that repeat exactly.

    Attributes:
        seconds: For how long it has repeated, as far as the window shows.
    """

    def __init__(self) -> None:
        self.seconds, self._was_noisy, self._frozen = 0.0, False, False

    def frozen(
        self,
        time: Array,
        values: Series,
        effort: Array,
        rate: Series | None = None,
        least: tuple[float, float] = MOVING,
    ) -> bool:
        """A field is frozen if its rate says that it changes, or if its noise ended under thrust.

        It stays so until it changes.
        """
        first = len(values) - 1
        if values[-1] == values[-2]:
            changes = np.flatnonzero(values != values[-1])
            first = changes[-1] + 1 if len(changes) else 0
        self.seconds = time[-1] - time[first]
        if self.seconds < LONGEST_REPEAT:
            self._frozen, self._was_noisy = False, bool(self.seconds) and _is_noisy(values[:first])
        elif not self._frozen:
            driven = np.diff(time[first:]) @ (effort[first + 1 :] > DRIVEN)
            self._frozen = self._was_noisy and bool(driven >= DRIVEN_FOR)
            if rate is not None:
                change, spans = abs(_integral(rate[first:], time[first:])), time[-1] - time[first:]
                self._frozen |= (change > np.maximum(least[0] * spans, least[1])).any()
        return bool(self._frozen)


def _is_noisy(values: Series) -> bool:
    """Whether the latest values jitter by more than rounding to their resolution would cause."""
    jitter = np.abs(np.diff(values[-30:], 2))
    steps = np.concatenate([jitter, np.abs(np.diff(values))])
    resolution = steps.min(where=steps > 1e-9, initial=np.inf)
    return len(jitter) > 5 and np.median(jitter) > max(3 * resolution, 1e-4)


def _excess(time: Array, values: Series, rate: Series, share: float) -> Array:
    """From each row to the last: the change that no sound sensor of this `rate` accounts for."""
    change, summed = values[-1] - values, _integral(rate, time)
    pace = (change * summed.conj()).real / (abs(summed) ** 2 + 1e-12)
    miss = abs(change - np.minimum(np.maximum(pace, SLOWEST_PACE), 1) * summed)
    return np.asarray(miss - LAG * abs(rate[-1] - rate) - share * abs(change))


def _integral(rate: Series, time: Array) -> Series:
    """From each row to the last, by the trapezoidal rule."""
    total = np.zeros_like(rate)
    total[:-1] = ((rate[1:] + rate[:-1]) * (time[1:] - time[:-1]) / 2)[::-1].cumsum()[::-1]
    return total
