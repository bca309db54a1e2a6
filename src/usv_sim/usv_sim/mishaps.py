"""What can go wrong afloat. The boat and its sensor each act on the kinds that concern them."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

Kind = Literal[
    "none",
    # The sensor's
    "frozen_position",  # it stays as it was, under fresh stamps
    "frozen_heading",  # likewise
    "frozen_sample",  # likewise, pose and twist
    "empty_twist",  # the twist is zero
    "world_twist",  # the twist is in the world frame
    "heading_offset",  # the heading is off
    "position_jump",  # the position is off to the east
    "outliers",  # one field is off, chosen at random each time
    "lost_fix",  # the position runs away, and the covariance says that it is unknown
    "degraded_fix",  # the position steps and then drifts, as from RTK to plain GNSS
    "clock_step",  # the stamps are off
    # The boat's
    "capsized",  # there is no thrust, and the orientation is upside down
    "aground",  # the boat stops dead
    "swapped_thrusters",  # each is wired to the other side
    "reversed_thruster",  # it runs the other way round
    "jammed_thruster",  # it is stuck at one command
    "dead_thruster",  # it gives no thrust
    "weak_thruster",  # it gives a share of its thrust
    "flat_battery",  # both sag to a share of their thrust, within about a minute
    "payload",  # a load comes aboard, which adds to the mass and the drag
]
Side = Literal["left", "right", "both"]

# The usual, the least and the greatest size of the kinds that have one.
SIZES: dict[Kind, tuple[float, float, float]] = {
    "heading_offset": (math.pi / 2, -math.pi, math.pi),  # rad
    "position_jump": (3.0, -1e4, 1e4),  # m to the east
    "outliers": (5.0, 0.0, 1e6),  # m, rad, m/s or rad/s
    "lost_fix": (100.0, 0.0, 1e6),  # m, the standard deviation that is reported
    "degraded_fix": (1.0, 0.0, 100.0),  # m, that of the drift which sets in
    "clock_step": (-10.0, -1e9, 1e8),  # s
    "jammed_thruster": (0.7, -1.0, 1.0),  # the command that it is stuck at
    "weak_thruster": (0.5, 0.0, 1.0),  # the share of thrust that is left
    "flat_battery": (0.4, 0.0, 1.0),  # likewise, on both sides
    "payload": (0.5, 0.0, 3.0),  # its mass over the vessel's
}
BATTERY_SAG = 20.0  # seconds: the time constant with which a flat battery gives out


@dataclass(frozen=True)
class Mishap:
    """One kind of trouble, from `start` on and for `duration`, and again `every` so many seconds.

    Attributes:
        size: As `SIZES` explains; None for the usual one.
        side: The thruster that it befalls.
    """

    kind: Kind = "none"
    start: float = 0.0
    duration: float = math.inf
    every: float = math.inf
    size: float | None = None
    side: Side = "left"

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise ValueError(f"there is no mishap {self.kind}")
        if self.every < math.inf and self.every <= self.duration:
            raise ValueError("a mishap that comes again needs a duration shorter than its interval")
        if self.size is not None:
            if self.kind not in SIZES:
                raise ValueError(f"the mishap {self.kind} has no size")
            _, least, greatest = SIZES[self.kind]
            if not least <= self.size <= greatest:
                raise ValueError(f"the size of {self.kind} must be from {least:g} to {greatest:g}")

    @property
    def amount(self) -> float:
        return SIZES[self.kind][0] if self.size is None else self.size

    def at(self, time: float) -> Kind:
        """Its kind while it lasts, and otherwise `none`."""
        lasts = time >= self.start and (time - self.start) % self.every < self.duration
        return self.kind if lasts else "none"

    def commands(self, time: float, left: float, right: float) -> tuple[float, float]:
        """What the thrusters make of these commands."""
        match self.at(time):
            case "swapped_thrusters":
                return right, left
            case "reversed_thruster":
                return self._on_its_side((left, right), (-left, -right))
            case "jammed_thruster":
                return self._on_its_side((left, right), (self.amount, self.amount))
        return left, right

    def strength(self, time: float) -> tuple[float, float]:
        """Factors on the left and the right thrust."""
        match self.at(time):
            case "capsized":
                return 0.0, 0.0
            case "dead_thruster":
                return self._on_its_side((1.0, 1.0), (0.0, 0.0))
            case "weak_thruster":
                return self._on_its_side((1.0, 1.0), (self.amount, self.amount))
            case "flat_battery":
                charge = math.exp((self.start - time) / BATTERY_SAG)
                share = self.amount + (1 - self.amount) * charge
                return share, share
        return 1.0, 1.0

    def _on_its_side(
        self, sound: tuple[float, float], faulty: tuple[float, float]
    ) -> tuple[float, float]:
        left = sound[0] if self.side == "right" else faulty[0]
        return left, sound[1] if self.side == "left" else faulty[1]


NO_MISHAP = Mishap()
