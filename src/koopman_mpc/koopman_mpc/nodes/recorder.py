"""The recorder node: odometry and thruster commands in, a native log out."""

import math
import sys
from pathlib import Path

from ddkl.errors import InputError
from ddkl_msgs.msg import ThrusterCommand
from ddkl_ros.inbox import Inbox
from ddkl_ros.parameters import declare
from ddkl_ros.running import Program, run_program
from koopman_mpc.identification.log_file import LogFile
from koopman_mpc.identification.rows import Rows
from koopman_mpc.io.odometry import seconds
from koopman_mpc.io.parameters import SensorParameters
from koopman_mpc.io.sensors import Sensors
from koopman_mpc.io.status import Status
from koopman_mpc.safety.faults import Fault
from koopman_mpc.safety.odometry import Sample, flaw

PERIOD = 0.25  # s between writes, and for which a row waits for its commands
SILENCE = 2.0  # s
DEPTH = 5000  # messages of a topic that may wait: 50 s at 100 Hz


class RecorderParameters(SensorParameters):
    log: str = "logs"
    """A new file that ends in .csv, or a folder in which the time gives the file its name."""


class Recorder(Program):
    name = "recorder"
    exit_status: int | None

    def start(self) -> None:
        settings = declare(self, RecorderParameters)
        self._file, self._sensors = LogFile(Path(settings.log)), Sensors(self, settings)
        self._inbox, self._rows = Inbox(self, DEPTH), Rows()
        self._status = Status(self, lambda: {"file": self._file.path, "rows": self._file.rows})
        self.cleanup.callback(self._close)
        self._flaw: Fault | None = None
        self._odometry_at = self._command_at = -math.inf
        self._sensors.listen(self._inbox, self._on_odometry)
        self._inbox.add(ThrusterCommand, "thruster_command", self._on_command)
        self.every(PERIOD, self._on_timer)

    def _on_odometry(self, arrival: float, sample: Sample) -> None:
        self._flaw, self._odometry_at = flaw(sample), arrival
        if not self._flaw:
            self._rows.add_sample(arrival, sample)

    def _on_command(self, arrival: float, message: ThrusterCommand) -> None:
        stamp, self._command_at = seconds(message.header.stamp), arrival
        self._rows.add_command(arrival, stamp, (message.left, message.right))

    def _on_timer(self) -> None:
        now = self._inbox.deliver()
        self._write(now - PERIOD)
        heard = {"odom": self._odometry_at, "thruster_command": self._command_at}
        silent = [f"{topic} is silent" for topic, at in heard.items() if at < now - SILENCE]
        flaws = self._flaw, *(self._sensors.faults(now) if silent else ()), *silent
        causes = {f"{each}, so nothing is written": False for each in flaws if each}
        self._status.update("waiting" if causes else "recording", causes)

    def _write(self, arrived_by: float) -> None:
        try:
            self._file.append(self._rows.take(arrived_by))
        except InputError as error:
            self.get_logger().error(str(error))
            self.exit_status = 1

    def _close(self) -> None:
        if not self.exit_status:
            self._inbox.deliver()
            self._write(math.inf)
        self._file.close()
        if self._file.rows:
            self.get_logger().info(f"Wrote {self._file.rows} rows to {self._file.path}")
        else:
            self.get_logger().warning("There was nothing to write, so there is no log")


def main() -> int:
    return run_program(Recorder)


if __name__ == "__main__":
    sys.exit(main())
