"""From the two predictors' flat parameters to a whole model."""

from typing import NamedTuple

import numpy as np
import torch

from ddkl.arrays import Array
from ddkl.columns import Columns
from ddkl.learning.koopman.builder import Builder, Value
from ddkl.learning.koopman.dynamics import Lifted, Relifted
from ddkl.model import InputCurves, Model
from ddkl.model.network import Network
from ddkl.model.program import ProgramLift

UNBOUNDED = 1e3  # times the largest input, where the straight curves end


class Scaling(NamedTuple):
    """Of the measured states and then the inputs. `ranges` has the lowest and the highest."""

    mean: Array
    deviation: Array
    ranges: Array


def network_of(predictor: Relifted, parameters: Array, scaling: Scaling) -> Network:
    parts = predictor.layout.split(torch.tensor(parameters))
    arrays = parts["layer"], predictor.weights(parts), parts["first"], predictor.gain(parts)
    layer, weights, first, gain = (array.numpy() for array in arrays)
    known = predictor.features.program({}) if predictor.features else None
    return Network(scaling.mean, scaling.deviation, layer, weights, first, gain, known)


def assemble(
    network: Network, lifted: Lifted, parameters: Array, ranges: Array, dt: float, columns: Columns
) -> Model:
    """z = [x; features; 1] and w = [u; tanh units], with x and u standardised."""
    n, m, order = len(columns.states), len(columns.inputs), lifted.order
    parts = lifted.layout.split(torch.tensor(parameters))
    of_z, of_u, constant, of_units = np.split(
        lifted.weights(parts).numpy().T, [order, order + m, order + m + 1], axis=1
    )
    readout = np.eye(n, order + 1)
    readout[:, -1] = network.mean[:n] / network.deviation[:n]
    return Model(
        dt=dt,
        A=np.eye(order + 1) + np.pad(np.c_[of_z, constant], ((0, 1), (0, 0))),
        B=np.pad(np.c_[of_u, of_units], ((0, 1), (0, 0))),
        C=readout,
        lift=_state_lift(network, lifted.features.program(parts) if lifted.features else None),
        input_lift=_input_lift(network, parts["layer"].numpy()) if m else None,
        curves=InputCurves.identity(m, UNBOUNDED * abs(ranges[:, n:]).max(initial=1e-3)),
        scale=network.deviation[:n],
        velocity_range=ranges[:, :n],
        input_range=ranges[:, n:],
        columns=columns,
        network=network,
    )


def _state_lift(network: Network, features: ProgramLift | None) -> ProgramLift:
    """Of the measured states over their deviations, followed by the hidden ones."""
    n = len(network.gain)
    builder = Builder(
        np.tile(np.r_[(network.mean / network.deviation)[:n], [0] * network.hidden], (2, 1))
    )
    states = builder.argument - builder.constant(builder.results[0][0])
    measured = Value(builder, 0, np.arange(n)) * builder.constant(network.deviation[:n])
    parts = [states, builder.inserted(features, measured)] if features else [states]
    builder.concatenate(*parts, builder.constant([1.0]))
    return builder.program()


def _input_lift(network: Network, layer: Array) -> ProgramLift:
    n = len(network.gain)
    builder = Builder(np.tile(network.mean[n:], (2, 1)))
    mean, deviation = (builder.constant(each[n:]) for each in (network.mean, network.deviation))
    inputs = (builder.argument - mean) / deviation
    if layer.size:
        units = (inputs @ layer[:-1] + builder.constant(layer[-1])).apply("tanh")
        builder.concatenate(inputs, units)
    return builder.program()
