"""Time that keeps going forward, from stamps and clocks that may step, stall or run slow."""

import math

from koopman_mpc.estimation.reckoning import LONGEST_OUTLIER

OTHER_CLOCK = 60.0  # s: stamps further than this from our clock are not late, but from another
SETTLING = 2.0  # s after which stamps that have stepped behind our clock count as on time


class Timeline:
    """When each sample was taken, in seconds since the first.

    It keeps the pace of the stamps, and so that of a simulator, but not their steps. Stamps near
    our own clock also give a sample's age. Zero stamps say nothing.

    Attributes:
        time, age: Of the last new sample; the age is as of its arrival.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self.time = self.age = 0.0
        self._stamp = self._first_arrival = self._arrival = self._period = math.nan
        self._shares_clock = False
        self._offset = self._lateness = self._usual_lateness = 0.0
        self._stepped_at = math.inf

    def advance(self, stamp: float, now: float, clock: float) -> bool:
        """Whether the sample is new. `now` is steady time, and `clock` ROS time."""
        advance, waited = stamp - self._stamp, max(now - self._arrival, 0.0)
        if stamp and -self._timeout < advance <= 0:
            return False
        if math.isnan(advance):
            self._first_arrival = now
        elif stamp and 0 < advance < self._longest_advance(waited):
            self.time, self._period = self.time + advance, advance
        else:
            self.time += waited
        self._shares_clock |= stamp != 0 and abs(clock - stamp) < OTHER_CLOCK
        if stamp and self._shares_clock:
            self._find_age(clock - stamp, now, promptly=waited <= self._timeout)
        self._stamp, self._arrival = stamp, now
        return True

    def _longest_advance(self, waited: float) -> float:
        """Beyond this the clock has stepped, even in a simulator that outruns real time."""
        if math.isnan(self._period):
            return OTHER_CLOCK
        pace = max(self.time / max(self._arrival - self._first_arrival, 1e-3), 1.0)
        return 2 * (pace * waited + self._period) + self._timeout

    def _find_age(self, lateness: float, now: float, promptly: bool) -> None:
        """A delay builds up, or follows a silence. Only a clock makes a sample late at a stroke."""
        if lateness <= self._timeout:
            self._offset = 0.0
        if lateness - self._offset <= self._timeout:
            self._usual_lateness, self._stepped_at = max(lateness - self._offset, 0.0), math.inf
        elif promptly and lateness - self._lateness > self._timeout:
            self._stepped_at = now
        elif now - self._stepped_at > SETTLING:
            self._offset, self._stepped_at = lateness - self._usual_lateness, math.inf
        self._lateness, self.age = lateness, max(lateness - self._offset, 0.0)


class LockStepClock:
    """The time of a simulator in lock step, from its first stamp on.

    With no other clock to ask, a leap ahead counts as a gap in the odometry once it has lasted.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self.time = self._period = self._leap = self._leapt_at = 0.0
        self._stamp: float | None = None

    def advance(self, stamp: float) -> bool:
        """Whether the stamp is new."""
        last, self._stamp = self._stamp, stamp
        if last is None or stamp == last:
            return last is None
        if 0 < stamp - last <= (self._period + self._timeout if self._period else OTHER_CLOCK):
            self._period = stamp - last
        else:
            self._leap += stamp - last - self._period
            self._leapt_at = self.time + self._period
        self.time += self._period
        if self._leap and self.time - self._leapt_at > LONGEST_OUTLIER:
            self.time += self._leap if 0 < self._leap < OTHER_CLOCK else 0.0
            self._leap = 0.0
        return True


class SlowedClock:
    """Steady time, slowed to the pace of a simulator's clock for as long as that keeps ticking."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._clock, self._ticked_at, self._behind = 0.0, -math.inf, 0.0

    def read(self, now: float, clock: float) -> float:
        if clock != self._clock and now > self._ticked_at:
            if (waited := now - self._ticked_at) <= self._timeout:
                self._behind += waited - min(max(clock - self._clock, 0.0), waited)
            self._clock, self._ticked_at = clock, now
        return now - self._behind
