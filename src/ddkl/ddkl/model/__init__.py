"""The Koopman model of a system with any number of states and inputs, and its file. NumPy only."""

from ddkl.model.actuator import Actuator
from ddkl.model.curves import InputCurves
from ddkl.model.file import load_model, model_contents, model_from_contents, save_model
from ddkl.model.koopman import AGREEMENT, Memory, Model, Origin, Posterior
from ddkl.model.lift import Layer, Lift, NetworkLift

__all__ = [
    "AGREEMENT",
    "Actuator",
    "InputCurves",
    "Layer",
    "Lift",
    "Memory",
    "Model",
    "NetworkLift",
    "Origin",
    "Posterior",
    "load_model",
    "model_contents",
    "model_from_contents",
    "save_model",
]
