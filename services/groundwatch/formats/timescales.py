"""Zones, epochs and the things that a numeric time can count."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from fractions import Fraction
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

_EPOCHS = {"unix": "1970-01-01", "gps": "1980-01-06", "ccsds": "1958-01-01", "j2000": "2000-01-01T12:00"}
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


def parse_tick(name: str) -> Fraction:
    """In microseconds."""
    if name in TICKS:
        return Fraction(TICKS[name])
    if not re.fullmatch(r"[0-9]{1,20}(\.[0-9]{1,20}|/[1-9][0-9]{0,20})?", name):
        raise ValueError(f"a field counts {', '.join(TICKS)} or a fraction of a second such as 1/65536, not {name!r}")
    return Fraction(name) * 10**6


def to_datetime(seconds: float) -> datetime:
    return UNIX + timedelta(microseconds=round(seconds * 1e6))
