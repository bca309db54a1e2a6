"""The paper's two centralized baselines, with the optimiser and stopping loss of DDKL-PT."""

from dataclasses import dataclass

import numpy as np
import torch

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.learning.paper.network import Network, Optimiser, single
from ddkl.learning.paper.trajectory import Trajectory
from ddkl.learning.ranges import own_range
from ddkl.model import Model, NetworkLift
from ddkl.paper_settings import PaperSettings

PERCEPTRON = Network(5, 256, 256, 3)


@dataclass(frozen=True)
class Trained:
    """How training ended: the Adam steps taken, and the loss after them."""

    steps: int
    loss: float


@dataclass(frozen=True, eq=False)
class Perceptron:
    """v⁺ = network(v, u). It predicts one step, which is all that the paper asks of it."""

    network: NetworkLift

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        return self.network(np.concatenate([velocities, commands], axis=-1))


def best_matrices(trajectory: Trajectory, weights: Array) -> tuple[Array, Array]:
    """M′ and C′ by least squares."""
    dynamics, readout = trajectory.regressions(weights)
    return dynamics.solve(), readout.solve()


def train_dko(log: Episode, dt: float, seed: int, settings: PaperSettings) -> tuple[Model, Trained]:
    """Deep Koopman learning: the matrices are solved for anew before each step of θ."""
    trajectory = Trajectory([log])
    weights, optimiser = trajectory.network.draw(seed), _optimiser(trajectory.network, settings)
    while True:
        matrices = best_matrices(trajectory, weights)
        loss, gradient = trajectory.loss_and_gradient(weights, matrices)
        if _is_done(loss, optimiser, settings):
            model = trajectory.model(weights, matrices, own_range([log]), dt)
            return model, Trained(optimiser.steps, loss)
        weights = optimiser.adam(weights, gradient)


def train_mlp(log: Episode, seed: int, settings: PaperSettings) -> tuple[Perceptron, Trained]:
    """The loss is the mean of ‖network(v, u) − v⁺‖²."""
    inputs, targets = single(np.c_[log.velocities, log.commands][:-1]), single(log.velocities[1:])
    weights, optimiser = PERCEPTRON.draw(seed), _optimiser(PERCEPTRON, settings)
    while True:
        variable = single(weights).requires_grad_()
        loss = (PERCEPTRON(variable, inputs) - targets).square().sum() / len(inputs)
        if _is_done(loss.item(), optimiser, settings):
            trained = Trained(optimiser.steps, loss.item())
            return Perceptron(PERCEPTRON.to_lift(weights)), trained
        weights = optimiser.adam(weights, torch.autograd.grad(loss, variable)[0])


def _optimiser(network: Network, settings: PaperSettings) -> Optimiser:
    return Optimiser(settings.learning_rate, torch.zeros(2, network.size))


def _is_done(loss: float, optimiser: Optimiser, settings: PaperSettings) -> bool:
    return loss <= settings.stop_loss or optimiser.steps >= settings.passes * settings.lift_rounds
