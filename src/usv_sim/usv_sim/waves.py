"""An irregular sea in deep water, and what it does to a small hull.

As usual in manoeuvring, the waves' motion is added to the slow motion that thrust and drag give.
Only their drift force acts on the slow motion.
"""

import math

import numpy as np

from usv_sim.vessel import Vessel

GRAVITY, DENSITY = 9.81, 1025.0
COMPONENTS = 24
BAND = (0.7, 2.0)  # times the peak frequency, which holds 95% of the energy
SPREAD = 0.35  # rad: the standard deviation of the components' directions
BLOCK_COEFFICIENT = 0.25  # a catamaran's displacement over length × beam × draught


def wavelength(period: float) -> float:
    return GRAVITY * period**2 / math.tau


class Waves:
    """A sum of sines with JONSWAP's spectrum, of a significant `height` and a peak `period`."""

    def __init__(
        self, vessel: Vessel, height: float, period: float, direction: float, seed: int
    ) -> None:
        random = np.random.default_rng([seed, COMPONENTS])
        # One frequency at random in each slice of the band, so that the sea never repeats itself.
        slices = (np.arange(COMPONENTS) + random.random(COMPONENTS)) / COMPONENTS
        relative = np.interp(slices, (0, 1), BAND)
        peak = np.exp(-0.5 * ((relative - 1) / np.where(relative < 1, 0.07, 0.09)) ** 2)
        energy = relative**-5 * np.exp(-1.25 * relative**-4) * 3.3**peak
        amplitudes = height * np.sqrt(energy / energy.sum() / 8)
        self._frequencies = relative * math.tau / period
        self._phases = random.uniform(0, math.tau, COMPONENTS)
        numbers = self._frequencies**2 / GRAVITY
        bearings = np.exp(1j * random.normal(direction, SPREAD, COMPONENTS))
        self._wave_vectors = numbers * bearings

        # A hull follows the water's mean motion over its length, and so evens out short waves.
        # Of those it reflects the energy that lies above its keel.
        followed = np.exp(-((numbers * vessel.length) ** 2) / 24)
        draught = vessel.mass / (DENSITY * vessel.length * vessel.beam * BLOCK_COEFFICIENT)
        reflected = (1 - followed**2) * (1 - np.exp(-2 * numbers * draught))
        self._orbits = amplitudes * followed * bearings
        self._shears = amplitudes * followed * numbers * bearings**2 / 2
        self._reflections = amplitudes * np.sqrt(reflected * DENSITY * GRAVITY / 2)
        self._vessel, self._period, self._direction = vessel, period, direction

    def act(
        self, time: float, x: float, y: float, yaw: float
    ) -> tuple[complex, float, tuple[float, float]]:
        """The hull's displacement east + i north and in yaw, and the drift force in surge and sway.

        The waves build up over their first period, so that a boat starts at rest.
        """
        travelled = (self._wave_vectors * complex(x, -y)).real
        phasors = np.exp(1j * (travelled - self._frequencies * time + self._phases))
        grown = math.sin(math.pi / 2 * min(time / self._period, 1.0)) ** 2
        shift = grown * complex(self._orbits @ phasors.imag)
        # Bow and stern are moved sideways by different parts of an oblique wave.
        shear = complex(self._shears @ phasors.real)
        turn = grown * (shear.imag * math.cos(2 * yaw) - shear.real * math.sin(2 * yaw))
        # Newtons per metre of hull. They follow the envelope, so groups of waves push harder.
        push, angle = grown * abs(complex(self._reflections @ phasors)) ** 2, self._direction - yaw
        vessel = self._vessel
        force = push * vessel.beam * math.cos(angle), push * vessel.length * math.sin(angle)
        return shift, turn, force
