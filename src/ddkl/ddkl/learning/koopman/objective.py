"""What training minimises: errors over many steps, with and without relifting."""

from collections.abc import Mapping

import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.learning.koopman.curves import slopes_of, through_curves
from ddkl.learning.koopman.lifts import Lifts
from ddkl.learning.koopman.windows import Windows

RELIFTED_HORIZON = 8  # each of these steps runs the lift, so they cost most
RELIFTED_STRIDE = 2  # and so only every second window is relifted
RELIFTED_SHARE = 0.3  # the weight of relifted predictions, where that of linear ones is 1
LIFTED_SHARE = 0.03  # the weight of the features' errors, where that of the states' is 1
# Against logarithms of errors. The input lift's features may act on the states at once, bypassing
# the curves, but a share of 10% must then save 3% of the squared error. So where rising curves
# can explain the data, they do, and a controller that plans behind them meets no dead band.
BYPASS_COST = 0.3
ROUGHNESS_COST = 0.05  # of the squared change in a curve's slope from segment to segment
# Most systems rest at the origin, where a controller holds them and data is scarce. This cost
# removes a drift there that the data leaves open, and gives way to one that the data shows.
DRIFT_COST = 0.05
# Of the linear squared error. A relifted one that is far smaller has little left to gain, and the
# gradient of its logarithm would drown the rest.
ENOUGH = 0.01
LEAST_VARIANCE = 0.01  # of a feature, which starts at 1 unless it is constant
LEAST_ERROR = 1e-10  # squared, and about what single precision can tell from none
FARTHEST = 30.0  # deviations from the mean, at which a relifted prediction that runs away is held


class Dynamics:
    """The model in torch, for one set of `values`. Its states are standardised."""

    def __init__(self, lifts: Lifts, values: Mapping[str, Tensor], knots: Array) -> None:
        self._lifts, self._values, self._knots = lifts, values, knots
        self._mean, self._deviation = (values[name] for name in lifts.state.standardisers[0][1:])
        change = torch.nn.functional.pad(values["change"], (0, 0, 0, 1))  # the 1 in z stays 1
        self.matrix = change + torch.eye(*change.shape)  # [A, B]
        self.slopes, self.n = slopes_of(values["curves"]), len(self._mean)

    def standardise(self, states: Tensor) -> Tensor:
        return (states - self._mean) / self._deviation

    def encode(self, standard: Tensor) -> Tensor:
        return self._lifts.state(self._values, self._mean + standard * self._deviation)

    def encode_inputs(self, inputs: Tensor) -> Tensor:
        return self._lifts.input(self._values, through_curves(inputs, self._knots, self.slopes))

    def relifted_step(self, standard: Tensor, w: Tensor) -> Tensor:
        z = self.encode(standard.clamp(-FARTHEST, FARTHEST))
        return torch.cat([z, w], dim=-1) @ self.matrix[: self.n].T


def loss_of(
    dynamics: Dynamics, windows: Windows, logged: int, usual: Array, spans_origin: bool
) -> tuple[Tensor, Tensor]:
    """The loss, and its mean squared errors: the linear one, then each state's relifted one.

    Linear predictions are what the model is for, and relifted ones are what a controller uses.
    Each error is divided by its `usual` size, which gives it the gradient of its logarithm. So no
    weight depends on how well a system can be predicted. Only the first `logged` windows are
    relifted: the others are the relifted model's own work.
    """
    states, inputs, real = (torch.tensor(x, dtype=torch.float32) for x in windows)
    states, inputs = dynamics.standardise(states), dynamics.encode_inputs(inputs)
    some = slice(RELIFTED_HORIZON), slice(0, logged, RELIFTED_STRIDE)
    errors = torch.cat(
        [
            _linear_error(dynamics, states, inputs, real),
            _relifted_errors(dynamics, states[:, some[1]], inputs[some], real[some]),
        ]
    )
    sizes = (torch.tensor(usual).float() if usual.any() else errors.detach()) + LEAST_ERROR
    sizes = sizes + ENOUGH * sizes[0]
    loss = errors[0] / sizes[0] + RELIFTED_SHARE * (errors[1:] / sizes[1:]).mean()
    loss = loss + BYPASS_COST * _bypass(dynamics, inputs[some])
    loss = loss + ROUGHNESS_COST * dynamics.slopes.diff().square().mean()
    if spans_origin:
        drift = RELIFTED_HORIZON * _drift_at_origin(dynamics).abs() / sizes[1:].sqrt()
        loss = loss + DRIFT_COST * drift.log1p().mean()
    return loss, errors


def _linear_error(dynamics: Dynamics, states: Tensor, inputs: Tensor, real: Tensor) -> Tensor:
    n, (first, last) = dynamics.n, dynamics.encode(states[[0, -1]])
    of_z, of_w = dynamics.matrix.T.split([first.shape[-1], inputs.shape[-1]])
    lifted = [first]
    for push in inputs @ of_w:
        lifted.append(torch.addmm(push, lifted[-1], of_z))
    of_states = _squared(torch.stack(lifted[1:])[..., :n] - states[1:], real)
    of_features = _squared((lifted[-1] - last)[None], real[-1:])
    of_features = (of_features / (first.var(dim=0) + LEAST_VARIANCE))[n:-1]
    return (of_states.mean() + LIFTED_SHARE * of_features.mean())[None]


def _relifted_errors(dynamics: Dynamics, states: Tensor, inputs: Tensor, real: Tensor) -> Tensor:
    predicted = [states[0]]
    for w in inputs:
        predicted.append(dynamics.relifted_step(predicted[-1], w))
    return _squared((torch.stack(predicted) - states[: len(predicted)])[1:], real)


def _bypass(dynamics: Dynamics, inputs: Tensor) -> Tensor:
    """The share of the inputs' push on the states that comes from features, and not from curves."""
    gain, m = dynamics.matrix[: dynamics.n, -inputs.shape[-1] :], len(dynamics.slopes)
    bypassing, whole = inputs[..., m:] @ gain[:, m:].T, inputs @ gain.T
    return (bypassing.square().sum() / (whole.square().sum() + 1e-12) + 1e-6).sqrt()


def _drift_at_origin(dynamics: Dynamics) -> Tensor:
    origin = dynamics.standardise(torch.zeros(1, dynamics.n))
    idle = dynamics.encode_inputs(torch.zeros(1, len(dynamics.slopes)))
    return (dynamics.relifted_step(origin, idle) - origin)[0]


def _squared(errors: Tensor, real: Tensor) -> Tensor:
    """The mean square of each column, over the steps that are real."""
    return (errors.square() * real).sum(dim=(0, 1)) / (real.sum() + 1e-6)
