"""Keeps DDS on this machine, leaves long tests to `--long`, and finds what some tests need."""

import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest


def reserve_domain():
    """A DDS domain that no program on this machine uses, and the socket that keeps it ours."""
    for offset in range(100):
        domain = 1 + (os.getpid() + offset) % 100
        multicast, unused, first_participant = (7400 + 250 * domain + port for port in (0, 9, 10))
        try:
            bind(multicast).close()
            bind(first_participant).close()
            return domain, bind(unused)
        except OSError:
            continue
    raise pytest.UsageError("no DDS domain from 1 to 100 is free on the loopback interface")


def bind(port):
    holder = socket.socket(type=socket.SOCK_DGRAM)
    try:
        holder.bind(("127.0.0.1", port))
    except OSError:
        holder.close()
        raise
    return holder


DOMAIN, RESERVATION = reserve_domain()
os.environ["ROS_DOMAIN_ID"] = str(DOMAIN)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
for variable in (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
):
    os.environ.pop(variable, None)
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# A shell's background job ignores SIGINT, and so would the programs that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests marked as long")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: takes over about 5 s, so it runs only with --long")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [i for i in items if not i.get_closest_marker("long")]


def pytest_unconfigure():
    RESERVATION.close()


@pytest.fixture(scope="session")
def field_data():
    """The folder of real boats' logs, which are not ours to ship."""
    default = Path(__file__).resolve().parents[1] / "shared" / "data"
    folder = Path(os.environ.get("DDKL_FIELD_DATA", default))
    if not folder.is_dir():
        pytest.skip("the field logs are missing; DDKL_FIELD_DATA names their folder")
    return folder


@pytest.fixture(scope="session")
def gazebo():
    """Builds the bridge to Gazebo. Only CI has to have Gazebo."""
    from usv_sim.gazebo.bridge import GazeboMissingError, build_bridge

    try:
        build_bridge()
    except GazeboMissingError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error).splitlines()[-1])


@contextmanager
def browse(browser, profile, url):
    """Yields a function that evaluates JavaScript in the page, over the DevTools pipe.

    Its attribute `call` makes any other call of that protocol.
    """
    command = [
        *("sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null', "sh", browser, "--remote-debugging-pipe"),
        *["--no-sandbox"] * (os.geteuid() == 0),
        *("--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"),
        *("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", f"--user-data-dir={profile}"),
    ]

    def messages():
        while text := b"".join(iter(lambda: process.stdout.read(1) or b"\0", b"\0")):
            yield json.loads(text)

    def send(method, **parameters):
        message = {"id": 1, "method": method, "params": parameters, **session}
        process.stdin.write(json.dumps(message).encode() + b"\0")
        process.stdin.flush()

    def call(method, **parameters):
        send(method, **parameters)
        return next(each for each in messages() if "id" in each)["result"]

    def evaluate(code):
        answer = call("Runtime.evaluate", expression=code, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer
        return answer["result"].get("value")

    session = {}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            tab = call("Target.createTarget", url="about:blank")
            session = call("Target.attachToTarget", flatten=True, **tab)
            call("Page.enable")
            call("Page.navigate", url=url)
            while evaluate("document.URL + document.readyState") != f"{url}complete":
                next(messages())
            evaluate.call = call
            yield evaluate
        finally:
            process.terminate()


@pytest.fixture
def chromium(tmp_path):
    """`browse`, for a URL."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    return partial(browse, browser, tmp_path / "profile")
