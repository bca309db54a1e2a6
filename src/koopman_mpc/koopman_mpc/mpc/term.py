"""What a cost is made of: terms, each a dataclass of its weights."""

from typing import NamedTuple, Self

import casadi as ca

from koopman_mpc.codegen.records import Layout, Record, Symbols
from koopman_mpc.mpc.horizon import Horizon
from koopman_mpc.plant.equations import Sizes


class Knot(NamedTuple):
    """Where a stage begins.

    Attributes:
        error: That of the pose, along and across the reference and in heading, and then surge,
            sway and yaw rate over the ground.
    """

    thrust: ca.SX
    state: ca.SX
    previous_thrust: ca.SX
    error: ca.SX

    @property
    def variables(self) -> ca.SX:
        """In the order of acados' Hessian."""
        return ca.vertcat(self.thrust, self.state, self.previous_thrust)


class Term:
    """Costs half the sum of its residuals' squares. `own` are its parameters in each stage."""

    def parameters(self, sizes: Sizes) -> Layout:
        raise NotImplementedError

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        """Turn the weights into parameters. `stages` has those of the terms before this one."""

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        raise NotImplementedError

    def expand(self, knot: Knot, own: Symbols) -> tuple[ca.SX, ca.SX]:
        """The cost, and its Gauss-Newton Hessian."""
        residuals = self.residuals(knot, own)
        slopes = ca.jacobian(residuals, knot.variables)
        return ca.sumsqr(residuals) / 2, slopes.T @ slopes

    def towards(self, other: Self, share: float) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(own + share * (others - own) for own, others in pairs))


class Cost:
    """A choice of terms, as a dataclass. Each field names its term's parameters in a stage."""

    @property
    def terms(self) -> dict[str, Term]:
        return vars(self)

    def weigh(self, stages: Record, horizon: Horizon) -> None:
        for name, term in self.terms.items():
            term.weigh(stages[name], horizon, stages)

    def towards(self, other: Self, share: float) -> Self:
        """Each weight, that share of the way to the other's."""
        pairs = zip(self.terms.values(), other.terms.values(), strict=True)
        return type(self)(*(own.towards(others, share) for own, others in pairs))
