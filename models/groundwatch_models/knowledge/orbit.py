"""Where a spacecraft is, by SGP4, and what that means for its sunlight and its ground stations."""

from collections.abc import Sequence
from functools import lru_cache

import msgspec
import numpy as np
from sgp4.api import WGS72, Satrec

from groundwatch_models.telemetry import Bools, Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS

EARTH_KM, _FLATTENING = 6378.137, 1 / 298.257
_EARTH_MU = 398_600.4418
_SUN_RADIUS = np.radians(0.2666)
_DUSK = np.radians(0.6)
"""The penumbra and the air dim the Sun this far above the limb, so the first eclipse is felt before it is due."""
_UNIX_JULIAN, _SGP4_JULIAN, _J2000_UNIX = 2_440_587.5, 2_433_281.5, 946_728_000.0
_SAA_CENTRE, _SAA_HALF_AXES, _SAA_TOP_KM = (-26.0, -45.0), (24.0, 50.0), 2000.0
"""An ellipse of latitude and longitude around where trapped protons reach low orbits."""


class Elements(msgspec.Struct, frozen=True):
    """One set of mean elements."""

    number: int
    name: str
    epoch: float
    figures: tuple[float, ...]
    """As `Satrec.sgp4init` takes them, from `bstar` on."""
    spacecraft: str | None = None
    """None if it holds for any."""

    @property
    def inclination(self) -> float:
        return float(np.degrees(self.figures[5]))

    @property
    def period_seconds(self) -> float:
        return 60 * 2 * np.pi / self.figures[7]

    @classmethod
    def of(cls, satellite: Satrec, name: str) -> "Elements":
        epoch = (satellite.jdsatepoch - _UNIX_JULIAN + satellite.jdsatepochF) * DAY_SECONDS
        names = ("bstar", "ndot", "nddot", "ecco", "argpo", "inclo", "mo", "no_kozai", "nodeo")
        return cls(satellite.satnum, name, epoch, tuple(getattr(satellite, own) for own in names))


@lru_cache(maxsize=1024)
def _satellite(elements: Elements) -> Satrec:
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", 0, elements.epoch / DAY_SECONDS + _UNIX_JULIAN - _SGP4_JULIAN, *elements.figures)
    return satellite


def sun_direction(times: Floats) -> Floats:
    """Unit vectors in the equator of date, good to 0.01°: The Astronomical Almanac, section C."""
    days = (times - _J2000_UNIX) / DAY_SECONDS
    anomaly, obliquity = np.radians(357.528 + 0.9856003 * days), np.radians(23.439 - 4e-7 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    return np.column_stack([np.cos(longitude), *(np.sin(longitude) * own(obliquity) for own in (np.cos, np.sin))])


def _earth_fixed(positions: Floats, times: Floats) -> Floats:
    angle = np.radians(280.46061837 + 360.98564736629 * (times - _J2000_UNIX) / DAY_SECONDS)
    (x, y, z), cos, sin = positions.T, np.cos(angle), np.sin(angle)
    return np.column_stack([x * cos + y * sin, y * cos - x * sin, z])


def _dot(one: Floats, other: Floats) -> Floats:
    return (one * other).sum(axis=-1)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(_dot(vectors, vectors))[..., None]


def sun_in_orbit_frame(position: Floats, velocity: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Along the track (x), across it (y) and to nadir (z)."""
    sun, up, normal = sun_direction(times), _unit(position), _unit(np.cross(position, velocity))
    return _dot(sun, np.cross(normal, up)), -_dot(sun, normal), -_dot(sun, up)


class Orbit:
    """Each time takes the set of elements whose epoch is nearest. All is NaN where that set has decayed."""

    def __init__(self, sets: Sequence[Elements]) -> None:
        self._sets = sorted(sets, key=lambda own: own.epoch)
        epochs = np.array([own.epoch for own in self._sets])
        self._bounds = (epochs[1:] + epochs[:-1]) / 2

    def elements_at(self, time: float) -> Elements:
        return self._sets[int(self._bounds.searchsorted(time))]

    def has_decayed(self, time: float) -> bool:
        return bool(np.isnan(self.states(np.array([time]))[0]).any())

    def states(self, times: Floats) -> tuple[Floats, Floats]:
        """Positions in km and velocities in km/s, in the frame TEME."""
        states, places = np.empty((2, len(times), 3)), self._bounds.searchsorted(times)
        for place in np.unique(places).tolist():
            days, seconds = np.divmod(times[rows := places == place], DAY_SECONDS)
            errors, *found = _satellite(self._sets[place]).sgp4_array(days + _UNIX_JULIAN, seconds / DAY_SECONDS)
            states[:, rows] = np.where(errors[:, None] == 0, found, np.nan)
        return states[0], states[1]

    def geometry(self, times: Floats) -> Floats:
        """A column for each of `GEOMETRY`."""
        position, velocity = self.states(times)
        radius, up = np.sqrt(_dot(position, position)), _unit(position)
        x, y, z = sun_in_orbit_frame(position, velocity, times)
        limb = np.arcsin(np.minimum(EARTH_KM / radius, 1))
        sunlight = np.clip((np.arccos(np.clip(z, -1, 1)) - limb) / (2 * _SUN_RADIUS) + 0.5, 0, 1)
        # The times of the shadow are those of a circle through this point.
        pace, in_plane = np.sqrt(_EARTH_MU / radius**3), np.hypot(x, z)
        half, with_dusk = (np.arccos(np.minimum(np.cos(own) / in_plane, 1)) for own in (limb, limb + _DUSK))
        from_midnight = np.arctan2(x, z)
        in_eclipse = np.maximum(half + from_midnight, 0) / pace * (sunlight <= 0.5)
        east, across, north = _earth_fixed(up, times).T
        place = np.degrees([np.arcsin(north), np.arctan2(across, east)]).T
        is_in_saa = (np.hypot(*((place - _SAA_CENTRE) / _SAA_HALF_AXES).T) < 1) & (radius < EARTH_KM + _SAA_TOP_KM)
        season = np.degrees(np.arcsin(-y)), 2 * with_dusk / pace, np.degrees(from_midnight) + 180
        seen = x * sunlight, y * sunlight, z * sunlight
        return np.column_stack([sunlight, in_eclipse, *seen, is_in_saa + 0 * radius, *season]).round(4) + 0.0

    def elevations(self, times: Floats, latitude: float, longitude: float, height_km: float) -> Floats:
        """In degrees, over a place on the ellipsoid."""
        north, east = np.radians([latitude, longitude])
        zenith = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
        squash = np.array([1, 1, (1 - _FLATTENING) ** 2])
        station = zenith * (EARTH_KM / np.sqrt(zenith**2 @ squash) * squash + height_km)
        return np.degrees(np.arcsin(_dot(_unit(_earth_fixed(self.states(times)[0], times) - station), zenith)))

    def eclipses(self, start: float, end: float, step_seconds: float = 5.0) -> list[tuple[float, float]]:
        """From when the Sun's centre sets until it rises."""
        times = np.arange(start, end + step_seconds, step_seconds)
        return spans_of(times, self.geometry(times)[:, 0] < 0.5)


def spans_of(times: Floats, holds: Bools) -> list[tuple[float, float]]:
    """The stretches in which something holds, with each edge halfway between two times.

    >>> spans_of(np.arange(5.0), np.array([1, 0, 0, 1, 0], bool))
    [(0.0, 0.5), (2.5, 3.5)]
    """
    padded = np.r_[times[:1], times, times[-1:]]
    edges = ((padded[1:] + padded[:-1]) / 2)[np.diff(holds, prepend=False, append=False)].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
