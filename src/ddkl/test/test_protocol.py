"""The fleet's protocol under seeded faults, with a learner whose right answer is known."""

import logging
import math
import random
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest

from ddkl.distributed.graph import Graph
from ddkl.distributed.memory import LATENCY, POLL_PERIOD, MemoryFleet
from ddkl.distributed.message import Kind, Message, RunConfig, View
from ddkl.distributed.peer import Peer
from ddkl.distributed.rounds import Share, State
from ddkl.distributed.trainer import Snapshot, Trainer
from ddkl.errors import InputError

NAMES = tuple("abcde")
TIMEOUT = 8.0


class Summing:
    """Finds the sum of its group's values, which are powers of two, so the sum names the group."""

    def __init__(self, name, stages=12):
        self.value, self.stages = 2.0 ** NAMES.index(name), stages

    def start(self):
        return State(np.zeros(1), np.zeros(1))

    def reopen(self, state):
        return replace(state, auxiliary=np.minimum(state.auxiliary, self.stages - 2))

    def advance(self, state, group, observe):
        for _ in range(3):
            total = yield from group.total(state.parameters, np.array([self.value]))
        (total,) = yield from group.unify(total)
        done = state.auxiliary + 1
        return State(total, done, state.stage + 1, finished=done[0] >= self.stages)


@dataclass(frozen=True)
class Crash:
    """An agent is down from `start` until `end`, in seconds. One from 0 on is a late start."""

    name: str
    start: float
    end: float = math.inf
    loses_disk: bool = False


@dataclass(frozen=True)
class Partition:
    """From `start` until `end`, nothing passes between `side` and the other agents."""

    side: str
    start: float
    end: float = math.inf

    def parts(self, one, other, now):
        return self.start <= now < self.end and (one in self.side) != (other in self.side)


class Disk:
    """What `Checkpoint` is to a real agent."""

    snapshot = None

    def load(self, start):
        return self.snapshot or Snapshot(start)

    def save(self, snapshot):
        self.snapshot = snapshot


@dataclass
class FaultyFleet(MemoryFleet):
    """Jitter reorders messages; loss and duplication are shares of them."""

    config: RunConfig
    learners: dict
    disks: dict
    loss: float = 0.0
    duplication: float = 0.0
    delay: float = LATENCY
    jitter: float = 0.0
    crashes: tuple = ()
    partitions: tuple = ()
    seed: int = 0

    def __post_init__(self):
        self.chance = random.Random(self.seed).random
        super().__init__(self.config, self.learners, self.disks)
        for crash in self.crashes:
            self.at(crash.start, partial(self.crash, crash))

    def run(self, limit=86_400.0):
        def give_up():
            assert not self.running, {name: p.waiting_for for name, p in self.running.items()}

        self.at(limit, give_up)
        return super().run()

    def boot(self, name):
        if name not in self.running:
            self.checkpoints.setdefault(name, Disk())
            super().boot(name, after=POLL_PERIOD * self.chance())

    def crash(self, crash):
        if self.running.pop(crash.name, None):
            if crash.loses_disk:
                del self.checkpoints[crash.name]
            if crash.end < math.inf:
                self.at(crash.end, partial(self.boot, crash.name))

    def broadcast(self, message):
        for name in self.config.graph.neighbours(message.sender):
            parted = any(cut.parts(name, message.sender, self.now) for cut in self.partitions)
            for _ in range(1 + (self.chance() < self.duplication)):
                if not parted and self.chance() >= self.loss:
                    arrival = self.now + self.delay + self.jitter * self.chance()
                    self.at(arrival, partial(self.deliver, name, message))


def fleet(shape="ring", stages=12, checkpoints=None, kind=FaultyFleet, **faults):
    config = RunConfig(Graph.build(NAMES, shape), "run", "settings", TIMEOUT)
    learners = {name: Summing(name, stages) for name in NAMES}
    return kind(config, learners, checkpoints, **faults)


def results(peers):
    """Whose data each agent says its model holds, checked against what it does hold."""
    for peer in peers.values():
        held = sum(2.0 ** NAMES.index(name) for name in peer.trainer.holds)
        assert peer.trainer.state.parameters[0] == pytest.approx(held, abs=1e-8)
    return {name: "".join(peer.trainer.holds) for name, peer in peers.items()}


WHOLE = dict.fromkeys(NAMES, "abcde")


