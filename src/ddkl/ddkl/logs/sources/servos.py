"""The thrusters of a skid-steered boat, as ArduPilot's parameters describe them."""

from collections.abc import Callable

from ddkl.logs.format import Format, Signals, Thruster
from ddkl.logs.sources.source import LogError

FUNCTIONS = {"left": 73, "right": 74}  # of SERVOn_FUNCTION
DEFAULTS = {"MIN": 1100.0, "TRIM": 1500.0, "MAX": 1900.0, "REVERSED": 0.0}


class Servos:
    """Collects the SERVOn parameters.

    Attributes:
        assumed: Those that a thruster needed, and the log did not hold.
    """

    def __init__(self, notes: list[str]) -> None:
        self._values: dict[str, float] = {}
        self._notes = notes
        self.assumed: list[str] = []

    def set(self, name: str, value: float) -> None:
        if name.startswith("SERVO") and self._values.get(name, value) != value:
            self._notes.append(f"{name} changes within the log; used {value:g} throughout")
        self._values[name] = value

    def thrusters(self, format: Format, channel_of: Callable[[int], str | None]) -> Signals:
        """Those that the format leaves out, given the channel of each output that is logged."""
        signals: Signals = {}
        for servo in range(1, 33):
            for side, function in FUNCTIONS.items():
                is_wanted = side not in signals and side not in format.signals
                is_it = self._values.get(f"SERVO{servo}_FUNCTION") == function
                if is_wanted and is_it and (channel := channel_of(servo)):
                    signals[side] = self._thruster(servo, channel)
        return signals

    def _thruster(self, servo: int, channel: str) -> Thruster:
        defaults = {f"SERVO{servo}_{key}": value for key, value in DEFAULTS.items()}
        self.assumed += (f"{n} {v:g}" for n, v in defaults.items() if n not in self._values)
        low, trim, high, reversed = (self._values.get(*item) for item in defaults.items())
        if not 0 <= low <= trim <= high < 65536 or low == high:
            raise LogError(f"SERVO{servo}_MIN, _TRIM and _MAX do not rise in that order")
        return Thruster.at(channel, range=(low, high), neutral=trim, reversed=reversed != 0)
