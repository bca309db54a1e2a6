"""Whether a command of zero means no thrust."""

from typing import NamedTuple

import numpy as np

from ddkl.arrays import Array
from ddkl.logs.log import Log
from ddkl.logs.masks import runs
from ddkl.logs.response import HULL_LAGS, STEP

FAR = 0.2  # a command beyond any thruster's dead band
STEADY = 0.03  # what a command may vary by while a stick is left alone
SHORTEST_REST, SHORTEST_ASTERN = 3.0, 5.0  # seconds; the first spans a wave
STILL = 0.15  # of the log's high speeds, which leaves room for drift
LEAST_MOTION = (0.05, 0.03)  # m/s of surge and rad/s that noise explains
LEAST_SPREAD = 0.02  # of the headings on the unit circle; a third of a turn has that much
GOOD_FIT = 0.5  # share of a velocity's variation


class Rest(NamedTuple):
    """The left and right command under which a boat lay still, and for how many seconds in all."""

    commands: Array
    seconds: float

    @property
    def is_far(self) -> bool:
        """One short rest under a light command may be a boat that is braking."""
        return bool(
            np.abs(self.commands).max() > (FAR if self.seconds > 1.5 * SHORTEST_REST else 2 * FAR)
        )


class Driving:
    """A log's samples end to end.

    Attributes:
        motion: (T, 2) surge and yaw rate, less the drift as far as the heading shows it.
        pushes: (T, 2) what drives each: the mean of the commands, and half of right minus left.
    """

    def __init__(self, log: Log) -> None:
        self.dt = max(STEP, log.step)
        episodes = log.episodes(self.dt)
        rows = [np.hstack([e.velocities[:, ::2], e.commands]) for e in episodes]
        self.motion, self.commands = np.hsplit(np.vstack([np.empty((0, 4)), *rows]), 2)
        self.pushes = _pushes(self.commands)
        self._starts = np.cumsum([len(episode) for episode in episodes[:-1]], dtype=np.intp)
        if episodes and all(episode.poses is not None for episode in episodes):
            self._remove_drift(
                np.concatenate([e.poses[:, 2] for e in episodes if e.poses is not None])
            )

    def longest_rest(self) -> Rest | None:
        """The commands, near zero or not, under which the boat lies still for longest."""
        if not len(self.motion):
            return None
        still = np.maximum(STILL * np.quantile(np.abs(self.motion), 0.98, axis=0), LEAST_MOTION)
        links = np.abs(np.diff(self.commands, axis=0)).max(axis=1) < STEADY
        links[self._starts - 1] = False
        size = max(2, round(SHORTEST_REST / self.dt))
        rests: dict[tuple[float, ...], list[Array]] = {}
        for held in runs(links):
            for end in range(held.stop, held.start + size - 1, -size):
                commands, motion = self.commands[end - size : end], self.motion[end - size : end]
                first, *_, last = (
                    part.mean(axis=0) for part in np.array_split(motion, min(size, 4))
                )
                is_still = (np.abs([motion.mean(axis=0), (last - first) / 3]) < still).all()
                if is_still and (np.ptp(commands, axis=0) < STEADY).all():
                    level = tuple(np.round(commands.mean(axis=0) / (3 * STEADY)))
                    rests.setdefault(level, []).append(commands.mean(axis=0))
        longest = max(rests.values(), key=len, default=None)
        return Rest(np.median(longest, axis=0), len(longest) * size * self.dt) if longest else None

    def is_neutral(self, commands: Array) -> bool:
        """Whether the rest of the log agrees that these commands give no thrust, and zero does."""
        pushes = _pushes(commands)
        axis = int(np.abs(pushes).argmax())
        if np.mean(np.abs(self.pushes[:, axis] - pushes[axis]) > FAR) < 0.02:
            return True  # nothing else was tried
        share, _, neutral = self._line(axis)
        # Weaker thrust astern moves the line's neutral a little too.
        is_off = abs(neutral) > max(abs(neutral - pushes[axis]), 0.75 * FAR)
        return share > GOOD_FIT and is_off

    def only_runs_ahead(self) -> bool:
        """Whether the boat goes ahead through all that reads as long and firm thrust astern."""
        astern = self._lagged(0, HULL_LAGS[-1] / 2) < -FAR
        if astern.sum() * self.dt < SHORTEST_ASTERN:
            return False
        share, gain, neutral = self._line(0)
        goes_ahead = np.quantile(self.motion[astern, 0], 0.05) > -LEAST_MOTION[0]
        return bool(goes_ahead and share > GOOD_FIT and gain > 0 and neutral < -3 * FAR)

    def _remove_drift(self, yaw: Array) -> None:
        """Wind and current add to the surge by the heading, and thrust whatever the heading."""
        compass = np.nan_to_num([np.cos(yaw), np.sin(yaw)])
        if np.linalg.eigvalsh(np.cov(compass))[0] > LEAST_SPREAD:
            terms = [*compass, np.ones_like(yaw), *(self._lagged(0, lag) for lag in HULL_LAGS)]
            weights = np.linalg.lstsq(np.transpose(terms), self.motion[:, 0])[0]
            self.motion[:, 0] -= weights[:2] @ compass

    def _line(self, axis: int) -> tuple[float, float, float]:
        """The share of a motion that a line through its lagged push explains, the line's slope,
        and the push at which it has no motion."""
        wave = np.ones(min(len(self.motion), max(1, round(SHORTEST_REST / self.dt))))
        motion, lines = (
            np.convolve(self.motion[:, axis], wave / len(wave), "same"),
            [(0.0, 0.0, 0.0)],
        )
        for lag in HULL_LAGS:
            push = np.convolve(self._lagged(axis, lag), wave / len(wave), "same")
            (spread, common), (_, total) = np.cov(push, motion)
            if abs(common) > 1e-9:
                gain = common / spread
                lines.append((gain * common / total, gain, push.mean() - motion.mean() / gain))
        return max(lines)

    def _lagged(self, axis: int, lag: float) -> Array:
        pulse = np.exp(-np.arange(0, 5 * lag, self.dt) / lag)
        parts = (
            np.convolve(np.pad(part, (len(pulse) - 1, 0), "edge"), pulse / pulse.sum(), "valid")
            for part in np.split(self.pushes[:, axis], self._starts)
            if len(part)
        )
        return np.concatenate([np.empty(0), *parts])


def _pushes(commands: Array) -> Array:
    return commands @ np.array([[0.5, -0.5], [0.5, 0.5]])
