"""What one time means. This is the authority: the column reader only takes short cuts that agree with it."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import (
    DAY,
    DAY_COUNTS,
    MICROSECOND,
    TICKS,
    UNIX,
    parse_epoch,
    parse_zone,
    scale_of,
    to_utc,
)
from groundwatch.ingest.errors import InputError, quoted

EARLIEST, LATEST = parse_epoch("1900-01-01"), parse_epoch("2200-01-01")
"""In this range, whole microseconds survive the trip through float seconds."""
MAGNITUDES = (("ns", 1e17), ("us", 1e14), ("ms", 1e11), ("s", 0.0))
"""What a Unix time counts, by its size; each threshold is in 1973."""

NUMERIC = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
UNIX_TIME = re.compile(r"[12][0-9]{9}(?:[0-9]{3}){0,3}(?:[.,][0-9]+)?")
"""Of this century, in any unit."""
YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})(?![0-9])")
TIME_OF_DAY = re.compile(
    r"([0-9]{1,4}):([0-5]?[0-9])(?::([0-5]?[0-9]|60)(?:[.,]([0-9]+))?)?\s*([AP]M)?\s*"
    r"(Z|(?:UTC|GMT)?\s*[+-][0-9]{1,2}(?::?[0-9]{2})?|UTC|GMT)?(?:\s*UTC)?",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})(?![0-9])")
_DAY_OF_YEAR = re.compile(r"([0-9]{4})[-/.: ]([0-9]{3})(?![0-9])")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _MONTH = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?", r"(?P<month>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2}(?![0-9]|:[0-9]{2}(?::[0-9]{2})?(?![0-9:])))"
"""Two digits are no year if they begin a time of day."""
DAY_MONTH_YEAR = re.compile(rf"{_WEEKDAY}{_DAY}\.?[- /]?{_MONTH}[- /,]{{0,2}}{_YEAR}", re.IGNORECASE)
_NAMED_MONTHS = (
    re.compile(rf"(?P<year>[0-9]{{4}})[- /.]?{_MONTH}[- /]?{_DAY}(?![0-9])", re.IGNORECASE),
    DAY_MONTH_YEAR,
    re.compile(rf"{_WEEKDAY}{_MONTH}[- /]{{1,2}}{_DAY}[- /,]{{1,2}}{_YEAR}", re.IGNORECASE),
)
_YEAR_AFTER_TIME = re.compile(r"(.{3,20}? [0-9]{1,2}) ([0-9]{1,2}:.*) ([0-9]{4})")
"""As C's asctime and the `date` command write it."""
_DOTTED_TIME = re.compile(r"^([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})")
# In English, German, French, Spanish and Italian, as spreadsheets shorten them.
_MONTH_NAMES = (
    "jan ene gen|feb fév fev|mar mär mrz|apr avr abr|may mai mag|jun juin giu|jul juil lug|aug aoû aou ago|sep set|"
    "oct okt ott|nov|dec dez déc dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}


class AmbiguousDate(InputError):
    def __init__(self, text: str) -> None:
        super().__init__(
            f"the date {quoted(text)} is ambiguous: settle the order of day, month and year "
            "with --time-format dmy, mdy or a strftime pattern"
        )


class Clock:
    """Reads times as microseconds from 1970 in UTC, where leap seconds are not counted."""

    def __init__(self, settings: InputSettings) -> None:
        self.format = settings.time_format or ""
        self.zone = parse_zone(settings.zone)
        self.epoch = parse_epoch(settings.epoch or "unix")
        self.scale = settings.time_scale or scale_of(settings.epoch)

    def microseconds(self, time: object, after: int = EARLIEST) -> int:
        """`after` is the time before this one: it tells apart the two readings of an hour that clocks repeat."""
        try:
            if isinstance(time, str):
                result = self._from_text(time.strip(), after)
            elif isinstance(time, int | float) and not isinstance(time, bool):
                result = self._from_text(str(time), after) if "%" in self.format else self._from_count(time)
            else:
                raise ValueError
        except (ValueError, OverflowError, re.error):
            raise InputError(f"{quoted(time)} is not a time") from None
        if not EARLIEST <= result < LATEST:
            raise InputError(f"the time {quoted(time)} is not between the years 1900 and 2200")
        return result

    def _from_count(self, count: float) -> int:
        if self.format in DAY_COUNTS:
            # A count of days has too few digits for microseconds.
            return to_utc(round((count + DAY_COUNTS[self.format]) * (DAY // 1000)) * 1000, self.scale)
        unit = self.format if self.format in TICKS else next(name for name, size in MAGNITUDES if not abs(count) < size)
        if unit == "ns":
            return to_utc(self.epoch + int(count) // 1000, self.scale)
        return to_utc(self.epoch + round(count * int(TICKS[unit])), self.scale)

    def _from_text(self, text: str, after: int) -> int:
        moment = None
        if len(text) > 100:
            raise ValueError
        if "%" in self.format:
            with suppress(ValueError):
                moment = datetime.strptime(text, self.format)  # noqa: DTZ007
        elif ":" not in text and NUMERIC.fullmatch(text):
            return self._from_count(int(text) if text.lstrip("+-").isdigit() else float(text.replace(",", ".")))
        if moment is None and text[4:5] == "-" and text[7:8] == "-":
            with suppress(ValueError):
                moment = datetime.fromisoformat(text)
        if moment is None:
            if match := TIME_OF_DAY.fullmatch(text):
                return self.epoch + _since_midnight(match) // MICROSECOND
            moment = self._from_calendar(text)
        if moment.tzinfo:
            return (moment - UNIX) // MICROSECOND
        first = (moment.replace(tzinfo=self.zone) - UNIX) // MICROSECOND
        return first if first >= after else max(first, (moment.replace(tzinfo=self.zone, fold=1) - UNIX) // MICROSECOND)

    def _from_calendar(self, text: str) -> datetime:
        if text[:1].isalpha() and (match := _YEAR_AFTER_TIME.fullmatch(text)):
            text = f"{match[1]} {match[3]} {match[2]}"
        if match := _YEAR_FIRST.match(text):
            day = _midnight(int(match[1]), int(match[3]), int(match[4]))
        elif match := _DAY_OF_YEAR.match(text):
            day = _midnight(int(match[1]), 1, 1) + timedelta(days=int(match[2]) - 1)
            if day.year != int(match[1]):
                raise ValueError
        elif "%" not in self.format and (match := YEAR_LAST.match(text)):
            day = self._from_year_last(match, text)
        elif match := next(filter(None, (pattern.match(text) for pattern in _NAMED_MONTHS)), None):
            name = match["month"].lower()
            day = _midnight(_year(match["year"]), _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0), int(match["day"]))
        elif text[8:9] == "T":
            return datetime.fromisoformat(text)
        else:
            raise ValueError
        if not (rest := text[match.end() :].lstrip("Tt_-/.:,@ ").removeprefix("at ")):
            return day
        if not (time := TIME_OF_DAY.fullmatch(_DOTTED_TIME.sub(r"\1:\2:\3", rest))) or int(time[1]) > 24:
            raise ValueError
        return (day + _since_midnight(time)).replace(tzinfo=parse_zone(time[6]) if time[6] else None)

    def _from_year_last(self, match: re.Match[str], text: str) -> datetime:
        first, second, year = int(match[1]), int(match[3]), _year(match[4])
        order = self.format if self.format in ("dmy", "mdy") else evident_order(match)
        if order is None and first != second:
            raise AmbiguousDate(text)
        return _midnight(year, first, second) if order == "mdy" else _midnight(year, second, first)


def evident_order(date: re.Match[str]) -> str | None:
    """What a date that matches `YEAR_LAST` says of itself. 14/03/24 says nothing: its year may come first."""
    if int(date[3]) > 12:
        return "mdy"
    return "dmy" if date[2] == "." or (int(date[1]) > 12 and len(date[4]) == 4) else None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 69 else 1900)


def _midnight(year: int, month: int, day: int) -> datetime:
    return datetime(year, month, day)  # noqa: DTZ001


def _since_midnight(time: re.Match[str]) -> timedelta:
    hours = int(time[1])
    if time[5]:
        hours = hours % 12 + 12 * (time[5].upper() == "PM")
    microseconds = int((time[4] or "").ljust(6, "0")[:6])
    return timedelta(hours=hours, minutes=int(time[2]), seconds=int(time[3] or 0), microseconds=microseconds)
