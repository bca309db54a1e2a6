"""Between latitude and longitude on WGS 84 and the world frame's metres."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pymap3d import geodetic2enu

from ddkl.arrays import Array
from ddkl.errors import InputError

Degrees = tuple[float, float]  # latitude and longitude

EARTH_FRAME = "wgs84"  # in which x is the longitude and y the latitude, as mapviz has it
FARTHEST = 50e3  # m from the datum; there, north is already half a degree off the world frame's y


class Datum(NamedTuple):
    """A place on Earth, and where it is in the world frame. Points are east + i north.

    The world frame is the plane that touches the ellipsoid at this place.
    """

    latitude: float
    longitude: float
    point: complex = 0j

    def to_metres(self, latitude: float, longitude: float) -> complex:
        east, north, _ = geodetic2enu(latitude, longitude, 0, self.latitude, self.longitude, 0)
        return self.point + complex(east, north)

    def place(self, degrees: ArrayLike) -> Array:
        """(N, 2) x and y of a user's places. Raises `InputError` for one that cannot be meant."""
        places = checked_degrees(degrees)
        latitudes, longitudes = places.T
        local = np.array(geodetic2enu(latitudes, longitudes, 0, self.latitude, self.longitude, 0))
        for latitude, longitude in places[np.linalg.norm(local, axis=0) > FARTHEST]:
            raise InputError(
                f"latitude {latitude:g}, longitude {longitude:g} is over {FARTHEST / 1e3:g} km "
                f"from {self.latitude:g}, {self.longitude:g}; are the two swapped?"
            )
        return local[:2].T + np.array([self.point.real, self.point.imag])


def is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 180


def checked_degrees(degrees: ArrayLike) -> Array:
    """(N, 2) latitudes and longitudes."""
    places = np.reshape(degrees, (-1, 2)).astype(np.float64)
    for latitude, longitude in places.tolist():
        if not is_on_earth(latitude, longitude):
            raise InputError(f"latitude {latitude:g}, longitude {longitude:g} is no place on Earth")
    return places
