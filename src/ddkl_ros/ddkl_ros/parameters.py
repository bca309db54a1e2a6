"""A node's parameters, declared from one pydantic model that describes and checks them."""

import difflib
from collections.abc import Callable, Collection
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
WORD = "[A-Za-z_][A-Za-z0-9_]*"

Topic = Annotated[str, Field(pattern=f"^((/|~/)?{WORD}(/{WORD})*)?$")]  # or empty, for none


class Parameters(BaseModel):
    """Each field is a parameter, and its docstring is what `ros2 param describe` shows.

    Attributes:
        changeable: The names of those that may be set while the node runs.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
    changeable: ClassVar[tuple[str, ...]] = ()


P = TypeVar("P", bound=Parameters)


def declare(
    node: Node, kind: type[P], on_change: Callable[[P, Collection[str]], None] | None = None
) -> P:
    """Declare the fields of `kind`, and return their values.

    A change passes the same checks. `on_change` then gets all values and the names of those that
    were set, and may still refuse them with a `ValueError`.

    Raises:
        ValueError: A value is unusable, or a name is so near one of these that it is a slip.
    """
    _refuse_slips(node, list(kind.model_fields))
    values = {}
    for name, field in kind.model_fields.items():
        descriptor = _describe(field, read_only=name not in kind.changeable)
        values[name] = node.declare_parameter(name, field.default, descriptor).value

    def change(parameters: list[Parameter]) -> SetParametersResult:
        given = {each.name: each.value for each in parameters if each.name in values}
        try:
            if None in given.values():  # rclpy would undeclare it for good
                raise ValueError("to go back to none, set it to ''")
            if given and on_change:
                on_change(_validated(kind, values | given), given.keys())
        except ValueError as error:
            return SetParametersResult(successful=False, reason=str(error))
        values.update(given)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)
    return _validated(kind, values)


def _describe(field: FieldInfo, read_only: bool) -> ParameterDescriptor:
    bounds = [
        f"{words} {getattr(rule, bound)}"
        for rule in field.metadata
        for bound, words in BOUNDS.items()
        if hasattr(rule, bound)
    ]
    return ParameterDescriptor(
        description=field.description,
        additional_constraints=", ".join(bounds),
        read_only=read_only,
        dynamic_typing=True,  # ROS would refuse 1 for 1.0; pydantic checks the type instead
    )


def _validated(kind: type[P], values: dict[str, Any]) -> P:
    """ROS has no value for none, so an empty string stands for it."""
    optional = {name for name, field in kind.model_fields.items() if field.default is None}
    given = {n: v for n, v in values.items() if not (n in optional and v in (None, ""))}
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(f"parameter {name} = {given[str(name)]}: " for name in problem["loc"][:1])
        raise ValueError(place + problem["msg"].removeprefix("Value error, ")) from None


def _refuse_slips(node: Node, names: list[str]) -> None:
    """ROS ignores a misspelt limit. Unlike names are let be: one file may serve several nodes."""
    for given in node._parameter_overrides.keys() - set(names):
        for meant in difflib.get_close_matches(given, names, n=1, cutoff=0.88):
            raise ValueError(f"there is no parameter {given}; did you mean {meant}?")
