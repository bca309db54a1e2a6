"""Taking over the states and posteriors of format version 1.

Its lift had eight tanh units, and its thrusters had no `Actuator`.
"""

from dataclasses import replace

import numpy as np

from ddkl.arrays import Array
from ddkl.layout import Layout, from_upper, to_upper
from ddkl.marine.hull import HullLift
from ddkl.marine.prior import FEATURES, gaussian_prior
from ddkl.model import Actuator, Layer, Model, Posterior

OLD_PARAMETERS = Layout(rates=(3, 26), thrust=(6,), weight=(8, 3), bias=(8,), rest=(62,))
OLD_AUXILIARY = Layout(
    phase=(),
    stages_in_phase=(),
    damping=(),
    scale=(3,),
    velocity_range=(2, 3),
    validated=(178,),
    moments=(31, 60),
    information=(178 * 179 // 2,),
)
# What a finished state keeps of its old self, so that its model stays as it was.
REMAINS = Layout(parameters=(178,), moments=(31, 60))

_old = OLD_PARAMETERS.split(np.arange(OLD_PARAMETERS.size))
_KEPT = np.concatenate([_old["rates"][:, :FEATURES], _old["thrust"], _old["rest"]], axis=None)


def parameters_from(old: Array) -> Array:
    """The actuator's come last, and start from what is expected of them."""
    return np.r_[old[_KEPT], gaussian_prior()[0][len(_KEPT) :]]


def information_from(old: Array) -> Array:
    information = gaussian_prior()[1]
    information[: len(_KEPT), : len(_KEPT)] = from_upper(old)[np.ix_(_KEPT, _KEPT)]
    return to_upper(information)


def upgraded(posterior: Posterior) -> Posterior:
    if len(posterior.parameters) != OLD_PARAMETERS.size:
        return posterior
    return Posterior(parameters_from(posterior.parameters), information_from(posterior.information))


def with_network(model: Model, old_parameters: Array) -> Model:
    """An assembled model as version 1 would have assembled it."""
    assert isinstance(model.lift, HullLift)
    old = OLD_PARAMETERS.split(old_parameters)
    units = np.full(len(old["bias"]), FEATURES)
    rows = np.insert(model.A, units, 0, axis=0)
    columns = np.eye(len(rows), len(units), -FEATURES)
    columns[:3] = model.dt * old["rates"][:, FEATURES:]
    return replace(
        model,
        A=np.insert(rows, units, columns, axis=1),
        B=np.insert(model.B, units, 0, axis=0),
        C=np.insert(model.C, units, 0, axis=1),
        lift=replace(model.lift, layer=Layer(old["weight"], old["bias"])),
        actuator=Actuator(),
    )
