"""The order in which a bag's messages arrived.

Sorting by time would shuffle together what came before and after the recorder's clock stepped
back. Nor will the file's order do: threads write a little out of turn, and tools topic by topic.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.logs.sources.bag_clocks import SAME_CLOCK, Timing
from ddkl.logs.sources.source import LogError

Places = NDArray[np.intp]

LEAST_STEP, LONGEST_QUEUE = 0.04, 2.0  # seconds; between these, a fall in time may be either
NEARBY = 10  # messages to each side


def by_arrival(tables: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, Timing]]:
    """Each topic's rows, which begin with place, time received and stamp, sorted and timed."""
    places = {topic: table[:, 0].astype(np.intp) for topic, table in tables.items()}
    received = np.empty(sum(map(len, places.values())))
    for topic, table in tables.items():
        received[places[topic]] = table[:, 1]
    order = np.lexsort((received, _eras(received, list(places.values()))))
    ranks, origin = np.argsort(order), received[order[0]]
    elapsed = np.diff(received[order], prepend=origin).clip(min=0).cumsum()
    rows, timings = {}, {}
    for topic, table in tables.items():
        rows[topic] = table[np.argsort(ranks[places[topic]])]
        own = np.sort(ranks[places[topic]])
        timings[topic] = Timing(own.astype(float), elapsed[own], *(rows[topic][:, 1:3].T - origin))
    return rows, timings


def _eras(received: Array, topics: Sequence[Places]) -> Places:
    """How often the recorder's clock had stepped back before each message of the file."""
    steps = [_steps_back(received[places]) for places in topics]
    if len(set(map(len, steps))) > 1:
        return _eras_by_place(received, topics, steps)
    eras = np.zeros(len(received), np.intp)
    for places, own in zip(topics, steps, strict=True):
        eras[places] = np.searchsorted(own, np.arange(len(places)))
    return eras


def _eras_by_place(received: Array, topics: Sequence[Places], steps: Sequence[Places]) -> Places:
    """A slow topic can miss a step of the clock, but its neighbours in the file show it."""
    is_topic_by_topic = all(places[-1] - places[0] < len(places) for places in topics)
    falls, ends = np.diff(received), []
    for places, own in zip(topics, steps, strict=True):
        for step in own:
            ends.append(places[step] + falls[places[step] : places[step + 1]].argmin())
            if is_topic_by_topic or any(_runs_on(received, ends[-1], t, places) for t in topics):
                raise LogError(
                    "its clock jumps back in only some topics, so nothing shows which messages "
                    "belong together"
                )
    return np.searchsorted(np.unique(ends), np.arange(len(received)))


def _runs_on(received: Array, end: int, other: Places, stepped: Places) -> bool:
    """Whether another topic stays ahead of one whose time stepped back after the place `end`."""
    later = other[np.searchsorted(other, end) :][:NEARBY]
    later = later[later < stepped[-1]]
    leads = received[later] - received[stepped[np.searchsorted(stepped, later)]]
    return len(later) > 2 and bool(np.median(leads) > SAME_CLOCK)


def _steps_back(time: Array) -> Places:
    """The last message of a topic before each step back of the clock."""
    steps = np.diff(time)
    falls = np.flatnonzero(steps < -LEAST_STEP)
    if not falls.size:
        return falls
    # A message out of turn leaves a hole where it belongs. A step of the clock leaves none.
    hole = sliding_window_view(np.pad(steps, NEARBY), 2 * NEARBY + 1)[falls].max(axis=1)
    leaves_no_hole = hole < np.maximum(-steps[falls] / 2, 1.5 * np.median(steps))
    around = sliding_window_view(np.pad(time, 2, "edge"), 6)[falls]
    stays_behind = around[:, :3].min(axis=1) - around[:, 3:].max(axis=1) > LONGEST_QUEUE
    return falls[leaves_no_hole | stays_behind]
