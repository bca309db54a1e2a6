"""Keeps DDS on this machine, leaves long tests to `--long`, and finds field logs and Gazebo."""

import os
import signal
import socket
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
