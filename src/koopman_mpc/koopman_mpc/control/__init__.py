"""The controller, without ROS: all it knows of a boat is a model."""

from koopman_mpc.control.area import Area
from koopman_mpc.control.check import check_model
from koopman_mpc.control.controller import Controller
from koopman_mpc.control.estimator import Disturbance
from koopman_mpc.control.mission import Progress
from koopman_mpc.control.native.cache import build_solver
from koopman_mpc.control.native.solver import SolveError
from koopman_mpc.control.settings import Settings

__all__ = [
    "Area",
    "Controller",
    "Disturbance",
    "Progress",
    "Settings",
    "SolveError",
    "build_solver",
    "check_model",
]
