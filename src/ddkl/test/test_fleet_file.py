import pytest

from ddkl.errors import InputError
from ddkl.fleet import load_fleet

LOG = "time,u,sway,yaw_rate,left,right\n0,1,0,0,0,0\n0.1,1,0,0,0,0\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "june [2]" / "logs").mkdir(parents=True)
    return tmp_path / "june [2]"


@pytest.fixture
def load(folder):
    def load(text):
        (folder / "fleet.yaml").write_text(text)
        return load_fleet(folder / "fleet.yaml")

    return load


def test_defaults_and_no_log_is_opened(load):
    fleet = load("agents: {c: c.csv, Måke 2: [a.csv], 007: {logs: [b/*], format: b.yaml}}")
    assert (fleet.dt, fleet.seed, fleet.method, fleet.timeout) == (0.1, 0, "default", 60)
    assert list(fleet.agents) == ["c", "Måke 2", "007"]
    assert len(fleet.graph.edges) == 3


def test_globs_and_formats_are_relative_to_the_file(load, folder):
    for name in ("b.csv", "a.csv", ".hidden.csv"):
        (folder / "logs" / name).write_text(LOG)
    (folder / "all.yaml").write_text("surge: u")
    (folder / "own.yaml").write_text("surge: {from: u, reversed: true}")
    fleet = load(r"""
        format: all.yaml
        agents:
          alpha: [logs/*.csv, logs/a.csv]
          bravo: {logs: logs\b.csv, format: own.yaml}
          charlie: [logs/*.bag]
    """)
    alpha, (bravo,) = fleet.agents["alpha"].read(), fleet.agents["bravo"].read()
    assert [log.path.name for log in alpha] == ["a.csv", "b.csv"]
    assert [log.episodes(0.1)[0].velocities[0, 0] for log in (alpha[0], bravo)] == [1, -1]
    with pytest.raises(InputError, match=r"agents\.charlie: no file matches .*\*\.bag"):
        fleet.agents["charlie"].read()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("agent: {a: a.csv}", "unknown key 'agent'; the nearest is 'agents'"),
        ("agents: {a: {log: a.csv}}", "agents.a: unknown key 'log'; the nearest is 'logs'"),
        ("agents: {a: []}", "agents.a: an agent needs at least one log"),
        ("agents: {}", "agents: must have at least 1"),
        ("agents: {../a: a.csv}", "the name '../a' becomes a file's"),
        ("agents: {a: a.csv, A: a.csv}", "differ only in case"),
        ("dt: 0\nagents: {a: a.csv}", "line 1: dt: must be greater"),
        ("dt: nan\nagents: {a: a.csv}", "dt: must be a finite number"),
        ("graph: rnig\nagents: {a: a.csv}", "the nearest is 'ring'"),
        ("graph: [a, b]\nagents: {a: x, b: y}", "a list of .name, name. edges"),
        ("graph: [[a, d]]\nagents: {a: x, b: y}", "names d, which is no agent"),
        ("graph: [[a, b]]\nagents: {a: x, b: y, c: z}", "its parts are {a, b} and {c}"),
    ],
)
def test_refusals(text, cause, load):
    with pytest.raises(InputError, match=f"fleet.yaml.*{cause}"):
        load(text)
