"""What a channel was expected to do, as curves: by the model, and by the findings that a sentence may quote."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from groundwatch.web.plots.excerpt import Series
from groundwatch_models.telemetry import Channel, Floats

Finding = dict[str, Any]


class Expectation(BaseModel):
    """Curves are null where there is no opinion."""

    detector: str | None = None
    """None for the model's own expectation of the channel."""
    kind: Literal["implied", "range", "forecast", "mean", "moment"]
    """What is `implied` follows the `given` channels, a `range` always holds, and the rest are of one moment."""
    given: list[str] = []
    times: list[float]
    expected: list[float | None] = []
    low: list[float | None] = []
    high: list[float | None] = []


def implied(channel: Channel, points: Floats) -> Expectation:
    """`points` are those of its `Trace`."""
    expected, low, high = (_curve(points[:, column]) for column in (2, 3, 4))
    given, times = channel.expectation.inputs, points[:, 0].tolist()
    return Expectation(kind="implied", given=given, times=times, expected=expected, low=low, high=high)


def usual_range(low: float, high: float, start: float, end: float, detector: str | None = None) -> Expectation:
    return Expectation(detector=detector, kind="range", times=[start, end], low=[low] * 2, high=[high] * 2)


def of_findings(findings: Sequence[Finding], series: Series, start: float, end: float) -> list[Expectation]:
    """Each forecast, and the first of each other kind."""
    forecasts, levels = [], dict[str, Expectation]()
    for finding in findings:
        if "forecast" in finding:
            forecasts.append(Expectation(detector=finding["detector"], kind="forecast", **finding["forecast"]))
        elif finding["detector"] != "limits" and (level := _level(finding, series, start, end)):
            levels.setdefault(level.kind, level)
    return [*forecasts, *levels.values()]


def _level(finding: Finding, series: Series, start: float, end: float) -> Expectation | None:
    detector, given = finding["detector"], finding.get("partners", [])
    value, expected, low, high = (
        figure if isinstance(figure := finding.get(name), int | float) else None
        for name in ("value", "expected", "low", "high")
    )
    if low is not None and high is not None and not given:
        return usual_range(low, high, start, end, detector)
    if value is None or expected is None:
        return None
    if detector == "lda":
        return (
            None if given else Expectation(detector=detector, kind="mean", times=[start, end], expected=[expected] * 2)
        )
    # Evidence has no time, so the moment is that of the offending sample nearest to its value.
    times, values = np.array(series.times), np.array(series.values)
    if not len(rows := np.flatnonzero((times >= start) & (times <= end))):
        return None
    moment = float(times[rows[np.abs(values[rows] - value).argmin()]])
    return Expectation(detector=detector, kind="moment", given=given, times=[moment], expected=[expected])


def _curve(values: Floats) -> list[float | None]:
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
