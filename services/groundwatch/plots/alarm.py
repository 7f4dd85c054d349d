"""An alarm's plots: what its channels did, beside what was expected of them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config import Config
from groundwatch.plots.excerpt import Excerpt, Frames, Reading, Series
from groundwatch.plots.subspace import Cells, Scatter, nominal_cells, scatters, usual_band
from groundwatch.plots.window import window_around
from groundwatch.training.version import ModelVersion
from groundwatch_models.channel import Channel
from groundwatch_models.rules import Kind, Severity

_BLAMED_SHOWN = 4
_PARTNERS_SHOWN = 3
_POINTS = 1600

Finding = dict[str, Any]


class Limit(BaseModel):
    severity: Severity
    value: float


class Expectation(BaseModel):
    """What one detector expected of a channel. Curves are null where it has no opinion."""

    detector: str
    kind: Literal["forecast", "relation", "range", "level"]
    """A `relation` follows the `given` channels, a `range` holds throughout, and a `level` is of the worst moment."""
    given: list[str] = []
    times: list[float]
    expected: list[float | None] = []
    low: list[float | None] = []
    high: list[float | None] = []


class ChannelPlot(Series):
    is_blamed: bool
    is_rate: bool
    breaks_limit: bool
    trained: tuple[float, float] | None
    """The lowest and highest value in training."""
    limits: list[Limit]
    expectations: list[Expectation]


class AlarmPlots(BaseModel):
    start: float
    end: float
    """The offending range. While the alarm lasts, it runs to the latest frame."""
    passes: list[tuple[float, float]]
    channels: list[ChannelPlot]
    contributions: list[tuple[str, float]]
    scatters: list[Scatter]
    model_version: str | None


def plot_alarm(alarm: AlarmEvent, frames: Frames, model: ModelVersion | None, config: Config) -> AlarmPlots:
    findings: list[Finding] = alarm.evidence.get("findings", [])
    profiles = model.channels if model else {}
    blamed = alarm.channels[:_BLAMED_SHOWN]
    subspace = next((_subspace(f) for f in findings if f["channels"][0] in blamed and _subspace(f)), [])
    partners = (name for f in findings if f["channels"][0] in blamed for name in f.get("partners", ()))
    others = [name for name in dict.fromkeys([*subspace, *partners]) if name not in blamed]
    shown = [*blamed, *others[: max(_PARTNERS_SHOWN, len(subspace))]]

    start = alarm.start.timestamp()
    end = max(start, alarm.end.timestamp() if alarm.end else frames.latest() or start)
    gap = config.cleaning.pass_gap_seconds
    readings = {
        name: Reading(profiles.get(name), as_rate=_is_rate(name, profiles.get(name), findings), gap_seconds=gap)
        for name in shown
    }
    excerpt = Excerpt(readings, _POINTS, gap)
    if shown:
        excerpt.read(frames, *window_around(frames, shown[0], start, end))
    cells = nominal_cells(model, subspace) if subspace else None

    def plot(name: str) -> ChannelPlot:
        is_rate, profile = readings[name].as_rate, profiles.get(name)
        has_range = profile and not profile.is_text and is_rate == (profile.kind is Kind.COUNTER)
        own = [finding for finding in findings if finding["channels"][0] == name]
        related = [_relation(excerpt, subspace, cells)] if cells and subspace[0] == name else []
        return ChannelPlot(
            **dict(excerpt.series(name)),
            is_blamed=name in alarm.channels,
            is_rate=is_rate,
            breaks_limit=any(finding["detector"] == "limits" for finding in own),
            trained=(profile.low, profile.high) if profile and has_range else None,
            limits=[] if is_rate else limits_of(name, config),
            expectations=[] if readings[name].states else [*related, *_expectations(own, start, end, bool(related))],
        )

    return AlarmPlots(
        start=start,
        end=end,
        passes=excerpt.passes.spans,
        channels=list(map(plot, shown)),
        contributions=contributions(alarm.channels, findings),
        scatters=scatters(excerpt, subspace, cells) if subspace else [],
        model_version=model.version if model else None,
    )


def limits_of(channel: str, config: Config) -> list[Limit]:
    ranges = config.rule(channel).limits.items()
    return [Limit(severity=level, value=bound) for level, bounds in ranges for bound in bounds if math.isfinite(bound)]


def contributions(channels: Sequence[str], findings: Sequence[Finding]) -> list[tuple[str, float]]:
    """Each channel's share of the evidence: a finding's strength is split among the channels as it blames them."""
    totals: defaultdict[str, float] = defaultdict(float)
    for finding in findings:
        shares = finding.get("contributions") or dict.fromkeys(finding["channels"], 1 / len(finding["channels"]))
        for name, share in shares.items():
            totals[name] += finding["strength"] * share
    whole = sum(totals[name] for name in channels)
    return [(name, totals[name] / whole) for name in channels if totals[name] > 0]


def _subspace(finding: Finding) -> list[str]:
    """The channels of a broken relation, the blamed one first."""
    names = finding.get("subspace", ())
    return list(dict.fromkeys([finding["channels"][0], *names])) if len(names) > 1 else []


def _is_rate(name: str, profile: Channel | None, findings: Sequence[Finding]) -> bool:
    """Limits apply to a counter's count, and all else to its rate. The summary knows even if the model is gone."""
    own = [finding for finding in findings if finding["channels"][0] == name]
    if any(finding["detector"] == "limits" for finding in own):
        return False
    if any(f"he rate of {name}" in finding["summary"] for finding in own):
        return True
    return bool(profile and profile.kind is Kind.COUNTER)


def _relation(excerpt: Excerpt, subspace: list[str], cells: Cells) -> Expectation:
    times, low, high = (
        [None if math.isnan(v) else v for v in a.tolist()] for a in usual_band(excerpt, subspace, cells)
    )
    return Expectation(detector="subspace", kind="relation", given=subspace[1:], times=times, low=low, high=high)


def _expectations(findings: Sequence[Finding], start: float, end: float, has_relation: bool) -> list[Expectation]:
    """Every forecast; and unless a curve says it better, the level that the strongest finding expected."""
    forecasts = [
        Expectation(detector=finding["detector"], kind="forecast", **finding["forecast"])
        for finding in findings
        if "forecast" in finding
    ]
    for finding in [] if has_relation else findings:
        figures = {
            name: [finding[name]] * 2
            for name in ("expected", "low", "high")
            if isinstance(finding.get(name), int | float)
        }
        if figures and finding["detector"] != "limits" and "forecast" not in finding:
            holds_always = "low" in figures and "high" in figures and not finding.get("partners")
            if holds_always:
                figures.pop("expected", None)
            level = Expectation(
                detector=finding["detector"],
                kind="range" if holds_always else "level",
                given=finding.get("partners", []),
                times=[start, end],
                **figures,
            )
            return [*forecasts, level]
    return forecasts
