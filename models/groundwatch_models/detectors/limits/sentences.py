"""Says what a value did to a limit, as surely of its time as its frame was."""

import math
from typing import Any

import numpy as np

from groundwatch_models.detectors.limits.conditional import ConditionalLimits
from groundwatch_models.detectors.limits.excursions import Reading
from groundwatch_models.detectors.limits.ranges import describe_range
from groundwatch_models.detectors.limits.table import Limit
from groundwatch_models.telemetry.cleaning.dating import ClockFault

_FAULTS = {
    ClockFault.UNSET: "on-board clock not set",
    ClockFault.STOPPED: "on-board clock stopped",
    ClockFault.AHEAD: "on-board clock in the future",
    ClockFault.APART: "its packet keeps another time",
    ClockFault.DOUBTED: "its date is in doubt",
}


def describe(
    limit: Limit, conditional: ConditionalLimits | None, reading: Reading, *, is_old: bool
) -> tuple[str, dict[str, Any]]:
    verb = "was" if is_old else "is"
    evidence: dict[str, Any]
    if limit.is_for_text:
        summary = f'{limit.channel} {verb} "{reading.text}", where its {limit.severity.value} limit needs a number'
        evidence = {"value": reading.text}
    elif conditional:
        inputs = {name: np.array([value]) for name, value in reading.inputs.items()}
        summary, evidence = conditional.describe(
            verb, limit.severity, reading.mode, reading.value, inputs, reading.text
        )
    else:
        summary, evidence = describe_range(limit.channel, verb, limit.severity, reading.value, *limit.bounds[:2])
    if reading.fault:
        when = f"received {_clock(reading.received)}, " if math.isfinite(reading.received) else ""
        summary += f" ({when}{_FAULTS[reading.fault]})"
    elif is_old:
        summary += (
            f" (at {_clock(reading.time)}{'' if reading.is_stored else ', in a frame that came after newer ones'})"
        )
    return summary, evidence


def _clock(time: float) -> str:
    return str(np.datetime64(math.floor(time), "s"))[-8:]