def bad_radio(seed):
    chance = random.Random(seed)
    return chance, {
        "shape": chance.choice(["ring", "line", "star", "complete"]),
        "loss": chance.choice([0, 0.1, 0.3]),
        "duplication": chance.choice([0, 0.2]),
        "jitter": chance.choice([0, 0.05, 0.5]),
        "seed": seed,
    }


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 100), marks=pytest.mark.long)])
def test_short_outages_end_in_the_whole_fleets_model(seeds):
    for seed in seeds:
        chance, radio = bad_radio(seed)
        crashes = []
        for name in chance.sample(NAMES, chance.randint(0, 3)):
            start = chance.choice([0, chance.uniform(0, 1), chance.uniform(0, 30)])
            crashes.append(Crash(name, start, start + chance.uniform(0, 2), chance.random() < 0.5))
        start = chance.uniform(0, 20)
        cut = Partition(chance.sample(NAMES, 2), start, start + chance.uniform(0, 1))
        peers = fleet(stages=4, crashes=tuple(crashes), partitions=(cut,), **radio).run(3000)
        late = {name for name, peer in peers.items() if peer.trainer.holds != NAMES}
        # One that crashes after its neighbours have left and loses its disk is on its own.
        assert late <= {crash.name for crash in crashes if crash.loses_disk}, seed
        assert len(results(peers)) == len(NAMES), seed


@pytest.mark.parametrize(
    "seeds", [range(100, 120), pytest.param(range(120, 200), marks=pytest.mark.long)]
)
def test_any_faults_end_in_models_that_say_whose_data_they_hold(seeds):
    for seed in seeds:
        chance, radio = bad_radio(seed)

        def span(chance=chance):
            start = chance.choice([0, chance.uniform(0, 1), chance.uniform(0, 30)])
            return start, start + chance.choice([math.inf, chance.uniform(0, 3 * TIMEOUT)])

        down = chance.sample(NAMES, chance.randint(0, 2))
        crashes = tuple(Crash(name, *span(), chance.random() < 0.5) for name in down)
        cuts = tuple(Partition(chance.sample(NAMES, 2), *span()) for _ in range(seed % 3))
        peers = fleet(stages=4, crashes=crashes, partitions=cuts, **radio).run(3000)
        gone = {crash.name for crash in crashes if crash.end == math.inf}
        assert set(results(peers)) >= set(NAMES) - gone, seed


def test_the_rest_go_on_without_a_dead_agent(caplog):
    peers = fleet(crashes=(Crash("c", 0.3),)).run()
    assert results(peers) == dict.fromkeys("abde", "abde")
    assert "Going on without c" in caplog.text


def test_a_partition_that_lasts_is_no_consensus():
    peers = fleet(partitions=(Partition("ab", 0.3),)).run()
    assert results(peers) == {"a": "ab", "b": "ab", "c": "cde", "d": "cde", "e": "cde"}


def test_a_partition_that_heals_after_the_time_out_ends_in_one_model(caplog):
    peers = fleet(stages=60, partitions=(Partition("ab", 0.3, TIMEOUT + 2),)).run()
    assert "Going on without" in caplog.text
    assert results(peers) == WHOLE


def test_an_agent_that_starts_after_the_time_out_catches_up():
    peers = fleet(stages=50, crashes=(Crash("c", 0, TIMEOUT + 2),)).run()
    assert results(peers) == WHOLE
    assert peers["c"].trainer.rounds < peers["a"].trainer.rounds


@pytest.mark.parametrize("loses_disk", [False, True])
def test_a_crash_in_any_of_the_last_rounds_strands_nobody(loses_disk):
    calm = fleet(stages=2)
    calm.run()
    finish = min(calm.left.values()) - 1
    for start in np.arange(finish - 0.4, finish - 0.1, 0.005):
        run = fleet(stages=2, crashes=(Crash("c", start, start + 0.5, loses_disk),))
        assert results(run.run()) == WHOLE
        assert max(run.left.values()) < TIMEOUT


def test_a_finished_fleet_learns_again_only_if_an_agent_starts_afresh():
    disks = {name: Disk() for name in NAMES}
    stages = fleet(checkpoints=disks).run()["a"].trainer.state.stage
    again = fleet(checkpoints=disks).run()
    assert results(again) == WHOLE
    assert again["a"].trainer.state.stage == stages
    assert fleet(checkpoints=disks | {"c": Disk()}).run()["a"].trainer.state.stage > stages


class Serving(FaultyFleet):
    """Agents stay up once they have finished, until `run` ends."""

    def _poll(self, peer):
        if self.running.get(peer.name) is peer:
            peer.poll(self.now)
            self.at(self.now + POLL_PERIOD, partial(self._poll, peer))

    def run(self, limit):
        self.at(limit, self._events.clear)
        MemoryFleet.run(self)
        assert all(peer.trainer.finished for peer in self.running.values())
        return self.running


def serving(shape="ring", **faults):
    return fleet(shape, stages=4, kind=Serving, **faults)


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 40), marks=pytest.mark.long)])
def test_agents_that_come_long_after_the_others_have_finished_join_them(seeds):
    for seed in seeds:
        chance, radio = bad_radio(seed)
        late = tuple(Crash(name, 0, chance.uniform(50, 90)) for name in chance.sample(NAMES, 2))
        assert results(serving(crashes=late, **radio).run(250)) == WHOLE, seed


