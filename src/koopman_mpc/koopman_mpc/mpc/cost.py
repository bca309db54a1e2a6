"""The cost of one stage, as a list of named terms. `guidance.weights` sets their parameters."""

from typing import NamedTuple

import casadi as ca

from koopman_mpc.codegen.records import Layout, Symbols, layout
from koopman_mpc.plant.equations import POSE, Sizes

WALLS = 3  # the nearest edges of fence and obstacles that a stage keeps clear of
HINGE_ROUNDING = 0.3
IDLE_THRUST = 0.05  # below which power is rounded off to a square
# The pose's error along and across the reference and in heading, and the velocity over the ground.
ERRORS = ("along", "across", "heading", "surge", "sway", "yaw_rate")


class Knot(NamedTuple):
    """Where a stage begins. `error` has the parts that `ERRORS` names."""

    state: ca.SX
    previous_thrust: ca.SX
    thrust: ca.SX
    error: ca.SX


class Term:
    """Costs half the sum of its residuals' squares, unless it has another `loss`."""

    def parameters(self, sizes: Sizes) -> Layout:
        raise NotImplementedError

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        raise NotImplementedError

    def loss(self, squares: ca.SX, own: Symbols) -> tuple[ca.SX, ca.SX]:
        """The cost for that sum, and twice its slope."""
        return squares / 2, 1


class Quadratic(Term):
    """A weight for each of `ERRORS`."""

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(**dict.fromkeys(ERRORS, ()))

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return ca.vertcat(*(getattr(own, name) for name in ERRORS)) * knot.error


class Tracking(Quadratic):
    """Pseudo-Huber: past `huber_delta` it grows like a distance, so the last metre counts as much
    as the first. The boat neither dawdles nor gives up on a small sideways offset."""

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(weight=(), huber_delta=(), **dict.fromkeys(ERRORS, ()))

    def loss(self, squares: ca.SX, own: Symbols) -> tuple[ca.SX, ca.SX]:
        distance = ca.sqrt(squares + own.huber_delta**2)
        return own.weight * distance, own.weight / distance


class Velocity(Term):
    """How far the surge over the ground and the yaw rate are from those that are commanded."""

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(targets=2, weights=2)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        actual = knot.error[[ERRORS.index("surge"), ERRORS.index("yaw_rate")]]
        return own.weights * (actual - own.targets)


class Effort(Term):
    def parameters(self, sizes: Sizes) -> Layout:
        return layout(weights=sizes.inputs)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weights * knot.thrust


class Power(Effort):
    """A propeller's power grows with its thrust to the power of 1.5."""

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weights * knot.thrust / (knot.thrust**2 + IDLE_THRUST**2) ** (1 / 8)


class ThrustRate(Effort):
    """Moving the thrusters wears them, and each reversal costs a pause."""

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weights * (knot.thrust - knot.previous_thrust)


class TrainedRange(Term):
    """Keeps the model's states where it has seen data."""

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(**dict.fromkeys(("low", "high", "weights"), sizes.model_states))

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        states = knot.state[POSE:]
        return _hinge(
            ca.vertcat(own.weights * (states - own.high), own.weights * (own.low - states))
        )


class Geofence(Term):
    """How far the position is past each wall a x + b y ≤ c.

    A penalty keeps the problem solvable wherever wind or a person has put the boat.
    """

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(walls=(WALLS, 3))

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return _hinge(own.walls @ ca.vertcat(knot.state[:2], -1))


TERMS: dict[str, Term] = {
    "tracking": Tracking(),
    "quadratic": Quadratic(),
    "velocity": Velocity(),
    "effort": Effort(),
    "power": Power(),
    "thrust_rate": ThrustRate(),
    "trained_range": TrainedRange(),
    "geofence": Geofence(),
}


def _hinge(excess: ca.SX) -> ca.SX:
    return (excess + ca.sqrt(excess**2 + HINGE_ROUNDING**2)) / 2
