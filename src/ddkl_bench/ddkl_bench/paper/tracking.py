"""The paper's goal-tracking task, with the models of the first run."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ddkl.model import load_model
from ddkl.tensor_file import read_tensors, write_tensors
from ddkl_bench.paper.plan import DISTRIBUTED, RING, Method, Plan
from ddkl_cli.sailing import Track, sail
from ddkl_cli.true_model import true_model
from koopman_mpc.controller import Controller, Settings
from usv_sim.boat import Boat
from usv_sim.vessel import load_vessel

START, GOAL = (20.0, 10.0, math.pi / 3), (0.0, 0.0, math.pi / 2)
PAPERS_ARRIVAL = 300  # steps


@dataclass(frozen=True)
class GoalRun:
    """One model under one preset of the controller. No `method` means the simulator's equations."""

    method: Method | None
    agent: str = "model"
    preset: str = "paper"

    @property
    def label(self) -> str:
        if self.method is None:
            return "Exact model"
        return self.method.value + (f": {self.agent}" if self.method in DISTRIBUTED else "")

    def path(self, plan: Plan) -> Path:
        source = self.method.name.lower() if self.method else "exact"
        name = f"{source}-{self.agent}-{self.preset}.safetensors"
        return plan.folder / f"tracks-{plan.seconds:g}-s" / name

    def sail(self, plan: Plan) -> None:
        """Models steer unchecked, as in the paper, though the controller node refuses some."""
        vessel = load_vessel("wamv")
        if self.method is None:
            model = true_model(vessel)
        else:
            model = load_model(plan.path(self.method, 0, self.agent))
        controller = Controller(model, Settings(preset=self.preset))
        controller.set_goal(GOAL)
        track = sail(controller, Boat(vessel, pose=START), plan.seconds)
        failures = np.array([float(track.failed_solves)])
        write_tensors(self.path(plan), {"rows": track.rows, "failed_solves": failures}, {})

    def read(self, plan: Plan) -> Track:
        tensors, _ = read_tensors(self.path(plan))
        return Track(tensors["rows"], int(tensors["failed_solves"][0]))


GOAL_RUNS = (
    *(GoalRun(method, agent) for method in DISTRIBUTED for agent in RING.names),
    GoalRun(Method.DKO),
    GoalRun(Method.DEFAULT, RING.names[0]),
    GoalRun(None),
    GoalRun(Method.DEFAULT, RING.names[0], "default"),
    GoalRun(None, preset="default"),
)
