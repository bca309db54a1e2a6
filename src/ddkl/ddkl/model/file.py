"""The model file: safetensors, with everything that is no array as JSON in its metadata."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError
from ddkl.model.koopman import Evidence, Memory, Model, Origin
from ddkl.model.lift import HullLift, Layer, NetworkLift
from ddkl.model.thrust import ThrustCurves
from ddkl.tensor_file import read_tensors, write_tensors

FORMAT = "ddkl-model"
FORMAT_VERSION = 1
GAINS = ("velocity_gain", "drift_gain", "drift_decay")


def load_model(path: str | PathLike[str]) -> Model:
    """Open a model file.

    Raises:
        InputError: The file is missing, damaged, no model, or from a newer version.
    """
    tensors, metadata = read_tensors(Path(path), FORMAT_VERSION)
    try:
        return model_from_contents(tensors, metadata)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def save_model(model: Model, path: str | PathLike[str]) -> None:
    """Write a model file; whatever was at `path` stays whole if that fails."""
    write_tensors(Path(path), *model_contents(model))


def model_contents(model: Model) -> tuple[dict[str, Array], dict[str, str]]:
    """The tensors and metadata that stand for a model, in a file or on a topic."""
    tensors = {"A": model.A, "B": model.B, "C": model.C}
    tensors |= {"curves.knots": model.curves.knots, "curves.values": model.curves.values}
    tensors |= {f"memory.{name}": getattr(model.memory, name) for name in GAINS}
    for index, layer in enumerate(model.lift.layers):
        tensors |= {f"lift.{index}.weight": layer.weight, f"lift.{index}.bias": layer.bias}
    if isinstance(model.lift, HullLift):
        tensors["lift.bounds"] = model.lift.bounds
    if model.evidence:
        tensors["evidence.parameters"] = model.evidence.parameters
        tensors["evidence.information"] = model.evidence.information
    metadata = {
        "format": FORMAT,
        "format_version": str(FORMAT_VERSION),
        "method": model.origin.method,
        "run": model.origin.run,
        "agents": json.dumps(model.origin.agents),
        "missing": json.dumps(model.origin.missing),
        "lift": "hull" if isinstance(model.lift, HullLift) else "network",
        "dt": repr(float(model.dt)),
        "delay": repr(float(model.memory.delay)),
        "lag": repr(float(model.memory.lag)),
        "scale": json.dumps(model.scale.tolist()),
        "velocity_range": json.dumps(model.velocity_range.tolist()),
    }
    return tensors, metadata


def model_from_contents(tensors: Mapping[str, Array], metadata: Mapping[str, str]) -> Model:
    """The inverse of `model_contents`.

    Raises:
        InputError: They are damaged, no model, or from a newer version.
    """
    if metadata.get("format") != FORMAT:
        raise InputError("this is not a ddkl model")
    if (version := metadata.get("format_version")) != str(FORMAT_VERSION):
        raise InputError(
            f"the model has format version {version}, and this ddkl reads up to version "
            f"{FORMAT_VERSION}; upgrade ddkl"
        )
    try:
        model = _assemble(tensors, metadata)
        _check(model)
    except KeyError as error:
        raise InputError(f"the model is damaged: {error} is missing") from None
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"the model is damaged: {error}") from None
    return model


def _assemble(tensors: Mapping[str, Array], metadata: Mapping[str, str]) -> Model:
    def layer(index: int) -> Layer:
        return Layer(tensors[f"lift.{index}.weight"], tensors[f"lift.{index}.bias"])

    lift: HullLift | NetworkLift
    if metadata["lift"] == "hull":
        lift = HullLift(layer(0), tensors["lift.bounds"])
    elif metadata["lift"] == "network":
        lift = NetworkLift(tuple(map(layer, range(sum(n.endswith(".bias") for n in tensors)))))
    else:
        raise ValueError(f"its lift is the unknown {metadata['lift']!r}")
    evidence = None
    if "evidence.parameters" in tensors:
        evidence = Evidence(tensors["evidence.parameters"], tensors["evidence.information"])
    return Model(
        dt=float(metadata["dt"]),
        A=tensors["A"],
        B=tensors["B"],
        C=tensors["C"],
        lift=lift,
        curves=ThrustCurves(tensors["curves.knots"], tensors["curves.values"]),
        scale=np.array(json.loads(metadata["scale"]), np.float64),
        velocity_range=np.array(json.loads(metadata["velocity_range"]), np.float64),
        memory=Memory(
            float(metadata["delay"]),
            float(metadata["lag"]),
            *(tensors[f"memory.{name}"] for name in GAINS),
        ),
        origin=Origin(
            metadata["method"],
            metadata["run"],
            tuple(map(str, json.loads(metadata["agents"]))),
            tuple(map(str, json.loads(metadata["missing"]))),
        ),
        evidence=evidence,
    )


def _check(model: Model) -> None:
    size, knots = model.lift.size, len(model.curves.knots)
    shapes: dict[str, tuple[int, ...]] = {
        "A": (size, size),
        "B": (size, 2),
        "C": (3, size),
        "curves.knots": (knots,),
        "curves.values": (2, knots),
        "lift.bounds": (2, 3),
        "scale": (3,),
        "velocity_range": (2, 3),
    } | {f"memory.{name}": (3,) for name in GAINS}
    if model.evidence:
        count = len(model.evidence.parameters)
        shapes["evidence.parameters"] = (count,)
        shapes["evidence.information"] = (count * (count + 1) // 2,)
    inputs = 3
    for index, layer in enumerate(model.lift.layers):
        outputs = len(layer.bias)
        shapes |= {f"lift.{index}.weight": (outputs, inputs), f"lift.{index}.bias": (outputs,)}
        inputs = outputs
    arrays = model_contents(model)[0]
    arrays |= {"scale": model.scale, "velocity_range": model.velocity_range}
    for name, values in arrays.items():
        if values.shape != shapes[name]:
            raise ValueError(f"{name} has the shape {values.shape}, not {shapes[name]}")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity")
    if not 0 < model.dt < np.inf or (model.scale <= 0).any():
        raise ValueError("dt and scale must be positive")
    if not (0 <= model.memory.delay < np.inf and 0 <= model.memory.lag < np.inf):
        raise ValueError("delay and lag must be zero or positive")
    if knots < 2 or (np.diff(model.curves.knots) <= 0).any():
        raise ValueError("the knots of the thrust curves must rise")
