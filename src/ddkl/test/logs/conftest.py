"""A voyage whose every signal is known, for writing into each kind of log."""

from dataclasses import dataclass

import numpy as np
import pytest

from ddkl.logs import load_format, read_log
from ddkl.logs.draft import draft_format
from ddkl.logs.reading import FormatNeededError


@dataclass(frozen=True)
class Voyage:
    """40 s at 10 Hz of a small boat that turns through north and south, in ENU."""

    time: np.ndarray
    velocities: np.ndarray
    commands: np.ndarray
    yaw: np.ndarray
    world_velocity: np.ndarray  # east + i north
    position: np.ndarray

    @property
    def compass(self):
        return np.degrees(np.pi / 2 - self.yaw) % 360

    @property
    def poses(self):
        return np.column_stack([self.position.real, self.position.imag, self.yaw])

    @property
    def columns(self):
        names = "time", "surge", "sway", "yaw_rate", "left", "right"
        return dict(zip(names, [self.time, *self.velocities.T, *self.commands.T], strict=True))

    def check(self, log, tolerance=1e-6):
        """Assert that the log is this voyage, whole."""
        (stretch,) = log.stretches
        np.testing.assert_allclose(stretch.time - stretch.time[0], self.time, atol=1e-5)
        np.testing.assert_allclose(stretch.velocities, self.velocities, atol=tolerance)
        np.testing.assert_allclose(stretch.commands, self.commands, atol=min(tolerance, 0.003))


@pytest.fixture(scope="session")
def voyage():
    commands = np.random.default_rng(0).uniform([-0.6, -0.2], [0.6, 1], (20, 2)).round(2)
    commands = commands.repeat(200, axis=0)
    velocities = np.zeros((4000, 3))
    for k, (left, right) in enumerate(commands[:-1]):
        surge, sway, rate = velocities[k]
        change = (left + right - surge) / 2, -0.3 * surge * rate - sway, (right - left - rate) / 2
        velocities[k + 1] = velocities[k] + 0.01 * np.array(change)
    yaw = 1 + 0.01 * velocities[:, 2].cumsum()
    world = (velocities[:, 0] + 1j * velocities[:, 1]) * np.exp(1j * yaw)
    signals = np.arange(4000) / 100, velocities.round(6), commands, yaw, world, world.cumsum() / 100
    return Voyage(*(signal[::10] for signal in signals))


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a dict of columns, and return the path."""

    def save(content, name="log.csv"):
        if isinstance(content, dict):
            rows = [content, *zip(*content.values(), strict=True)]
            content = "".join(",".join(map(str, row)) + "\n" for row in rows)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def format_of(save):
    return lambda text: load_format(save(text, "format.yaml"))


@pytest.fixture
def draft_of():
    def draft_of(path):
        with pytest.raises(FormatNeededError) as refusal:
            read_log(path)
        return draft_format(refusal.value.source)

    return draft_of
