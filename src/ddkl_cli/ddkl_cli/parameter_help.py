"""A node's ROS parameters in its command's `--help`, for a machine without `ros2 param`."""

import argparse
import json
import textwrap

from pydantic import BaseModel

WIDTH = 80


def list_parameters(parser: argparse.ArgumentParser, kind: type[BaseModel], example: str) -> None:
    """End the help with each parameter's default and description."""
    lines = [f"ROS parameters and their defaults, as in --ros-args {example}"]
    for name, field in sorted(kind.model_fields.items()):
        default = "none" if field.default in (None, "") else json.dumps(field.default).strip('"')
        start = f"  {name} ({default}): "
        lines += textwrap.wrap(f"{start}{field.description}", WIDTH, subsequent_indent=6 * " ")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n".join(lines)
