"""The extended Kalman filter's equations, in CasADi. Run as a program, it compiles them.

The waves are a damped oscillator in x, y and yaw, after Fossen, whose size, direction and period
follow the last seconds. The filter takes the place of the model's memory of past errors, since the
odometry may differ from the logs in rate and noise.
"""

import sys
from pathlib import Path

import casadi as ca

from koopman_mpc.codegen.compiler import c_source, compile_library
from koopman_mpc.codegen.records import Layout, Symbols, flatten, layout, size, symbols, unflatten
from koopman_mpc.plant.equations import (
    MEASURED,
    MOTOR_STEP,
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


def belief_layout(sizes: Sizes) -> Layout:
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


class Equations:
    """Each method is one step of the filter, on a symbolic belief."""

    def __init__(self, sizes: Sizes) -> None:
        self.sizes, self.layout = sizes, belief_layout(sizes)
        self.flat, self.belief = symbols(self.layout)
        self.flat_tuning, self.tuning = symbols(tuning_layout(sizes))
        self.flat_model, self.model = symbols(sizes.linearisation)
        self.mean = self._flat(self.belief.mean)
        self.state, self.disturbance = vars(self.belief.mean.slow).values()

    def functions(self) -> list[ca.Function]:
        (flat_motors, motors), span = symbols(self.sizes.motor_step), ca.SX.sym("span")
        measured, known = ca.SX.sym("measured", MEASURED), [self.flat, self.flat_tuning]
        return [
            ca.Function("kalman_drive", [*known, flat_motors, span], self.drive(motors, span)),
            ca.Function("kalman_point", known, [self.point()]),
            ca.Function("kalman_predict", [*known, self.flat_model, span], [self.predict(span)]),
            ca.Function("kalman_correct", [*known, measured], [self.correct(measured)]),
            ca.Function("kalman_lead", [*known, self.flat_model], [self.lead()]),
        ]

    def drive(self, motors: Symbols, span: ca.SX) -> list[ca.SX]:
        """The motors' speeds and the acting thrust after `span` seconds."""
        speed = motors.speed + span / MOTOR_STEP * (motors.next_speed - motors.speed)
        kept = ca.exp(-span / ca.fmax(self.tuning.lag, 1e-9))
        return [speed, motors.thrust + kept * (self.belief.thrust - motors.thrust)]

    def point(self) -> ca.SX:
        """Where the model is to be linearised."""
        return ca.vertcat(self.state[POSE:], self.disturbance.efficiency * self.belief.thrust)

    def predict(self, span: ca.SX) -> ca.SX:
        tuning, current = self.tuning, self.disturbance.current
        yaw, velocity, change = self.state[2], self.state[POSE:], span * self._acceleration()
        midway = velocity + change / 2
        unusual = self.mean - self._flat(tuning.nominal)
        following = self.mean - span * self._flat(tuning.decay) * unusual
        following[:POSE] += span * pose_rate(yaw + span * midway[2] / 2, midway, current)
        following[POSE : self.sizes.states] += change
        following[-2 * POSE :], wave_noise = self._oscillate(span)
        transition = ca.jacobian(following, self.mean)
        # A gust changes the flow past the hull at once, and the motion over the ground only later.
        spread = ca.SX.eye(self.mean.numel())
        gust = ca.jacobian(rotate(current, -yaw), current) @ ca.jacobian(current, self.mean)
        spread[POSE : POSE + 2, :] -= gust
        # The harder the boat works, the more of an innovation is the model's fault.
        activity = ca.sumsqr(self.belief.thrust) / self.sizes.inputs
        activity += ca.sumsqr(velocity[:3] / tuning.top_speeds)
        idle, busy = self._flat(tuning.idle_noise), self._flat(tuning.model_noise)
        process_noise = spread @ ca.diag(idle**2 + activity * busy**2) @ spread.T
        process_noise[-POSE:, -POSE:] += wave_noise
        covariance = transition @ self.belief.covariance @ transition.T + span * process_noise
        return self._next(following, covariance, sea=self._sea_state(span))

    def correct(self, measured: ca.SX) -> ca.SX:
        """Take the measurements one at a time, which needs no matrix inverse."""
        belief, covariance = self.belief, self.belief.covariance
        waves = belief.mean
        pose = self.state[:POSE] + waves.wave
        world = pose_rate(self.state[2], self.state[POSE:], self.disturbance.current)
        world += waves.wave_rate
        expected = ca.vertcat(pose, rotate(world, -pose[2]), world[2])
        slopes = ca.jacobian(expected, self.mean)
        innovation = measured - expected
        innovation[2] = wrap(innovation[2])
        # Noise changes from one sample to the next, while the model's errors hardly do.
        jitter = ca.fmin(
            (innovation - belief.residual) ** 2 / 2, OUTLIER**2 * belief.sensor_variance
        )
        variance = belief.sensor_variance + (jitter - belief.sensor_variance) / NOISE_SAMPLES
        variance = ca.fmax(variance, self.tuning.least_sensor_noise**2)
        # What neither noise nor doubt explains was a knock or a jump, and says nothing of the rest.
        usual = ca.diag(slopes @ covariance @ slopes.T) + variance
        knock = ca.fmax(innovation**2 - OUTLIER**2 * usual, 0)
        covariance += ca.diag(ca.vertcat(knock, ca.SX(self.mean.numel() - MEASURED, 1)))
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
        rate = ca.vertcat(pose_rate(state[2], state[POSE:], current), self._acceleration())
        efficiency = ca.fmin(ca.fmax(efficiency, CREDIBLE_EFFICIENCY[0]), CREDIBLE_EFFICIENCY[1])
        return ca.vertcat(state + self.tuning.lead * rate, current, bias, efficiency)

    def _oscillate(self, span: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The waves one step on, and their process noise: Fossen's damped oscillator, with the
        frequency, the size and the direction that the waves have had lately."""
        mean, sea, waves = self.belief.mean, self.belief.sea, self.tuning.waves
        frequency = ca.sqrt(ca.trace(sea.rate_covariance[:2, :2]) / sea.variance)
        frequency = ca.fmin(ca.fmax(frequency, waves.frequencies[0]), waves.frequencies[1])
        drag = 2 * waves.damping * frequency
        midway = mean.wave + span / 2 * mean.wave_rate
        rate = mean.wave_rate - span * (frequency**2 * midway + drag * mean.wave_rate)
        return ca.vertcat(
            midway + span / 2 * rate, rate
        ), waves.gain * 2 * drag * sea.rate_covariance

    def _sea_state(self, span: ca.SX) -> Symbols:
        mean, sea, share = self.belief.mean, self.belief.sea, span / self.tuning.waves.memory
        rates = mean.wave_rate @ mean.wave_rate.T
        return Symbols(
            variance=sea.variance + share * (ca.sumsqr(mean.wave[:2]) + 1e-12 - sea.variance),
            rate_covariance=sea.rate_covariance + share * (rates - sea.rate_covariance),
        )

    def _acceleration(self) -> ca.SX:
        return model_rate(self.model, self.point()) + self.disturbance.bias

    def _flat(self, parts: Symbols) -> ca.SX:
        return flatten(self.layout["mean"], **vars(parts))

    def _next(self, mean: ca.SX, covariance: ca.SX, **changes: ca.SX | Symbols) -> ca.SX:
        changes |= {
            "mean": unflatten(self.layout["mean"], mean),
            "covariance": _symmetric(covariance),
        }
        return flatten(self.layout, **vars(self.belief) | changes)


def _symmetric(matrix: ca.SX) -> ca.SX:
    return ca.triu2symm(ca.triu(matrix))


def build(sizes: Sizes) -> None:
    records = {"Belief": belief_layout(sizes), "Tuning": tuning_layout(sizes)}
    header = sizes.c_header(MotorStep=sizes.motor_step, **records)
    header += f"static const double LONGEST_STEP = {MOTOR_STEP};\n"
    steps = Path(__file__).with_name("filter.c").read_text()
    compile_library(c_source(Equations(sizes).functions()) + header + steps, Path.cwd())


if __name__ == "__main__":
    build(Sizes(*map(int, sys.argv[1:])))
