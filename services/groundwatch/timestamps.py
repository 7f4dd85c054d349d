"""Times as users read them: ISO 8601 in UTC."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(seconds: float) -> datetime:
    return _EPOCH + timedelta(microseconds=round(seconds * 1e6))


def to_iso(seconds: float) -> str:
    return to_datetime(seconds).isoformat().replace("+00:00", "Z")
