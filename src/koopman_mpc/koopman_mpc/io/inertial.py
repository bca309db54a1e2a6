"""Position and velocity from a GNSS receiver's positions and an IMU's accelerations."""

import math

import numpy as np

POSITION, VELOCITY, BIAS = range(3)

# Process noise of the velocity and the bias, as the standard deviation after a second. The first
# allows for a tilt that is a degree off in waves. With no accelerometer, the bias is all there is.
WITH_ACCELEROMETER, WITHOUT = (0.05, 0.02), (0.15, 0.3)
FIRST_DOUBT = 1.0, 2.0, 0.3  # m, m/s and m/s²
WANDER_TIME = 60.0  # s in which the error that a receiver claims becomes another
FIRST_NOISE, LEAST_NOISE = 0.3, 0.02  # m
NOISE_MEMORY = 20  # fixes
JUMP, JUMP_MARGIN = 0.2, 4.0  # m, and standard deviations on top, beyond which a fix has jumped
JUMPS_IN_A_ROW = 2  # an outlier's way out and back; after more, it is the velocity that is wrong
TREND_TIME = 0.5  # s


class InertialFilter:
    """A Kalman filter in the plane, whose vectors are complex numbers.

    It holds the position and the velocity in the world frame, and the accelerometer's bias in the
    body's. The variance that a receiver claims is taken for slow wander, and the noise from fix to
    fix is measured. A jump moves the position alone, and at once: it is for the odometry's guard to
    judge, and must not pass for motion.
    """

    def __init__(self, position: complex) -> None:
        self._mean = np.array([position, 0, 0], complex)
        self._covariance = np.diag(np.square(FIRST_DOUBT)).astype(complex)
        self._noise, self._jumps = FIRST_NOISE**2, 0
        self._innovation = self._trend = 0j
        self._since_fix = 0.0
        self._fixes = 0

    @property
    def position(self) -> complex:
        return complex(self._mean[POSITION])

    @property
    def velocity(self) -> complex:
        return complex(self._mean[VELOCITY])

    def predict(self, span: float, bow: complex, acceleration: complex | None) -> None:
        """Go on by `span` seconds, with the bow's direction and the acceleration in the world."""
        pushed = np.array([span**2 / 2, span, 0])
        step = np.array([[1, span, -pushed[0] * bow], [0, 1, -span * bow], [0, 0, 1]])
        self._mean = step @ self._mean + pushed * (acceleration or 0)
        noise = np.square([0, *(WITHOUT if acceleration is None else WITH_ACCELEROMETER)])
        # Innovations that keep to one side show that the accelerations are not to be trusted.
        noise[VELOCITY] += max(abs(self._trend) ** 2 - self._noise, 0) / TREND_TIME**3
        self._covariance = step @ self._covariance @ step.conj().T + span * np.diag(noise)
        self._since_fix += span

    def correct(self, position: complex, age: float, variance: float) -> None:
        """Take in where the boat was `age` seconds ago, and the variance claimed for that."""
        elapsed, self._since_fix, self._fixes = self._since_fix, 0.0, self._fixes + 1
        self._covariance[POSITION, POSITION] += 4 * variance * elapsed / WANDER_TIME
        seen, covariance = np.array([1, -age, 0]), self._covariance
        innovation = complex(position - seen @ self._mean)
        spread = float((seen @ covariance @ seen).real) + self._noise
        # The change of the innovation holds the noise twice, and little of the filter's own error.
        noise = min(abs(innovation - self._innovation) ** 2 / 2, 9 * self._noise)
        noise *= min(2 * self._noise / spread, 1)
        self._noise += (noise - self._noise) / min(self._fixes + 1, NOISE_MEMORY)
        self._noise = max(self._noise, LEAST_NOISE**2)
        if abs(innovation) > JUMP + JUMP_MARGIN * math.sqrt(spread):
            self._mean[POSITION] += innovation
            self._innovation, self._jumps = 0j, self._jumps + 1
            covariance[POSITION, POSITION] += self._noise
            if self._jumps > JUMPS_IN_A_ROW:
                covariance[VELOCITY, VELOCITY] += FIRST_DOUBT[VELOCITY] ** 2
            return
        gain = covariance @ seen / spread
        self._mean += gain * innovation
        self._covariance = covariance - spread * np.outer(gain, gain.conj())
        self._innovation, self._jumps = innovation, 0
        self._trend += (1 - math.exp(-elapsed / TREND_TIME)) * (innovation - self._trend)
