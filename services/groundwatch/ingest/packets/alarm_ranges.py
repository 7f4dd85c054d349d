"""The alarm ranges of an XTCE dictionary, which space_packet_parser does not read."""

import math
from typing import Any

from groundwatch.ingest.errors import InputError, quoted
from groundwatch_models.telemetry.rules import Severity

Limits = dict[str, tuple[float, float]]
"""The nominal range by the name of a severity."""


def alarm_ranges(root: Any) -> tuple[dict[str, Limits], list[str]]:
    """The limits of each parameter, and the parameters with alarms of a kind that limits cannot express."""
    types = {kind.get("name"): kind for kind in root.iterfind("{*}TelemetryMetaData/{*}ParameterTypeSet/*")}
    limits, unused = {}, []
    for parameter in root.iterfind("{*}TelemetryMetaData/{*}ParameterSet/*"):
        name, kind = parameter.get("name"), types[parameter.get("parameterTypeRef")]
        ranges = kind.find("{*}DefaultAlarm/{*}StaticAlarmRanges")
        usable = ranges is not None and ranges.get("rangeForm", "outside") == "outside"
        if usable:
            elements = {level.value: ranges.find(f"{{*}}{level.value.title()}Range") for level in Severity}
            limits[name] = {level: _range(found, name) for level, found in elements.items() if found is not None}
        others = [alarm for alarm in kind.iterfind("{*}DefaultAlarm/*") if not (usable and alarm is ranges)]
        if others or kind.find("{*}ContextAlarmList") is not None:
            unused.append(name)
    return limits, unused


def _range(element: Any, name: str) -> tuple[float, float]:
    """A value on a limit is nominal, so an exclusive bound moves inward by the smallest step."""
    low, high = float(element.get("minInclusive", "-inf")), float(element.get("maxInclusive", "inf"))
    if (bound := element.get("minExclusive")) is not None:
        low = math.nextafter(float(bound), math.inf)
    if (bound := element.get("maxExclusive")) is not None:
        high = math.nextafter(float(bound), -math.inf)
    if not low <= high:
        raise InputError(
            f"line {element.sourceline}: an alarm range of {quoted(name)} has its minimum above its maximum"
        )
    return low, high
