"""The BlueOS extension, as BlueOS and an owner's browser meet it."""

import cmath
import json
import re
import shutil
import signal
import time
from contextlib import chdir, contextmanager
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

    process.secret = (harbour.folder / "page.key").read_text().strip()

    def ask(path, order=None, kind="application/json", **headers):
        body = None if order is None else json.dumps(order).encode()
        usual = {"Content-Type": kind, "Cookie": f'other={{"a b"}}; ddkl_key={process.secret}'}
        request = Request(process.url + path, body, usual | headers)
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


def test_without_the_secret_or_under_a_strangers_name_it_shows_and_does_nothing(harbour, extension):
    ask, secret = extension.ask, extension.secret
    assert (harbour.folder / "page.key").stat().st_mode & 0o077 == 0
    assert secret not in extension.said()
    for cookie in "", "ddkl_key=", f"ddkl_key={secret[:-1]}", "ddkl_key=%C3%A9":
        assert 'type="password"' in ask("", Cookie=cookie) and "Stop" not in ask("", Cookie=cookie)
        assert ask("register_service", Cookie=cookie)["name"] == "ddkl"
        for path, order in ("state", None), ("from%20ashore.safetensors", None), ("excite", {}):
            assert "needs the page's secret" in ask(path, order, Cookie=cookie)["error"]
    assert "not among" in ask("page.key")["error"]
    for host in "rebound.example", "127.0.0.1.example:9177", "[", "":
        assert "own name" in ask("excite", {}, Host=host)["error"]
    for host in "192.168.2.2", "BlueOS.local:9177", "localhost:1", "[::1]:9177":
        assert ask("state", Host=host)["running"] == ""


@contextmanager
def on_a_phone(harbour, extension, chromium):
    """The page after typing the secret. Its `tap` touches the screen where an element is drawn."""
    with chromium(extension.url) as page:

        def tap(selector):
            box = page(f"document.querySelector('{selector}').getBoundingClientRect().toJSON()")
            point = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
            page.call("Input.dispatchTouchEvent", type="touchStart", touchPoints=[point])
            page.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

        page.tap, page.shows = tap, lambda words: words in page("document.body?.innerText ?? ''")
        screen = {"width": 412, "height": 780, "deviceScaleFactor": 1, "mobile": True}
        page.call("Emulation.setDeviceMetricsOverride", **screen)
        for typed, words in ("guess", "That is not the secret"), (extension.secret, "1. Check"):
            page(f"document.forms[0].key.value = '{typed}'; document.forms[0].submit()")
            harbour.wait(lambda words=words: page.shows(words))
        assert extension.secret not in page("location.href + document.cookie")
        yield page


@pytest.mark.long
def test_stop_is_on_top_outlasts_a_lost_link_and_disarms_any_controller(
    harbour, extension, chromium
):
    with on_a_phone(harbour, extension, chromium) as page:
        harbour.get_under_way()
        harbour.wait(lambda: page.shows("ARMED"))
        covered = page("""(() => {
            document.querySelector("main").style.paddingBottom = "800px";
            const stop = document.getElementById("stop"), covered = [];
            for (let y = 0; y < document.body.scrollHeight; y += 5) {
                scrollTo(0, y);
                const {left, top, width, height} = stop.getBoundingClientRect();
                for (const share of [0.1, 0.5, 0.9])
                    if (document.elementFromPoint(left + share * width, top + height / 2) !== stop)
                        covered.push(y);
            }
            document.getElementById("mission").scrollIntoView();
            return covered;
        })()""")
        assert covered == []

        link = {"latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}
        page.call("Network.enable")
        page.call("Network.emulateNetworkConditions", offline=True, **link)
        page.tap("#stop")
        harbour.wait(lambda: page.shows("NOT STOPPED yet: the boat does not answer"))
        harbour.wait_for_thrust()
        page.call("Network.emulateNetworkConditions", offline=False, **link)
        harbour.wait(lambda: not page.shows("NOT STOPPED"))
        assert harbour.shown("armed") == "False"
        harbour.assert_idle()


@pytest.mark.long
def test_stop_is_not_confirmed_while_a_controller_does_not_answer(harbour, extension):
    controller = harbour.get_under_way()
    harbour.wait(
        lambda: any(each["name"] == "controller" for each in extension.ask("state")["statuses"])
    )
    controller.send_signal(signal.SIGSTOP)
    assert "has not confirmed" in extension.ask("stop", {})["error"]
    controller.send_signal(signal.SIGCONT)
    harbour.wait(lambda: extension.ask("stop", {}) == {})
    harbour.assert_idle()


@pytest.mark.long
def test_an_owner_records_learns_and_holds_station(harbour, extension, chromium):
    with on_a_phone(harbour, extension, chromium) as page:
        shows = page.shows

        def click(selector):
            element = f"document.querySelector('{selector}')"
            harbour.wait(lambda: page(f"{element}?.disabled === false"))
            page(f"{element}.click()")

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
        page.tap("#stop")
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
