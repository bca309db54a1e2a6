"""An agent's snapshot on disk, so that it can resume after a crash."""

import hashlib
import json
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ddkl.distributed.rounds import Share, State
from ddkl.distributed.trainer import Snapshot
from ddkl.errors import InputError
from ddkl.tensor_file import read_tensors, versions_up_to, write_tensors

FORMAT = "ddkl-checkpoint"
FORMAT_VERSION = 3
STAMP_BYTES = 5  # of the logs' digest; they fit a double


class Checkpoint:
    """Trouble with the file is logged and never stops the agent, whose neighbours need it.

    Args:
        conditions: What must be unchanged for the agent to resume, each under its name.
        upgrade: Converts the state of an older format version, or raises `InputError`.
    """

    def __init__(
        self,
        path: Path,
        conditions: dict[str, str],
        log: logging.Logger,
        upgrade: Callable[[State, int], State] = lambda state, _: state,
    ) -> None:
        self._path, self._log, self._upgrade = path, log, upgrade
        self._conditions = {"format": FORMAT, "format_version": str(FORMAT_VERSION), **conditions}
        digest = hashlib.sha256(conditions.get("logs", "").encode()).digest()
        self._stamp = int.from_bytes(digest[:STAMP_BYTES]) + 1.0
        self._failing = False
        self._is_ours = False  # the file is this run's, which may replace it

    def load(self, start: State) -> Snapshot:
        """The saved snapshot where it still applies, and otherwise a fresh one."""
        fresh = Snapshot(start, stamp=self._stamp)
        if not self._path.exists():
            return fresh
        try:
            tensors, metadata = read_tensors(self._path, FORMAT_VERSION)
            if (version := metadata.get("format_version")) in versions_up_to(FORMAT_VERSION):
                metadata["format_version"] = str(FORMAT_VERSION)
            changed = [key for key, value in self._conditions.items() if metadata.get(key) != value]
            if changed:
                self._log.warning(
                    f"Starting afresh: the {changed[0]} changed since {self._path} was saved"
                )
                return fresh
            state = State.from_share(Share(tensors["parameters"], tensors["auxiliary"]))
            if version != str(FORMAT_VERSION):
                state = self._upgrade(state, int(str(version)))
            if state.to_share().sizes != start.to_share().sizes:
                raise ValueError("its arrays have the wrong sizes")
            history = [(int(at), loss, apart) for at, loss, apart in tensors["history"].tolist()]
            holds = tuple(json.loads(metadata["holds"]))
            stamps = tuple(tensors.get("stamps", np.zeros(len(holds))).tolist())
            snapshot = Snapshot(state, holds, int(metadata["rounds"]), history, stamps, self._stamp)
        except (LookupError, TypeError, ValueError) as error:
            cause = error if isinstance(error, InputError) else f"{self._path}: is damaged: {error}"
            self._log.warning(f"Starting afresh: {cause}")
            return fresh
        self._is_ours = True
        self._log.info(f"Resuming from {self._path} after stage {snapshot.state.stage}")
        return snapshot

    def save(self, snapshot: Snapshot) -> None:
        history = np.array(snapshot.history, np.float64).reshape(-1, 3)
        share = snapshot.state.to_share()
        tensors = {"parameters": share.parameters, "auxiliary": share.auxiliary}
        tensors |= {"history": history, "stamps": np.array(snapshot.stamps)}
        metadata = self._conditions | {
            "holds": json.dumps(snapshot.holds),
            "rounds": str(snapshot.rounds),
        }
        try:
            write_tensors(self._path, tensors, metadata, keep=not self._is_ours)
            self._failing, self._is_ours = False, True
        except InputError as error:
            if not self._failing:
                self._log.warning(f"Going on without a checkpoint: {error}")
            self._failing = True
