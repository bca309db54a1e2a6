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
from ddkl.distributed.lock_step import learn_alone
from ddkl.distributed.message import Message, RunConfig
from ddkl.distributed.peer import Peer
from ddkl.distributed.trainer import Trainer
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.fleet import Fleet
from ddkl.logs import Log
from ddkl.logs.named import check_log_of
from ddkl.marine.thrusters import manoeuvring
from ddkl.model import Model, Origin, load_model, model_contents, save_model
from ddkl.model.file import fingerprint
from ddkl.output_folder import OutputFolder
from ddkl.storage import check_writable, write_atomically
from ddkl.tensor_file import checksum, write_tensors
from ddkl.text import printable

INCOMPLETE = 3  # the exit status where a model lacks the whole fleet's agreement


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
        if earlier and not manoeuvring(earlier, self._episodes, fleet.dt):
            self._warnings.append(
                f"The logs of {name} hold no manoeuvre, so they add nothing to the earlier model"
            )
        for warning in self._warnings:
            log.warning(warning)
        check_writable(folder.model)
        with suppress(OSError):
            folder.summary_of(name).unlink()

        # Imported only now: torch is slow to load, and errors should come first.
        from ddkl.learning.methods import UPGRADES, make_learner

        self.learner = make_learner(fleet, name, self._episodes, earlier)
        self.config = RunConfig(
            fleet.graph, fleet.run, _configuration(fleet, earlier), fleet.timeout
        )
        conditions = {"run": fleet.run, "settings": self.config.digest, "agent": name}
        conditions["logs"] = _digest_of(self._episodes)
        upgrade = UPGRADES.get(fleet.method)
        self.checkpoint = Checkpoint(folder.checkpoint_of(name), conditions, log, upgrade)

    def join(self, send: Callable[[Message], None]) -> Peer:
        """Take up work, from the checkpoint where there is one that still applies."""
        snapshot = self.checkpoint.load(self.learner.start())
        trainer = Trainer(self.learner, snapshot, self.checkpoint.save)
        return Peer(self.name, self.config, trainer, send, self._log)

    def write_model(self, peer: Peer) -> Model:
        """Write a finished peer's models, with whose data they hold, and return its boat's."""
        folder, state, met = self._folder, peer.trainer.state, peer.trainer.holds
        self._assessment = found = self.learner.assess(state)
        self._left_out = {met[place]: cause for place, cause in found.left_out.items()}
        holds = tuple(name for name in met if name not in self._left_out)
        common = self._holding(holds, self.learner.model(state))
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
            "lifted_residual": found.lifted_residual,
            "contradicts": self.name in self._left_out,
            "left_out": self._left_out,
            "undecided": found.undecided,
            "refused": dict(peer.filter.refused),
            "warnings": self._warnings + peer.filter.warnings,
            "history": {key: [row[i] for row in trainer.history] for i, key in enumerate(columns)},
        }
        write_atomically(self._folder.summary_of(self.name), json.dumps(summary), keep=False)

    def _own_model(self, common: Model) -> Model:
        """The common model, unless this boat is to have its own or cannot trust the others."""
        from ddkl.learning.default import DefaultLearner, contradiction, refit

        fleet, cause = self._fleet, self._left_out.get(self.name)
        if self._assessment.undecided or (fleet.individual and cause == contradiction.UNLIKE):
            alone = DefaultLearner(self._episodes, fleet.dt, fleet.seed)
            return self._holding((self.name,), alone.model(learn_alone(alone)))
        if fleet.individual and not cause:
            return refit(common, self._episodes, fleet.seed)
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
    if fleet.method != "default" or model.posterior is None:
        raise InputError(f"{path}: only the default method can go on, and only from its own models")
    return model


def _configuration(fleet: Fleet, earlier: Model | None) -> str:
    settings = [fleet.graph.names, fleet.graph.edges, fleet.dt, fleet.seed, fleet.method]
    if fleet.method == "paper":
        settings.append(fleet.paper.model_dump_json())
    if fleet.columns != BOAT:
        settings.append(fleet.columns)
    if fleet.individual:
        settings.append("individual")
    if earlier:
        settings.append(fingerprint(earlier))
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]


def _digest_of(episodes: Sequence[Episode]) -> str:
    return checksum({str(i): np.c_[e.velocities, e.commands] for i, e in enumerate(episodes)}, {})
