"""Between a `KoopmanModel` message and the contents of a model file."""

import math
from array import array
from collections.abc import Mapping

import numpy as np
from diagnostic_msgs.msg import KeyValue
from numpy.typing import NDArray

from ddkl_msgs.msg import KoopmanModel, Tensor

Array = NDArray[np.float64]


def doubles(values: Array) -> "array[float]":
    """Fill a float64[] field at once; rclpy would check a list element by element."""
    return array("d", np.asarray(values, np.float64).tobytes())


def to_message(tensors: Mapping[str, Array], metadata: Mapping[str, str]) -> KoopmanModel:
    return KoopmanModel(
        tensors=[
            Tensor(name=name, shape=list(values.shape), values=doubles(values))
            for name, values in tensors.items()
        ],
        metadata=[KeyValue(key=key, value=value) for key, value in metadata.items()],
    )


def from_message(message: KoopmanModel) -> tuple[dict[str, Array], dict[str, str]]:
    """Raises ValueError where a tensor does not fill its shape."""
    tensors = {}
    for tensor in message.tensors:
        shape = tuple(tensor.shape)
        if len(tensor.values) != math.prod(shape):
            raise ValueError(f"{tensor.name} has {len(tensor.values)} values for shape {shape}")
        tensors[tensor.name] = np.array(tensor.values, np.float64).reshape(shape)
    return tensors, {entry.key: entry.value for entry in message.metadata}
