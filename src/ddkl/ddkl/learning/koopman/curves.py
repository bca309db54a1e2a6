"""The first part of the input lift: a learned rising curve for each input."""

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.model import InputCurves

SEGMENTS = 32
# Closer together near the middle, where actuators have their dead band.
_EVEN = np.linspace(-1, 1, SEGMENTS + 1)
KNOTS = np.sign(_EVEN) * abs(_EVEN) ** 1.3
LEAST_SLOPE = 0.02  # of the mean slope, so that a curve can always be inverted
REACH = 10.0  # a curve goes on straight to this many times the data's extent, and then is flat


def knots_for(span: Array) -> Array:
    """(m, SEGMENTS + 1) knots over the (2, m) range of the inputs, around 0 where that is in it."""
    low, high = span[:, :, None]
    middle = np.where((low < 0) & (high > 0), 0, (low + high) / 2)
    return middle + KNOTS * np.where(KNOTS < 0, middle - low, high - middle)


def through_curves(inputs: Tensor, knots: Array, slopes: Tensor) -> Tensor:
    """(..., m) inputs after their curves, which are 0 at the middle knot and span about 2."""
    results = []
    for given, own, slope in zip(
        inputs.unbind(-1), torch.tensor(knots).to(inputs), slopes, strict=True
    ):
        slope = 2 * slope / (own[-1] - own[0])
        heights = torch.nn.functional.pad((slope * own.diff()).cumsum(0), (1, 0))
        segment = torch.bucketize(given.contiguous(), own[1:-1]).flatten()
        height, rise, start = (
            x.index_select(0, segment).view_as(given) for x in (heights, slope, own)
        )
        results.append(height - heights[SEGMENTS // 2] + rise * (given - start))
    return torch.stack(results, dim=-1)


def slopes_of(parameters: Tensor) -> Tensor:
    """(m, SEGMENTS) positive slopes, all 1 where the parameters are 0."""
    slopes = torch.nn.functional.softplus(3 * parameters + 0.5)
    mean = slopes @ torch.tensor(np.diff(KNOTS) / 2, dtype=slopes.dtype)
    return LEAST_SLOPE + (1 - LEAST_SLOPE) * slopes / mean[:, None]


def to_curves(parameters: Array, knots: Array, limit: float | None) -> InputCurves:
    """`limit` is the size at which the inputs saturate, where that is known."""
    extended = knots.copy()
    extended[:, [0, -1]] += REACH * np.ptp(knots, axis=1, keepdims=True) * [-1, 1]
    shared = np.unique(extended if limit is None else extended.clip(-limit, limit))
    inputs = torch.tensor(shared)[:, None].expand(-1, len(knots))
    values = through_curves(inputs, knots, slopes_of(torch.tensor(parameters)))
    return InputCurves(shared, values.numpy().T.copy())
