"""What a vessel is made of, and reading that from YAML."""

import math
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ddkl.errors import InputError
from ddkl.yaml_file import read_settings

STEP = 0.02  # seconds: the simulator runs at 50 Hz
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("vessels").glob("*.yaml"))}

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
PerAxis = tuple[NotNegative, NotNegative, NotNegative]  # surge, sway, yaw
LogisticTerms = tuple[float, float, float, Positive, Positive, float]


class Description(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class Logistic(Description):
    """VRX's thrust curve A + (K − A) / (C + exp(−B (x − M)))^(1/ν), as A, K, B, ν, C, M."""

    ahead: LogisticTerms
    astern: LogisticTerms

    def newtons(self, command: float) -> float:
        a, k, b, nu, c, m = self.ahead if command > 0 else self.astern
        return a + (k - a) / math.pow(c + math.exp(-b * (command - m)), 1 / nu)


class Thrusters(Description):
    """A pair of fixed thrusters.

    Attributes:
        offset: Metres from the centre line to each.
        ahead, astern: The most that each gives, in newtons.
        dead_band: Commands up to this size give nothing.
        exponent: Past the dead band, thrust grows with this power of the command.
        logistic: Takes the place of that power law.
        lag: Time constant in seconds with which the shafts follow a command.
        strength: Factors on the left and the right thrust.
        timeout: Seconds without a command after which they stop.
    """

    offset: Positive
    ahead: Positive
    astern: NotNegative
    dead_band: Annotated[float, Field(ge=0, lt=1)] = 0.0
    exponent: Positive = 1.0
    logistic: Logistic | None = None
    lag: NotNegative = 0.0
    strength: tuple[NotNegative, NotNegative] = (1.0, 1.0)
    timeout: Positive = 1.0

    def newtons(self, command: float) -> float:
        """The steady thrust of one thruster at full strength."""
        beyond = abs(command) - self.dead_band
        if beyond <= 0:
            return 0.0
        if self.logistic:
            return min(max(self.logistic.newtons(command), -self.astern), self.ahead)
        share = math.pow(beyond / (1 - self.dead_band), self.exponent)
        return share * (self.ahead if command > 0 else -self.astern)


class Vessel(Description):
    """A twin-thruster hull in SI units. Triples are for surge, sway and yaw.

    Attributes:
        mass, yaw_inertia: Of the rigid body.
        added_mass: What the water adds to those.
        length, beam: For drawing, and for how waves move the hull.
        sway_yaw_coupling: The mass matrix's off-diagonal term.
        linear_drag, quadratic_drag: Drag is −(linear + quadratic |v|) v, through the water.
        windage: An apparent wind (x, y) pushes with these times x|x|, y|y| and −xy.
    """

    length: Positive = 2.0
    beam: Positive = 1.0
    mass: Positive
    yaw_inertia: Positive
    added_mass: PerAxis = (0.0, 0.0, 0.0)
    sway_yaw_coupling: float = 0.0
    linear_drag: PerAxis
    quadratic_drag: PerAxis = (0.0, 0.0, 0.0)
    windage: PerAxis = (0.0, 0.0, 0.0)
    thrusters: Thrusters

    @property
    def inertia(self) -> tuple[float, float, float]:
        """The diagonal of the mass matrix, added mass included."""
        surge, sway, yaw = self.added_mass
        return self.mass + surge, self.mass + sway, self.yaw_inertia + yaw

    def loaded(self, share: float) -> Self:
        """With this share of its mass added. It lies deeper, so more of its hull is wet."""
        heavier, wetter = 1 + share, (1 + share) ** (2 / 3)
        masses = {"mass": heavier * self.mass, "yaw_inertia": heavier * self.yaw_inertia}
        water = {
            name: tuple(wetter * value for value in getattr(self, name))
            for name in ("added_mass", "linear_drag", "quadratic_drag")
        }
        return self.model_copy(update=masses | water)

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        if self.sway_yaw_coupling**2 >= self.inertia[1] * self.inertia[2]:
            raise ValueError("sway_yaw_coupling is too large for this mass and yaw_inertia")
        force = 2 * self.thrusters.ahead * max(self.thrusters.strength)
        loads = force, force, force * self.thrusters.offset
        for axis, name in enumerate(("surge", "sway", "yaw")):
            linear, quadratic = self.linear_drag[axis], self.quadratic_drag[axis]
            if linear == quadratic == 0:
                raise ValueError(f"the vessel needs some drag in {name}")
            slope_at_top_speed = math.sqrt(linear**2 + 4 * quadratic * loads[axis])
            if slope_at_top_speed * STEP > self.inertia[axis]:
                raise ValueError(
                    f"drag would stop the vessel in {name} within one step; check the units"
                )
        return self


def load_vessel(name: str | Path = "wamv") -> Vessel:
    """A built-in vessel by its name, or the user's own from a YAML file."""
    path = BUILT_IN.get(str(name), Path(name))
    if not path.exists():
        raise InputError(f"{name} is neither a file nor a built-in vessel ({', '.join(BUILT_IN)})")
    return read_settings(path, Vessel)
