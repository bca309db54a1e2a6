"""Obstacles that move, such as other boats."""

from typing import NamedTuple

import numpy as np

from ddkl.arrays import Array

# For the turns that the others make meanwhile: a share of the separation, and seconds of their way.
MARGIN, REACTION = 0.15, 0.8
LOOK_AHEAD = 8.0  # seconds after which a contact is no longer taken to go on as it does
FORGOTTEN = 60.0  # seconds after its last report
KEEP_RIGHT = 0.3  # of the radius, by which the boat goes out of its way to pass port to port
SLIDE = 0.15  # radians by which an edge is turned, so that the boat does not stop square to it


class Contact(NamedTuple):
    time: float
    position: complex
    velocity: complex


class Traffic:
    """Keeps `separation` from the centre of each contact, wherever that will be at the time."""

    def __init__(self, separation: float) -> None:
        self._radius = (1 + MARGIN) * separation
        self._contacts: dict[str, Contact] = {}

    def __bool__(self) -> bool:
        return bool(self._contacts)

    def observe(self, name: str, contact: Contact) -> None:
        self._contacts[name] = contact

    def forget_silent(self, now: float) -> None:
        self._contacts = {n: c for n, c in self._contacts.items() if abs(now - c.time) < FORGOTTEN}

    def nearest_edges(self, points: Array, times: Array, wish: complex) -> tuple[Array, Array]:
        """As the geofence's, for the (N, 2) points of a plan at its (N,) times.

        Each edge is a tangent to a contact's circle. Along the plan it may only roll one way round,
        or two boats would race to cross each other's bows. That way is the one on which the boat
        would pass if it had the velocity of its `wish`, with a bias to leave the other to port.
        Both boats of a pair come to the same choice.
        """
        reported, position, velocity = np.array(list(self._contacts.values())).T
        expected = position + velocity * np.minimum(times[:, None] - reported.real, LOOK_AHEAD)
        offsets = (points @ [1, 1j])[:, None] - expected
        radius = self._radius + REACTION * abs(velocity)
        to_port = -(offsets[0] * np.exp(-1j * np.angle(wish - velocity))).imag
        sense = np.where(to_port > -KEEP_RIGHT * radius, 1, -1)
        rolled = np.unwrap(np.angle(offsets), axis=0) - np.angle(offsets[0])
        in_conflict = abs(offsets).min(axis=0) < 1.5 * radius
        rolled = np.where(in_conflict, sense * (np.maximum(sense * rolled, 0) + SLIDE), rolled)
        away = np.exp(1j * (np.angle(offsets[0]) + rolled))
        return (offsets / away).real - radius, np.stack([away.real, away.imag], axis=-1)
