"""The extension's node: `python -m ddkl_cli.blueos`, in the folder that holds its files."""

import sys
from pathlib import Path
from threading import Thread

from pydantic import Field

from ddkl_cli.blueos.access import Access
from ddkl_cli.blueos.folder import Folder
from ddkl_cli.blueos.jobs import Jobs
from ddkl_cli.blueos.panel import Panel
from ddkl_cli.blueos.server import Server
from ddkl_cli.blueos.telemetry import Telemetry
from ddkl_ros.parameters import Parameters, declare
from ddkl_ros.running import Program, Session, run_program

PERIOD = 0.25  # s between looks at the boat and at the job


class ExtensionParameters(Parameters):
    host: str = "127.0.0.1"
    """The address to serve on. BlueOS finds only what listens on 0.0.0.0."""
    port: int = Field(9177, ge=0, le=65535)
    """One that BlueOS's own services leave free; 0 takes any."""
    names: tuple[str, ...] | None = None
    """Host names by which the page is opened, besides this machine's own and those in .local."""


class Extension(Program):
    name = "blueos"

    def start(self) -> None:
        settings, folder = declare(self, ExtensionParameters), Folder(Path.cwd())
        self._telemetry, self._jobs = Telemetry(self), Jobs(folder.output)
        self.cleanup.callback(self._jobs.close)
        panel = Panel(folder, self._jobs, self._telemetry, self.get_namespace())
        access = Access(folder.secret, settings.names or ())
        server = self.cleanup.enter_context(Server(settings.host, settings.port, panel, access))
        Thread(target=server.serve_forever).start()
        self.cleanup.callback(server.shutdown)
        self.get_logger().info(f"Serving on http://{settings.host}:{server.server_port}/")
        self.get_logger().info(f"The page asks for the secret in {folder.secret}")

    def serve(self, session: Session) -> None:
        session.pace(self, PERIOD, self._tick)

    def _tick(self) -> None:
        self._telemetry.update()
        self._jobs.update()


if __name__ == "__main__":
    sys.exit(run_program(Extension))
