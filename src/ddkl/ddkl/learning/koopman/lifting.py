"""The Koopman model proper: features of the state in which z⁺ = A z + B w holds for many steps.

A and the lift have thousands of parameters, and the features are nearly collinear. Their whole
curvature is too large to send, and fits the windows that it was found on. So this descends on a
fresh batch at each step, from extended DMD, with the curvature in the factored form of `Soap`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.distributed.rounds import EMPTY, Rounds
from ddkl.errors import InputError
from ddkl.learning.koopman.dynamics import Lifted, Relifted, random_layer
from ddkl.learning.koopman.objective import Stability, states_of
from ddkl.learning.koopman.search import SAMPLES, Fit, Search
from ddkl.learning.koopman.soap import Soap
from ddkl.learning.koopman.subspace import Moments
from ddkl.learning.koopman.windows import Windows

HORIZON = 30
RIDGE = 1e-3  # of extended DMD, on standardised features
# Little data gets few steps of descent, because more would only fit its noise.
SAMPLES_PER_STEP, FEWEST_STEPS, MOST_STEPS = 10, 200, 1500
STEPS_PER_BASIS = 20
WINDOWS, FEWEST_WINDOWS = 256, 16  # in a step: over the whole fleet, and on one agent
LEARNING_RATE = 0.03
DECAY = 0.03  # of the parameters, in units of the learning rate
LIFTED_SHARE = 0.03  # the weight of the features' errors, where that of the states' is 1
SURGE = 5.0  # times the running error, past which a step's gradient is scaled down
ERROR_MEMORY = 0.9  # of the running error, from one step to the next
LEAD_IN, SCATTER, MARGIN = 10, 0.3, 0.15  # of simulated windows; see `_simulated`
ADVICE = "look for spikes in the data, and for a logarithm, root, power or division in the lift"


@dataclass(frozen=True, eq=False)
class Lifting:
    """One agent's side.

    Attributes:
        teacher: The finished relifted model, whose observer finds any hidden states.
        teaches: It is so good that its simulations may stand in for more data.
        bounds: (2, n) the range of the standardised states in the fleet's data.
    """

    search: Search
    teacher: Fit[Relifted]
    teaches: bool
    bounds: Array
    longest: int

    def fit(self, lifted: Lifted, seed: int) -> Rounds[tuple[Lifted, Array]]:
        """The predictor with its pace, and its parameters."""
        search = self.search
        lifted, parameters = yield from self._extended_dmd(lifted, seed)
        suited = search.samples // SAMPLES_PER_STEP if lifted.features else 0
        steps = int(np.clip(suited, FEWEST_STEPS, MOST_STEPS))
        soap, stability = Soap(lifted.layout.shapes), Stability(lifted, search.radius, 0)
        usual = 0.0
        for step, windows in zip(range(steps), self._batches(), strict=False):
            if step % STEPS_PER_BASIS == 0:
                # Eigenvectors are not unique, and averaging leaves last bits that would grow.
                stable = stability.enforced(parameters)
                parameters, soap.bases = yield from search.group.unify(stable, soap.eigenbases())
            own = search.share * _error_and_gradient(lifted, parameters, windows)
            error, *_ = total = yield from search.group.total(EMPTY, own)
            search.observe(float(error), 0.0)
            usual = usual or error
            gradient = total[1:] / max(usual, error / SURGE, 1e-20)
            usual += (1 - ERROR_MEMORY) * (error - usual)
            schedule = min((step + 1) / (2 * STEPS_PER_BASIS), 1, 1.25 * (1 - step / steps))
            change = soap.direction(gradient) - DECAY * parameters
            parameters = parameters + schedule * LEARNING_RATE * change
        (parameters,) = yield from search.group.unify(stability.enforced(parameters))
        return lifted, parameters

    def _extended_dmd(self, lifted: Lifted, seed: int) -> Rounds[tuple[Lifted, Array]]:
        """Ridge regression on single steps."""
        records, past = self.search.records, self._past
        first = lifted.features.first if lifted.features else {}
        start = lifted.recursion(torch.from_numpy(lifted.filled(**first))).start
        pairs = records.windows(records.whole, past, 1, past * SAMPLES)
        now, then = (self._observed(pairs._replace(past=count)) for count in (past, past + 1))
        z, following = (start(each.given, now.inputs[0]) for each in (now, then))
        rows = torch.cat([z, now.inputs[0], following - z], dim=1).numpy()
        sums = yield from self.search.group.reduce(rows.T @ rows, np.add)

        given, change = np.hsplit(np.eye(len(sums)), [size := lifted.order + lifted.inputs])
        moments = Moments(sums, sums[size - 1, size - 1])
        pace = min(np.sqrt(np.mean(moments.rms(change)[: lifted.measured] ** 2)), 3 / HORIZON)
        lifted = replace(lifted, pace=np.full(lifted.order, pace))
        layer = random_layer(lifted.inputs, lifted.units, np.random.default_rng(seed))
        linear = moments.regress(change, given, RIDGE) / pace
        return lifted, lifted.filled(**first, linear=linear, layer=layer)

    def _batches(self) -> Iterator[Windows]:
        search, past, horizon = self.search, self._past, min(HORIZON, self.longest)
        count = max(math.ceil(search.share * WINDOWS), FEWEST_WINDOWS)
        while True:
            samples, shift = STEPS_PER_BASIS * count * (past - 1 + horizon), search.random.random()
            pool = search.records.windows(search.records.whole, past, horizon, samples, shift)
            pool = self._observed(pool)
            pools = [pool, self._simulated(pool)] if self.teaches and len(pool.given) else [pool]
            for _ in range(STEPS_PER_BASIS):
                yield Windows.joined([each.drawn(count, search.random) for each in pools])

    def _observed(self, windows: Windows) -> Windows:
        """What follows the past samples, with the state that the teacher has found by then."""
        last, predictor = windows.past - 1, self.teacher.predictor
        rest, parameters = windows.without(last), torch.from_numpy(self.teacher.parameters)
        if predictor.order == predictor.measured:
            return rest
        head = windows._replace(inputs=windows.inputs[: last + 1])
        state = states_of(predictor, parameters, head)[-1]
        gain = predictor.gain(predictor.layout.split(parameters))
        return rest._replace(given=state + (rest.given - state[:, : predictor.measured]) @ gain)

    def _simulated(self, logged: Windows) -> Windows:
        """The teacher meets the logged inputs in other states, near those of the logs.

        Without this, A and B fit the chance pairings of states and inputs in the logs. A run starts
        `SCATTER` deviations from a logged state, settles for `LEAD_IN` steps, and is believed while
        it leaves the range of the logs by less than `MARGIN` of it.
        """
        random, predictor, n = self.search.random, self.teacher.predictor, len(self.bounds.T)
        first = logged.given.numpy()[random.permutation(len(logged.given))]
        first = random.normal(first, random.exponential(SCATTER, (len(first), 1)))
        inputs = torch.cat([logged.inputs[1 : LEAD_IN + 1].flip(0), logged.inputs])
        step = predictor.recursion(torch.from_numpy(self.teacher.parameters)).step
        states = [torch.from_numpy(first)]
        for u in inputs[:-1]:
            states.append(step(states[-1], u, None))
        run = torch.stack(states[-len(logged.inputs) :])
        (low, high), margin = self.bounds, MARGIN * np.ptp(self.bounds, axis=0)
        measured = run[..., :n].numpy()
        believed = ((measured > low - margin) & (measured < high + margin)).all(axis=(0, 2))
        return logged._replace(given=run[0], measured=run[..., :n]).taken(np.flatnonzero(believed))

    @property
    def _past(self) -> int:
        predictor = self.teacher.predictor
        return self.teacher.past if predictor.order > predictor.measured else 1


def _error_and_gradient(lifted: Lifted, parameters: Array, windows: Windows) -> Array:
    """The mean squared error of the states, and a little of the features' at the last step."""
    if not len(windows.given):
        return np.zeros(1 + len(parameters))
    flat, n = torch.tensor(parameters, requires_grad=True), lifted.measured
    states, real = states_of(lifted, flat, windows), torch.from_numpy(windows.weights > 0)
    error = _mean_square(torch.stack(states[1:])[..., :n] - windows.measured[1:], real)
    if lifted.features:
        features = lifted.features(lifted.layout.split(flat), windows.measured[-1])
        missed = states[-1][:, -lifted.features.size :] - features
        spread = (features.var(dim=0, correction=0) + 0.01).sqrt()  # or they would shrink to fit
        error = error + LIFTED_SHARE * _mean_square(missed / spread, real[-1])
    found = np.r_[error.item(), torch.autograd.grad(error, flat)[0].numpy()]
    if not np.isfinite(found).all():
        raise InputError(f"learning has diverged: the lift or its gradient is not finite; {ADVICE}")
    return found


def _mean_square(errors: Tensor, real: Tensor) -> Tensor:
    return (errors.square().mean(dim=-1) * real).sum() / real.sum().clamp(min=1)
