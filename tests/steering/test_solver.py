"""The compiled solver: what it solves, how it recovers, and what it needs."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from ddkl import InputError, save_model
from ddkl.model import InputCurves, Layer, NetworkLift
from ddkl_bench.steering.trials import DEMO_START, GOAL
from ddkl_cli.sailing import sail
from koopman_mpc.controller import Controller, Settings, SolveError, build_solver
from usv_sim.boat import Boat

STEERING_ALONE = """
import json, sys
from ddkl import load_model
from koopman_mpc.controller import Controller
controller = Controller(load_model(sys.argv[1]))
controller.set_goal((5, 0, 0))
controller.observe(0, (0, 0, 0), (0, 0, 0))
print(json.dumps([controller.command(0), "torch" in sys.modules]))
"""


def under_way(controller, vessel, seconds):
    controller.set_goal(GOAL)
    boat = Boat(vessel, pose=DEMO_START)
    return boat, sail(controller, boat, seconds)


def test_it_plans_five_times_a_second_and_at_once_for_a_new_goal(wamv):
    controller = Controller(wamv.model)
    boat, _ = under_way(controller, wamv.vessel, 1)
    plans = set()
    for _ in range(51):
        sail(controller, boat, 0.02)
        plans.add(controller.predicted_path.tobytes())
    assert len(plans) == 6
    controller.set_goal((30, 30, 0))
    sail(controller, boat, 0.02)
    assert controller.predicted_path.size and controller.predicted_path.tobytes() not in plans


def test_the_plan_is_what_the_model_predicts(learned):
    model = learned.model
    controller = Controller(model)
    controller.set_goal((5, 3, 1))
    controller.observe(0, (0, 0, 0), (0.5, 0.1, 0.1))
    controller.command(0)
    plan, spans = controller._planner.plan, controller._solver.stages["span"]
    thrust = plan[1:, -2:] * np.abs(model.curves.limits).max(axis=0)
    velocity = plan[:-1, 3:6]
    for _ in range(100):
        change = (model.step(velocity, thrust) - velocity) / model.dt
        velocity = velocity + change * spans[:-1, None] / 100
    assert np.abs(np.diff(plan[:, 3:6], axis=0)).max() > 0.2
    assert velocity == pytest.approx(plan[1:, 3:6], abs=0.05)


def test_the_paper_preset_solves_the_papers_problem(wamv):
    random = np.random.default_rng(0)
    hidden = Layer(np.vstack([np.eye(3), -np.eye(3)]), np.zeros(6))
    last = Layer(np.hstack([np.eye(3), -np.eye(3)]) + random.normal(0, 0.005, (3, 6)), np.zeros(3))
    model = replace(
        wamv.model,
        lift=NetworkLift((hidden, last)),
        curves=InputCurves.identity(2),
        A=0.99 * np.eye(3),
        B=wamv.model.B[:3],
        C=np.eye(3),
    )
    start, weights = np.array([0.03, 0.02, 0.02, 0.05, 0.02, 0.03]), [300, 300, 500, 10, 10, 10]

    def roll_out(commands):
        states = [start]
        for command in commands.reshape(30, 2):
            x, y, yaw = states[-1][:3]
            u, v, r = model.step(states[-1][3:], command)
            moved = u * np.cos(yaw) - v * np.sin(yaw), u * np.sin(yaw) + v * np.cos(yaw), r
            states.append(np.array([*np.add((x, y, yaw), 0.02 * np.array(moved)), u, v, r]))
        return np.array(states)

    def cost(commands):
        errors = roll_out(commands) ** 2 @ weights
        return errors.sum() + errors[-1] + 1e-3 * commands @ commands

    best = minimize(cost, np.zeros(60), bounds=[(-1, 1)] * 60, method="SLSQP", tol=1e-5).x
    controller = Controller(model, Settings(preset="paper"))
    controller.set_goal((0, 0, 0))
    controller.observe(0, start[:3], start[3:])
    commands = controller.command(0)
    assert commands == pytest.approx(best[:2], abs=0.05)
    assert controller.predicted_path == pytest.approx(roll_out(best)[:, :3], abs=2e-3)


def test_the_paper_preset_refuses_paths(wamv):
    with pytest.raises(InputError, match="goals only"):
        Controller(wamv.model, Settings(preset="paper")).set_path([(0, 0), (5, 0)], 1)


def test_acados_recovers_from_nan_and_the_last_plan_bridges_it(wamv):
    controller = Controller(wamv.model)
    boat, _ = under_way(controller, wamv.vessel, 7)
    planned = controller.fallback(7)
    controller._planner.plan[5] = np.nan
    with pytest.raises(SolveError):
        controller.command(7)
    assert any(planned) and controller.fallback(7) == pytest.approx(planned)
    rest = sail(controller, boat, 23)
    assert rest.failed_solves == 0 and rest.settling_time(GOAL) < 18
    assert controller.fallback(1000) == (0, 0)


@pytest.mark.parametrize("velocity", [(1e3, 0, 0), (1e200, 1e200, 1e200)])
def test_one_absurd_sample_is_survived(wamv, velocity):
    controller = Controller(wamv.model)
    boat, _ = under_way(controller, wamv.vessel, 3)
    controller.observe(2.99, boat.state[1:4], velocity)
    track = sail(controller, boat, 30)
    assert np.isfinite(track.commands).all() and track.settling_time(GOAL) < 25


def test_a_plan_starts_from_the_latest_sample(wamv):
    """Though the filter takes samples in batches, and though the boat is then far away."""
    controller = Controller(wamv.model)
    controller.set_goal(GOAL)
    for time, x in ((0.0, 10), (0.02, 10), (0.04, 60), (0.03, 10)):
        controller.observe(time, (x, 0, 0), (0, 0, 0))
    controller.command(0.04)
    assert controller.predicted_path[0] == pytest.approx((60, 0, 0), abs=0.1)


def test_there_is_no_thrust_without_a_goal_or_without_odometry(wamv):
    controller = Controller(wamv.model)
    controller.set_goal(GOAL)
    assert controller.command(0) == (0, 0)
    controller.observe(0, DEMO_START, (0, 0, 0))
    assert any(controller.command(0))
    controller.cancel()
    assert controller.command(0.02) == controller.fallback(0.02) == (0, 0)


def run_alone(tmp_path, model, **environment):
    save_model(model, tmp_path / "model")
    command = [sys.executable, "-c", STEERING_ALONE, tmp_path / "model"]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_once_built_it_needs_no_compiler_or_torch(wamv, tmp_path):
    build_solver()
    commands, loaded = json.loads(run_alone(tmp_path, wamv.model, PATH="", CC="none").stdout)
    assert min(commands) > 0 and not loaded


def test_a_missing_compiler_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(InputError, match="needs the C compiler `no-such-compiler`"):
        build_solver()


def test_a_failed_build_is_reported_and_not_kept(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("CC", "false")
    for _ in range(2):
        with pytest.raises(InputError, match="building the solver failed"):
            build_solver()
