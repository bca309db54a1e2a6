"""Whether the boat moves as its model says under the thrust that was sent.

For each second of the window, the model gives the *push* that the measured motion needed: the
acceleration in surge, sway and yaw, less that of coasting. Thrust should account for it, but for
weather, waves and the model's own error, which make up the covariance of what is left. Each
explanation, sound or faulty, is tried from each second on. Its *cost* is -2 log of its likelihood,
and the *evidence* of a fault is by how much it costs less than every sound boat in every weather.
"""

import math
from typing import NamedTuple

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.plant.performance import trusted_range
from koopman_mpc.safety.consistency.explanations import EXPLANATIONS, SOUND_HEALTHS
from koopman_mpc.safety.consistency.grid import STEPS, Grid, across_axes, grid_of, interleave
from koopman_mpc.safety.consistency.window import Window
from koopman_mpc.safety.faults import Cause, Fault

SECONDS = 14
SUSPICIOUS = 6.0  # evidence from which on the costlier explanations are tried too

# Standard deviations. Pushes are shares of what full thrust gives.
CURRENT, CURRENT_WALK = 0.4, 0.02  # m/s, and its change in a second
WIND = np.array([0.1, 0.1, 0.035])
WAVE_DRIFT = 1.0  # 1/s: the steady push for each m/s or rad/s of noise
BIAS = 0.015  # a push that turns with the boat
GUST, GUST_PER_THRUST = 0.008, np.array([0.04, 0.04, 0.02])  # strong wind takes much thrust
GUST_TIME = 4.0  # s
MODEL_ERROR, MODEL_ERROR_TIME = 0.15, 2.0  # a share of the push, and s
BEYOND_ERROR, REACH = 0.4, 3.0  # the same of what a slope adds, and its length over its base
LEAST_ERROR = 0.01
DEAD_BAND = 0.15  # the thrust that a model gives for commands below this may not be there
TIMING = 0.25  # s: filters, and thrusters that pause before they reverse
SQUALL = 2.0  # times the usual weather
KNOCK = 0.3  # m/s or rad/s from a wake or a fender
HEALTH_STEP, NO_CHANGE = 0.22, 10.0  # a change in health, and the weight of there being none
FIRST_NOISE = np.array([0.15, 0.15, 0.05])  # m/s and rad/s, until waves and noise are measured
TAILS = 15.0  # degrees of freedom of the Student's t, for the days on which all of these are off

# What else explains the motion, and how unlikely each is to begin with.
SQUALL_ODDS, HEADING_ODDS = 7.0, 5.0
AGROUND_ODDS = 14.0  # it is excused the two seconds of the stop, and a steady push
COLLAPSE, COLLAPSE_ODDS = 0.6, 5.0  # a thruster that loses so much at once has more likely failed
HEADING_ERRORS = (math.pi / 2, -math.pi / 2, math.pi)
STILL, SHORTEST_AGROUND = np.array([0.15, 0.15, 0.04]), 3  # m/s and rad/s, and for how many s

# Shares of the way by which an estimate follows each window.
NOISE_GAIN, CURRENT_GAIN, USUAL_GAIN, HEALTH_GAIN = 0.04, 0.5, 0.04, 0.15
FASTEST_CURRENT = 3.0  # m/s

COMMANDS = np.linspace(-1, 1, 201)
ACTING = np.array([np.column_stack([each.wiring, each.stuck]) for each in EXPLANATIONS])
ODDS = np.array([each.odds for each in EXPLANATIONS])
RUNNING_ON = np.abs(ACTING[:, :, 2]).max(axis=1) > 0.2  # jams that show in a coasting boat
SOUND = len(SOUND_HEALTHS)


class Verdict(NamedTuple):
    """The likeliest fault.

    Attributes:
        evidence: By how much it costs less than every sound boat.
        surprise: By how much it costs less than the boat as it was.
        jammed: Whether a jam would fit better, but for being rare.
    """

    fault: Fault
    evidence: float
    surprise: float
    jammed: bool


