"""What one time means."""

from datetime import UTC, datetime, timedelta

from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.settings import InputSettings

_UNIX = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


class Clock:
    def __init__(self, settings: InputSettings) -> None:
        self.settings = settings

    def microseconds(self, time: object) -> int:
        try:
            if isinstance(time, str):
                try:
                    time = float(time)
                except ValueError:
                    moment = datetime.fromisoformat(time)
                    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _UNIX) // _MICROSECOND
            if isinstance(time, int | float) and abs(time) < 7e9:
                return round(time * 1_000_000)
        except ValueError:
            pass
        raise InputError(f"{quoted(time)} is not a time")
