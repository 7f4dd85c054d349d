"""Turns the evidence of findings into curves of what a channel was expected to do."""

from collections.abc import Collection, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from groundwatch.web.plots.excerpt import Excerpt, Series
from groundwatch.web.plots.subspace import Cells, usual_band
from groundwatch_models.telemetry import Floats

_LEAST_ROWS = 30
_MOST_UNEXPLAINED = 0.2
"""A fit that leaves more of the variance than this would mislead."""
_LEAST_SINGULAR_SHARE = 0.02
"""Partners that move as one share their weight, or the fit would swing as soon as they part."""

Finding = dict[str, Any]


class Expectation(BaseModel):
    """Curves are null where there is no opinion."""

    detector: str
    kind: Literal["forecast", "relation", "fit", "range", "mean", "moment"]
    """A `relation` or `fit` follows the `given` channels, a `range` always holds, and the rest are of one moment."""
    given: list[str] = []
    times: list[float]
    expected: list[float | None] = []
    low: list[float | None] = []
    high: list[float | None] = []


def relation(excerpt: Excerpt, subspace: Sequence[str], cells: Cells) -> Expectation:
    times, low, high = usual_band(excerpt, subspace, cells)
    return Expectation(
        detector="subspace",
        kind="relation",
        given=subspace[1:],
        times=times.tolist(),
        low=_curve(low),
        high=_curve(high),
    )


def fit(excerpt: Excerpt, finding: Finding, start: float, suspects: Collection[str]) -> Expectation | None:
    """What the finding's partners imply, by least squares on the samples before the alarm.

    Evidence gives only one mean, which says little where the channels move with the orbit.
    """
    channel, partners = finding["channels"][0], finding.get("partners", [])
    # A partner that is at fault too would imply the fault.
    partners = [name for name in partners if name not in suspects] or partners
    if not partners or not {*partners} <= {*excerpt.channels}:
        return None
    values = excerpt.together([channel, *partners])
    before = values[(excerpt.kept.times < start) & (np.abs(values) < 1e150).all(axis=1)]
    if len(before) < _LEAST_ROWS or not before[:, 0].std():
        return None
    mean, scale = before.mean(axis=0), np.where(before.std(axis=0) > 0, before.std(axis=0), np.inf)
    scaled = (before - mean) / scale
    weights = np.linalg.lstsq(scaled[:, 1:], scaled[:, 0], rcond=_LEAST_SINGULAR_SHARE)[0]
    if np.mean((scaled[:, 0] - scaled[:, 1:] @ weights) ** 2) > _MOST_UNEXPLAINED:
        return None
    rows = excerpt.kept.rows_of(excerpt.channels.index(channel))
    implied = mean[0] + scale[0] * (((values[rows] - mean) / scale)[:, 1:] @ weights)
    times = excerpt.kept.times[rows].tolist()
    return Expectation(detector=finding["detector"], kind="fit", given=partners, times=times, expected=_curve(implied))


def forecasts(findings: Sequence[Finding]) -> list[Expectation]:
    return [Expectation(detector=f["detector"], kind="forecast", **f["forecast"]) for f in findings if "forecast" in f]


def levels(findings: Sequence[Finding], series: Series, start: float, end: float) -> list[Expectation]:
    """The first of each kind."""
    found: dict[str, Expectation] = {}
    for finding in findings:
        if (
            finding["detector"] != "limits"
            and "forecast" not in finding
            and (level := _level(finding, series, start, end))
        ):
            found.setdefault(level.kind, level)
    return list(found.values())


def _level(finding: Finding, series: Series, start: float, end: float) -> Expectation | None:
    detector, given = finding["detector"], finding.get("partners", [])
    value, expected, low, high = (
        figure if isinstance(figure := finding.get(name), int | float) else None
        for name in ("value", "expected", "low", "high")
    )
    if low is not None and high is not None and not given:
        return Expectation(detector=detector, kind="range", times=[start, end], low=[low] * 2, high=[high] * 2)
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
