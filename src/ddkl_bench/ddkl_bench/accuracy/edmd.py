"""The peer: extended dynamic mode decomposition, by pykoop."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.scoring import Windows
from ddkl_bench.peers import peer_environment, peer_python

REQUIREMENTS = ("pykoop==2.0.1", "numpy==2.4.6", "scikit-learn==1.9.1", "scipy==1.17.1")


def pykoop_python() -> Path:
    return peer_python("pykoop", REQUIREMENTS)


def edmd_errors(
    training: Sequence[Episode], windows: Windows, ridges: Sequence[float]
) -> dict[str, Array]:
    """`Windows.errors` of every lift, with each of the `ridges` as its Tikhonov weight."""
    predictions, measured = (
        _ask("edmd_peer.py", training, windows, ridges=ridges),
        windows.measured(),
    )
    return {
        lift: np.sqrt(((own - measured) ** 2).mean(axis=0)) for lift, own in predictions.items()
    }


def linear_edmd_errors(training: Sequence[Episode], windows: Windows) -> dict[str, Array]:
    """`Windows.errors` of every lift and ridge, where the state is lifted only once."""
    return _ask("linear_peer.py", training, windows, measured=windows.measured())


def _ask(
    script: str, training: Sequence[Episode], windows: Windows, **more: Any
) -> dict[str, Array]:
    long_enough = (episode for episode in training if len(episode) > windows.past)
    rows = [np.c_[np.full(len(e), i), e.velocities, e.commands] for i, e in enumerate(long_enough)]
    velocities, commands = windows.given()
    with tempfile.TemporaryDirectory(prefix="ddkl-edmd-") as folder:
        problem, answer = Path(folder, "problem.npz"), Path(folder, "answer.npz")
        np.savez(
            problem, training=np.concatenate(rows), velocities=velocities, commands=commands, **more
        )
        # -I keeps the script's folder, and so the modules beside it, off the peer's path.
        command = [pykoop_python(), Path("-I"), Path(__file__).with_name(script)]
        peer = subprocess.run(
            [*command, problem, answer], env=peer_environment(), capture_output=True, text=True
        )
        if peer.returncode:
            raise InputError(f"pykoop failed: {peer.stderr.strip().splitlines()[-1:]}")
        with np.load(answer) as arrays:
            return dict(arrays)
