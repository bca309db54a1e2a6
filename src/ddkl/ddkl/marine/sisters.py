"""How boats of one class differ, and how one boat changes: by payload, fouling and wear.

A *trait* is the logarithm of a factor on a set of the parameters, in standard deviations.
"""

import numpy as np

from ddkl.arrays import Array
from ddkl.marine.hull import FIRST_FACTOR
from ddkl.marine.prior import PARAMETERS

# Standard deviations, as shares.
INERTIA = 0.2  # of all three velocities together; it divides all their rates
ONE_INERTIA = 0.07  # of each one besides
STRENGTH = 0.2  # of each thruster
DRAG = 0.15  # in each velocity
COEFFICIENT = 0.15  # of any one rate
CURVE = 0.03  # of any one slope of a curve
MEMORY = 0.2  # of the thrusters' delay and lags

_INDEX = PARAMETERS.split(np.arange(PARAMETERS.size))
_UNIT = np.eye(PARAMETERS.size)
_RATES, _THRUST = _UNIT[_INDEX["rates"]], _UNIT[_INDEX["thrust_rates"]]
_IS_DRAG = np.r_[[True] * 3, FIRST_FACTOR >= 3]  # the other terms are Coriolis forces
_FORCES = _RATES[:, _IS_DRAG].sum(axis=1) + _THRUST.sum(axis=1)

# (traits, parameters) the logarithm of the factor that one deviation of each trait gives.
TRAITS = np.vstack(
    [
        INERTIA * _FORCES.sum(axis=0),
        ONE_INERTIA * (_RATES.sum(axis=1) + _THRUST.sum(axis=1)),
        STRENGTH * _THRUST.sum(axis=0),
        DRAG * _RATES[:, 3:][:, _IS_DRAG[3:]].sum(axis=1),
    ]
)


def with_traits(parameters: Array, traits: Array) -> Array:
    return parameters * np.exp(traits @ TRAITS)


def variations(parameters: Array) -> tuple[Array, Array]:
    """The parameters' covariance among the sisters of a boat: by their traits, and in detail."""
    traits = TRAITS * parameters
    details = np.vstack(
        [
            *(COEFFICIENT * parameters * np.concatenate([_RATES, _THRUST], axis=1)),
            *(CURVE * _UNIT[_INDEX["log_slopes"]]),
            MEMORY * _UNIT[np.r_[_INDEX["delay"], _INDEX["lag"], _INDEX["actuator"]]],
        ]
    )
    return traits.T @ traits, details.T @ details
