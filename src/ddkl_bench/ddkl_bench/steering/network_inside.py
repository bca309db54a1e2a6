"""The controller's problem with the model in its dynamics, as both peers of `bench tick` get it.

Like the controller's own generator it runs as a program, with the model file as its argument. It
writes a library for acados, or with a file's name as a second argument, one stage for IPOPT.
"""

import sys

import casadi as ca

from ddkl.model import Model, load_model
from koopman_mpc.mpc import generate
from koopman_mpc.mpc.problem import Problem
from koopman_mpc.plant.dynamics import rate_function, sizes_of
from koopman_mpc.plant.equations import POSE, pose_rate


class ModelInside(Problem):
    def __init__(self, model: Model) -> None:
        super().__init__(sizes_of(model))
        self._model_rate = rate_function(model).expand()

    def next_state(self) -> ca.SX:
        """One step of the classic Runge-Kutta method, which is also acados's default."""
        state, span = self.state, self.stage.span
        first = self._rate(state)
        second = self._rate(state + span / 2 * first)
        third = self._rate(state + span / 2 * second)
        fourth = self._rate(state + span * third)
        return state + span / 6 * (first + 2 * second + 2 * third + fourth)

    def _rate(self, state: ca.SX) -> ca.SX:
        disturbance = self.stage.disturbance
        rate = self._model_rate(ca.vertcat(state[POSE:], disturbance.efficiency * self.thrust))
        return ca.vertcat(
            pose_rate(state[2], state[POSE:], disturbance.current),
            rate + self.stage.bias_left * disturbance.bias,
        )


if __name__ == "__main__":
    problem = ModelInside(load_model(sys.argv[1]))
    if sys.argv[2:]:
        results = [problem.next_x(), problem.cost()[0]]
        ca.Function("stage", [problem.knot, problem.parameters], results).save(sys.argv[2])
    else:
        generate.build(problem)
