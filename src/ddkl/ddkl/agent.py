"""One agent of a fleet, from its logs to its files, whatever carries its messages."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ddkl.columns import BOAT
from ddkl.distributed.checkpoint import Checkpoint
from ddkl.distributed.message import Message, RunConfig
from ddkl.distributed.peer import Peer
from ddkl.distributed.rounds import State
from ddkl.distributed.trainer import Trainer
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.fleet import Fleet
from ddkl.learning.learner import Assessment
from ddkl.logs import Log
from ddkl.logs.named import check_log_of
from ddkl.marine.thrusters import manoeuvring
from ddkl.model import Model, Origin, load_model, model_contents, save_model
from ddkl.model.file import fingerprint
from ddkl.output_folder import OutputFolder
from ddkl.storage import check_writable, write_atomically
from ddkl.structure import Structure
from ddkl.tensor_file import checksum, write_tensors
from ddkl.text import printable

INCOMPLETE = 3  # the exit status where a model lacks the whole fleet's agreement
FEWEST_SAMPLES = 100  # from which an agent sends sums


class Agent:
    """Opens its own logs and no others.

    Args:
        earlier: A model to go on from, which `load_earlier` has accepted.
        shares_folder: The whole fleet writes there, so only its first agent writes the model.

    Raises:
        InputError: The name, the logs or the folder cannot be used.
    """

    def __init__(
        self,
        fleet: Fleet,
        name: str,
        folder: OutputFolder,
        log: logging.Logger,
        earlier: Model | None = None,
        shares_folder: bool = False,
    ) -> None:
        self.name, self._fleet, self._folder, self._log = name, fleet, folder, log
        self._started, self._shares_folder = time.monotonic(), shares_folder
        logs, self._episodes = read_own_logs(fleet, name)
        self._warnings = [
            printable(f"{each.path}: {remark}")
            for each in logs
            for remark in (*each.notes, *check_log_of(fleet.columns, each))
        ]
        if earlier and fleet.columns == BOAT and not manoeuvring(earlier, self._episodes, fleet.dt):
            self._warnings.append(
                f"The logs of {name} hold no manoeuvre, so they add nothing to the earlier model"
            )
        shared = self._shareable()
        for warning in self._warnings:
            log.warning(warning)
        check_writable(folder.model)
        with suppress(OSError):
            folder.summary_of(name).unlink()

        # Imported only now: torch is slow to load, and errors should come first.
        from ddkl.learning.methods import make_learner

        self.learner = make_learner(fleet, name, shared, earlier)
        self.config = RunConfig(
            fleet.graph, fleet.run, _configuration(fleet, earlier), fleet.timeout
        )
        conditions = {"run": fleet.run, "settings": self.config.digest, "agent": name}
        conditions["logs"] = _digest_of(shared)
        self.checkpoint = Checkpoint(folder.checkpoint_of(name), conditions, log, self._upgraded)

    def join(self, send: Callable[[Message], None]) -> Peer:
        """Take up work, from the checkpoint where there is one that still applies."""
        snapshot = self.checkpoint.load(self.learner.start())
        trainer = Trainer(self.learner, snapshot, self.checkpoint.save)
        return Peer(self.name, self.config, trainer, send, self._log)

    def write_model(self, peer: Peer) -> Model:
        """Write a finished peer's models, with whose data they hold, and return its boat's."""
        folder, state, met = self._folder, peer.trainer.state, peer.trainer.holds
        if state.auxiliary.any():
            found, model = self.learner.assess(state), self.learner.model(state)
        else:  # see `_upgraded`
            found, model = Assessment(), load_model(folder.common_model_of(self.name))
        self._assessment = found
        self._left_out = {met[place]: cause for place, cause in found.left_out.items()}
        holds = tuple(name for name in met if name not in self._left_out)
        common = self._holding(holds, model)
        own = self._own_model(common)
        for warning in contradictions(self._left_out, found.undecided):
            self._log.warning(warning)
        if absent := [name for name in self._fleet.graph.names if name not in met]:
            self._log.warning(
                f"This is not the whole fleet's model: it lacks the data of {', '.join(absent)}"
            )
        save_model(own, folder.model_of(self.name))
        write_tensors(folder.common_model_of(self.name), *model_contents(common), keep=False)
        if not self._shares_folder or self.name == next(iter(self._fleet.agents)):
            save_model(common, folder.model)
        return own

    def write_summary(self, peer: Peer, model: Model) -> None:
        """After `write_model`: how the model suits this agent's logs, and how learning went."""
        trainer, found = peer.trainer, self._assessment
        columns = ("round", "loss", "disagreement")
        summary = {
            "complete": not model.origin.missing,
            "holds": model.origin.agents,
            "missing": model.origin.missing,
            "samples": sum(map(len, self._episodes)),
            "rounds": trainer.rounds,
            "bytes_sent": peer.bytes_sent,
            "seconds": round(time.monotonic() - self._started, 2),
            "held_out_error": found.held_out_error,
            "free_run": found.free_run and found.free_run._asdict(),
            "lifted_residual": found.lifted_residual,
            "contradicts": self.name in self._left_out,
            "left_out": self._left_out,
            "undecided": found.undecided,
            "refused": dict(peer.filter.refused),
            "warnings": self._warnings + peer.filter.warnings,
            "history": {key: [row[i] for row in trainer.history] for i, key in enumerate(columns)},
        }
        write_atomically(self._folder.summary_of(self.name), json.dumps(summary), keep=False)

    def _shareable(self) -> list[Episode]:
        """The episodes, unless they are so short that sums over them would give them away."""
        rows = np.concatenate([np.c_[e.velocities, e.commands] for e in self._episodes])
        if len(self._fleet.agents) == 1 or len(np.unique(rows, axis=0)) >= FEWEST_SAMPLES:
            return self._episodes
        why = (
            f"The logs of {self.name} have fewer than {FEWEST_SAMPLES} different samples, which "
            "its neighbours could work out, so it sends nothing of its own"
        )
        if self._fleet.method == "paper":
            raise InputError(f"{why}, and the paper's method cannot do without")
        self._warnings.append(why)
        return []

    def _upgraded(self, state: State, version: int) -> State:
        """A checkpoint's state of an older format version, as one of today's."""
        from ddkl.learning.default.stages import upgrade

        start = self.learner.start()
        if self._fleet.method == "koopman":
            # Its optimiser is gone. A state without contents stands for the model in the folder.
            if not (state.finished and self._folder.common_model_of(self.name).exists()):
                raise InputError("an earlier release had not finished its learning")
            return replace(start, stage=state.stage, finished=True)
        if self._fleet.method == "default" and version == 1:
            state = upgrade(state)
        added = start.auxiliary.size - state.auxiliary.size  # zeros there mean that it is unknown
        return replace(state, auxiliary=np.pad(state.auxiliary, (0, added)))

    def _own_model(self, common: Model) -> Model:
        """The common model, unless this boat is to have its own or cannot trust the others."""
        from ddkl.learning.contradiction import UNLIKE
        from ddkl.learning.methods import adapted, learned_alone

        fleet, cause = self._fleet, self._left_out.get(self.name)
        if self._assessment.undecided or (fleet.individual and cause == UNLIKE):
            return self._holding((self.name,), learned_alone(fleet, self._episodes))
        if fleet.individual and not cause:
            return adapted(fleet, common, self._episodes)
        return common

    def _holding(self, agents: tuple[str, ...], model: Model) -> Model:
        missing = tuple(name for name in self._fleet.graph.names if name not in agents)
        return replace(model, origin=Origin(self._fleet.method, self._fleet.run, agents, missing))


