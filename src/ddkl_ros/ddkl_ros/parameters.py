"""A node's parameters, declared from one pydantic model that describes and checks them."""

import difflib
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


class Parameters(BaseModel):
    """Each field is a parameter, and its docstring is what `ros2 param describe` shows."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


P = TypeVar("P", bound=Parameters)


def declare(node: Node, kind: type[P]) -> P:
    """Declare the fields of `kind`, read-only, and return their values.

    Raises:
        ValueError: A value is unusable, or a name is so near one of these that it is a slip.
    """
    _refuse_slips(node, list(kind.model_fields))
    values = {}
    for name, field in kind.model_fields.items():
        bounds = [
            f"{words} {getattr(rule, bound)}"
            for rule in field.metadata
            for bound, words in BOUNDS.items()
            if hasattr(rule, bound)
        ]
        descriptor = ParameterDescriptor(
            description=field.description,
            additional_constraints=", ".join(bounds),
            read_only=True,
            dynamic_typing=True,  # ROS would refuse 1 for 1.0; pydantic checks the type instead
        )
        value = node.declare_parameter(name, field.default, descriptor).value
        if value is not None:
            values[name] = value
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(f"parameter {name} = {values[str(name)]}: " for name in problem["loc"][:1])
        raise ValueError(place + problem["msg"].removeprefix("Value error, ")) from None


def _refuse_slips(node: Node, names: list[str]) -> None:
    """ROS ignores a misspelt limit. Unlike names are let be: one file may serve several nodes."""
    for given in node._parameter_overrides.keys() - set(names):
        for meant in difflib.get_close_matches(given, names, n=1, cutoff=0.88):
            raise ValueError(f"there is no parameter {given}; did you mean {meant}?")
