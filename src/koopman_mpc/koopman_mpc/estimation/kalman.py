"""The extended Kalman filter's equations, in CasADi.

The waves are a damped oscillator in x, y and yaw, after Fossen, whose size, direction and period
follow the last seconds. The filter takes the place of the model's memory of past errors, since the
odometry may differ from the logs in rate and noise.
"""

import functools
from typing import NamedTuple

import casadi as ca

from koopman_mpc.codegen.records import Layout, Symbols, flatten, layout, size, symbols, unflatten
from koopman_mpc.plant.equations import (
    MEASURED,
    POSE,
    Sizes,
    model_rate,
    pose_rate,
    rotate,
    wrap,
)

NOISE_SAMPLES = 100  # over which the sensor's noise is measured
OUTLIER = 4.0  # standard deviations beyond which an innovation is no noise
CREDIBLE_EFFICIENCY = 0.3, 2.0


def mean_layout(sizes: Sizes) -> Layout:
    """The slow motion, which is steered, and the waves' to and fro in x, y and yaw."""
    return layout(slow=sizes.estimate, wave=POSE, wave_rate=POSE)


def filter_layout(sizes: Sizes) -> Layout:
    """All that the filter carries from one step to the next."""
    return layout(
        mean=mean_layout(sizes),
        covariance=(size(mean_layout(sizes)),) * 2,
        motor_speed=sizes.inputs,
        thrust=sizes.inputs,  # as it acts, after the lag
        residual=MEASURED,  # the last sample less the estimate that it led to
        sensor_variance=MEASURED,
        sea=layout(variance=(), rate_covariance=(POSE, POSE)),  # running means of the waves
    )


def tuning_layout(sizes: Sizes) -> Layout:
    """Each part of the mean returns to its `nominal` value at the rate `decay`. Its process noise
    is `idle_noise`, and `model_noise` more at full thrust or at `top_speeds`."""
    per_part = dict.fromkeys(("nominal", "decay", "idle_noise", "model_noise"), mean_layout(sizes))
    return layout(
        lag=(),
        lead=(),
        top_speeds=3,
        least_sensor_noise=MEASURED,
        waves=layout(damping=(), memory=(), frequencies=2, gain=()),
        **per_part,
    )


def step_layout(sizes: Sizes) -> Layout:
    """A step's seconds, the motors' thrust during it, and the sample at its end."""
    return layout(span=(), thrust=sizes.inputs, measured=MEASURED)


class Functions(NamedTuple):
    """Each takes the filter's state, its tuning, the linearised model and a step.

    Attributes:
        predict, correct: Give the filter's next state.
        forecast: As `predict`, but quicker for leaving the covariance as it is.
        lead: Gives the estimate to plan from.
    """

    predict: ca.Function
    correct: ca.Function
    forecast: ca.Function
    lead: ca.Function


@functools.cache
def functions(sizes: Sizes) -> Functions:
    equations = Equations(sizes)
    results = equations.predict(), equations.correct(), equations.forecast(), equations.lead()
    return Functions(
        *(ca.Function("kalman", equations.arguments, [each], {"cse": True}) for each in results)
    )