class Dynamics:
    """Keeps the slow estimates that one window is too short for.

    Attributes:
        health: (2,) the left and the right thrust over what the model expects.
        usual_health: (2,) its mean over half a minute.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.health, self.usual_health = model, np.ones(2), np.ones(2)
        self._gain, self._curves = _thrusters(model)
        surge, _, yaw = np.abs(self._gain).sum(axis=0).clip(1e-3)
        self._authority = np.array([surge, 0.6 * surge, yaw])  # hulls are heavier sideways
        self._current = self._usual_current = 0j  # the last window's, and the mean of many
        self._noise, self._windows = FIRST_NOISE**2, 0
        self._doubts_heading, self._trained = False, trusted_range(model, margins=0)[:, :3]

    def thrust(self, commands: Array) -> Array:
        """(N, 2) as shares of the most."""
        sides = zip(commands.T, self._curves, strict=True)
        return np.array([np.interp(side, COMMANDS, curve) for side, curve in sides]).T

    def commands(self, thrust: Array) -> tuple[float, ...]:
        """Those that give this (2,) thrust."""
        sides = zip(thrust, self._curves, strict=True)
        return tuple(float(np.interp(side, curve, COMMANDS)) for side, curve in sides)

    def judge(self, window: Window, age: float) -> Verdict | None:
        """`age` is how late the samples come. None until there are three seconds to judge."""
        seconds = min(int(window.time[-1] - window.time[0] + 1 / STEPS + 1e-6) - 1, SECONDS)
        if seconds < 2:
            return None
        grid = grid_of(seconds)
        times = window.time[-1] + grid.times
        thrust, faint = np.hsplit(grid.mean @ self._acting_thrust(window, times - age), 2)
        expected = thrust * self.health @ self._gain
        push, doubt, per_current = self._push(window, times, grid, self._current)
        heading = np.interp(times[STEPS::STEPS][:seconds], window.time, window.heading)
        weather, noise = self._covariances(grid, push, doubt, per_current, thrust, heading)
        per_dead_band = (faint.T[:, :, None] * self._gain[:, None]).reshape(2, -1)
        dead_band = per_dead_band.T @ per_dead_band
        unusual = self._current - self._usual_current
        fit = _Fit(weather + noise + dead_band)
        residual = push - expected + ((unusual.real, unusual.imag) @ per_current).reshape(-1, 3)

        # What acts on each side is linear in the left and the right thrust and in a constant.
        causes = np.column_stack([thrust, np.ones(seconds)]).T * grid.onsets[:, None]
        effects = np.einsum("ocn,sa->oscna", causes, self._gain).reshape(len(causes), 6, -1)
        changes = (ACTING - np.eye(2, 3) * self.health[:, None]).reshape(-1, 6)
        costs = fit.cost_after(residual, changes, effects) + ODDS[:, None]
        unchanged = float(fit.cost(residual))
        healths = costs[:SOUND] + _health_odds(self.health) - unchanged
        costs[:SOUND] += _health_odds(self.usual_health)
        sound = min(unchanged, costs[:SOUND].min())
        likeliest = SOUND + costs[SOUND:].min(axis=1).argmin()
        faults = {EXPLANATIONS[likeliest].fault: float(costs[likeliest].min())}
        faults[Cause.AGROUND()] = _aground(window, times, grid, fit, push, residual) + AGROUND_ODDS

        # A compass that was off before arming shows best at once, before it passes for a current.
        askew = seconds < SECONDS or self._doubts_heading or abs(unusual) > CURRENT
        if askew or sound - min(faults.values()) > SUSPICIOUS:
            sound = min(sound, _squall(grid, fit, weather, residual) + SQUALL_ODDS)
            for error in HEADING_ERRORS:
                turned, doubt, per = self._push(window, times, grid, self._usual_current, error)
                parts = self._covariances(grid, turned, doubt, per, thrust, heading)
                other = _Fit(sum(parts, dead_band))
                way = "backwards" if error == math.pi else "sideways"
                fault = Cause.HEADING_OFF(f"thrust moves the boat {way}")
                cost = float(other.cost(turned - expected)) + HEADING_ODDS
                faults[fault] = min(cost, faults.get(fault, math.inf))

        best, onset = np.unravel_index(costs.argmin(), costs.shape)
        if costs[best, onset] < unchanged - SUSPICIOUS:
            residual = residual - (changes[best] @ effects[onset]).reshape(-1, 3)
        worst = min(faults, key=faults.__getitem__)
        assert worst
        self._doubts_heading = worst.cause is Cause.HEADING_OFF
        self._learn(fit, weather, per_current, residual)
        if sound - faults[worst] < SUSPICIOUS:  # or a fault would come to pass for weakness
            self._learn_health(healths)
        jammed = bool((costs - ODDS[:, None])[RUNNING_ON].min() < faults[worst])
        return Verdict(worst, float(sound - faults[worst]), unchanged - faults[worst], jammed)

    def _acting_thrust(self, window: Window, times: Array) -> Array:
        """Between each two `times`, the mean thrust and its part that a dead band may swallow.

        Over seconds, a lag is as good as a delay.
        """
        commands, impulse = window.commands[1:], np.zeros((len(window.time), 4))
        faint = self.thrust(commands.clip(-DEAD_BAND, DEAD_BAND))
        thrust = np.hstack([self.thrust(commands), faint])
        impulse[1:] = (thrust * np.diff(window.time)[:, None]).cumsum(axis=0)
        sent = times - self.model.actuator.lag - self.model.memory.delay - self.model.memory.lag
        sides = [np.interp(sent, window.time, side) for side in impulse.T]
        return np.diff(sides).T * STEPS

    def _push(
        self, window: Window, times: Array, grid: Grid, current: complex, heading_error: float = 0.0
    ) -> tuple[Array, Array, Array]:
        """The push and the size of what the model may have wrong in it, (N, 3) each.

        Then (2, 3 N) what a current to the east and to the north adds to the push.
        """
        dt, nudge = self.model.dt, 0.1
        both = np.concatenate([times, times[1:] - (1 / STEPS + dt) / 2])
        currents = current + np.array([[0], [nudge], [1j * nudge]])
        to_body = np.exp(-1j * np.interp(both, window.time, window.heading))
        plane = np.interp(both, window.time, window.velocity) - currents * to_body
        plane *= np.exp(-1j * heading_error)
        states = np.empty((*plane.shape, 3))
        states[..., 0], states[..., 1] = plane.real, plane.imag
        states[..., 2] = np.interp(both, window.time, window.yaw_rate)
        edges, middles = states[:, : len(times)], states[:, len(times) :].reshape(-1, 3)
        coasting, doubt = self._coasting(middles)
        pushes = grid.slope @ edges - grid.mean @ coasting.reshape(3, -1, 3)
        per_current = (pushes[0] - pushes[1:]).reshape(2, -1) / nudge
        return pushes[0], grid.mean @ doubt[: len(times) - 1], per_current

    def _coasting(self, states: Array) -> tuple[Array, Array]:
        """The acceleration without thrust, and the size that its error goes by; (K, 3) each.

        Past its training data a model levels off, and a hull does not. Waves and wind take a boat
        there, sideways above all. So the model's slope at the edge is carried on, with some doubt.
        """
        edge = states.clip(*self._trained)
        outside = (edge != states).any(axis=1)
        edge, beyond = edge[outside], (states - edge)[outside]
        every = np.concatenate([states, edge, edge - beyond / REACH])
        rates = (self.model.step(every, np.zeros((len(every), 2))) - every) / self.model.dt
        coasting, at_edge, within = np.split(rates, [len(states), len(states) + len(edge)])
        carried_on, doubt = at_edge + REACH * (at_edge - within), np.abs(coasting)
        doubt[outside] += BEYOND_ERROR / MODEL_ERROR * np.abs(carried_on - coasting[outside])
        coasting[outside] = carried_on
        return coasting, doubt

    def _covariances(
        self,
        grid: Grid,
        push: Array,
        doubt: Array,
        per_current: Array,
        thrust: Array,
        heading: Array,
    ) -> tuple[Array, Array]:
        """Of the weather's push, and of waves, noise and the model's error; (3 N, 3 N) each."""
        turn, authority = heading[:, None] - heading, self._authority[:, None]
        gust = GUST + GUST_PER_THRUST * np.abs(thrust).mean()
        # Waves that toss a boat about push it steadily too. As with the wind, the force turns once
        # with the heading, and the moment twice.
        steady = WIND**2 + (WAVE_DRIFT / self._authority) ** 2 * self._noise
        air = steady[:, None, None] * np.cos(np.multiply.outer([1, 1, 2], turn)) + BIAS**2
        air += gust[:, None, None] ** 2 * np.exp(-grid.apart / GUST_TIME)
        water = per_current.T @ per_current
        currents = CURRENT**2 - CURRENT_WALK**2 * grid.apart / 2
        weather = water * across_axes(currents) + interleave(authority[..., None] ** 2 * air)

        # The hull's forces may each be off, even where they cancel over a wave.
        shares = np.maximum(np.abs(push), doubt).T / authority
        errors = MODEL_ERROR * authority * np.maximum(shares, shares[::2].max(axis=0) / 2)
        hull = errors[:, :, None] * errors[:, None] * np.exp(-grid.apart / MODEL_ERROR_TIME)
        white = (LEAST_ERROR * authority) ** 2 + (TIMING * push.T @ grid.gradient) ** 2
        hull += white[:, :, None] * grid.eye
        # A velocity's noise shows in its rate and its drag, and waves act as a fleeting current.
        hull += self._noise[:, None, None] * (3 * grid.eye - (grid.apart == 1))
        return weather, interleave(hull) + water * across_axes(self._noise[:2].mean() * grid.eye)

    def _learn(self, fit: "_Fit", weather: Array, per_current: Array, residual: Array) -> None:
        """Follow the noise and the current by the best `residual`."""
        weights = fit.solve(residual)
        rough = np.diff(residual - (weather @ weights).reshape(-1, 3), axis=0)
        self._windows += 1
        gain = max(1 / (1 + self._windows), NOISE_GAIN)
        # Noise alone would make this 8 times its variance, but long waves make it less.
        self._noise = self._noise + gain * ((rough**2).mean(axis=0) / 5 - self._noise)
        current = self._usual_current + CURRENT**2 * complex(*per_current @ weights)
        self._current += CURRENT_GAIN * (current - self._current)
        self._current /= max(abs(self._current) / FASTEST_CURRENT, 1)
        self._usual_current += USUAL_GAIN * (self._current - self._usual_current)

    def _learn_health(self, costs: Array) -> None:
        """`costs` are of each sound health from each onset on, less that of no change."""
        chances = np.exp(-costs.clip(-100) / 2).mean(axis=1)
        change = chances @ (SOUND_HEALTHS - self.health) / (chances.sum() + NO_CHANGE)
        self.health += HEALTH_GAIN * change
        self.usual_health += USUAL_GAIN * (self.health - self.usual_health)


class _Fit:
    """Scores residuals, (..., N, 3), against a covariance."""

    def __init__(self, covariance: Array) -> None:
        self.covariance, root = covariance, np.linalg.cholesky(covariance)
        self._whiten, self._spread = np.linalg.inv(root).T, 2 * np.log(root.diagonal()).sum()

    def cost(self, residuals: Array) -> Array:
        white = residuals.reshape(-1, len(self._whiten)) @ self._whiten
        squares = np.einsum("ij,ij->i", white, white).reshape(residuals.shape[:-2])
        return np.asarray(_cost(squares, len(self._whiten)) + self._spread)

    def cost_after(self, residual: Array, changes: Array, effects: Array) -> Array:
        """(E, O) with each of (E, K) `changes` taken out, by each of their (O, K, 3 N) effects."""
        white, per_change = residual.ravel() @ self._whiten, effects @ self._whiten
        gram, overlap = per_change @ per_change.swapaxes(1, 2), (per_change @ white)[:, None]
        squares = white @ white + ((changes @ gram - 2 * overlap) * changes).sum(axis=2).T
        return np.asarray(_cost(squares, len(white)) + self._spread)

    def solve(self, residual: Array) -> Array:
        return self._whiten @ (residual.ravel() @ self._whiten)


def _thrusters(model: Model) -> tuple[Array, Array]:
    """(2, 3) each one's push at full ahead, and (2, K) its share of that at each of `COMMANDS`."""
    alone = model.curves.thrust(COMMANDS[:, None] * np.eye(2)[:, None]).reshape(-1, 2)
    pushes = model.step(np.zeros((len(alone), 3)), alone).reshape(2, -1, 3) / model.dt
    pushes -= pushes[:, [len(COMMANDS) // 2]]
    full = pushes[:, -1]
    return full, np.einsum("ska,sa->sk", pushes, full) / ((full**2).sum(axis=1)[:, None] + 1e-12)


def _health_odds(before: Array) -> Array:
    lost = before - SOUND_HEALTHS
    odds = (lost / HEALTH_STEP) ** 2 + COLLAPSE_ODDS * (lost > COLLAPSE)
    return np.asarray(odds.sum(axis=1, keepdims=True))


def _cost(squares: Array | float, size: int) -> Array:
    return np.asarray((size + TAILS) * np.log1p(squares / TAILS))


def _aground(
    window: Window, times: Array, grid: Grid, fit: _Fit, push: Array, residual: Array
) -> float:
    """The cost of a boat that has stopped, however abruptly, and that no thrust has moved since.

    The ground bears the steady part of the push.
    """
    plane = np.interp(times, window.time, window.velocity)
    motion = np.array([plane.real, plane.imag, np.interp(times, window.time, window.yaw_rate)]).T
    means = grid.mean @ motion[1:]
    moved = grid.settled @ (np.abs(means) > STILL).any(axis=1)
    possible = (moved == 0) & (grid.settled.sum(axis=1) >= SHORTEST_AGROUND)
    if not possible.any():
        return math.inf
    before, settled = grid.before[possible, :, None], grid.settled[possible, :, None]
    borne = (settled * push).sum(axis=1, keepdims=True) / settled.sum(axis=1, keepdims=True)
    return float(fit.cost(before * residual + settled * (push - borne)).min())


def _squall(grid: Grid, fit: _Fit, weather: Array, residual: Array) -> float:
    """The cost of a sound boat that took a knock, and has had other weather since."""
    since = np.repeat(grid.onsets > 0, 3, axis=1)
    knock = KNOCK**2 * np.repeat(1 - grid.before - grid.settled, 3, axis=1)
    covariances = fit.covariance + SQUALL**2 * weather * since[:, :, None] * since[:, None]
    covariances += knock[:, :, None] * np.eye(residual.size)
    flat = residual.reshape(1, -1, 1)
    squares = (flat * np.linalg.solve(covariances, flat)).sum(axis=(1, 2))
    return float((_cost(squares, residual.size) + np.linalg.slogdet(covariances)[1]).min())
