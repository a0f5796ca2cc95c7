"""From latitude and longitude on WGS 84 to metres east and north, by the azimuthal equidistant projection.

Distances from the origin are exact. Others, at a distance r from it, are too long by at most (r / 6371 km)^2 / 6.
"""

import math

import numpy as np
from geographiclib.geodesic import Geodesic

from duderan.arrays import Floats

_EARTH_RADIUS_M = 6371e3


def centre_deg(points_deg: Floats) -> tuple[float, float]:
    """A median of directions in space, so that neither the antimeridian nor a stray row moves it."""
    latitude, longitude = np.radians(points_deg).T
    directions = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    x, y, z = np.median(directions, axis=1)
    return round(math.degrees(math.atan2(z, math.hypot(x, y))), 6), round(math.degrees(math.atan2(y, x)), 6)


def project_m(points_deg: Floats, origin_deg: tuple[float, float]) -> Floats:
    lines = [Geodesic.WGS84.Inverse(*origin_deg, *point) for point in points_deg.tolist()]
    distance_m, azimuth_deg = np.array([(line["s12"], line["azi1"]) for line in lines]).T
    return np.column_stack([distance_m * wave(np.radians(azimuth_deg)) for wave in (np.sin, np.cos)])


def great_circle_m(points_deg: Floats, origin_deg: tuple[float, float]) -> Floats:
    """On a sphere, which is within 0.6%."""
    (latitude, longitude), (origin_latitude, origin_longitude) = np.radians(points_deg).T, np.radians(origin_deg)
    across = np.cos(latitude) * np.cos(origin_latitude) * np.sin((longitude - origin_longitude) / 2) ** 2
    haversine = np.sin((latitude - origin_latitude) / 2) ** 2 + across
    return np.asarray(2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def mercator_scale(y_m: float) -> float:
    """By which Web Mercator stretches lengths at this northing."""
    return math.cosh(min(abs(y_m), 3e7) / 6378137)


def stretch(distance_m: float) -> float:
    """The most that a length is off, as a share, at this distance from the origin."""
    return (distance_m / _EARTH_RADIUS_M) ** 2 / 6
