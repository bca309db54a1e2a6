"""`ddkl agent` on separate hosts, over real DDS, through faults.

The voyages mostly wait for the radio, so they all run at once, each on hosts of its own.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from ddkl.agent import INCOMPLETE
from ddkl.distributed.graph import Graph
from ddkl.errors import InputError
from ddkl.model import Origin, save_model
from ddkl.scoring import one_step_error
from ddkl_bench.accuracy.simulated import Trial
from ddkl_bench.network import faults
from ddkl_bench.network.agents import hosted
from ddkl_bench.network.hosts import Radio, check_hosts
from ddkl_bench.network.runs import equal_logs, in_memory, write_fleet
from ddkl_cli.true_model import true_model
from usv_sim.vessel import load_vessel

pytestmark = pytest.mark.long

TRIAL = Trial(seed=0, steps=9000)
THREE = Graph.build(["alpha", "bravo", "charlie"], "ring")
FOUR = Graph.build([*THREE.names, "delta"], "complete")
DELAYED = Radio(delay=0.1, jitter=0.02)
PATIENCE = 500.0


def mishaps(agents):
    """Charlie starts late and on a full disk, alpha crashes, and bravo loses its disk."""
    yesterday = replace(true_model(load_vessel("wamv")), origin=Origin("default", "yesterday"))
    charlie = agents.hosts["charlie"]
    save_model(yesterday, charlie.files / "model.safetensors")
    charlie.configure(f"! cat /dev/zero >{charlie.disk}/ballast")
    faults.late_start(agents)
    faults.restart(agents, "alpha")
    faults.restart(agents, "bravo", loses_disk=True)


VOYAGES = {
    "mishaps": (THREE, faults.Fault("", mishaps, Radio(loss=0.1), timeout=PATIENCE)),
    "lossy": (THREE, faults.Fault("", faults.blackout, Radio(loss=0.3), timeout=PATIENCE)),
    "healed": (FOUR, replace(faults.FAULTS["healed"], radio=DELAYED)),
    "parted": (THREE, faults.FAULTS["parted"]),
}


@pytest.fixture(scope="module", autouse=True)
def hosts_can_be_made():
    try:
        check_hosts()
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def outcomes_of(tmp_path_factory):
    def sail(folder, graph, fault):
        fleet = write_fleet(folder, graph, equal_logs(TRIAL, graph), timeout=fault.timeout)
        with hosted(fleet, fault.radio, PATIENCE) as agents:
            fault.script(agents)
            return agents.finish()

    with ThreadPoolExecutor(len(VOYAGES)) as threads:
        futures = {
            name: threads.submit(sail, tmp_path_factory.mktemp(name), *voyage)
            for name, voyage in VOYAGES.items()
        }
        yield lambda name: futures[name].result()


@pytest.fixture(scope="module")
def error_without_faults():
    return in_memory(TRIAL, THREE).error


@pytest.fixture
def check_agreement(error_without_faults):
    def check(outcomes, graph):
        for outcome in outcomes:
            assert outcome.status == 0, outcome.log
            assert outcome.model.origin.agents == graph.names
            np.testing.assert_array_equal(outcome.model.A, outcomes[0].model.A)
        assert one_step_error(outcomes[0].model, TRIAL.test_run()) < 1.25 * error_without_faults

    return check


def test_a_late_start_a_crash_and_a_lost_disk_do_no_harm_at_10_percent_loss(
    outcomes_of, check_agreement
):
    alpha, bravo, _ = outcomes_of("mishaps").values()
    check_agreement([alpha, bravo], THREE)
    assert "Waiting for charlie" in alpha.log
    assert "Resuming from" in alpha.log
    assert "Resuming from" not in bravo.log
    assert "bravo has restarted" in alpha.log


def test_a_full_disk_is_reported_and_spares_the_last_good_model(outcomes_of):
    charlie = outcomes_of("mishaps")["charlie"]
    assert charlie.status not in (0, INCOMPLETE)
    assert "safetensors: cannot be written: No space left on device" in charlie.log
    assert "Traceback" not in charlie.log
    assert charlie.model.origin.run == "yesterday"


def test_agents_finish_at_30_percent_loss_though_dds_had_given_them_up(
    outcomes_of, check_agreement
):
    outcomes = outcomes_of("lossy")
    check_agreement(list(outcomes.values()), THREE)
    assert "Waiting for alpha" in outcomes["bravo"].log


def test_a_partition_that_heals_ends_in_one_model_despite_delay(outcomes_of, check_agreement):
    outcomes = outcomes_of("healed")
    check_agreement(list(outcomes.values()), FOUR)
    assert faults.LEFT_OUT in outcomes["alpha"].log


def test_a_partition_that_lasts_is_never_taken_for_agreement(outcomes_of):
    sides = {"alpha": ("alpha",), "bravo": ("bravo", "charlie"), "charlie": ("bravo", "charlie")}
    for name, outcome in outcomes_of("parted").items():
        assert outcome.status == INCOMPLETE, outcome.log
        assert outcome.model.origin.agents == sides[name]
        assert set(outcome.model.origin.missing) == set(sides) - set(sides[name])
        assert not outcome.summary["complete"]
        assert "not the whole fleet's model" in outcome.log
