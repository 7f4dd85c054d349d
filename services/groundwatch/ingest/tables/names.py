"""The column names that mean something to the reader, in any letter case and punctuation."""

import re
from itertools import takewhile

from groundwatch.ingest.cells import tidy
from groundwatch.ingest.units import base_unit, split_header

_TIMES = "time timestamp datetime utc timeutc utctime timestamputc datetimeutc dateandtime generationtime"
_OTHER_TIMES = (
    "t ts epoch unix unixtime unixtimestamp unixseconds epochtime epochseconds gentime packettime scet obt met sclk "
    "elapsed elapsedtime seconds secs sec date mjd jd zeit zeitstempel datum uhrzeit temps heure tiempo fecha hora"
)
_COUNTED = re.compile(r"(.+?)[\s_(\[]+(s|sec|secs|seconds|ms|us|µs|ns|min|h|days?)[)\]]?", re.IGNORECASE)
_SPELLINGS = {
    "ns": "ns nsec nsecs nano nanos nanosec nanosecond nanoseconds",
    "us": "us usec usecs micro micros microsec microsecond microseconds",
    "ms": "ms msec msecs milli millis millisec millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "days": "day days",
}
_COUNT_NAMES = {word: count for count, words in _SPELLINGS.items() for word in words.split()}
_CLOCKS = "(?:time|timestamp|uptime|elapsed|epoch|unix|boot|clock|obt|met|ts|t)"
_FINE = "|".join(word for count in ("ns", "us", "ms") for word in _SPELLINGS[count].split())
_RUN_TOGETHER = re.compile(rf"{_CLOCKS}+({_FINE})")
_CLOCK_WORDS = re.compile(rf"(?:{_CLOCKS}|in|since|from|start|startup)*")

CHANNEL: tuple[str, ...] = (
    *("channel", "channelname", "parameter", "parametername", "param", "mnemonic", "metric", "field", "variable"),
    *("signal", "series", "item", "point", "sensor", "name", "measurement", "key", "tag"),
)
VALUE: tuple[str, ...] = (
    "value",
    "engvalue",
    "engineeringvalue",
    "convertedvalue",
    "calibratedvalue",
    "val",
    "reading",
)
VALUE += ("engval", "wert", "messwert", "valeur", "valor", "valore")
UNIT = ("unit", "units")
SPACECRAFT = ("spacecraft", "satellite")


def plain(header: str) -> str:
    """`Time Stamp`, `time_stamp` and `@timestamp` are one name."""
    return re.sub(r"[\W_]+", "", tidy(header[:200]).lower())


def words_of(header: str) -> list[str]:
    """
    >>> words_of("TimeUS"), words_of("GPSWeek_no [µs]")
    (['time', 'us'], ['gps', 'week', 'no', 'us'])
    """
    text = re.sub("[µμ]S?", lambda micro: " us" if len(micro[0]) > 1 else " u", header[:200])
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text)]


def time_count(header: str) -> str | None:
    """What the header of a time column says that it counts.

    >>> [time_count(name) for name in ("Time [ms]", "TimeUS", "timeus", "millis_since_boot", "Time of day")]
    ['ms', 'us', 'us', 'ms', None]
    """
    if plain(header) in ("mjd", "jd"):
        return plain(header)
    # In `seconds of day` and `ms since midnight`, the rest says where the count begins.
    words = list(takewhile(lambda word: word not in ("of", "since", "from"), words_of(header)))
    last = [word for word in words_of(header)[-1:] if _COUNT_NAMES.get(word) not in ("days", "h")]
    if counts := [_COUNT_NAMES[word] for word in words + last if word in _COUNT_NAMES]:
        return counts[-1]
    return _COUNT_NAMES[match[1]] if (match := _RUN_TOGETHER.fullmatch(plain(header))) else None


def time_rank(header: str) -> int | None:
    """0 for a name that can only be the frame's time, 1 for one that may be, None for others."""
    header = header[:200].strip()
    unit = split_header(header)[1]
    counted = _COUNTED.fullmatch(header)
    name = plain(counted[1] if counted else re.sub(r"[(\[][^()\[\]]*[)\]]$", "", header))
    if name in _TIMES.split():
        return 0
    # T [°C] is a temperature.
    if name in _OTHER_TIMES.split() and (unit is None or len(name) > 1 or base_unit(unit) == "s"):
        return 1
    return 1 if cosmos_time(header) or _is_counted_clock(header) else None


def _is_counted_clock(header: str) -> bool:
    """Such as `TimeUS`, `uptime_ms` or `millis`."""
    words = words_of(header)
    others = [word for word in words if word not in _COUNT_NAMES]
    if not others:
        return words in (["millis"], ["micros"], ["milliseconds"], ["microseconds"])
    is_counted = len(others) < len(words) and _CLOCK_WORDS.fullmatch("".join(others)) and others != ["t"]
    return bool(is_counted or _RUN_TOGETHER.fullmatch(plain(header)))


def cosmos_time(header: str) -> str | None:
    """COSMOS gives every packet these items, and may put the target and the packet before their names."""
    match = re.search(r"(?:^| )((?:PACKET|RECEIVED)_TIME(?:SECONDS|FORMATTED))$", header)
    return match[1] if match else None
