"""CasADi with IPOPT in the controller's solver's place. It needs a process of its own."""

import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ddkl.errors import InputError
from ddkl.model import Model
from ddkl_bench.peers import peer_environment, peer_python
from koopman_mpc.codegen.records import Record
from koopman_mpc.mpc.problem import empty_horizon
from koopman_mpc.mpc.solver import SolveError
from koopman_mpc.plant.dynamics import sizes_of

REQUIREMENTS = ("casadi==3.7.2", "numpy==2.4.6")


class IpoptSolver:
    """A `Solver` that leaves the work to ipopt_server.py, until `cleanup` closes.

    Attributes:
        overhead: Seconds so far spent on anything but IPOPT's solves, which are not its to bear.
    """

    def __init__(
        self, model: Model, start: Record, count: int, stage_file: Path, cleanup: ExitStack
    ) -> None:
        self.stages, self.plan = empty_horizon(sizes_of(model), count)
        self._inputs = model.n_inputs
        self.overhead = 0.0
        self._start = start
        python, script = (
            peer_python("ipopt", REQUIREMENTS),
            Path(__file__).with_name("ipopt_server.py"),
        )
        server = subprocess.Popen(
            [python, "-I", script, stage_file, str(count)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=stage_file.parent,
            env=peer_environment(),
        )
        self._server = cleanup.enter_context(server)

    def track(self, elapsed: float) -> None:
        began = time.thread_time()
        shares = np.minimum(elapsed / self.stages["span"][:-1, None], 1)
        change = shares * np.diff(self.plan, axis=0)
        change[-1, -self._inputs :] = change[0, -2 * self._inputs : -self._inputs] = 0.0
        self.plan[:-1] += change
        self._solve(began, warm=True)

    def refine(self) -> float:
        return self._solve(time.thread_time(), warm=False)

    def _solve(self, began: float, warm: bool) -> float:
        stages, states = self.stages, self.plan.shape[1] - self._inputs
        stages["disturbance"] = self._start["disturbance"]
        bounds = np.multiply.outer([-np.inf, np.inf], np.ones_like(self.plan))
        bounds[:, :-1, states:] = stages["thrust_bounds"][:-1].swapaxes(0, 1)
        bounds[:, -1, states:] = 0.0
        self.plan[0, : states - self._inputs] = self._start["state"]
        bounds[:, 0, :states] = self.plan[0, :states]

        requests, answers = self._server.stdin, self._server.stdout
        assert requests and answers
        requests.write(b"".join(a.tobytes() for a in (np.float64(warm), self.plan, bounds, stages)))
        requests.flush()
        answer = np.frombuffer(answers.read(16 + self.plan.nbytes))
        if not len(answer):
            raise InputError("the process that runs IPOPT ended; its message is above")
        self.plan[:] = answer[2:].reshape(self.plan.shape)
        self.overhead += time.thread_time() - began - answer[0]
        if not np.isfinite(answer).all():
            raise SolveError("the plan is not finite")
        return float(answer[1])
