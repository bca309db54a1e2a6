"""What goes wrong while a fleet learns. Each script starts the agents, and does its harm."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from ddkl_bench.network.agents import HostedFleet
from ddkl_bench.network.hosts import Radio

# What an agent logs.
STAGE_DONE, WAITING, LEFT_OUT = "disagreement", "Waiting for", "Going on without"
SHORT_TIMEOUT = 10.0  # seconds, where a fault has to outlast the time-out
PAST_THE_LEASE = 25.0  # seconds; after 20, Fast DDS forgets a silent computer


def undisturbed(agents: HostedFleet) -> None:
    agents.start(*agents.hosts)


def restart(agents: HostedFleet, name: str, loses_disk: bool = False) -> None:
    """SIGKILL a running agent once it has a checkpoint, and start it again."""
    agents.wait_for(name, STAGE_DONE, times=2)
    agents.kill(name)
    if loses_disk:
        agents.hosts[name].wipe_disk()
    agents.start(name)


def crash(agents: HostedFleet, loses_disk: bool = False) -> None:
    undisturbed(agents)
    restart(agents, _first(agents), loses_disk)


def late_start(agents: HostedFleet) -> None:
    *early, late = agents.hosts
    agents.start(*early)
    agents.wait_for(early[0], WAITING)
    agents.start(late)


def lasting_partition(agents: HostedFleet) -> None:
    """Part the first half of the agents, rounded down, from the others."""
    undisturbed(agents)
    agents.wait_for(_first(agents), STAGE_DONE)
    agents.partition(list(agents.hosts)[: len(agents.hosts) // 2])


def healing_partition(agents: HostedFleet) -> None:
    """One that ends after the agents have given each other up."""
    lasting_partition(agents)
    agents.wait_for(_first(agents), LEFT_OUT)
    agents.partition(())


def blackout(agents: HostedFleet) -> None:
    """A partition that the agents sit out, but after which DDS has to discover them anew."""
    lasting_partition(agents)
    time.sleep(PAST_THE_LEASE)
    agents.partition(())


def _first(agents: HostedFleet) -> str:
    return next(iter(agents.hosts))


@dataclass(frozen=True)
class Fault:
    """A row of the benchmark. Its `timeout`, if any, replaces the agents' usual one."""

    title: str
    script: Callable[[HostedFleet], None] = undisturbed
    radio: Radio = field(default_factory=Radio)
    timeout: float | None = None


FAULTS = {
    "none": Fault("None"),
    "crash": Fault("10% loss, one agent killed and restarted", crash, Radio(loss=0.1)),
    "loss": Fault("30% loss", radio=Radio(loss=0.3)),
    "half lost": Fault("50% loss", radio=Radio(loss=0.5)),
    "delay": Fault("100 ± 20 ms each way", radio=Radio(delay=0.1, jitter=0.02)),
    "disk": Fault("One agent killed, and its disk lost", partial(crash, loses_disk=True)),
    "late": Fault("One agent starts late", late_start),
    "blackout": Fault(f"Parted for {PAST_THE_LEASE:g} s", blackout),
    "healed": Fault("Parted past the time-out", healing_partition, timeout=SHORT_TIMEOUT),
    "parted": Fault("Parted for good", lasting_partition, timeout=SHORT_TIMEOUT),
    "slow": Fault("1 Mbit/s from each agent", radio=Radio(rate=1_000_000)),
}