def contradictions(left_out: Mapping[str, str], undecided: bool) -> Iterator[str]:
    """What an `Assessment` says of the fleet's logs, in sentences."""
    for name, cause in left_out.items():
        yield f"The logs of {name} contradict the others' and were left out. Likely cause: {cause}."
    if undecided:
        yield (
            "The agents' logs contradict each other, and there is no majority to tell which are "
            "right. Do not steer with the common model: each agent's own, in agents/, is from its "
            "logs alone. Check the logs with ddkl inspect."
        )


def read_own_logs(fleet: Fleet, name: str) -> tuple[list[Log], list[Episode]]:
    """An agent's logs, and their episodes at the fleet's step."""
    fleet.check_member(name)
    logs = fleet.agents[name].read()
    episodes = [episode for log in logs for episode in log.episodes(fleet.dt)]
    if not episodes:
        raise InputError(
            printable(f"{logs[0].path}: no stretch of {name}'s logs lasts dt = {fleet.dt:g} s")
        )
    return logs, episodes


def load_earlier(path: Path, fleet: Fleet) -> Model:
    """A model that the fleet's learning can go on from."""
    model = load_model(path)
    if fleet.method == "paper" or model.posterior is None:
        raise InputError(
            f"{path}: the paper's method cannot go on from a model, and neither can any other from "
            "the paper's, or from a koopman model of release 0.2"
        )
    if model.columns != fleet.columns:
        raise InputError(printable(f"{path}: has other columns: {', '.join(model.columns.names)}"))
    if model.network and (model.dt != fleet.dt or model.network.known):
        raise InputError(f"{path}: a fleet can go on only from its own dt and the built-in lift")
    return model


def _configuration(fleet: Fleet, earlier: Model | None) -> str:
    settings = [fleet.graph.names, fleet.graph.edges, fleet.dt, fleet.seed, fleet.method]
    if fleet.method == "paper":
        settings.append(fleet.paper.model_dump_json())
    if fleet.columns != BOAT:
        settings.append(fleet.columns)
    if fleet.structure != Structure():
        settings.append(fleet.structure.model_dump_json())
    if fleet.individual:
        settings.append("individual")
    if earlier:
        settings.append(fingerprint(earlier))
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]


def _digest_of(episodes: Sequence[Episode]) -> str:
    return checksum({str(i): np.c_[e.velocities, e.commands] for i, e in enumerate(episodes)}, {})
