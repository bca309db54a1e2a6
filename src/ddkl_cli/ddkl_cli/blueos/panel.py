"""What the page shows, and the command behind each of its buttons."""

import cmath
import importlib.util
from typing import Annotated

from pydantic import Field, validate_call

from ddkl.errors import InputError
from ddkl_cli.blueos.folder import KINDS, Folder
from ddkl_cli.blueos.jobs import Command, Jobs
from ddkl_cli.blueos.telemetry import Telemetry

ORDERS = "check", "excite", "learn", "control", "arm", "hold", "stop"

Metres = Annotated[float, Field(ge=-100, le=100, strict=True)]  # within sight of whoever asks


class Panel:
    """Each of the `ORDERS` is a method. Only `arm` and `hold` can start a thruster."""

    def __init__(self, folder: Folder, jobs: Jobs, telemetry: Telemetry, namespace: str) -> None:
        self.folder, self._jobs, self._telemetry = folder, jobs, telemetry
        self._can_learn = importlib.util.find_spec("torch") is not None
        self._here = "--ros-args", "--disable-external-lib-logs", "-r", f"__ns:={namespace}"
        self._boat = *self._here, "--params-file", str(folder.settings), "-p", "armed:=false"

    def state(self) -> dict[str, object]:
        return {
            "running": self._jobs.running,
            "result": self._jobs.result,
            "output": self._jobs.said(),
            "statuses": self._telemetry.statuses(),
            "can_learn": self._can_learn,
            **{kind: self.folder.names(kind) for kind in KINDS},
        }

    @validate_call
    def check(self, model: str = "") -> None:
        files = [self.folder.find(model, "models")] if model else []
        self._jobs.start("check", ["doctor", *files, *self._boat])

    @validate_call
    def excite(self) -> None:
        self._jobs.start("excite", ["excite", *self._boat], self._record("pattern"))

    @validate_call
    def learn(self, logs: list[str]) -> None:
        if not self._can_learn:
            raise InputError("this image cannot learn; download a log, and learn ashore")
        self._jobs.check_idle()
        fleet = self.folder.new_fleet(logs)
        self._jobs.start("learn", ["learn", fleet, "--out", fleet.parent])

    @validate_call
    def control(self, model: str) -> None:
        control = ["control", str(self.folder.find(model, "models")), *self._boat]
        self._jobs.start("control", control, self._record("steered"))

    @validate_call
    def arm(self) -> None:
        """Start the pattern, or the mission that the settings name."""
        if self._jobs.running not in ("excite", "control"):
            raise InputError("there is nothing to arm; start the pattern or the controller first")
        self._jobs.add(["arm", *self._here])

    @validate_call
    def hold(self, ahead: Metres = 0.0, port: Metres = 0.0) -> None:
        """Arm, and hold station this far from where the boat is now, with the heading it has."""
        if self._jobs.running != "control":
            raise InputError("holding station needs the controller; start it first")
        x, y, yaw = self._telemetry.pose()
        goal = complex(x, y) + complex(ahead, port) * cmath.rect(1, yaw)
        pose = [f"{value:.3f}" for value in (goal.real, goal.imag, yaw)]
        self._jobs.add(["arm", "--goal", *pose, *self._here])

    @validate_call
    def stop(self) -> None:
        """It may be repeated. That it returns confirms that the boat is disarmed."""
        self._jobs.stop()
        self._telemetry.disarm()

    def _record(self, kind: str) -> Command:
        return ["record", self.folder.path / "logs" / kind, *self._boat]