def test_two_finished_sides_that_meet_learn_one_model():
    run, before = serving(partitions=(Partition("ab", 0, 30),)), []
    run.at(29, lambda: before.append(results(run.running)))
    assert results(run.run(40)) == WHOLE
    assert before == [{"a": "ab", "b": "ab", "c": "cde", "d": "cde", "e": "cde"}]


@pytest.mark.parametrize("new_logs", [False, True])
def test_an_agent_that_returns_has_the_fleet_learn_again_only_with_new_logs(new_logs):
    run = serving(crashes=(Crash("c", 5, 30),))

    def new_day():
        run.checkpoints["c"].snapshot = Snapshot(Summing("c").start(), stamp=1.0 + new_logs)

    run.at(20, new_day)
    peers = run.run(40)
    assert results(peers) == WHOLE
    assert {peer.trainer.stamps for peer in peers.values()} == {(1, 1, 1 + new_logs, 1, 1)}
    assert (peers["a"].trainer.state.stage > 4) == new_logs


def forged(run, /, **changes):
    """The next round's message of b, as a gets it."""
    latest = run.peers["a"]._links["b"].latest
    return replace(latest, **{"kind": Kind.ROUND, "round": latest.round + 1, **changes})


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        ("run", {"run": "yesterday"}),
        ("stranger", {"sender": "c"}),
        ("stranger", {"sender": "nobody\n"}),
        ("configuration", {"configuration": "other"}),
        ("wire version", {"wire_version": 99}),
        ("shape", {"kind": 7}),
        ("shape", {"holds": ("a",)}),
        ("shape", {"view": View({99: 1})}),
        ("shape", {"view": View({0: 2**32 - 1})}),
        ("shape", {"share": Share(np.zeros(100_000), np.zeros(1))}),
        ("not finite", {"share": Share(np.zeros(1), np.array([np.nan]))}),
    ],
)
def test_bad_messages_are_refused_counted_and_named_once(cause, changes, caplog):
    run = fleet()
    for time in (0.3, 0.4, 0.5):
        run.at(time, lambda: run.deliver("a", forged(run, **changes)))
    peers = run.run()
    assert results(peers) == WHOLE
    assert peers["a"].filter.refused == {cause: 3}
    assert caplog.text.count("Refusing") == 1


def test_a_neighbour_that_only_sends_wrong_shapes_is_left_out():
    run = fleet("line")
    deliver = run.deliver

    def garble(name, message):
        if message.sender == "e" and message.kind == Kind.ROUND:
            message = replace(message, share=Share(np.zeros(2), np.zeros(7)))
        deliver(name, message)

    run.deliver = garble
    peers = run.run(600)
    assert results(peers).items() >= dict.fromkeys("abcd", "abcd").items()
    assert peers["d"].filter.refused["shape"]


def test_a_link_that_works_one_way_is_left_out():
    run = fleet()
    deliver = run.deliver
    run.deliver = lambda name, m: (name, m.sender) != ("a", "b") and deliver(name, m)
    assert results(run.run(600)) == WHOLE


def test_the_second_agent_of_a_name_is_told_to_stop(caplog):
    run = fleet(stages=60)
    learner, stopped = Summing("c", 60), []
    trainer = Trainer(learner, Snapshot(learner.start()), lambda _: None)
    twin = Peer("c", run.peers["c"].config, trainer, run.broadcast, logging.getLogger("twin"))
    deliver = run.deliver

    def to_both(name, message):
        deliver(name, message)
        if name == "c" and run.now > 1 and not stopped:
            try:
                twin.receive(message)
                twin.poll(run.now)
            except InputError as error:
                stopped.append(str(error))

    run.deliver = to_both
    assert results(run.run(600)) == WHOLE
    assert stopped == ["another agent is already running as c"]
    assert "two agents are running under this name" in caplog.text


def test_a_flood_fills_no_queue():
    run = fleet(crashes=(Crash("e", 0, 5),))
    share = Share(np.zeros(1), np.zeros(1))

    def flood():
        for k in range(2000):
            message = Message("run", "settings", "b", 1 + k % 50, k, Kind.ROUND, View(), k, share)
            run.deliver("a", message)
            run.deliver("a", replace(message, sender=f"stranger {k}"))
        link = run.peers["a"]._links["b"]
        assert len(link.shares) <= 2
        assert len(link._processes) <= 8
        assert len(run.peers["a"].filter.warnings) <= 100

    run.at(1, flood)
    assert results(run.run(600)) == WHOLE


def test_an_agent_says_whom_it_waits_for():
    run, seen = fleet(crashes=(Crash("b", 0, 3),)), []
    run.at(2, partial(lambda: seen.append(run.peers["a"].waiting_for)))
    run.run()
    assert seen == [("b",)]
