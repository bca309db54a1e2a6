"""The BlueOS extension, as BlueOS and an owner's browser meet it."""

import cmath
import json
import re
import shutil
import time
from contextlib import chdir
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import psutil
import pytest

from ddkl.logs import write_native
from usv_sim.training_logs import random_run
from usv_sim.vessel import STEP

SETTINGS = "/**: {ros__parameters: {odometry_timeout: 2.0, solve_timeout: 0.25, duration: 3.0}}"


@pytest.fixture
def extension(harbour):
    """It serves the harbour's boat, and has that boat's model."""
    (harbour.folder / "boat.yaml").write_text(SETTINGS)
    shutil.copy(harbour.model_file, harbour.folder / "from ashore.safetensors")
    with chdir(harbour.folder):
        process = harbour.start("ddkl_cli.blueos", program=["-m"], port=0)
    process.url = harbour.wait(lambda: re.search(r"http://127\S+", process.said()))[0]

    def ask(path, order=None, kind="application/json"):
        body = None if order is None else json.dumps(order).encode()
        request = Request(process.url + path, body, {"Content-Type": kind})
        try:
            answer = build_opener(ProxyHandler({})).open(request)
        except HTTPError as refusal:
            answer = refusal
        with answer:
            is_json = answer.headers.get_content_type() == "application/json"
            return json.load(answer) if is_json else answer.read().decode()

    process.ask = ask
    return process


def test_blueos_can_list_it_and_bad_orders_start_nothing(harbour, extension):
    ask = extension.ask
    assert "<title>ddkl</title>" in ask("?time=1")
    service = ask("register_service")
    for key in "name", "description", "icon", "company", "version", "webpage", "api":
        assert isinstance(service[key], str)

    for order, arguments, words in [
        ("arm", {}, "nothing to arm"),
        ("hold", {}, "needs the controller"),
        ("hold", {"ahead": None}, "ahead: "),
        ("hold", {"port": 1e4}, "port: "),
        ("control", {}, "model: "),
        ("control", {"model": "boat.yaml"}, "not among the models"),
        ("learn", {"logs": []}, "at least one log"),
        ("state", {}, "the orders are"),
        ("excite", [], "is an object"),
    ]:
        assert words in ask(order, arguments)["error"]
    assert "application/json" in ask("excite", {}, kind="text/plain")["error"]
    assert "not among" in ask("../boat.yaml")["error"]
    assert not ask("state")["running"] and not psutil.Process(extension.pid).children()
    assert (harbour.folder / "boat.yaml").read_text() == SETTINGS


@pytest.mark.long
def test_an_owner_records_learns_and_holds_station(harbour, extension, chromium):
    with chromium(extension.url) as page:

        def click(selector):
            element = f"document.querySelector('{selector}')"
            harbour.wait(lambda: page(f"{element}?.disabled === false"))
            page(f"{element}.click()")

        def shows(words):
            return words in page("document.body.innerText")

        click("#excite")
        harbour.wait(lambda: shows("excite: disarmed") and shows("recorder: recording"))
        harbour.assert_idle()
        assert "stop it first" in extension.ask("check", {})["error"]
        click("#pattern")
        harbour.wait(lambda: shows("excite has finished"))
        (log,) = extension.ask("state")["logs"]
        assert any(float(row.split(",")[4]) for row in extension.ask(log).splitlines()[1:])

        # The boat sails in real time, so a log that is long enough comes from elsewhere.
        run = random_run(harbour.boat.vessel, 0, 6000)
        write_native(harbour.folder / "logs" / "long.csv", [run], STEP)
        click('[value="logs/long.csv"]')
        click("#learn")
        harbour.wait(lambda: shows("learn is running"))
        while extension.ask("state")["running"]:
            time.sleep(0.5)
        assert "<html" in extension.ask("learned-1/report.html")

        click("#control")
        harbour.wait(lambda: shows("controller: disarmed") and shows("recorder: recording"))
        assert page("models.value") == "learned-1/model.safetensors"
        _, x, y, yaw, *_ = harbour.boat.state
        goal = complex(x, y) + (4 + 1j) * cmath.exp(1j * yaw)
        page("ahead.value = 4; port.value = 1")
        click("#hold")
        harbour.wait(lambda: shows("ARMED") and harbour.distance_to((goal.real, goal.imag)) < 0.5)
        click("#stop")
        harbour.wait(lambda: shows("control was stopped"))
        assert not harbour.commands[-1].thrusts and not psutil.Process(extension.pid).children()


@pytest.mark.long
def test_thrust_ends_when_the_extension_is_killed(harbour, extension):
    assert extension.ask("control", {"model": "from ashore.safetensors"}) == {}
    harbour.wait_for_status("disarmed")
    harbour.wait(lambda: extension.ask("hold", {"ahead": 100}) == {})
    harbour.wait_for_thrust()
    extension.kill()
    harbour.assert_stopped_after(time.time())
    harbour.wait(lambda: not harbour.node.count_publishers("thruster_command"))
