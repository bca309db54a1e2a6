"""pykoop's EDMD, iterated in the lifted space. Runs in pykoop's environment, without ddkl.

python linear_peer.py PROBLEM.npz ERRORS.npz
"""

import itertools
import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pykoop
from numpy.typing import NDArray

Array = NDArray[np.float64]
MOST_MONOMIALS = 250
INPUT_ORDERS = (1, 3, 5, 9)
RIDGES = (0.0, 1e-4, 1e-2, 1.0)


def state_lifts(n: int) -> Iterator[tuple[str, Any]]:
    for order in (1, 2, 3, 4, 5, 7, 9, 12):
        if math.comb(n + order, n) <= MOST_MONOMIALS:
            yield f"order {order}", pykoop.PolynomialLiftingFn(order)
    for count in (50, 200):
        centres = pykoop.QmcCenters(count, random_state=0)
        yield f"{count} thin-plate splines", pykoop.RbfLiftingFn("thin_plate", centres)
        for shape in (0.5, 1.5):
            lift = pykoop.RbfLiftingFn("gaussian", centres, shape)
            yield f"{count} Gaussians of shape {shape}", lift
            features = pykoop.RandomFourierKernelApprox("gaussian", count, shape, random_state=0)
            lift = pykoop.KernelApproxLiftingFn(features)
            yield f"{count} Fourier features of shape {shape}", lift


def predict(matrix: Array, lifted: Array, inputs: Array, n: int) -> Array:
    """(N, H, n) from [A, B], (N, r) lifted states and (N, H, q) lifted inputs, by powers of A."""
    size, steps = lifted.shape[1], inputs.shape[1]
    readout, responses, predicted = np.eye(n, size), [], []
    for k in range(1, steps + 1):
        responses.append(readout @ matrix[:, size:])
        readout = readout @ matrix[:, :size]
        forced = inputs[:, :k].reshape(len(inputs), -1) @ np.hstack(responses[::-1]).T
        predicted.append(lifted @ readout.T + forced)
    return np.stack(predicted, axis=1)


def main(problem_path: str, errors_path: str) -> None:
    warnings.simplefilter("ignore")
    pykoop.set_config(skip_validation=True)
    problem = dict(np.load(problem_path))
    training, starts, n = (
        problem["training"],
        problem["velocities"][:, -1],
        problem["measured"].shape[2],
    )
    episodes, rows = training[:, 0], training[:, 1:]
    middle, half = (rows.max(axis=0) + rows.min(axis=0)) / 2, np.ptp(rows, axis=0) / 2
    states, inputs = np.split((rows - middle) / half, [n], axis=1)
    starts, given = (starts - middle[:n]) / half[:n], (problem["commands"] - middle[n:]) / half[n:]
    errors = {}
    for name, lift in state_lifts(n):
        lift.fit(states)
        lifted, first = (np.c_[lift.transform(x), np.ones(len(x))] for x in (states, starts))
        for order, ridge in itertools.product(INPUT_ORDERS, RIDGES):
            input_lift = pykoop.PolynomialLiftingFn(order).fit(inputs)
            pushes = input_lift.transform(given.reshape(-1, given.shape[2]))
            data = np.c_[episodes, lifted, input_lift.transform(inputs)]
            edmd = pykoop.Edmd(ridge).fit(data, n_inputs=pushes.shape[1], episode_feature=True)
            predicted = predict(edmd.coef_.T, first, pushes.reshape(*given.shape[:2], -1), n)
            missed = predicted * half[:n] + middle[:n] - problem["measured"]
            errors[f"{name}, inputs to order {order}, ridge {ridge:g}"] = np.sqrt(
                (missed**2).mean(0)
            )
    np.savez(errors_path, **errors)


if __name__ == "__main__":
    main(*sys.argv[1:])
