"""A model's weights, laid out for `coast` in hull.c."""

import ctypes

import numpy as np
from numpy.typing import NDArray

from ddkl.marine.hull import HullLift
from ddkl.model import Layer, Model, NetworkLift


class Hull(ctypes.Structure):
    """The struct of hull.h. It keeps alive the arrays that it points to."""

    _fields_ = (
        ("layers", ctypes.c_int),
        ("widths", ctypes.c_void_p),
        ("weights", ctypes.c_void_p),
        ("bounds", ctypes.c_void_p),
        ("scale", ctypes.c_void_p),
        ("dt", ctypes.c_double),
        ("room", ctypes.c_int),
        ("scratch", ctypes.c_void_p),
    )

    def __init__(self, model: Model) -> None:
        lift = model.lift
        assert isinstance(lift, HullLift | NetworkLift)
        own = (lift.layer,) if isinstance(lift, HullLift) else lift.layers
        widths = [len(layer.bias) for layer in own]
        room = max(lift.size, *widths)
        self._arrays: dict[str, NDArray[np.generic]] = {
            "widths": np.array(widths, np.intc),
            "scale": np.array(model.scale, np.float64),
            "scratch": np.zeros((2, room, 4)),
        }
        constant = np.zeros(lift.size)
        if isinstance(lift, HullLift):
            self._arrays["bounds"] = np.array(lift.bounds, np.float64, order="C")
            constant[-3 - widths[0] : -3] = -np.tanh(lift.layer.bias)
        layers = (*own, Layer(model.readout, model.readout @ constant))
        parts = [part for layer in layers for part in (layer.weight.T.ravel(), layer.bias)]
        self._arrays["weights"] = np.concatenate(parts, dtype=np.float64)
        pointers = {name: array.ctypes.data for name, array in self._arrays.items()}
        super().__init__(layers=len(widths), dt=model.dt, room=room, **pointers)
