"""An agent's standing on disk, so that it can resume after a crash."""

import json
import logging
from pathlib import Path

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.course import Standing
from ddkl.errors import InputError
from ddkl.learning.learner import Share, State
from ddkl.tensor_file import read_tensors, write_tensors

FORMAT = "ddkl-checkpoint"
FORMAT_VERSION = 1


class Checkpoint:
    """Trouble with the file is logged and never stops the agent, whose neighbours need it.

    Args:
        conditions: What must be unchanged for the agent to resume, each under its name.
    """

    def __init__(self, path: Path, conditions: dict[str, str], log: logging.Logger) -> None:
        self._path, self._log = path, log
        self._conditions = {"format": FORMAT, "format_version": str(FORMAT_VERSION), **conditions}
        self._failing = False

    def load(self, start: State) -> Standing:
        """The saved standing where it still applies, and otherwise a fresh one."""
        if not self._path.exists():
            return Standing(start)
        try:
            tensors, metadata = read_tensors(self._path, FORMAT_VERSION)
            changed = [key for key, value in self._conditions.items() if metadata.get(key) != value]
            if changed:
                self._log.warning(
                    f"Starting afresh: the {changed[0]} changed since {self._path} was saved"
                )
                return Standing(start, outdated=changed == ["logs"])
            standing = self._standing(tensors, metadata, start)
        except InputError as error:
            self._log.warning(f"Starting afresh: {error}")
            return Standing(start)
        self._log.info(f"Resuming from {self._path} after stage {standing.state.stage}")
        return standing

    def save(self, standing: Standing) -> None:
        share = standing.state.to_share()
        tensors = {"parameters": share.parameters, "auxiliary": share.auxiliary}
        tensors["history"] = np.array(standing.history, np.float64).reshape(-1, 3)
        metadata = self._conditions | {
            "holds": json.dumps(standing.holds),
            "rounds": str(standing.rounds),
        }
        try:
            write_tensors(self._path, tensors, metadata)
            self._failing = False
        except InputError as error:
            if not self._failing:
                self._log.warning(f"Going on without a checkpoint: {error}")
            self._failing = True

    def _standing(
        self, tensors: dict[str, Array], metadata: dict[str, str], start: State
    ) -> Standing:
        try:
            share = Share(tensors["parameters"], tensors["auxiliary"])
            if share.sizes != start.to_share().sizes:
                raise ValueError("its arrays have the wrong sizes")
            history = [(int(at), loss, apart) for at, loss, apart in tensors["history"].tolist()]
            holds = tuple(json.loads(metadata["holds"]))
            return Standing(State.from_share(share), holds, int(metadata["rounds"]), history)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{self._path}: is damaged: {error}") from None
