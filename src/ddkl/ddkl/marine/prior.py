"""The parameters of a twin-thruster boat, and what is expected of them before its logs are seen.

Clean, plentiful data overrules all of this. It decides where the data is noisy or silent. The
widths were chosen by cross-validation over whole field logs.
"""

import numpy as np

from ddkl.arrays import Array
from ddkl.layout import Layout, from_upper
from ddkl.marine.hull import FIRST_FACTOR, HULL_TERMS, SECOND_FACTOR
from ddkl.model import Posterior

FEATURES = 3 + HULL_TERMS
_AHEAD = np.r_[0.05, 0.1, 0.15, np.linspace(0.2, 1, 9)]  # closer where dead bands end
KNOTS = np.r_[-_AHEAD[::-1], 0, _AHEAD]

PARAMETERS = Layout(
    rates=(3, FEATURES),  # the rows of (A − I) / dt that C reads
    thrust_rates=(3, 2),  # those of B / dt
    log_slopes=(2, len(KNOTS) - 1),
    delay=(),
    lag=(),
    velocity_gain=(3,),
    drift_gain=(3,),
    drift_time=(3,),
    energy=(3,),  # shapes the kinetic energy that must fall without thrust; not in the model
    actuator=(2,),  # the logarithms of its lag and its interlock
)

# Standard deviations of the rates, per second and for scaled velocities.
LINEAR = 1.0
PRODUCTS = 0.3
LOPSIDED = 0.03  # terms that a hull with port-starboard symmetry lacks
THRUST = 5.0
UNEQUAL_THRUST = 0.3
# Standard deviations of the curves' log slopes.
SLOPE = 2.0
BEND = 0.5  # from one segment to the next
UNEQUAL_SLOPE = 0.3

KEPT_EVIDENCE = 0.7  # each time learning goes on from a model, because boats change
FIRMEST_HOLD = 1e7  # of information that is added at a time, so that it cannot compound for ever


def gaussian_prior() -> tuple[Array, Array]:
    """The expected parameters, where learning also starts, and their information matrix."""
    mean = PARAMETERS.join(
        {
            "rates": -0.5 * np.eye(3, FEATURES),
            "thrust_rates": 0,
            "log_slopes": np.log(np.abs(KNOTS[1:] + KNOTS[:-1])),  # a propeller's square law
            "delay": -2.5,
            "lag": -3,
            "velocity_gain": 1,
            "drift_gain": -3,
            "drift_time": -1,
            "energy": 0,
            "actuator": [-2.3, 1],
        }
    )
    widths = dict.fromkeys(PARAMETERS.split(mean), np.array(2.0))
    widths |= {"rates": _rate_widths(), "thrust_rates": np.array(THRUST)}
    widths |= {"log_slopes": np.array(SLOPE)}

    # Each row of `rows` is a combination of parameters that should be small.
    unit = np.eye(PARAMETERS.size)
    index = PARAMETERS.split(np.arange(PARAMETERS.size))
    slopes, thrust = unit[index["log_slopes"]], unit[index["thrust_rates"]]
    bends = np.delete(np.diff(slopes, axis=1), len(KNOTS) // 2 - 1, axis=1)  # astern may differ
    rows = np.vstack(
        [
            unit / PARAMETERS.join(widths),
            *(bends / BEND),
            (slopes[0] - slopes[1]) / UNEQUAL_SLOPE,
            (thrust[:, 0] - _MIRROR[:, None] * thrust[:, 1]) / UNEQUAL_THRUST,
        ]
    )
    return mean, rows.T @ rows


def prior_from(posterior: Posterior, kept: float = KEPT_EVIDENCE) -> tuple[Array, Array]:
    """The same from an earlier model: a Gaussian around its parameters, with its evidence."""
    information = kept * from_upper(posterior.information)
    information += (1 - kept) * gaussian_prior()[1]  # only what logs taught may fade
    # The thrust's rates only act as products with the curves. A Gaussian cannot follow the curved
    # valley that this makes, and would let the model slide off it, so one factor is held.
    held = PARAMETERS.split(np.arange(PARAMETERS.size))["thrust_rates"][0]
    information[held, held] += (0.3 * information[held, held]).clip(max=FIRMEST_HOLD)
    return posterior.parameters, information


def rescaled(parameters: Array, ratio: Array) -> Array:
    """The parameters of the same boat, for a scale that is (3,) `ratio` times as large."""
    parts, (surge, sway, yaw) = PARAMETERS.split(parameters), ratio
    features = np.r_[ratio, ratio[FIRST_FACTOR % 3] * ratio[SECOND_FACTOR]]
    parts["rates"] = parts["rates"] * features / ratio[:, None]
    parts["thrust_rates"] = parts["thrust_rates"] / ratio[:, None]
    parts["energy"] = parts["energy"] * [1, 1, yaw / sway] + np.log([sway / surge, yaw / surge, 1])
    return PARAMETERS.join(parts)


def thrust_error(parameters: Array, information: Array, commands: Array) -> Array:
    """The relative standard deviation of each thruster's effect at (N, 2) commands.

    The effect is the thruster's rates times its curve, linearised in the parameters.
    """
    parts, index = PARAMETERS.split(parameters), PARAMETERS.split(np.arange(PARAMETERS.size))
    gradients = np.zeros((*commands.shape, PARAMETERS.size))  # of the effect's logarithm
    for (row, side), command in np.ndenumerate(commands):
        rises = np.exp(parts["log_slopes"][side]) * np.diff(KNOTS.clip(*sorted([0, command])))
        rates = parts["thrust_rates"][:, side]
        gradients[row, side, index["log_slopes"][side]] = rises / (rises.sum() or 1)
        gradients[row, side, index["thrust_rates"][:, side]] = rates / (rates @ rates or 1)
    covariance = np.linalg.inv(information)
    return np.sqrt(np.sum(gradients @ covariance * gradients, axis=-1).clip(0))


_MIRROR = np.array([1, -1, -1])  # what swapping port and starboard does to the velocities


def _rate_widths() -> Array:
    factors = np.r_[_MIRROR, 1, 1, 1]
    parity = np.r_[_MIRROR, factors[FIRST_FACTOR] * factors[SECOND_FACTOR]]
    symmetric = _MIRROR[:, None] == parity
    return np.where(symmetric, np.r_[[LINEAR] * 3, [PRODUCTS] * HULL_TERMS], LOPSIDED)
