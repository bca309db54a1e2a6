"""Building and running bridge.cpp, a Gazebo server in lock step."""

import hashlib
import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ddkl.errors import InputError
from ddkl.storage import write_atomically

HERE = Path(__file__).parent
SOURCES = HERE / "CMakeLists.txt", HERE / "bridge.cpp"
WARM_UP = 3  # steps; until then Gazebo's odometry takes the start for a leap from the origin

Floats = tuple[float, ...]


class GazeboMissingError(InputError):
    pass


class Readings(NamedTuple):
    """From Gazebo's odometry, NavSat and Imu. Quaternions are x, y, z, w."""

    position: Floats
    orientation: Floats
    velocity: Floats
    fix: Floats
    attitude: Floats
    angular_velocity: Floats
    acceleration: Floats


class Bridge:
    """A server of its own, which no other Gazebo sees, and which ends with this process."""

    def __init__(self, world: str, iterations: int) -> None:
        self._program = build_bridge()
        with tempfile.NamedTemporaryFile("w", prefix="ddkl-", suffix=".sdf") as file:
            print(world, file=file, flush=True)
            self._process = subprocess.Popen(
                [self._program, file.name, str(iterations)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": secrets.token_hex(8)},
                text=True,
                start_new_session=True,  # Ctrl-C is for the node, which closes the input
            )
            for _ in range(WARM_UP):  # once it answers, it has read the file
                self.step(0.0, 0.0)

    def step(self, left: float, right: float) -> None:
        """Run on with this thrust in newtons, and renew `readings`."""
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            print(left, right, file=self._process.stdin, flush=True)
        if not (line := self._process.stdout.readline()):
            raise InputError(
                f"Gazebo has ended with status {self._process.wait()}; "
                f"if it was moved or updated, delete {self._program}"
            )
        self.readings = Readings(*(tuple(map(float, part.split())) for part in line.split(",")))

    def close(self) -> None:
        self._process.communicate()


def build_bridge() -> Path:
    """Built once, against the Gazebo in the cache folder or else the one that CMake finds."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ddkl"
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in SOURCES))
    program = cache / f"gazebo-bridge-{digest.hexdigest()[:16]}"
    if os.access(program, os.X_OK):
        return program
    if not shutil.which("cmake"):
        raise GazeboMissingError("the bridge to Gazebo needs CMake (sudo apt install cmake)")
    with tempfile.TemporaryDirectory(prefix="ddkl-") as folder:
        if error := _cmake("-S", HERE, "-B", folder, f"-DCMAKE_PREFIX_PATH={cache / 'gazebo'}"):
            raise GazeboMissingError(
                f"{error}\nCMake finds no Gazebo Harmonic (gz-sim8); in a checkout, .ci/gazebo "
                "installs it, and CMAKE_PREFIX_PATH names another installation"
            )
        if error := _cmake("--build", folder):
            raise InputError(f"building the bridge to Gazebo failed:\n{error}")
        cache.mkdir(parents=True, exist_ok=True)
        write_atomically(program, Path(folder, "bridge").read_bytes())
    program.chmod(0o755)
    return program


def _cmake(*words: str | Path) -> str:
    """What went wrong, if anything did."""
    done = subprocess.run(["cmake", *words], capture_output=True, text=True)
    return (done.stderr or done.stdout)[-2000:].strip() if done.returncode else ""
