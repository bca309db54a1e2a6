"""The Koopman model and its file. Needs NumPy only."""

from ddkl.model.file import load_model, model_contents, model_from_contents, save_model
from ddkl.model.koopman import AGREEMENT, Evidence, Memory, Model, Origin
from ddkl.model.lift import HullLift, Layer, NetworkLift
from ddkl.model.thrust import ThrustCurves

__all__ = [
    "AGREEMENT",
    "Evidence",
    "HullLift",
    "Layer",
    "Memory",
    "Model",
    "NetworkLift",
    "Origin",
    "ThrustCurves",
    "load_model",
    "model_contents",
    "model_from_contents",
    "save_model",
]
