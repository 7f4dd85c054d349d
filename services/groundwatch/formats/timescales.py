"""Zones, epochs and the things that a numeric time can count."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from fractions import Fraction
from functools import cache
from typing import Any, Literal
from zoneinfo import ZoneInfo

UNIX = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
DAY = 86_400_000_000

TICKS: dict[str, Fraction | int] = {
    "ns": Fraction(1, 1000),
    "us": 1,
    "ms": 1_000,
    "s": 10**6,
    "min": 60 * 10**6,
    "h": DAY // 24,
    "days": DAY,
}
"""In microseconds."""
DAY_COUNTS = {"excel": -25_569.0, "mjd": -40_587.0, "jd": -2_440_587.5}
"""Counts of days with an epoch of their own, given in days from 1970."""
COUNTS = (*TICKS, *DAY_COUNTS)

DATE_PARTS = ("year", "years", "month", "day", "text")
"""What a packet's field may hold of a date, where others count."""

_EPOCHS = {"unix": "1970-01-01", "gps": "1980-01-06", "ccsds": "1958-01-01", "j2000": "2000-01-01T12:00"}
TimeScale = Literal["utc", "tai", "gps", "tt"]
_SCALES: dict[str, TimeScale] = {"gps": "gps", "ccsds": "tai", "j2000": "tt"}
_BEHIND_TAI = {"tai": 0, "gps": 19_000_000, "tt": -32_184_000}
_LEAP_MONTHS = """
1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 1988-01
1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01
"""
"""Those that began after a leap second, from IERS Bulletin C."""
_OFFSET = re.compile(r"(?:UTC|GMT|Z)?\s*(?:([+-])([01]?[0-9])(?::?([0-5][0-9]))?)?", re.IGNORECASE)


def parse_zone(name: str) -> tzinfo:
    if match := _OFFSET.fullmatch(name.strip()):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown zone {name!r}; write it like Europe/Paris or +02:00") from None


def parse_epoch(name: str) -> int:
    """In microseconds from 1970."""
    try:
        moment = datetime.fromisoformat(_EPOCHS.get(name.lower(), name))
    except ValueError:
        raise ValueError(f"unknown epoch {name!r}; give an ISO 8601 time or one of {', '.join(_EPOCHS)}") from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - UNIX) // MICROSECOND


def scale_of(epoch: str | None) -> TimeScale:
    return _SCALES.get((epoch or "").lower(), "utc")


def to_utc(microseconds: Any, scale: TimeScale) -> Any:
    """From what a clock of this scale reads, for one time or an array. A leap second reads as the one after it.

    >>> (to_utc(parse_epoch("2020-01-01"), "gps") - parse_epoch("2020-01-01")) / 1e6
    -18.0
    """
    if scale == "utc":
        return microseconds
    tai = microseconds + _BEHIND_TAI[scale]
    return tai - 10**6 * (10 + sum(tai >= start for start in _leaps()))


@cache
def _leaps() -> list[int]:
    """When each leap second ended, by TAI, which was 10 s ahead of UTC before the first."""
    return [parse_epoch(f"{month}-01") + (11 + count) * 10**6 for count, month in enumerate(_LEAP_MONTHS.split())]


def parse_tick(name: str) -> Fraction:
    """In microseconds."""
    if name in TICKS:
        return Fraction(TICKS[name])
    if name == "weeks":
        return Fraction(7 * DAY)
    if not re.fullmatch(r"[0-9]{1,20}(\.[0-9]{1,20}|/[1-9][0-9]{0,20})?", name):
        names = ", ".join((*TICKS, "weeks", *DATE_PARTS))
        raise ValueError(f"a field holds {names} or a fraction of a second such as 1/65536, not {name!r}")
    return Fraction(name) * 10**6


def to_datetime(seconds: float) -> datetime:
    return UNIX + timedelta(microseconds=round(seconds * 1e6))
