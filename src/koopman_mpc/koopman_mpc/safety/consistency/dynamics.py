"""Whether the boat moves as its model says under the thrust that was sent.

One extended Kalman filter predicts each step's mean twist. Its covariance allows for weather,
waves and the model's own error. Each hypothesis has a row of states, which starts as a copy of
the first, the boat as it was, and shares its gain. The log-likelihood ratios of their innovations
feed the CUSUM, and a row whose sum falls to zero starts again.
"""

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.safety.consistency.cusum import ALARM, GATE, Cusum, Likelihood
from koopman_mpc.safety.consistency.hypotheses import HYPOTHESES, WEAKEST, Hypothesis
from koopman_mpc.safety.consistency.process import (
    CURRENT,
    HEALTH,
    MEAN,
    RATE,
    SHIFT,
    STATES,
    TIMES,
    VELOCITY,
    WIND,
    Process,
    turned,
)
from koopman_mpc.safety.consistency.waves import Waves
from koopman_mpc.safety.consistency.window import STEP, SUBSTEP, Motion, Window

HEALTHS = 0.3, 1.5  # between which a thruster is sound
SUSPICIOUS = 2.0  # log-odds of seven to one
NUDGE = 1e-3  # of each state, for the Jacobians

ROWS = len(HYPOTHESES)
COSTS = np.array([each.cost for each in HYPOTHESES])
HANDICAPS = np.array([each.handicap for each in HYPOTHESES])
FAULTY = np.array([each.fault is not None for each in HYPOTHESES])
HEALTH_STEPS = np.array([each.health for each in HYPOTHESES])
STRONGER = (HEALTH_STEPS > 1).any(axis=1)


class Dynamics:
    """Give it the window of each step."""

    def __init__(self, model: Model) -> None:
        self.model, self.process = model, Process(model, HYPOTHESES + HYPOTHESES[:1] * STATES)
        self._states, self._covariance = np.zeros((ROWS, STATES)), np.diag(self.process.variance)
        self._motors, self._waves, self._likelihood = np.zeros(2), Waves(), Likelihood(ROWS, 3)
        self.restart()

    def restart(self) -> None:
        """Forget the evidence and the velocity, but not the weather or the thrusters' health."""
        self._cusum, self._started, self._unexplained = Cusum(ROWS), False, 0.0

    @property
    def health(self) -> Array:
        """(2,) the left and the right thrust over what the model expects."""
        return 1 + self._states[0, HEALTH]

    @property
    def suspect(self) -> Hypothesis:
        """The likeliest fault."""
        return HYPOTHESES[np.where(FAULTY, self._log_odds, -np.inf).argmax()]

    @property
    def evidence(self) -> float:
        """Its log-odds against the likeliest sound boat."""
        return float(self._log_odds[FAULTY].max() - self._log_odds[~FAULTY].max())

    @property
    def change(self) -> float:
        """The log-odds that the boat is worse than it was. What looks like weakness may be a jam,
        and what looks like a squall may be the ground."""
        log_odds = np.where(FAULTY, self._log_odds, self._cusum.sums)
        return float(log_odds.max(initial=self._unexplained, where=~STRONGER))

    @property
    def _log_odds(self) -> Array:
        return np.asarray(self._cusum.sums - COSTS)

    def step(self, window: Window) -> None:
        motion = window.motion(TIMES)
        twist = np.column_stack([motion.velocity.real, motion.velocity.imag, motion.yaw_rate])
        self._start_rows(twist[0], motion.heading[0])
        innovations, covariance = self._filter(self._drive(window), motion, MEAN @ twist)
        normalised = np.linalg.solve(np.linalg.cholesky(covariance), innovations.T).T
        self._cusum.add(self._likelihood.ratios(normalised) - HANDICAPS)

        best = int(self._log_odds.argmax())
        self._adapt(best, innovations[best], covariance.diagonal())
        if self._log_odds[best] > 0.6 * ALARM and self.evidence < -SUSPICIOUS:
            self._adopt(best)

    def _start_rows(self, twist: Array, heading: float) -> None:
        states, new = self._states, self._cusum.sums == 0
        if not self._started:
            current = turned(np.r_[states[0, CURRENT], 0], np.exp(-1j * heading))
            states[0, VELOCITY], self._started = twist - current, True
            self._covariance[VELOCITY, VELOCITY] += np.eye(3)
            self._cusum.add(COSTS * FAULTY)  # a head start: rare faults are there before arming
        health = (self.health * HEALTH_STEPS[new]).clip(self.health.clip(max=WEAKEST), HEALTHS[1])
        states[new] = states[0]
        states[new, HEALTH] = health - 1
        self._likelihood.copy(0, new)

    def _drive(self, window: Window) -> Array:
        """The motors' speeds in each substep. Over a step, a short lag is as good as a delay."""
        memory = self.model.memory
        motors = window.commands(TIMES[1:] - SUBSTEP / 2 - memory.delay - memory.lag)
        for k, command in enumerate(motors):
            motors[k] = self._motors = self.model.actuator.step(self._motors, command, SUBSTEP)
        return motors

    def _filter(self, motors: Array, motion: Motion, measured: Array) -> tuple[Array, Array]:
        """Move all rows on by a step. Returns their innovations, and the covariance of one."""
        states, (oscillation, excitation) = self._states, self._waves.process()
        nudged = np.vstack([states, states[0] + NUDGE * np.eye(STATES)])
        following, predicted = self.process.step(nudged, motors, motion, oscillation)
        transition, slopes = ((each[ROWS:] - each[0]).T / NUDGE for each in (following, predicted))
        innovations = measured - predicted[:ROWS]

        # When thrust sets in is known only to half a substep.
        mistimed = (following[0, VELOCITY] - states[0, VELOCITY]) * SUBSTEP / 2 / STEP
        shared = self._covariance @ slopes.T
        covariance = slopes @ shared + np.diag(self._waves.noise + mistimed**2)
        gain = np.linalg.solve(covariance, shared.T).T
        corrections = innovations @ (transition @ gain).T
        suspected = self._log_odds[FAULTY].max() > SUSPICIOUS
        corrections[FAULTY | suspected, HEALTH] = 0  # or a fault would come to pass for weakness
        self._states = following[:ROWS] + corrections
        self._states[:, HEALTH] = (1 + self._states[:, HEALTH]).clip(*HEALTHS) - 1

        kept = transition @ (self._covariance - gain @ shared.T) @ transition.T
        self._covariance = (kept + kept.T) / 2 + np.diag(self.process.noise(motion))
        self._covariance[RATE, RATE] += excitation
        return innovations, covariance

    def _adapt(self, row: int, innovation: Array, variance: Array) -> None:
        """Learn the noise from the likeliest row. What even that leaves outside the gate was a
        knock or a squall, and the filter is to follow it at once."""
        self._likelihood.fit(row)
        self.process.wind = self._states[np.where(FAULTY, -np.inf, self._cusum.sums).argmax(), WIND]
        self._waves.follow(self._states[row, SHIFT], self._states[row, RATE], innovation, variance)
        excess = (innovation**2 - GATE**2 * variance).clip(0)
        self._covariance[VELOCITY, VELOCITY] += np.diag(excess / 2)
        self._covariance[WIND, WIND] += np.diag(excess)
        self._unexplained = min(float((excess / variance).sum() - ALARM) / 2, ALARM / 2)

    def _adopt(self, row: int) -> None:
        """The thrusters' health has changed, and this row is the boat from now on."""
        self._states[0] = self._states[row]
        self._likelihood.copy(row, 0)
        self._cusum.add(np.where(FAULTY, -self._log_odds[row], -np.inf))
