"""pykoop's EDMD with many lifts. Runs in pykoop's environment, so it imports nothing of ddkl.

python edmd_peer.py PROBLEM.npz PREDICTIONS.npz
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pykoop
from numpy.typing import NDArray

Array = NDArray[np.float64]
Lift = list[Any]


def lifts(past: int) -> Iterator[tuple[str, Lift]]:
    """Each lift's name and functions. None looks further back than `past` samples."""
    polynomial = pykoop.PolynomialLiftingFn
    for order in range(1, 6):
        yield f"order {order}", [polynomial(order)]
    for states, inputs in ((2, 3), (2, 5), (3, 7), (3, 9), (4, 9), (4, 11), (6, 9), (8, 9)):
        split = pykoop.SplitPipeline([("v", polynomial(states))], [("u", polynomial(inputs))])
        yield f"order {states} in velocities and {inputs} in commands", [split]
    for count in (30, 100):
        centres = pykoop.QmcCenters(count, random_state=0)
        yield f"{count} thin-plate splines", [pykoop.RbfLiftingFn("thin_plate", centres)]
        features = pykoop.RandomFourierKernelApprox(n_components=count, shape=0.2, random_state=0)
        yield f"{count} Fourier features", [pykoop.KernelApproxLiftingFn(features)]
    for delays in sorted({min(1, past - 1), past - 1} - {0}):
        for order in (1, 2, 3):
            delay = pykoop.DelayLiftingFn(delays, delays)
            yield f"order {order}, {delays + 1} samples", [polynomial(order), delay]


def predict(pipeline: Any, velocities: Array, commands: Array) -> Array:
    """As `predict_trajectory` does, lifting anew at each step, but for all windows at once."""
    count, past, _ = velocities.shape
    needed = pipeline.min_samples_
    # Without delays no row depends on another, and one episode is much quicker than many.
    episodes = np.arange(count).repeat(needed) if needed > 1 else np.zeros(count)
    for k in range(past, commands.shape[1] + 1):
        rows = np.concatenate([velocities[:, k - needed :], commands[:, k - needed : k]], axis=-1)
        predicted = pipeline.predict(np.c_[episodes, rows.reshape(-1, 5)])
        following = predicted[needed - 1 :: needed, None, 1:]
        # pykoop refuses infinity, which a lift that runs away would soon reach.
        velocities = np.concatenate([velocities, following.clip(-1e3, 1e3)], axis=1)
    return velocities[:, past:]


def main(problem_path: str, predictions_path: str) -> None:
    warnings.simplefilter("ignore")
    pykoop.set_config(skip_validation=True)
    problem = np.load(problem_path)
    training, velocities, commands = (problem[k] for k in ("training", "velocities", "commands"))
    scale = np.abs(training[:, 1:4]).max(axis=0)
    training[:, 1:4] /= scale
    predictions: dict[str, Any] = {}
    for name, lift in lifts(velocities.shape[1]):
        steps = [(f"step{i}", step) for i, step in enumerate([*lift, pykoop.ConstantLiftingFn()])]
        for ridge in problem["ridges"]:
            pipeline = pykoop.KoopmanPipeline(steps, pykoop.Edmd(ridge))
            pipeline.fit(training, n_inputs=2, episode_feature=True)
            predicted = predict(pipeline, velocities / scale, commands)
            predictions[f"{name}, ridge {ridge:g}"] = scale * predicted
    np.savez(predictions_path, **predictions)


if __name__ == "__main__":
    main(*sys.argv[1:])
