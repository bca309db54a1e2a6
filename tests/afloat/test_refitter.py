"""`ddkl refit` beside a real controller."""

from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as Route

from ddkl.model import load_model, save_model
from ddkl_msgs.msg import KoopmanModel
from ddkl_ros.geometry import to_pose
from ddkl_ros.qos import LATCHED
from usv_sim.vessel import load_vessel

bench = pytest.importorskip("ddkl_bench.refit")  # that package depends on this one

LAKE = {"current": [0.1, 0.15], "wind": [3.0, -2.0], "wave_height": 0.15, "reversal_pause": 0.2}
GNSS = {"noise": 2, "odometry_rate": 10, "gnss_drift": 0.7, "velocity_lag": 0.15}
PAYLOAD = {"mishap": "payload", "mishap_start": 10, "mishap_size": 0.6}


@pytest.mark.long
def test_the_controller_is_given_a_model_of_the_loaded_boat(harbour):
    """In lock step, so that minutes take seconds."""
    harbour.node.destroy_publisher(harbour.odometry)
    for timer in harbour.node.timers:  # training gives way even to the idle boat
        timer.cancel()
    harbour.odometry, vessel, out = None, load_vessel("blueboat"), harbour.folder / "refits"
    save_model(
        owners := bench.owners_model(vessel, 0), file := harbour.folder / "model.safetensors"
    )
    stored = file.read_bytes()
    route = Route(poses=[PoseStamped(pose=to_pose(x, y, 0.0)) for x, y in bench.LANES.tolist()])
    harbour.node.create_publisher(Route, "path", LATCHED).publish(route)

    controller = harbour.start("control", file, "--armed", lock_step=True, swap_while_armed=True)
    refitter = harbour.start("refit", file, "--out", out)
    harbour.wait(lambda: "Waiting" in refitter.said(), patience=120)
    harbour.start("sim", vessel="blueboat", lock_step=True, **LAKE, **GNSS, **PAYLOAD)
    harbour.wait(lambda: "run ', refit 1'" in controller.said(), patience=400)
    harbour.wait(lambda: "wrote it" in refitter.said())
    assert "Disarmed" not in controller.said()
    assert "libtorch" in Path(f"/proc/{refitter.pid}/maps").read_text()
    assert "libtorch" not in Path(f"/proc/{controller.pid}/maps").read_text()

    loaded = vessel.loaded(PAYLOAD["mishap_size"])
    refit = load_model(min(out.iterdir()))
    assert bench.score(refit, loaded) < 0.7 * bench.score(owners, loaded)
    assert file.read_bytes() == stored

    harbour.arm(False)
    harbour.wait(lambda: refitter.said().endswith("Waiting\n"))
    harbour.node.create_publisher(KoopmanModel, "model", LATCHED)
    harbour.wait(lambda: "something else offers models" in refitter.said())
    refitter.terminate()
    assert refitter.wait(120) == 0