class Equations:
    """Each public method is one of the `Functions`, on symbols."""

    def __init__(self, sizes: Sizes) -> None:
        self.sizes, self.layout = sizes, filter_layout(sizes)
        layouts = self.layout, tuning_layout(sizes), sizes.linearisation, step_layout(sizes)
        self.arguments, fields = zip(*map(symbols, layouts), strict=True)
        self.filter, self.tuning, self.model, self.step = fields
        self.mean = self._flat(self.filter.mean)
        self.state, self.disturbance = vars(self.filter.mean.slow).values()

    def forecast(self) -> ca.SX:
        return self._next(self._following(), self.filter.covariance, thrust=self._acting_thrust())

    def predict(self) -> ca.SX:
        tuning, span, current = self.tuning, self.step.span, self.disturbance.current
        yaw, velocity, thrust = self.state[2], self.state[POSE:], self._acting_thrust()
        following = self._following()
        transition = ca.jacobian(following, self.mean)
        # A gust changes the flow past the hull at once, and the motion over the ground only later.
        spread = ca.SX.eye(self.mean.numel())
        gust = ca.jacobian(rotate(current, -yaw), current) @ ca.jacobian(current, self.mean)
        spread[POSE : POSE + 2, :] -= gust
        # The harder the boat works, the more of an innovation is the model's fault.
        activity = ca.sumsqr(thrust) / self.sizes.inputs
        activity += ca.sumsqr(velocity[:3] / tuning.top_speeds)
        idle, busy = self._flat(tuning.idle_noise), self._flat(tuning.model_noise)
        process_noise = spread @ ca.diag(idle**2 + activity * busy**2) @ spread.T
        process_noise[-POSE:, -POSE:] += self._oscillate(span)[1]
        covariance = transition @ self.filter.covariance @ transition.T + span * process_noise
        return self._next(following, covariance, thrust=thrust, sea=self._sea_state(span))

    def correct(self) -> ca.SX:
        """Take the measurements one at a time, which needs no matrix inverse."""
        prior, covariance = self.filter, self.filter.covariance
        waves = prior.mean
        pose = self.state[:POSE] + waves.wave
        world = pose_rate(self.state[2], self.state[POSE:], self.disturbance.current)
        world += waves.wave_rate
        expected = ca.vertcat(pose, rotate(world, -pose[2]), world[2])
        slopes = ca.jacobian(expected, self.mean)
        innovation = self.step.measured - expected
        innovation[2] = wrap(innovation[2])
        # Noise changes from one sample to the next, while the model's errors hardly do.
        jitter = ca.fmin((innovation - prior.residual) ** 2 / 2, OUTLIER**2 * prior.sensor_variance)
        variance = prior.sensor_variance + (jitter - prior.sensor_variance) / NOISE_SAMPLES
        variance = ca.fmax(variance, self.tuning.least_sensor_noise**2)
        # An innovation far beyond its variance was a collision or a jump. It moves only the state
        # that it measures, and says nothing of the rest.
        innovation_variance = ca.diag(slopes @ covariance @ slopes.T) + variance
        excess = ca.fmax(innovation**2 - OUTLIER**2 * innovation_variance, 0)
        covariance += ca.diag(ca.vertcat(excess, ca.SX(self.mean.numel() - MEASURED, 1)))
        shift = ca.SX.zeros(self.mean.numel())
        for row in range(MEASURED):
            slope = slopes[row, :]
            shared = covariance @ slope.T
            gain = shared / (slope @ shared + variance[row])
            shift += gain * (innovation[row] - slope @ shift)
            covariance = _symmetric(covariance - gain @ shared.T)
        residual = innovation - slopes @ shift
        return self._next(
            self.mean + shift, covariance, residual=residual, sensor_variance=variance
        )

    def lead(self) -> ca.SX:
        """The estimate to plan from.

        Its state is z = x + lead ẋ, which answers thrust as x would without that much lag, and
        which x follows. That is exact for linear dynamics, and spares the solver the lag's states.
        """
        state, (current, bias, efficiency) = self.state, vars(self.disturbance).values()
        acceleration = self._acceleration(self.filter.thrust)
        rate = ca.vertcat(pose_rate(state[2], state[POSE:], current), acceleration)
        efficiency = ca.fmin(ca.fmax(efficiency, CREDIBLE_EFFICIENCY[0]), CREDIBLE_EFFICIENCY[1])
        return ca.vertcat(state + self.tuning.lead * rate, current, bias, efficiency)

    def _acting_thrust(self) -> ca.SX:
        """At the end of the step. It lags behind that of the motors."""
        kept = ca.exp(-self.step.span / ca.fmax(self.tuning.lag, 1e-9))
        return self.step.thrust + kept * (self.filter.thrust - self.step.thrust)

    def _following(self) -> ca.SX:
        """The mean at the end of the step."""
        span, current = self.step.span, self.disturbance.current
        change = span * self._acceleration(self._acting_thrust())
        midway = self.state[POSE:] + change / 2
        unusual = self.mean - self._flat(self.tuning.nominal)
        following = self.mean - span * self._flat(self.tuning.decay) * unusual
        following[:POSE] += span * pose_rate(self.state[2] + span * midway[2] / 2, midway, current)
        following[POSE : self.sizes.states] += change
        following[-2 * POSE :] = self._oscillate(span)[0]
        return following

    def _oscillate(self, span: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The waves one step on, and their process noise: Fossen's damped oscillator, with the
        frequency, the size and the direction that the waves have had lately."""
        mean, sea, waves = self.filter.mean, self.filter.sea, self.tuning.waves
        frequency = ca.sqrt(ca.trace(sea.rate_covariance[:2, :2]) / sea.variance)
        frequency = ca.fmin(ca.fmax(frequency, waves.frequencies[0]), waves.frequencies[1])
        drag = 2 * waves.damping * frequency
        midway = mean.wave + span / 2 * mean.wave_rate
        rate = mean.wave_rate - span * (frequency**2 * midway + drag * mean.wave_rate)
        return ca.vertcat(
            midway + span / 2 * rate, rate
        ), waves.gain * 2 * drag * sea.rate_covariance

    def _sea_state(self, span: ca.SX) -> Symbols:
        mean, sea, share = self.filter.mean, self.filter.sea, span / self.tuning.waves.memory
        rates = mean.wave_rate @ mean.wave_rate.T
        return Symbols(
            variance=sea.variance + share * (ca.sumsqr(mean.wave[:2]) + 1e-12 - sea.variance),
            rate_covariance=sea.rate_covariance + share * (rates - sea.rate_covariance),
        )

    def _acceleration(self, thrust: ca.SX) -> ca.SX:
        point = ca.vertcat(self.state[POSE:], self.disturbance.efficiency * thrust)
        return model_rate(self.model, point) + self.disturbance.bias

    def _flat(self, parts: Symbols) -> ca.SX:
        return flatten(self.layout["mean"], **vars(parts))

    def _next(self, mean: ca.SX, covariance: ca.SX, **changes: ca.SX | Symbols) -> ca.SX:
        changes |= {
            "mean": unflatten(self.layout["mean"], mean),
            "covariance": _symmetric(covariance),
        }
        return flatten(self.layout, **vars(self.filter) | changes)


def _symmetric(matrix: ca.SX) -> ca.SX:
    return ca.triu2symm(ca.triu(matrix))
