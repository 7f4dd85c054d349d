"""Where the Sun is, and which ground stations are in view."""

from dataclasses import dataclass

import numpy as np

from groundwatch_models.knowledge import orbit as real
from groundwatch_models.telemetry import Bools, Floats

_EARTH_RADIUS_KM = 6378.137
_EARTH_MU = 398_600.4418
_SIDEREAL_DAY_SECONDS = 86_164.09
_YEAR_SECONDS = 365.2422 * 86_400
_OBLIQUITY = np.radians(23.44)
_INCLINATION = np.radians(97.6)
_HORIZON_MASK = np.radians(5.0)
_PENUMBRA_KM = 30.0
_STATIONS = np.radians([(78.2, 15.4), (-46.5, 168.4), (37.8, -122.0), (1.3, 103.8), (-33.2, -70.7), (-25.9, 27.7)])
"""Latitude and longitude. Commands and payload data go through the first two; the others only listen."""
_HOME_STATIONS = 2


@dataclass(frozen=True)
class Geometry:
    """One entry for each instant."""

    phase: Floats
    """Radians along the orbit from the ascending node."""
    sun: Floats
    """Rows x (along the track), y and z (nadir) of the unit vector to the Sun."""
    sunlight: Floats
    """1 in full sun, 0 in eclipse."""
    in_view: Bools
    """Whether any station hears the spacecraft."""
    home_range_km: Floats
    """Distance to the nearest home station; infinite when none is in view."""


class Orbit:
    """A circular, sun-synchronous one."""

    def __init__(self, random: np.random.Generator) -> None:
        self._radius_km = _EARTH_RADIUS_KM + random.uniform(520, 580)
        self.period_seconds = float(2 * np.pi * np.sqrt(self._radius_km**3 / _EARTH_MU))
        self._phase, self._season, self._earth_angle = random.uniform(0, 2 * np.pi, 3)
        self._node_from_sun = np.radians(random.uniform(-40, -20))  # ascending node between 09:20 and 10:40

    def at(self, seconds: Floats) -> Geometry:
        phase = self._phase + 2 * np.pi * seconds / self.period_seconds
        season = self._season + 2 * np.pi * seconds / _YEAR_SECONDS
        node = season + self._node_from_sun
        sun = _into_orbit_plane(
            np.cos(season), np.sin(season) * np.cos(_OBLIQUITY), np.sin(season) * np.sin(_OBLIQUITY), node
        )
        cos, sin = np.cos(phase), np.sin(phase)
        overhead = sun[0] * cos + sun[1] * sin
        off_axis_km = self._radius_km * np.sqrt(1 - np.minimum(overhead, 0) ** 2)  # from the shadow's axis
        sunlight = np.clip((off_axis_km - _EARTH_RADIUS_KM) / _PENUMBRA_KM + 0.5, 0, 1)

        greenwich_from_node = self._earth_angle + 2 * np.pi * seconds / _SIDEREAL_DAY_SECONDS - node
        latitude, longitude = _STATIONS.T
        stations = np.array(
            [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
        )
        east, across, north = cos, sin * np.cos(_INCLINATION), sin * np.sin(_INCLINATION)
        turn_cos, turn_sin = np.cos(greenwich_from_node), np.sin(greenwich_from_node)
        below = (east * turn_cos + across * turn_sin, across * turn_cos - east * turn_sin, north)
        nearness = np.array([x * below[0] + y * below[1] + z * below[2] for x, y, z in stations.T])
        horizon = np.cos(np.arccos(_EARTH_RADIUS_KM / self._radius_km * np.cos(_HORIZON_MASK)) - _HORIZON_MASK)
        home = nearness[:_HOME_STATIONS].max(axis=0)
        range_km = np.sqrt(self._radius_km**2 + _EARTH_RADIUS_KM**2 - 2 * self._radius_km * _EARTH_RADIUS_KM * home)
        return Geometry(
            phase,
            np.array([sun[1] * cos - sun[0] * sin, -sun[2], -overhead]),
            sunlight,
            nearness.max(axis=0) > horizon,
            np.where(home > horizon, range_km, np.inf),
        )


class OrbitOfElements:
    """It has a shadow of its own, a cylinder, so that the monitor's is not tested against itself."""

    def __init__(self, elements: real.Elements, start: float) -> None:
        self._orbit, self._start = real.Orbit([elements]), start

    def at(self, seconds: Floats) -> Geometry:
        position, velocity = self._orbit.states(times := self._start + seconds)
        sun, radius_km = np.array(real.sun_in_orbit_frame(position, velocity, times)), np.linalg.norm(position, axis=1)
        off_axis_km = radius_km * np.sqrt(1 - np.maximum(sun[2], 0) ** 2)
        heights = np.radians([self._orbit.elevations(times, north, east, 0.0) for north, east in np.degrees(_STATIONS)])
        home = heights[:_HOME_STATIONS].max(axis=0)
        range_km = np.sqrt(radius_km**2 - (_EARTH_RADIUS_KM * np.cos(home)) ** 2) - _EARTH_RADIUS_KM * np.sin(home)
        return Geometry(
            np.arctan2(position[:, 2] / radius_km, velocity[:, 2] / np.linalg.norm(velocity, axis=1)),
            sun,
            np.clip((off_axis_km - _EARTH_RADIUS_KM) / _PENUMBRA_KM + 0.5, 0, 1),
            heights.max(axis=0) > _HORIZON_MASK,
            np.where(home > _HORIZON_MASK, range_km, np.inf),
        )


def _into_orbit_plane(x: Floats, y: Floats, z: Floats, node: Floats) -> tuple[Floats, Floats, Floats]:
    """An equatorial vector along the ascending node, 90 degrees ahead of it, and the orbit's normal."""
    along, across = x * np.cos(node) + y * np.sin(node), y * np.cos(node) - x * np.sin(node)
    cos, sin = np.cos(_INCLINATION), np.sin(_INCLINATION)
    return along, across * cos + z * sin, z * cos - across * sin
