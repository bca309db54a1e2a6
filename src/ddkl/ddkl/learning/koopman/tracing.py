"""Turning a torch module into a program, by watching what it does with one sample."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from ddkl.errors import InputError
from ddkl.learning.koopman.builder import Builder, Value
from ddkl.model.program import FUNCTIONS

TOLERANCE = 1e-3  # between a module in single precision and its program, relative to their size

# These only move entries about, so running them on the entries' indices shows what they do.
REARRANGING = {
    *("getitem", "select", "narrow", "index_select", "chunk", "split", "unbind", "flip", "roll"),
    *("view", "reshape", "flatten", "unflatten", "squeeze", "unsqueeze", "expand", "expand_as"),
    *("repeat", "t", "T", "mT", "transpose", "permute"),
}
JOINING = {"cat", "concat", "concatenate", "stack", "hstack", "column_stack"}
UNCHANGING = {"clone", "contiguous", "to", "float", "double", "type_as", "dropout"}
# These ask for a tensor's form, and not for its values.
DESCRIBING = {
    *("shape", "size", "dim", "ndim", "len", "numel", "dtype", "device"),
    *("ones_like", "zeros_like", "full_like", "new_ones", "new_zeros", "new_tensor"),
}


def _sigmoid(x: Value) -> Value:
    return (x * 0.5).apply("tanh") * 0.5 + 0.5


def _softplus(x: Value, beta: float = 1.0, threshold: float = 20.0) -> Value:
    return x.apply("maximum", 0) + ((x.apply("abs") * -beta).apply("exp") + 1).apply("log") / beta


def _elu(x: Value, alpha: float = 1.0) -> Value:
    return x.apply("maximum", 0) + (x.apply("minimum", 0).apply("exp") - 1) * alpha


def _leaky_relu(x: Value, negative_slope: Value | float = 0.01) -> Value:
    return x.apply("maximum", 0) + x.apply("minimum", 0) * negative_slope


def _gelu(x: Value, approximate: str = "none") -> Value:
    if approximate == "tanh":
        return x * _sigmoid((x + x * x * x * 0.044715) * math.sqrt(8 / math.pi))
    return x * ((x / math.sqrt(2)).apply("erf") * 0.5 + 0.5)


def _clamp(x: Value, min: float | None = None, max: float | None = None) -> Value:
    x = x if min is None else x.apply("maximum", min)
    return x if max is None else x.apply("minimum", max)


def _sum(x: Value, dim: int, keepdim: bool = False) -> Value:
    chosen = np.eye(x.builder.size_of(x.place))[x.index]
    adding = chosen.sum(axis=dim % x.index.ndim, keepdims=keepdim)
    return x.builder.step("linear", x.place, x.builder.constant(adding).place).reshape(
        adding.shape[:-1]
    )


def _mean(x: Value, dim: int, keepdim: bool = False) -> Value:
    return _sum(x, dim, keepdim) / x.index.shape[dim]


def _layer_norm(x: Value, _: Any, weight: Value | None, bias: Value | None, eps: float) -> Value:
    x = x - _mean(x, -1, True)
    x = x / (_mean(x * x, -1, True) + eps).apply("sqrt")
    return x * (weight or 1.0) + (bias or 0.0)


def _linear(x: Value, weight: Value, bias: Value | None = None) -> Value:
    builder = x.builder
    if x.index.size != x.index.shape[-1] or builder.varies(weight.place):
        raise ValueError("only a sample's vector can be multiplied by a matrix of weights")
    # Layers are initialised for inputs of about unit size, which the user's units may not have.
    if builder.is_learned(weight.place) and not builder.is_learned(x.place):
        x = builder.standardised(x)
    product = builder.step("linear", x.flat(), weight.flat())
    product = product.reshape(x.index.shape[:-1] + weight.index.shape[:-1])
    return product + bias if bias else product


# By torch's names, each with torch's arguments.
RECIPES: dict[str, Callable[..., Value]] = {
    **{name: lambda x, *y, name=name: x.apply(name, *y) for name in (*FUNCTIONS, "erf")},
    "atan": lambda x: x.apply("arctan"),
    "add": Value.__add__,
    "sub": Value.__sub__,
    "mul": Value.__mul__,
    "div": Value.__truediv__,
    "pow": lambda x, exponent: x.apply("power", exponent),
    "rsub": lambda x, other: x * -1.0 + other,
    "rdiv": lambda x, other: x.apply("power", -1) * other,
    "neg": lambda x: x * -1.0,
    "square": lambda x: x * x,
    "sum": _sum,
    "mean": _mean,
    "linear": _linear,
    "matmul": lambda x, matrix: _linear(x, Value(x.builder, matrix.place, matrix.index.T)),
    "layer_norm": _layer_norm,
    "clamp": _clamp,
    "clip": _clamp,
    "hardtanh": lambda x, min_val=-1.0, max_val=1.0: _clamp(x, min_val, max_val),
    "relu": lambda x: x.apply("maximum", 0),
    "leaky_relu": _leaky_relu,
    "prelu": _leaky_relu,
    "elu": _elu,
    "selu": lambda x: _elu(x, 1.6732632423543772) * 1.0507009873554805,
    "gelu": _gelu,
    "sigmoid": _sigmoid,
    "silu": lambda x: x * _sigmoid(x),
    "softplus": _softplus,
    "softsign": lambda x: x / (x.apply("abs") + 1),
    "mish": lambda x: x * _softplus(x).apply("tanh"),
}


def trace(module: nn.Module, argument: Value) -> Value:
    """Append what `module` does with `argument` to the latter's program. The module stays as it is.

    Raises:
        InputError: It fails, gives no row of features a sample, or does what no program can hold.
    """
    if not isinstance(module, nn.Module):
        raise InputError(f"the lift must be a torch.nn.Module, not a {type(module).__name__}")
    builder, module = argument.builder, copy.deepcopy(module).cpu().eval()
    dtype = next((parameter.dtype for parameter in module.parameters()), torch.float32)
    samples = torch.tensor(builder.results[argument.flat()], dtype=dtype)
    expected = _features(module, samples.clone())
    recorder, sample = _Recorder(builder, module), samples[:1].clone()
    recorder.bind(sample, argument.reshape(sample.shape))
    with torch.no_grad(), recorder:
        result = module(sample)
    value = recorder.value_of(result).reshape((-1,))
    found = builder.results[value.place][..., value.index]
    limit = TOLERANCE * (1 + abs(expected).max())
    if found.shape != expected.shape or not (abs(found - expected) <= limit).all():
        raise InputError(
            f"the lift {type(module).__name__} cannot be saved: each row of its result must "
            "follow from that row's state alone, with no chance and no writing into slices"
        )
    return value


def _features(module: nn.Module, samples: Tensor) -> np.ndarray:
    try:
        with torch.no_grad():
            result = module(samples)
    except Exception as error:  # the user's code may raise anything
        layers = ", ".join(dict.fromkeys(type(layer).__name__ for layer in module.modules()))
        raise InputError(
            f"the lift ({layers}) fails on states of the shape (rows, {samples.shape[1]}): {error}"
        ) from error
    if not isinstance(result, Tensor) or result.ndim != 2 or len(result) != len(samples):
        given = tuple(result.shape) if isinstance(result, Tensor) else type(result).__name__
        raise InputError(
            f"the lift {type(module).__name__} must turn {tuple(samples.shape)} states into a "
            f"tensor of the shape ({len(samples)}, features), not {given}"
        )
    if not result.isfinite().all():
        raise InputError("the lift gives NaN or infinity for some of the states")
    return result.double().numpy()


class _Recorder(TorchFunctionMode):
    """Sees each of torch's functions as it is called, and writes its steps."""

    def __init__(self, builder: Builder, module: nn.Module) -> None:
        super().__init__()
        self._builder = builder
        self._known: dict[int, tuple[Tensor, Value]] = {}  # holding a tensor keeps its id unique
        self._layers: list[str] = []
        for parameter in module.parameters():
            self.bind(parameter, builder.constant(parameter.tolist(), parameter.requires_grad))
        for name, layer in module.named_modules():
            title = type(layer).__name__ + (f" (layer {name})" if name else "")
            layer.register_forward_pre_hook(partial(self._enter, title))
            layer.register_forward_hook(self._leave)

    def bind(self, tensor: Tensor, value: Value) -> None:
        self._known[id(tensor)] = tensor, value

    def value_of(self, given: Any) -> Any:
        if not isinstance(given, Tensor):
            return given
        if id(given) not in self._known:
            self.bind(given, self._builder.constant(given.tolist()))
        return self._known[id(given)][1]

    def __torch_function__(
        self, func: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        name = (func.__self__ if func.__name__ == "__get__" else func).__name__.strip("_")
        given = [*args, *kwargs.values()]
        given += [part for each in given if isinstance(each, list | tuple) for part in each]
        if name in DESCRIBING or not any(id(each) in self._known for each in given):
            return func(*args, **kwargs)
        try:
            values = self._record(name, func, args, kwargs)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"the lift cannot be saved: {self._layers[-1]} uses `{name}` in a way that a "
                "model file cannot hold; docs/koopman.md lists what a lift may use"
            ) from error
        result = func(*args, **kwargs)
        for tensor, value in zip(_several(result), values, strict=True):
            self.bind(tensor, value)
        return result

    def _record(self, name: str, func: Any, args: Sequence[Any], kwargs: Any) -> list[Value]:
        first, *rest = args
        if name in UNCHANGING:
            return [self.value_of(first)]
        if name in REARRANGING:
            whole = self.value_of(first)
            moved = func(torch.tensor(whole.index), *rest, **kwargs)
        elif name in JOINING:
            whole = self._builder.concatenate(*map(self.value_of, first))
            indices = torch.tensor(whole.index).split([part.numel() for part in first])
            parts = [index.reshape(part.shape) for index, part in zip(indices, first, strict=True)]
            moved = func(parts, *rest, **kwargs)
        else:
            options = {key: self.value_of(x) for key, x in kwargs.items() if key != "inplace"}
            return [RECIPES[name](*map(self.value_of, args), **options)]
        return [Value(self._builder, whole.place, index.numpy()) for index in _several(moved)]

    def _enter(self, title: str, *_: Any) -> None:
        self._layers.append(title)

    def _leave(self, *_: Any) -> None:
        self._layers.pop()


def _several(result: Tensor | Sequence[Tensor]) -> Sequence[Tensor]:
    return [result] if isinstance(result, Tensor) else result
