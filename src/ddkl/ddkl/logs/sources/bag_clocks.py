"""Choosing between a topic's header stamps and its times of arrival."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.logs.masks import runs
from ddkl.text import quoted

SAME_CLOCK = 0.5  # seconds by which two clocks may differ and count as one
SLIP = 0.25  # seconds by which that difference may change
WHILE = 2.0  # seconds in which some message can be trusted to arrive promptly
SAME_PACE = 0.05  # share by which a clock may run fast or slow, and not be a simulator's


@dataclass(frozen=True, eq=False)
class Timing:
    """One topic's (T,) times, in the order of arrival.

    Attributes:
        order: Each message's place among those of all topics.
        elapsed: The time of arrival, without the steps back of the recorder's clock.
    """

    order: Array
    elapsed: Array
    received: Array
    stamps: Array

    @property
    def is_stamped(self) -> bool:
        return bool(2 * np.count_nonzero(np.diff(self.stamps)) >= len(self.stamps))

    @property
    def offsets(self) -> Array:
        return self.stamps - self.received

    @property
    def pace(self) -> float:
        """The stamps' seconds to each of the recorder's, whatever their jumps."""
        marks = np.linspace(0, len(self.stamps) - 1, 10).astype(np.intp)
        counted, passed = np.diff(self.stamps[marks]), np.diff(self.elapsed[marks])
        return float(np.median(counted[passed > 0] / passed[passed > 0])) if passed.any() else 1.0

    @property
    def is_simulated(self) -> bool:
        """Whether the stamps run at a pace of their own, by more than delays can explain."""
        gain = abs(self.pace - 1)
        is_running = self.is_stamped and self.pace > 0
        return bool(is_running and gain > SAME_PACE and gain * np.ptp(self.elapsed) > WHILE)

    @property
    def is_steady(self) -> bool:
        """Whether the stamps keep pace with the recorder's clock from start to end.

        Delay only ever lowers the offset, so its highest values are those of the clocks.
        """
        offsets, elapsed = self.offsets, self.elapsed
        start = offsets[: max(3, int(np.searchsorted(elapsed, elapsed[0] + WHILE)))]
        end = offsets[min(len(offsets) - 1, int(np.searchsorted(elapsed, elapsed[-1] - WHILE))) :]
        steps_back = (np.diff(self.stamps) < 0) & (np.diff(offsets) < -SLIP)
        return bool(offsets.max() - min(start.max(), end.max()) < SLIP and not steps_back.any())


def choose_clocks(topics: Mapping[str, Timing], notes: list[str]) -> dict[str, Array]:
    """Stamps are truer than the times of arrival, but only where all share their clock.

    Args:
        topics: The first is that of the boat's motion.
    """
    if _share_a_clock(list(topics.values())):
        start = min(timing.stamps[0] for timing in topics.values())
        return {topic: (timing.stamps - start).round(6) for topic, timing in topics.items()}
    if next(iter(topics.values())).is_simulated:
        return _in_simulated_time(topics, notes)
    times = {topic: timing.received for topic, timing in topics.items()}
    for topic, timing in topics.items():
        if not timing.is_stamped:
            continue
        if abs(np.median(timing.offsets)) < SAME_CLOCK and timing.is_steady:
            times[topic] = timing.stamps
        else:
            is_ever_near = np.abs(timing.offsets).min() < SAME_CLOCK
            cause = "jump or drift" if is_ever_near else "follow another clock"
            notes.append(f"the stamps of {quoted(topic)} {cause}; used its times of arrival")
    return {topic: time.round(6) for topic, time in times.items()}


def _in_simulated_time(topics: Mapping[str, Timing], notes: list[str]) -> dict[str, Array]:
    """A simulated boat moves by the simulator's clock, so the recorder's would scale its time."""
    (name, motion), *others = topics.items()
    times, pace = {name: motion.stamps}, motion.pace
    for topic, timing in others:
        offsets = np.interp(timing.elapsed, motion.elapsed, motion.stamps - pace * motion.elapsed)
        arrivals = pace * timing.elapsed + offsets
        lead = np.median(timing.stamps - arrivals)
        if timing.is_simulated and abs(lead) < SAME_CLOCK * max(1, pace):
            times[topic] = timing.stamps
        else:
            times[topic] = arrivals
            notes.append(
                f"the stamps of {quoted(name)} run at {pace:.2f} times the recorder's pace, as a "
                f"simulator's do; put the arrivals of {quoted(topic)} on that clock"
            )
    return {topic: (time - motion.stamps[0]).round(6) for topic, time in times.items()}


def _share_a_clock(topics: list[Timing]) -> bool:
    first, *others = topics
    if not all(timing.is_stamped for timing in topics):
        return False
    leads = (np.median(t.stamps - np.interp(t.order, first.order, first.stamps)) for t in others)
    if any(abs(lead) >= SAME_CLOCK for lead in leads):
        return False
    # Simulated time keeps no pace with the recorder's, yet is the same for every topic.
    return all(t.is_steady for t in topics) or all(_move_together(first, t) for t in others)


def _move_together(first: Timing, other: Timing) -> bool:
    """Whether two topics' stamps never part for long, judged where both are heard."""
    following = np.searchsorted(first.elapsed, other.elapsed).clip(max=len(first.elapsed) - 1)
    heard = np.abs(first.elapsed[following] - other.elapsed) < SAME_CLOCK
    if not heard.any():
        return True
    elapsed = other.elapsed[heard]
    leads = other.stamps[heard] - np.interp(elapsed, first.elapsed, first.stamps)
    apart = np.abs(leads - np.median(leads)) > SLIP
    return all(np.ptp(elapsed[run]) < WHILE for run in runs(apart[:-1] & apart[1:]))
