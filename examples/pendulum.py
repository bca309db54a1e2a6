"""A Koopman model of a driven pendulum, with a lift of your own.

python examples/pendulum.py [FOLDER]    writes pendulum.safetensors and pendulum.png
"""

import sys
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import nn

import ddkl

DT = 0.05


def swing(random: np.random.Generator, steps: int = 100) -> tuple[np.ndarray, np.ndarray]:
    """(steps + 1, 2) angles and rates, under (steps, 1) torques that change every ten steps."""
    torques = random.uniform(-2, 2, (steps // 10, 1)).repeat(10, axis=0)
    states = [random.uniform(-2, 2, 2)]
    for (torque,) in torques:
        angle, rate = states[-1]
        for _ in range(10):
            rate += DT / 10 * (torque - 9.81 * np.sin(angle) - 0.3 * rate)
            angle += DT / 10 * rate
        states.append(np.array([angle, rate]))
    return np.array(states), torques


class Lift(nn.Module):
    """What we know of a pendulum, and a network for the rest. ddkl adds the states and a 1."""

    def __init__(self) -> None:
        super().__init__()
        self.network = nn.Sequential(nn.Linear(2, 32), nn.Tanh(), nn.Linear(32, 12))

    def forward(self, states: torch.Tensor) -> torch.Tensor:
        angle = states[:, :1]
        return torch.cat([angle.sin(), angle.cos(), self.network(states)], dim=1)


torch.manual_seed(0)
random, folder = np.random.default_rng(0), Path(sys.argv[1] if len(sys.argv) > 1 else ".")
model = ddkl.fit([swing(random) for _ in range(60)], DT, method="koopman", lift=Lift())
ddkl.save_model(model, folder / "pendulum.safetensors")  # opens without torch or this file

# Lift the first state of a new swing once. From there on, the model is linear.
states, torques = swing(random, 40)
z = [model.encode(states[:1])[0]]
for w in model.encode_inputs(torques):
    z.append(z[-1] @ model.A.T + w @ model.B.T)
predicted = model.decode(z)  # as model.predict(states[:1], torques, relift=False) gives
print(f"Mean error of the angle: {abs(predicted - states)[:, 0].mean():.3f} rad")

figure, time = Figure(layout="constrained"), DT * np.arange(len(states))
for column, axes in enumerate(figure.subplots(2, sharex=True)):
    axes.plot(time, states[:, column], color="lightgrey", linewidth=5, label="pendulum")
    axes.plot(time, predicted[:, column], label="z⁺ = A z + B w")
    axes.set_ylabel(("angle (rad)", "rate (rad/s)")[column])
axes.set_xlabel("time (s)")
axes.legend()
figure.savefig(folder / "pendulum.png")
