"""Finding a log's current, wind, waves and sensor noise, so that none is learned as the boat's.

The weather keeps its direction while the boat turns, and that tells the two apart.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ddkl.arrays import Array
from ddkl.episode import IDLE, Episode
from ddkl.marine.thrusters import thrust_along
from ddkl.model import Model

STEADY_SECONDS = 600.0  # the weather is estimated anew this often
SHORTEST_SECONDS = 20.0  # in less, a boat hardly turns round
ITERATIONS = 3
# A cause counts only if it accounts for this share of what the model misses in some velocity. Less
# is found in any real log, where it is as likely the model's own error.
CLEAR_SHARE = 0.5
TINY = 1e-16
RUNAWAY = 100.0  # m/s or rad/s: a model that is this far off tells nothing of the weather
# The length of the mean heading vector under thrust, above which current and wind cannot be told
# from a lopsided boat. Headings that fill half a circle give 0.64.
ONE_SIDED = 0.7

# Standard deviations before a log is seen: of the current's two components in m/s, and of the
# wind's eight in m/s² or rad/s².
CURRENT, WIND = 0.3, 0.1
UNKNOWNS = 10
NEGLIGIBLE = WIND / 10  # a model that misses less of the accelerations leaves nothing to explain
NUDGE = 0.01  # of those, for derivatives
INDEPENDENT_SECONDS = 10.0  # errors this far apart have little in common

OBSERVER_SECONDS = 3.0  # in which a simulated boat is drawn to the logged one; slower than waves
CHUNK_SECONDS = 12.0  # simulated side by side, each after a lead-in of half as long

WAVE_PERIODS = (0.7, 12.0)  # seconds
WAVE_RESOLUTION = 0.015  # Hz
PROMINENCE = 4.0  # times the power around it, for a peak to be waves; chance reaches about 3
LEAST_WAVES = 0.02  # m/s
NOISE_RESOLUTION = 0.05  # Hz
JUMP = 8.0  # times the median gap between the velocities and the pose's rate


@dataclass(frozen=True, eq=False)
class Disturbances:
    """What in a log is not the boat's own doing. Each is (T, 3): surge, sway and yaw rate.

    Attributes:
        current: The part of the logged velocities that is the water's steady flow.
        waves: The part that is its to and fro.
        noise: The part that the pose shows to be the sensor's error.
        likely_noise: What more is probably such error. Where noise is most of what the model
            misses in one velocity, the model is taken to be as good in the others.
        wind: The accelerations by the wind.
    """

    current: Array
    waves: Array
    noise: Array
    likely_noise: Array
    wind: Array

    def removed_from(self, log: Episode) -> Episode:
        """The log with its velocities through still water."""
        return Episode(log.velocities - self.current - self.waves - self.noise, log.commands)


def estimate_disturbances(
    model: Model | None, *episodes: Episode, trusted: bool = False
) -> Disturbances:
    """Those that best explain what `model` does not, for the episodes end to end.

    They are zero where the heading is unknown, and without a model. A `trusted` model is known from
    other logs, so it tells current and wind even on a single heading.
    """
    found, first = np.zeros((5, sum(map(len, episodes)), 3)), 0
    for episode in episodes:
        if model:
            for rows in _steady_spans(episode, model.dt):
                found[:, first:][:, rows] = _estimate(model, episode[rows], trusted)
        first += len(episode)
    return Disturbances(*found)


def _steady_spans(episode: Episode, dt: float) -> list[slice]:
    if episode.poses is None:
        return []
    known = np.flatnonzero(np.isfinite(episode.poses[:, 2]))
    if len(known) * dt < SHORTEST_SECONDS:
        return []
    pieces = np.array_split(known, math.ceil(len(known) * dt / STEADY_SECONDS))
    return [slice(rows[0], rows[-1] + 1) for rows in pieces]


def _estimate(model: Model, log: Episode, trusted: bool) -> tuple[Array, ...]:
    """Gauss-Newton steps on the current and the wind, in turn with filters for the rest."""
    assert log.poses is not None
    calm, thrust = (np.zeros_like(log.velocities),) * 5, thrust_along(model, log.commands)
    missed = (log.velocities[1:] - model.step(log.velocities, thrust)[:-1]) / model.dt
    if np.sqrt(np.mean(missed**2)) < NEGLIGIBLE:
        return calm
    dt, known = model.dt, np.flatnonzero(np.isfinite(log.poses[:, 2]))
    heading = np.interp(np.arange(len(log)), known, log.poses[known, 2])
    driven = abs(log.commands).max(axis=1) > IDLE
    all_round = trusted or abs(np.exp(1j * heading) @ driven) < ONE_SIDED * driven.sum()
    flows, pushes = _shapes(heading)
    gap = _gap(_turned(log.velocities, heading), log.poses, dt)
    sizes, (waves, noise) = np.zeros(UNKNOWNS), np.zeros((2, len(log), 3))
    for _ in range(ITERATIONS):
        tried = sizes + NUDGE * np.eye(UNKNOWNS + 1, UNKNOWNS, -1)
        through_water = log.velocities - waves - noise - np.tensordot(tried, flows, 1)
        errors = _innovations(model, through_water, thrust, np.tensordot(tried, pushes, 1))
        if not (abs(errors) < RUNAWAY).all():
            return calm
        slopes = (errors[1:] - errors[0]) / NUDGE
        in_calm = errors[0] - np.tensordot(sizes, slopes, 1)
        found = sizes + _newton_step(sizes, errors[0], slopes, dt)
        left = _lasting(in_calm + np.tensordot(found, slopes, 1), dt)
        sizes = found * (all_round and any(left < (1 - CLEAR_SHARE) * _lasting(in_calm, dt)))
        unexplained = in_calm + np.tensordot(sizes, slopes, 1) + waves
        waves = _turned(_wave_motion(_turned(unexplained, heading), dt), -heading)
        unexplained += noise - waves
        seen, share = _sensor_noise(_turned(unexplained, heading), gap, dt)
        noise = _turned(seen, -heading)
        if not (sizes.any() or waves.any() or noise.any()):
            break
    current, wind = np.tensordot(sizes, flows, 1), np.tensordot(sizes, pushes, 1)
    return current, waves, noise, share.max() * (unexplained - noise), wind


def _shapes(heading: Array) -> tuple[Array, Array]:
    """(unknowns, T, 3) the velocity and the acceleration that one deviation of each gives.

    A steady wind's force goes with the heading's cosine and sine, and its moment with those of
    twice the heading too. So neither its speed nor the boat's windage need be known.
    """
    cos, sin = np.cos(heading), np.sin(heading)
    flows, pushes = np.zeros((2, UNKNOWNS, len(heading), 3))
    flows[:2, :, 0], flows[:2, :, 1] = (cos, sin), (-sin, cos)
    for axis in range(3):
        pushes[2 + 2 * axis : 4 + 2 * axis, :, axis] = cos, sin
    pushes[8:, :, 2] = np.cos(2 * heading), np.sin(2 * heading)
    return CURRENT * flows, WIND * pushes


def _innovations(model: Model, velocities: Array, thrust: Array, wind: Array) -> Array:
    """(N, T, 3) velocities minus those of a simulated boat that is gently drawn towards them."""
    chunk, gain = math.ceil(CHUNK_SECONDS / model.dt), -math.expm1(-model.dt / OBSERVER_SECONDS)
    starts, lead_in = np.arange(0, len(thrust), chunk), chunk // 2
    errors = np.empty((len(velocities), len(starts), chunk, 3))
    simulated = velocities[:, (starts - lead_in).clip(0)]
    for k in range(-lead_in, chunk):
        rows = (starts + k).clip(0, len(thrust) - 1)
        if k == 0:
            simulated[:, 0] = velocities[:, 0]  # nothing leads in to the first chunk
        errors[:, :, max(k, 0)] = error = velocities[:, rows] - simulated
        simulated = model.step(simulated + gain * error, thrust[rows]) + model.dt * wind[:, rows]
    return errors.reshape(len(velocities), -1, 3)[:, : len(thrust)]


def _newton_step(sizes: Array, errors: Array, slopes: Array, dt: float) -> Array:
    """Errors count for less the longer they last, and the further they stand out."""
    weights = (
        1
        / (_lasting(errors, dt) + TINY)
        / (1 + errors**2 / (3 * np.mean(errors**2, axis=0) + TINY))
    )
    information = np.tensordot(slopes * weights, slopes, ((1, 2), (1, 2))) + np.eye(UNKNOWNS)
    return -np.linalg.solve(information, np.tensordot(slopes, weights * errors) + sizes)


def _lasting(errors: Array, dt: float) -> Array:
    """(3,) the variance of a white noise whose means over some seconds vary as much."""
    samples = round(INDEPENDENT_SECONDS / dt)
    return samples * np.mean(uniform_filter1d(errors, samples, axis=0) ** 2, axis=0)


def _wave_motion(unexplained: Array, dt: float) -> Array:
    """A Wiener filter for the spectrum's peak, along the waves, across them and in yaw."""
    direction = np.angle(np.sum((unexplained[:, 0] + 1j * unexplained[:, 1]) ** 2)) / 2
    lowest, highest = (round(2 * len(unexplained) * dt / period) for period in WAVE_PERIODS[::-1])
    spectrum = dct(_turned(unexplained, -direction), axis=0, norm="ortho")[:highest]
    power = _smoothed(spectrum**2, WAVE_RESOLUTION * 2 * len(unexplained) * dt)
    floor = np.maximum(np.minimum.accumulate(power), np.minimum.accumulate(power[::-1])[::-1])
    gain = (1 - 2 * floor / (power + TINY)).clip(0)
    gain[:lowest] = 0
    gain *= (power > PROMINENCE * floor)[lowest:].any(axis=0)
    motion = idct(gain * spectrum, n=len(unexplained), axis=0, norm="ortho")
    return _turned(motion, direction) * (motion[:, 0].std() > LEAST_WAVES)


