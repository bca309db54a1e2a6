"""Whether this machine can steer and learn. Whatever may be missing is imported late."""

import importlib.util
import os
import platform
from collections.abc import Iterator

from ddkl.errors import InputError
from ddkl_cli.doctor.check import Check, expect
from ddkl_ros.network import NETWORK, chosen_environment


def check_ros() -> Check:
    try:
        from rclpy.utilities import get_rmw_implementation_identifier

        from ddkl_msgs.msg import ThrusterCommand

        ThrusterCommand.__import_type_support__()
    except (ImportError, RuntimeError) as error:
        remedy = "start ddkl through ./run, or source ROS 2 Jazzy and the built ros2_ws"
        return Check("FAIL", f"ROS 2 or ddkl_msgs does not load: {error}", remedy)
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    is_open = chosen_environment(os.environ)[NETWORK] == "open"
    reach = "open to the network" if is_open else f"on this machine only ({NETWORK} opens it)"
    middleware = get_rmw_implementation_identifier()
    return Check("ok", f"ROS 2 runs on {middleware}, in domain {domain}, {reach}")


def check_installation(model_path: str | None) -> Iterator[Check]:
    yield Check("ok", f"Python {platform.python_version()} on {platform.machine()}")
    learns = importlib.util.find_spec("torch") is not None
    yield expect(
        learns,
        "torch is installed" if learns else "torch is missing, so this machine only steers",
        "to learn here too, install requirements/learning.txt",
        vital=False,
    )
    try:
        from koopman_mpc.controller import build_solver

        yield Check("ok", f"the acados solver is built: {build_solver()}")
    except (ImportError, InputError) as error:
        remedy = "install requirements/onboard.txt, a C compiler and make, then run this again"
        yield Check("FAIL", f"there is no solver: {error}", remedy)
    else:
        if model_path:
            yield _check_model(model_path)


def _check_model(path: str) -> Check:
    from ddkl.model import load_model
    from koopman_mpc.controller import Controller, check_model

    try:
        model = load_model(path)
        check_model(model)
        Controller(model)
    except InputError as error:
        return Check("FAIL", str(error), "look at the logs with `ddkl inspect`, and learn again")
    return Check("ok", f"{path} is fit to steer with")
