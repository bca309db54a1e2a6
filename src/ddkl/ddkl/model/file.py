"""The model file: safetensors, with everything that is no array as JSON in its metadata.

`Model` in koopman.py has the equations.

Tensors:
    A, B, C: The linear model of the lifted state.
    lift.*, input_lift.*: The lifts of the state and, with the method `koopman`, of the inputs.
    network.*: For a system that is no boat, the step and the observer of network.py.
    curves.*: Each input's curve from command to thrust.
    memory.*: The gains by which the last errors correct a prediction.
    evidence.*: What the logs taught, so that `--start-from` can go on without them.

Metadata:
    format, format_version, checksum: What the file is, and whether it is whole.
    method, run: As in the fleet file.
    agents, missing: The agents whose logs the model includes, and the fleet's others.
    lift: The kind of the state's lift, one of `LIFTS`.
    dt: The step in seconds.
    scale: What each state is divided by before it is lifted.
    velocity_range: The lowest and the highest states in the logs.
    input_range: The lowest and the highest inputs in the logs. For older files, see version_2.py.
    thrust_error: The relative standard deviation of each input's effect at those two ends.
    delay, lag, actuator: How thrust follows a command.
    columns: The names of the states and inputs, for a system that is no boat.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from ddkl.arrays import Array
from ddkl.columns import BOAT, Columns
from ddkl.errors import InputError
from ddkl.model.actuator import Actuator
from ddkl.model.curves import InputCurves
from ddkl.model.koopman import UNMEASURED_ERROR, Memory, Model, Origin, Posterior
from ddkl.model.lift import SavedLift
from ddkl.model.network import Network
from ddkl.model.program import ProgramLift
from ddkl.model.version_2 import logged_inputs
from ddkl.tensor_file import checksum, read_tensors, versions_up_to, write_tensors

FORMAT = "ddkl-model"
FORMAT_VERSION = 3  # each version only adds to the one before
GAINS = ("velocity_gain", "drift_gain", "drift_decay")
# The class behind each name that a file's `lift` may hold. A file itself never names code.
LIFTS = {
    "network": "ddkl.model.lift.NetworkLift",
    "hull": "ddkl.marine.hull.HullLift",
    "program": "ddkl.model.program.ProgramLift",
}


def load_model(path: str | PathLike[str]) -> Model:
    """Open a model file. Raises InputError if it is missing, damaged, no model, or too new."""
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
    lift = model.lift
    kind = next((name for name, path in LIFTS.items() if resolve_name(path) is type(lift)), None)
    if kind is None or not isinstance(lift, SavedLift):
        raise InputError(f"a model file cannot hold a lift of the class {type(lift).__name__}")
    evidence = vars(model.posterior) if model.posterior else {}
    parts = {
        "lift": lift.tensors(),
        "input_lift": model.input_lift.tensors() if model.input_lift else {},
        "curves": vars(model.curves),
        "memory": {name: getattr(model.memory, name) * np.ones(model.n_states) for name in GAINS},
        "network": model.network.tensors() if model.network else {},
        "evidence": {name: x for name, x in evidence.items() if x.size},
    }
    tensors = {"A": model.A, "B": model.B, "C": model.C}
    tensors |= {f"{part}.{name}": parts[part][name] for part in parts for name in parts[part]}
    metadata = {
        "format": FORMAT,
        "format_version": str(FORMAT_VERSION),
        "method": model.origin.method,
        "run": model.origin.run,
        "agents": json.dumps(model.origin.agents),
        "missing": json.dumps(model.origin.missing),
        "lift": kind,
        "dt": repr(float(model.dt)),
        "delay": repr(float(model.memory.delay)),
        "lag": repr(float(model.memory.lag)),
        "actuator": json.dumps(vars(model.actuator)),
        "scale": json.dumps(model.scale.tolist()),
        "velocity_range": json.dumps(model.velocity_range.tolist()),
        "input_range": json.dumps(model.input_range.tolist()),
        "thrust_error": json.dumps((model.thrust_error * np.ones((2, model.n_inputs))).tolist()),
    }
    if model.columns != BOAT:
        metadata["columns"] = json.dumps(model.columns)
    return tensors, metadata


def fingerprint(model: Model) -> str:
    """The checksum of all that format version 1 holds of a model, which checkpoints record."""
    tensors, metadata = model_contents(model)
    keys = "format method run agents missing lift dt delay lag scale velocity_range"
    return checksum(tensors, {key: metadata[key] for key in keys.split()} | {"format_version": "1"})


def model_from_contents(tensors: Mapping[str, Array], metadata: Mapping[str, str]) -> Model:
    """The inverse of `model_contents`. Raises InputError as `load_model` does."""
    if metadata.get("format") != FORMAT:
        raise InputError("this is not a ddkl model")
    if (version := metadata.get("format_version")) not in versions_up_to(FORMAT_VERSION):
        raise InputError(
            f"the model has format version {version}, and this ddkl reads up to version "
            f"{FORMAT_VERSION}; upgrade ddkl"
        )
    try:
        model = _assemble(tensors, metadata)
        _check(model, tensors)
        if "input_range" not in metadata:
            model = replace(model, input_range=logged_inputs(model))
    except KeyError as error:
        raise InputError(f"the model is damaged: {error} is missing") from None
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"the model is damaged: {error}") from None
    return model


def _assemble(tensors: Mapping[str, Array], metadata: Mapping[str, str]) -> Model:
    def part(prefix: str) -> dict[str, Array]:
        return {n.removeprefix(prefix): x for n, x in tensors.items() if n.startswith(prefix)}

    if metadata["lift"] not in LIFTS:
        raise ValueError(f"its lift is the unknown {metadata['lift']!r}")
    input_lift, columns = part("input_lift."), json.loads(metadata.get("columns", "null")) or BOAT
    unmeasured = json.dumps(UNMEASURED_ERROR)
    return Model(
        dt=float(metadata["dt"]),
        A=tensors["A"],
        B=tensors["B"],
        C=tensors["C"],
        lift=resolve_name(LIFTS[metadata["lift"]]).from_tensors(part("lift.")),
        input_lift=ProgramLift.from_tensors(input_lift) if input_lift else None,
        columns=Columns(*(tuple(map(str, names)) for names in columns)),
        curves=InputCurves(**part("curves.")),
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
        network=Network.from_tensors(part("network.")) if part("network.") else None,
        posterior=Posterior(**part("evidence.")) if part("evidence.") else None,
        actuator=Actuator(**json.loads(metadata.get("actuator", "{}"))),
        input_range=np.array(json.loads(metadata.get("input_range", "[]")), np.float64),
        thrust_error=np.array(json.loads(metadata.get("thrust_error", unmeasured)), np.float64),
    )


def _check(model: Model, tensors: Mapping[str, Array]) -> None:
    n, m, size, knots = model.n_states, model.n_inputs, model.lift.size, len(model.curves.knots)
    count = len(model.posterior.parameters) if model.posterior else 0
    shapes: dict[str, tuple[int, ...]] = {
        "A": (size, size),
        "B": (size, len(model.input_lift(np.zeros(m))) if model.input_lift else m),
        "C": (n, size),
        "curves.knots": (knots,),
        "curves.values": (m, knots),
        "evidence.parameters": (count,),
        "evidence.information": (count * (count + 1) // 2,),
        "scale": (n,),
        "velocity_range": (2, n),
        "input_range": (2, m),
        "thrust_error": (2, m),
        "the lifted state": (size,),
    } | {f"memory.{name}": (n,) for name in GAINS}
    arrays = {**tensors, "scale": model.scale, "velocity_range": model.velocity_range}
    arrays |= {
        "input_range": model.input_range,
        "thrust_error": model.thrust_error * np.ones((2, m)),
    }
    if network := model.network:
        order, known = n + network.hidden, network.known.size if network.known else 0
        units = network.layer.shape[-1]
        shapes |= {
            "network.mean": (n + m,),
            "network.deviation": (n + m,),
            "network.layer": (order + m + 1, units),
            "network.weights": (order + m + 1 + units + known, order),
            "network.first": (n + m + 1, network.hidden),
            "network.gain": (n, order),
        }
    middle = model.velocity_range.mean(axis=0) / model.scale if model.input_lift else np.zeros(n)
    for name, values in (
        arrays | {"the lifted state": model.lift(np.pad(middle, (0, model.hidden)))}
    ).items():
        if values.shape != shapes.get(name, values.shape):
            raise ValueError(f"{name} has the shape {values.shape}, not {shapes[name]}")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity")
    if model.columns != BOAT and tuple(map(len, model.columns)) != (n, m):
        raise ValueError(f"its columns do not name {n} states and {m} inputs")
    if not 0 < model.dt < np.inf or (model.scale <= 0).any():
        raise ValueError("dt and scale must be positive")
    memory = model.memory.delay, model.memory.lag, *vars(model.actuator).values()
    if not all(0 <= value < np.inf for value in memory):
        raise ValueError("delay and lag must be zero or positive, and so must the actuator's")
    if (np.diff(model.input_range, axis=0) < 0).any() or (arrays["thrust_error"] < 0).any():
        raise ValueError("input_range must rise, and thrust_error must not be negative")
    if knots < 2 or (np.diff(model.curves.knots) <= 0).any():
        raise ValueError("the knots of the thrust curves must rise")
