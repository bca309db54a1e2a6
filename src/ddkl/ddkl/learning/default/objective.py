"""The loss: how unlikely the prediction errors are, plus how unlikely the parameters are."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from torch import Tensor

from ddkl.arrays import Array
from ddkl.learning.default.dynamics import Dynamics, Scaling
from ddkl.learning.default.windows import WARM_UP, Windows
from ddkl.marine.prior import gaussian_prior
from ddkl.marine.sisters import TRAITS, with_traits

TAILS = 3.0  # degrees of freedom of the errors' Student distribution; few forgive outliers
OBSERVATIONS_PER_SECOND = 1.0  # errors are correlated, so a log holds far fewer than its samples
SPREAD_UPDATES = 3
FINEST_SPREAD = 0.01  # per second of prediction, in scaled velocity; gives clean data an optimum
SKETCH_ROWS = 4000  # of the Jacobian, at least, from which the curvature is estimated
MOST_REPEATS = 4
NEGLIGIBLE = 1e-4
STILL = 1e-3  # scaled; keeps a velocity that never changes from dividing by zero
BATCH = 500  # windows whose own gradients are held at a time

WIDTHS = (0, 0.15, 0.5, 1.5)  # times the deviations among sister boats
STRONG_EVIDENCE = math.log(20)  # a Bayes factor
VAGUE = 0.01  # of the prior's information
TRAIT_STEPS = 4
TRAIT_NUDGE, LONGEST_TRAIT_STEP = 1e-3, 2.0  # in deviations

SLOWEST_DECAY = 0.02  # per second: without thrust, speed must fall at least this fast
DECAY_TOLERANCE = 0.02
_SHARES = (-1, -0.65, -0.3, -0.05, 0, 0.05, 0.3, 0.65, 1)
_GRID = np.array([point for point in product(_SHARES, repeat=3) if any(point)]).T


class DataLoss:
    """One agent's part: Σ weight · (ν + 1)/2 · log(1 + (error / spread)² / ν) over its windows.

    `spread`, (S, 3), is the error to expect of each velocity at each step of a window.

    Attributes:
        seconds: (S, 1) of log that the windows stand for, at each step.
        observations: The independent errors that they are worth.
        traits: How this boat differs from the one that any given parameters describe.
    """

    def __init__(self, windows: Windows, scaling: Scaling) -> None:
        self._windows, self._scaling = windows, scaling
        per_step = OBSERVATIONS_PER_SECOND / len(windows.weights)
        self._weights = torch.from_numpy(per_step * windows.weights[:, None])
        self.traits = np.zeros(len(TRAITS))
        self.seconds = windows.weights.sum(axis=1, keepdims=True)
        self.observations = 3 * self._weights.sum().item()

    def fit_traits(self, parameters: Array) -> Array:
        """The traits that make these parameters fit the windows best.

        Gauss-Newton steps find them. They stay zero unless the windows clearly call for them.
        """
        unit, traits = np.eye(len(TRAITS)), np.zeros(len(TRAITS))
        covariances, errors = [width**2 * unit for width in WIDTHS], self.errors(parameters)
        nudged = [self.errors(with_traits(parameters, TRAIT_NUDGE * row)) for row in unit]
        slopes, axes = (nudged - errors) / TRAIT_NUDGE, (1, 2, 3)
        for _ in range(TRAIT_STEPS):
            trust = (TAILS + 1) / (TAILS * self.spread(errors)[..., None] ** 2 + errors**2)
            weighted = slopes * trust * self._weights.numpy()
            curvature = np.tensordot(weighted, slopes, (axes, axes))
            pull = np.tensordot(weighted, errors, len(axes)) - curvature @ traits
            covariance = covariances[
                likeliest([log_evidence(c, pull, curvature) for c in covariances])
            ]
            step = -covariance @ np.linalg.solve(unit + curvature @ covariance, pull) - traits
            if not step.any():
                break
            traits += step / max(1, abs(step).max() / LONGEST_TRAIT_STEP)
            errors = self.errors(with_traits(parameters, traits))
        return traits

    def errors(self, parameters: Array) -> Array:
        """(S, 3, W) scaled prediction errors."""
        return self._errors(torch.from_numpy(parameters)).numpy()

    def relative_errors(self, parameters: Array) -> Array:
        """(3,) the RMS error after the warm-up, over that of holding the velocity."""
        weights = self._windows.weights[WARM_UP:, None] / self.seconds[WARM_UP:].sum()
        scaled = self._windows.velocities / self._scaling.scale[:, None]
        errors = self.errors(parameters)[WARM_UP:], scaled[WARM_UP + 1 :] - scaled[WARM_UP]
        missed, held = ((weights * each**2).sum(axis=(0, 2)) for each in errors)
        return np.sqrt(missed / (held + STILL**2))

    def spread(self, errors: Array) -> Array:
        """(S, 3) their robust size."""
        squares, weights = errors**2, self._weights.numpy()
        ahead = np.maximum(np.arange(len(squares)) + 1 - WARM_UP, 1)[:, None]
        finest, trust = FINEST_SPREAD * self._scaling.dt * ahead, np.ones_like(squares)
        for _ in range(SPREAD_UPDATES):
            trusted = weights * trust
            variance = (trusted * squares).sum(-1) / (trusted.sum(-1) + 1e-6) + finest**2
            trust = (TAILS + 1) / (TAILS + squares / variance[..., None])
        return np.sqrt(variance)

    def value_and_gradient(self, parameters: Array, spread: Array) -> Array:
        """The loss, followed by its gradient."""
        flat = torch.tensor(parameters, requires_grad=True)
        squares = (self._errors(flat) / torch.from_numpy(spread[..., None])).square()
        loss = (TAILS + 1) / 2 * (self._weights * torch.log1p(squares / TAILS)).sum()
        return np.r_[loss.item(), torch.autograd.grad(loss, flat)[0].numpy()]

    def curvature(self, parameters: Array, spread: Array, random: np.random.Generator) -> Array:
        """An unbiased estimate of the Gauss-Newton matrix J′J.

        Each window's rows of J are added up with random signs, which takes one backward pass
        instead of one per row. Only the steps' direction rests on this, never where they end.
        """
        count = len(self._windows)
        repeats = min(MOST_REPEATS, math.ceil(SKETCH_ROWS / max(count, 1)))
        variance = torch.from_numpy(spread[..., None]).square()
        curvature = np.zeros((len(parameters), len(parameters)))
        for first in range(0, count, BATCH):
            batch = slice(first, first + BATCH)
            copies = _copies(parameters, min(BATCH, count - first))
            errors = self._dynamics(copies).errors(self._windows[batch])
            trust = (TAILS + 1) / (TAILS * variance + errors.detach().square())
            sizes = (self._weights[..., batch] * trust / repeats).sqrt()
            for _ in range(repeats):
                mix = sizes * torch.from_numpy(random.choice([-1.0, 1.0], sizes.shape))
                (rows,) = torch.autograd.grad(errors, copies, mix, retain_graph=True)
                curvature += (rows @ rows.T).numpy()
        return curvature

    def _errors(self, parameters: Tensor) -> Tensor:
        return self._dynamics(parameters[:, None]).errors(self._windows)

    def _dynamics(self, parameters: Tensor) -> Dynamics:
        factors = torch.from_numpy(with_traits(np.ones(len(parameters)), self.traits))
        return Dynamics(factors[:, None] * parameters, self._scaling)


@dataclass(frozen=True, eq=False)
class PriorLoss:
    """The part that needs no data. Every agent works it out for itself.

    Attributes:
        variations: Where `mean` is an earlier model, covariances by which the boat may differ
            from that model's.
    """

    mean: Array
    information: Array
    scaling: Scaling
    variations: tuple[Array, ...] = ()

    def suited_to(self, point: Array, gradient: Array, curvature: Array) -> "PriorLoss":
        """Widened by as much of each variation as the data calls for.

        The data's loss is taken to be quadratic, with this gradient and curvature at `point`. Only
        a conflict with earlier logs shows that the boat differs. So for this choice, all that they
        left open is taken to be far more open than the prior has it.
        """
        if not self.variations:
            return self
        ratios, directions = eigh(self.information, gaussian_prior()[1])
        taught = directions / ((ratios - 1).clip(0) + VAGUE) @ directions.T
        widenings = [
            np.tensordot(np.square(widths), self.variations, 1)
            for widths in product(WIDTHS, repeat=len(self.variations))
        ]
        pull = gradient + curvature @ (self.mean - point)
        chosen = widenings[
            likeliest([log_evidence(taught + w, pull, curvature) for w in widenings])
        ]
        information = np.linalg.inv(np.linalg.inv(self.information) + chosen)
        return replace(self, information=information, variations=())

    def value(self, parameters: Array) -> float:
        offset = parameters - self.mean
        gains = energy_gains(torch.from_numpy(parameters[:, None]), self.scaling).numpy()
        return float(offset @ self.information @ offset + gains @ gains) / 2

    def derivatives(self, parameters: Array) -> tuple[Array, Array]:
        """The gradient and the Gauss-Newton matrix."""
        gradient = self.information @ (parameters - self.mean)
        near = energy_gains(torch.from_numpy(parameters[:, None]), self.scaling) > NEGLIGIBLE
        if not near.any():
            return gradient, self.information
        copies = _copies(parameters, int(near.sum()))
        gains = energy_gains(copies, self.scaling, near)
        rows = torch.autograd.grad(gains.sum(), copies)[0].numpy()
        return gradient + rows @ gains.detach().numpy(), self.information + rows @ rows.T


def log_evidence(covariance: Array, gradient: Array, curvature: Array) -> float:
    """How likely the data is under a Gaussian prior, at whose mean its loss has these slopes."""
    both = np.eye(len(covariance)) + curvature @ covariance
    gain = gradient @ covariance @ np.linalg.solve(both, gradient)
    return float(gain - np.linalg.slogdet(both)[1]) / 2


def likeliest(log_evidences: ArrayLike) -> int:
    """Which prior to take (empirical Bayes): the first, but for strong evidence for another."""
    favoured = np.array(log_evidences)
    favoured[0] += STRONG_EVIDENCE
    return int(favoured.argmax())


def energy_gains(
    parameters: Tensor, scaling: Scaling, which: Tensor | slice = slice(None)
) -> Tensor:
    """How far a coasting boat fails to lose kinetic energy, on a grid that fills the bounds.

    The mass matrix is unknown, so it is learned too: any one for which the energy falls will do.
    """
    dynamics = Dynamics(parameters, scaling)
    low, high = scaling.bounds[..., None]
    probes = torch.from_numpy(_GRID * np.where(_GRID < 0, -low, high))[:, which]
    sway, yaw, coupling = dynamics.parts["energy"]

    def root_mass(v: Tensor) -> Tensor:
        return torch.stack([v[0], sway.exp() * (v[1] + coupling * v[2]), yaw.exp() * v[2]])

    momenta, rates = root_mass(probes), root_mass(dynamics.coasting_rate(probes))
    growth = (momenta * rates).sum(0) / momenta.square().sum(0)
    return torch.nn.functional.softplus((growth + SLOWEST_DECAY) / DECAY_TOLERANCE, beta=4)


def _copies(parameters: Array, count: int) -> Tensor:
    return torch.from_numpy(parameters[:, None].repeat(count, axis=1)).requires_grad_()
