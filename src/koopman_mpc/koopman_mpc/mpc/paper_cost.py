"""The cost of the `paper` preset."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from koopman_mpc.codegen.records import Layout, Record, Symbols, layout
from koopman_mpc.mpc.horizon import Horizon
from koopman_mpc.mpc.term import Cost, Knot, Term
from koopman_mpc.plant.dynamics import full_thrust
from koopman_mpc.plant.equations import MEASURED, Sizes


@dataclass(frozen=True)
class Quadratic(Term):
    """The paper's Σ e′Q e + u′R u."""

    position: float = 300.0
    heading: float = 500.0
    velocity: float = 10.0
    terminal: float = 2.0  # times Q, at the horizon's end
    effort: float = 1e-3

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(errors=MEASURED, thrust=sizes.inputs)

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        diagonal = np.repeat([self.position, self.heading, self.velocity], (2, 1, 3))
        own["errors"] = np.sqrt(2 * diagonal)
        own["errors"][-1] *= math.sqrt(self.terminal)
        own["thrust"] = math.sqrt(2 * self.effort) * full_thrust(horizon.model)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return ca.vertcat(own.errors * knot.error, own.thrust * knot.thrust)


@dataclass(frozen=True)
class ThrustDamping(Term):
    """Levenberg-Marquardt's, which shortens the solver's steps and leaves its optimum alone."""

    weight: float = 1.0

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(weight=())

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        own["weight"] = self.weight

    def expand(self, knot: Knot, own: Symbols) -> tuple[ca.SX, ca.SX]:
        selection = ca.jacobian(knot.thrust, knot.variables)
        return ca.SX(0), own.weight * selection.T @ selection


@dataclass(frozen=True)
class PaperWeights(Cost):
    quadratic: Quadratic = Quadratic()
    damping: ThrustDamping = ThrustDamping()