def _gap(velocities: Array, poses: Array, dt: float) -> Array:
    """World velocities minus the pose's rate; zero where the pose is unknown or jumps."""
    gap = np.nan_to_num((velocities[1:] + velocities[:-1]) / 2 - np.diff(poses, axis=0) / dt)
    gap = np.pad(gap * (abs(gap) < JUMP * np.median(abs(gap), axis=0)), ((1, 1), (0, 0)))
    return (gap[1:] + gap[:-1]) / 2


def _sensor_noise(unexplained: Array, gap: Array, dt: float) -> tuple[Array, Array]:
    """The velocity sensor's errors, and the (3,) share that they have of all that is unexplained.

    Only they are common to `unexplained` and `gap`, so a regression at each frequency finds them.
    """
    own, other = dct([unexplained, gap], axis=1, norm="ortho")
    bins = NOISE_RESOLUTION * 2 * len(gap) * dt
    plane = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])  # east and north count as one
    common, power = (_smoothed(x * other @ plane, bins) for x in (own, other))
    noise = idct(np.clip(common, 0, power) / (power + TINY) * other, axis=0, norm="ortho")
    whole = np.sum(own**2, axis=0) @ plane
    share = np.clip(common.sum(axis=0), 0, whole) / (whole + TINY)
    share *= share > CLEAR_SHARE
    return noise * (share > 0), share


def _smoothed(powers: Array, bins: float) -> Array:
    return gaussian_filter1d(powers, max(bins, 4), axis=0)  # over fewer, chance makes peaks


def _turned(rows: Array, angle: Array) -> Array:
    """(T, 3) with the first two columns turned anticlockwise, as from the body to the world."""
    turned = (rows[:, 0] + 1j * rows[:, 1]) * np.exp(1j * angle)
    return np.c_[turned.real, turned.imag, rows[:, 2]]
