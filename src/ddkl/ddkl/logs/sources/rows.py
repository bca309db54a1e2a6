"""A native log that is in memory."""

from collections.abc import Collection

import numpy as np

from ddkl.arrays import Array
from ddkl.logs.format import Signals
from ddkl.logs.native import COLUMNS, POSE
from ddkl.logs.sources.columns import Columns
from ddkl.logs.sources.header import Header
from ddkl.logs.sources.source import Channel


class NativeRows(Columns):
    kind = "native log"

    def __init__(self, rows: Array) -> None:
        self.names, self.notes = list((COLUMNS + POSE)[: rows.shape[1]]), []
        self.header, self._rows = Header(1, tuple(self.names)), rows

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        order = np.arange(len(self._rows), dtype=np.float64)
        time = self._rows[:, 0].round(6)  # as a file has it
        return {
            name: Channel(order, time, self._rows[:, self.locate(name, signal.channel)[0]])
            for name, signal in signals.items()
            if name != "time"
        }
