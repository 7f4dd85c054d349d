"""The column names that mean something to the reader, in any letter case and punctuation."""

import re

from groundwatch.ingest.cells import tidy
from groundwatch.ingest.units import base_unit, split_header

_TIMES = "time timestamp datetime utc timeutc utctime timestamputc datetimeutc dateandtime generationtime"
_OTHER_TIMES = (
    "t ts epoch unix unixtime unixtimestamp unixseconds epochtime epochseconds gentime packettime scet obt met sclk "
    "elapsed elapsedtime seconds secs sec date mjd jd zeit zeitstempel datum uhrzeit temps heure tiempo fecha hora"
)
_COUNTED = re.compile(r"(.+?)[\s_(\[]+(s|sec|secs|seconds|ms|us|µs|ns|min|h|days?)[)\]]?", re.IGNORECASE)
_COUNT_NAMES = {"sec": "s", "secs": "s", "seconds": "s", "µs": "us", "day": "days"}

CHANNEL = (
    *("channel", "channelname", "parameter", "parametername", "param", "mnemonic", "metric", "field", "variable"),
    *("signal", "series", "item", "point", "sensor", "name", "measurement", "key", "tag"),
)
VALUE = ("value", "engvalue", "engineeringvalue", "convertedvalue", "calibratedvalue", "val", "reading")
UNIT = ("unit", "units")
SPACECRAFT = ("spacecraft", "satellite")


def plain(header: str) -> str:
    """`Time Stamp`, `time_stamp` and `@timestamp` are one name."""
    return re.sub(r"[\W_]+", "", tidy(header[:200]).lower())


def time_count(header: str) -> str | None:
    """What the header of a time column says that it counts, as in `Time [ms]` or `time_ns`."""
    if plain(header) in ("mjd", "jd"):
        return plain(header)
    match = _COUNTED.fullmatch(header[:200].strip())
    return _COUNT_NAMES.get(match[2].lower(), match[2].lower()) if match else None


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
    return 1 if cosmos_time(header) else None


def cosmos_time(header: str) -> str | None:
    """COSMOS gives every packet these items, and may put the target and the packet before their names."""
    match = re.search(r"(?:^| )((?:PACKET|RECEIVED)_TIME(?:SECONDS|FORMATTED))$", header)
    return match[1] if match else None
