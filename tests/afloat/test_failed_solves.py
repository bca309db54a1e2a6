"""The loop around a real controller whose solves fail or are late, in made-up time."""

import itertools
import math

import pytest

from koopman_mpc.controller import Controller, SolveError
from koopman_mpc.safety.guarded_controller import GuardedController
from koopman_mpc.safety.loop import ControlLoop
from koopman_mpc.safety.odometry import Sample
from koopman_mpc.safety.settings import LoopSettings


@pytest.mark.parametrize("failure", ["failed", "was late"])
def test_the_last_plan_stands_in_then_thrust_is_zero_and_then_it_recovers(model, failure):
    def fail(now):
        raise SolveError("sabotage")

    law, ticks = GuardedController(Controller), itertools.count(1)
    law.set_model(model)
    law.controller.set_goal((500, 0, 0))
    loop = ControlLoop(LoopSettings(armed=True), law)

    def sail(seconds):
        for now in (0.02 * next(ticks) for _ in range(round(seconds / 0.02))):
            loop.observe(Sample(now, (0, 0, 0), (0, 0, 0), "map", "base_link"), now, now)
            commands = loop.step(now, now)
        state, faults = loop.supervisor.report()
        assert state == "armed"
        return any(commands), faults

    assert sail(0.7) == (True, {})
    if failure == "failed":
        law.controller.command = fail
    else:
        law._timeout = 0
    assert sail(0.28) == (True, {f"a solve {failure}, so the last plan stood in": False})
    assert sail(0.08) == (False, {f"a solve {failure}, so thrust is zero": True})
    vars(law.controller).pop("command", None)
    law._timeout = math.inf
    assert sail(0.1) == (True, {})
