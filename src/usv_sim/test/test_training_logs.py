import numpy as np
import yaml

from usv_sim.training_logs import held_commands, main, random_run
from usv_sim.vessel import load_vessel


def test_commands_are_held_between_a_fifth_of_a_second_and_three():
    changes = np.flatnonzero(np.diff(held_commands(20_000, seed=3)[:, 0]))
    assert 10 <= np.diff(changes).min() < 20
    assert 140 < np.diff(changes).max() <= 150


def test_the_demo_fleet_is_one_run_cut_in_the_papers_proportions(tmp_path):
    assert main([str(tmp_path), "--seed", "4"]) == 0
    fleet = yaml.safe_load((tmp_path / "fleet.yaml").read_text())
    logs = [
        np.loadtxt(tmp_path / files[0], delimiter=",", skiprows=1)
        for files in fleet["agents"].values()
    ]
    assert [len(log) for log in logs] == [3000, 5000, 6000, 4000, 2000]
    run = random_run(load_vessel(), seed=4)
    expected = np.hstack([run.velocities, run.commands, run.poses])
    np.testing.assert_allclose(np.vstack(logs)[:, 1:], expected, atol=1e-6)
