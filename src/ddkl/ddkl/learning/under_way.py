"""Learning under way: when to refit a boat's model, and whether the result may be steered with.

A refit learns from the older part of the last few minutes, and is judged on the newest, which it
has not seen. So a change has to last, and the newest minute, in which a fault may still be
unnoticed, teaches nothing.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import IDLE, Episode
from ddkl.errors import InputError
from ddkl.learning.default import refit
from ddkl.logs.reading import read_rows
from ddkl.marine.thrusters import manoeuvring
from ddkl.marine.weather import ONE_SIDED, STEADY_SECONDS, estimate_disturbances
from ddkl.model import Model
from ddkl.scoring import HORIZON, PAST, Windows

Row = tuple[float, ...]  # of a native log: time, three velocities, two commands and the pose
TIME, COMMANDS, YAW = 0, slice(4, 6), 8

JUDGED = 60.0  # s: the newest part, and the time from one attempt to the next
LEARNED = 120.0  # s before that, or more where the boat has not turned round in that time

BETTER = 0.85  # of the error of the model in use, at most: less of a gain comes about by chance
WORSE = 1.1  # likewise, in any one velocity

CRUISE, SETTLED = 0.6, 15.0  # a command, and the seconds in which it brings a boat up to speed
HEAVIEST = 1.8  # the factor by which a load may change the mass; few hulls carry their own weight
LOPSIDED = 1.25  # one thruster's strength over the other's, at which the controller calls it weak


class NoRefitError(Exception):
    """Says why there is nothing to offer."""


class Refits:
    """A chain of refits, each from the one before.

    Attributes:
        model: The latest, and at first the owner's.
        count: The refits so far.
    """

    def __init__(self, model: Model, check: Callable[[Model], None]) -> None:
        """`check` raises InputError for a model that must not steer."""
        check(model)
        refit(model, [])  # only to refuse one that cannot be refitted
        if model.origin.missing:
            raise InputError("it lacks the data of some agents, so no refit may take its place")
        self.model = self._original = model
        self.count, self._check = 0, check
        self._rows: deque[Row] = deque()
        self._taken_at = -math.inf

    def record(self, rows: Iterable[Row]) -> None:
        self._rows.extend(rows)
        if self._rows:
            self.forget(until=self._rows[-1][0] - JUDGED - STEADY_SECONDS)

    def forget(self, until: float = math.inf) -> None:
        """Call at a fault, which may have set in long before it was noticed."""
        while self._rows and self._rows[0][0] <= until:
            self._rows.popleft()

    def due(self) -> Callable[[], Model] | None:
        """The next attempt, if it is time for one. It is slow, and another thread may make it."""
        rows = self._rows
        if not rows or rows[-1][0] - JUDGED < max(self._taken_at, rows[0][0] + JUDGED):
            return None
        self._taken_at = rows[-1][0]
        return partial(improve, self.model, self._original, np.array(rows), self._check)

    def adopt(self, model: Model) -> None:
        """Go on from what the last attempt returned. No row is learned twice."""
        self.forget(until=self._taken_at - JUDGED)
        self.count, origin = self.count + 1, self._original.origin
        self.model = replace(model, origin=replace(origin, run=f"{origin.run}, refit {self.count}"))


def improve(model: Model, original: Model, rows: Array, check: Callable[[Model], None]) -> Model:
    """A refit of `model` that is clearly better on the boat as it is now.

    Args:
        original: The owner's model. No chain of refits may lead far from it.

    Raises:
        NoRefitError: With the reason.
    """
    newest = rows[:, TIME] > rows[-1, TIME] - JUDGED
    try:
        later = _episodes(rows[newest], model.dt)
        if not manoeuvring(model, later, model.dt):
            raise NoRefitError("the thrust varies too little to judge a model by")
        candidate = refit(model, _episodes(_since_turning_round(rows[~newest]), model.dt))
        ratios = _error_ratios(candidate, model, later)
        if not (ratios.mean() < BETTER and ratios.max() < WORSE):
            raise NoRefitError("a refit predicts no better than the model in use")
        check(candidate)
        # A fault that began late has hardly marked the candidate, but shows in the next refit.
        for each in candidate, refit(candidate, later):
            _check_same_boat(each, original)
    except (InputError, np.linalg.LinAlgError) as error:
        raise NoRefitError(str(error)) from error
    return candidate


def _error_ratios(new: Model, old: Model, episodes: Sequence[Episode]) -> Array:
    """(3,) the RMS error of each velocity's predictions, the new model's over the old one's.

    A model takes some of its own errors for weather, so both are tried in the weather of each.
    """
    logged = Windows.cut(episodes, max(1, round(HORIZON / old.dt)), PAST)
    headings = np.concatenate([e.poses[:, 2] for e in episodes if e.poses is not None])
    squares = np.zeros((2, 3))
    for judge in new, old:
        calm = replace(logged, log=estimate_disturbances(judge, *episodes).removed_from(logged.log))
        missed = (calm.predicted(model) - calm.measured() for model in (new, old))
        squares += [_unexplained(each, headings[calm.starts + calm.steps // 2]) for each in missed]
    return np.sqrt(squares[0] / squares[1])


def _unexplained(errors: Array, headings: Array) -> Array:
    """(3,) the sums of (N, H, 3) squared errors, less what goes with the (N,) headings.

    A minute may not show current and wind, and a model must not gain by mimicking them. Their
    force turns once as the boat turns round, and the wind's moment twice as well.
    """
    turns, sums = np.exp(1j * np.outer(headings, [1, 2])), np.zeros(3)
    for axis, orders in enumerate([1, 1, 2]):
        weather, own = np.c_[turns[:, :orders].real, turns[:, :orders].imag], errors[..., axis]
        sums[axis] = np.sum((own - weather @ np.linalg.lstsq(weather, own)[0]) ** 2)
    return sums


def _since_turning_round(rows: Array) -> Array:
    """The newest rows in which current and wind can be told from the boat."""
    driven = np.abs(rows[:, COMMANDS]).max(axis=1) > IDLE
    for seconds in np.arange(LEARNED, STEADY_SECONDS + JUDGED, JUDGED):
        recent = rows[:, TIME] > rows[-1, TIME] - seconds
        headings = np.exp(1j * rows[recent & driven, YAW])
        if abs(headings.sum()) < ONE_SIDED * len(headings):
            return rows[recent]
    raise NoRefitError("the boat has not turned round, so it cannot be told from the weather")


def _episodes(rows: Array, dt: float) -> list[Episode]:
    whole = list(filter(_has_pose, read_rows(rows, "the last minutes").episodes(dt)))
    if sum(map(len, whole)) * dt < JUDGED / 2:
        raise NoRefitError("too much of the odometry is missing or at odds with itself")
    return whole


def _has_pose(episode: Episode) -> bool:
    """A log's reader leaves out a position or a heading that disagrees with the velocities."""
    if (poses := episode.poses) is None:
        return False
    return bool(np.isfinite(poses[:, 0]).any() and np.isfinite(poses[:, 2]).all())


def _check_same_boat(model: Model, original: Model) -> None:
    """To learn a fault would hide it from the controller, which checks the boat by its model."""
    speed, left, right = _handling(model) / _handling(original)
    changes = {
        "speed": (speed, HEAVIEST ** (2 / 3)),  # drag grows with the wet area
        "answer to thrust": ((left + right) / 2, HEAVIEST),
        "left thrust over its right": (left / right, LOPSIDED),
    }
    for name, (ratio, most) in changes.items():
        if not 1 / most < ratio < most:
            raise NoRefitError(f"the boat's {name} has changed more than a load explains")


def _handling(model: Model) -> Array:
    """The speed at `CRUISE`, and the angular acceleration that each thruster then gives."""
    held = np.full((round(SETTLED / model.dt), 2), CRUISE)
    speed = model.predict(np.zeros((1, 3)), held)[-1, 0]
    return np.r_[speed, model.thrust_gain[2] * model.curves.thrust(held[0])]
