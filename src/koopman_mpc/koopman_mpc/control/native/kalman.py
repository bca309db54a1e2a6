"""The extended Kalman filter's equations, in CasADi.

Besides the state it tracks three things that the model lacks: a `current` in the world frame,
which stands for wind too; a `push`, which is an acceleration in the body frame that fades; and
each thruster's `efficiency`. Each returns to its usual value at the rate `decay`.
"""

from types import SimpleNamespace

import casadi as ca

from koopman_mpc.control.native.layout import BELIEF, FILTER, FILTERED, INPUTS, STATES
from koopman_mpc.control.native.symbols import over_ground, pose_rate, record, rotate, wrap

NOISE_SAMPLES = 100  # over which the sensor's noise is measured
OUTLIER = 4.0  # standard deviations beyond which a surprise is no noise


def kalman_functions() -> list[ca.Function]:
    flat_belief, belief = record(BELIEF)
    flat_constants, constants = record(FILTER)
    coasting = ca.SX.sym("coasting", 4, 3)  # as `coast` in hull.c writes it
    thrust, span = ca.SX.sym("thrust", INPUTS), ca.SX.sym("span")
    measured = ca.SX.sym("measured", STATES)
    known = [flat_belief, flat_constants]
    predicted = _predict(belief, constants, coasting, thrust, span)
    return [
        ca.Function("kalman_predict", [*known, coasting, ca.vertcat(thrust, span)], [predicted]),
        ca.Function("kalman_correct", [*known, measured], [_correct(belief, constants, measured)]),
        ca.Function("kalman_lead", [*known, coasting], [_lead(belief, constants, coasting)]),
    ]


def _predict(
    belief: SimpleNamespace, constants: SimpleNamespace, coasting: ca.SX, sent: ca.SX, span: ca.SX
) -> ca.SX:
    mean, yaw, velocity = _mean(belief), belief.state[2], belief.state[3:]
    thrust = sent + ca.exp(-span / ca.fmax(constants.lag, 1e-9)) * (belief.thrust - sent)
    change = span * _acceleration(belief, constants, coasting, thrust)
    midway = velocity + change / 2
    unusual = ca.vertcat(belief.current, belief.push, belief.efficiency - 1)
    following = mean + ca.vertcat(
        span * pose_rate(yaw + span * midway[2] / 2, midway, belief.current),
        change,
        -span * constants.decay * unusual,
    )
    transition = ca.jacobian(following, mean)
    transition[3:6, 3:6] += span * coasting[1:, :].T
    # A gust changes the flow past the hull at once, and the motion over the ground only later.
    spread = ca.SX.eye(FILTERED)
    spread[3:5, 6:8] = -ca.jacobian(rotate(belief.current, -yaw), belief.current)
    # The harder the boat works, the more of a surprise is the model's fault.
    activity = ca.sumsqr(thrust) / 2 + ca.sumsqr(velocity / constants.top_speeds)
    variance = constants.process_noise**2 + activity * constants.model_noise**2
    noise = spread @ ca.diag(span * variance) @ spread.T
    covariance = transition @ belief.covariance @ transition.T + noise
    return _pack(belief, following, thrust=thrust, covariance=covariance)


def _correct(belief: SimpleNamespace, constants: SimpleNamespace, measured: ca.SX) -> ca.SX:
    """Take the six measurements one at a time, which needs no matrix inverse."""
    mean, covariance = _mean(belief), belief.covariance
    expected = over_ground(belief.state, belief.current)
    slopes = ca.jacobian(expected, mean)
    surprise = measured - expected
    surprise[2] = wrap(surprise[2])
    # Noise changes from one sample to the next, while the model's errors hardly do.
    jitter = ca.fmin((surprise - belief.surprise) ** 2 / 2, OUTLIER**2 * belief.sensor_variance)
    variance = belief.sensor_variance + (jitter - belief.sensor_variance) / NOISE_SAMPLES
    variance = ca.fmax(variance, constants.least_sensor_noise**2)
    # What neither noise nor doubt explains was a knock or a jump, and says nothing of the current.
    usual = ca.diag(slopes @ covariance @ slopes.T) + variance
    knock = ca.fmax(surprise**2 - OUTLIER**2 * usual, 0)
    covariance = covariance + ca.diag(ca.vertcat(knock, ca.SX(FILTERED - STATES, 1)))
    shift = ca.SX.zeros(FILTERED)
    for row in range(STATES):
        slope = slopes[row, :]
        shared = covariance @ slope.T
        gain = shared / (slope @ shared + variance[row])
        shift += gain * (surprise[row] - slope @ shift)
        covariance = _symmetric(covariance - gain @ shared.T)
    left = surprise - slopes @ shift
    return _pack(
        belief, mean + shift, surprise=left, sensor_variance=variance, covariance=covariance
    )


def _lead(belief: SimpleNamespace, constants: SimpleNamespace, coasting: ca.SX) -> ca.SX:
    """The belief to plan from.

    Its state is z = x + lead ẋ, which answers thrust as x would without that much lag, and which x
    follows. That is exact for linear dynamics, and spares the solver two states. It lacks a faint
    current, which is mostly the model's error: shunting against it would only make more of it.
    """
    rate = ca.vertcat(
        pose_rate(belief.state[2], belief.state[3:], belief.current),
        _acceleration(belief, constants, coasting, belief.thrust),
    )
    mean = _mean(belief)
    mean[:STATES] += constants.lead * rate
    ignored = belief.current / (1 + (ca.sumsqr(belief.current) / constants.faint_current**2) ** 2)
    mean[3:5] += rotate(ignored, -mean[2])
    mean[6:8] -= ignored
    return _pack(belief, mean)


def _acceleration(
    belief: SimpleNamespace, constants: SimpleNamespace, coasting: ca.SX, thrust: ca.SX
) -> ca.SX:
    return coasting[0, :].T + constants.gain @ (belief.efficiency * thrust) + belief.push


def _mean(belief: SimpleNamespace) -> ca.SX:
    return ca.vertcat(belief.state, belief.current, belief.push, belief.efficiency)


def _symmetric(matrix: ca.SX) -> ca.SX:
    return ca.triu2symm(ca.triu(matrix))


def _pack(belief: SimpleNamespace, mean: ca.SX, **changes: ca.SX) -> ca.SX:
    """The flat record of a belief with another mean."""
    fields = vars(belief) | changes
    rest = (fields[name] for name in ("thrust", "surprise", "sensor_variance"))
    return ca.densify(ca.vertcat(mean, *rest, ca.vec(_symmetric(fields["covariance"]))))
