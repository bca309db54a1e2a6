"""The range of the inputs for models of format versions 1 and 2, which did not store one."""

import numpy as np

from ddkl.arrays import Array
from ddkl.layout import from_upper
from ddkl.model.koopman import Model

# Where the curves' slopes begin among the default method's parameters, by how many a version has.
FIRST_SLOPE = {178: 116, 124: 60}
LEAST_CORRELATION = 0.01  # below this, it comes from rounding or from the spread of sister boats


def logged_inputs(model: Model) -> Array:
    """(2, m) as far as the model's posterior shows it, and otherwise the curves' whole span.

    Only logs tie a slope of an input's curve to the hull's parameters, which come before the
    slopes, and only where the input has reached that slope.
    """
    knots, posterior = model.curves.knots, model.posterior
    if not posterior or len(posterior.parameters) not in FIRST_SLOPE:
        return model.input_range
    information = from_upper(posterior.information)
    first, roots = FIRST_SLOPE[len(information)], np.sqrt(information.diagonal())
    correlations = abs(information / np.outer(roots, roots))[:first, first:].max(axis=0)
    slopes = correlations[: model.n_inputs * (len(knots) - 1)].reshape(model.n_inputs, -1)
    reached = slopes > LEAST_CORRELATION
    return np.stack([(reached * knots[:-1]).min(axis=1), (reached * knots[1:]).max(axis=1)])
