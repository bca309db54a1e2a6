"""`ddkl bench fleet`."""

import json

import pytest

from ddkl_bench import fleet
from ddkl_bench.network import hosts
from ddkl_bench.network.runs import Run, extrapolate, graph_of
from ddkl_cli.main import main


@pytest.mark.long
def test_without_hosts_the_part_in_memory_still_runs(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(hosts, "SEARCH_PATH", str(tmp_path))
    assert main(["bench", "fleet", "--quick", "--part", "faults"]) == 1
    assert "need these packages" in capsys.readouterr().err

    assert main(["bench", "fleet", "--quick", "--json"]) == 0
    printed = capsys.readouterr()
    assert "Only the part in memory" in printed.err
    figures = json.loads(printed.out)
    for small, large in figures["memory"].values():
        assert (small["holds"], large["holds"]) == (5, 8)
        assert large["bytes_sent"] / large["rounds"] < 1.1 * small["bytes_sent"] / small["rounds"]
    measured, foreseen = fleet.tables(figures)
    assert [row[1] for row in measured.rows[1:]] == ["5", "8"] * 2
    assert [row[1] for row in foreseen.rows[1:]] == ["5", "8", "100"] * 2
    minutes = 8 * figures["foreseen"]["ring"][0]["bytes_sent"] / 57_600 / 60
    assert float(foreseen.rows[3][-2]) == pytest.approx(minutes, abs=0.05)


def test_the_sparse_graph_stays_sparse_and_well_connected():
    graph = graph_of(100, "sparse")
    assert {len(graph.neighbours(name)) for name in graph.names} == {4}
    assert graph.diameter <= 7


def test_a_rings_cost_is_foreseen_to_grow_with_its_length():
    run = Run(agents=10, rounds=500, seconds=1.0, bytes_sent=7_500_000, error=1.0, holds=10)
    assert extrapolate(run, "ring", 20) == {"agents": 20, "rounds": 1000, "bytes_sent": 15_000_000}


def test_a_fault_that_costs_too_much_misses_its_targets():
    clean = vars(Run(5, 200, 20.0, 10**6, 1e-8, holds=5, bytes_on_air=10**6, exit_status=0))
    crash = clean | {"seconds": 120.0, "error": 1.3e-8, "exit_status": 3}
    figures = {"faults": {"none": clean, "crash": crash, "parted": clean | {"error": 1.0}}}
    targets = [(target.measured, target.met) for target in fleet.targets(figures)]
    assert targets == [("1.30", False), ("6.00", False), ("1 of 2", False)]
    (table,) = fleet.tables(figures)
    assert table.rows[2][-4:] == ["6.00", "1.30", "5", "3"]
