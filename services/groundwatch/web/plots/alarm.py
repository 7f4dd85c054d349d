"""An alarm's plots: what its channels did, beside what was expected of them."""

import math
from collections import defaultdict
from collections.abc import Sequence

from pydantic import BaseModel

from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.silence import CONTACT
from groundwatch.config.root import Config
from groundwatch.store.models.version import ModelVersion
from groundwatch.web.plots.excerpt import Excerpt, FrameSource, Reading, Series
from groundwatch.web.plots.expectations import Expectation, Finding, fit, forecasts, levels, relation
from groundwatch.web.plots.subspace import Scatter, nominal_cells, scatters
from groundwatch.web.plots.window import window_around
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.rules import Kind, Severity

_BLAMED_SHOWN = 4
_PARTNERS_SHOWN = 3
_POINTS = 1600


class Limit(BaseModel):
    severity: Severity
    value: float


class ChannelPlot(Series):
    is_blamed: bool
    is_rate: bool
    broken_limits: list[float]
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


def plot_alarm(alarm: AlarmEvent, frames: FrameSource, model: ModelVersion | None, config: Config) -> AlarmPlots:
    findings: list[Finding] = alarm.evidence.get("findings", [])
    profiles = model.channels if model else {}
    blamed = [name for name in alarm.channels[:_BLAMED_SHOWN] if name != CONTACT]
    subspace = next((_subspace(f) for f in findings if f["channels"][0] in blamed and _subspace(f)), [])
    partners = {name: [p for f in _led_by(name, findings) for p in f.get("partners", ())] for name in blamed}
    shown = list(dict.fromkeys([*blamed, *subspace, *next(iter(partners.values()), [])[:_PARTNERS_SHOWN]]))
    needed = dict.fromkeys([*shown, *(partner for names in partners.values() for partner in names)])
    leads = {finding["channels"][0] for finding in findings}
    bystanders = {name for finding in findings for name in finding["channels"]} - leads

    start = alarm.start.timestamp()
    end = max(start, alarm.end.timestamp() if alarm.end else frames.latest() or start)
    gap = config.cleaning.pass_gap_seconds
    readings = {
        name: Reading(profiles.get(name), as_rate=_is_rate(name, profiles.get(name), findings), gap_seconds=gap)
        for name in needed
    }
    excerpt = Excerpt(readings, _POINTS, gap)
    if shown:
        excerpt.read(frames, *window_around(frames, shown[0], start, end))
    cells = nominal_cells(model, subspace) if subspace else None

    def plot(name: str) -> ChannelPlot:
        is_rate, profile = readings[name].as_rate, profiles.get(name)
        has_range = profile and not profile.is_text and is_rate == (profile.kind is Kind.COUNTER)
        own, series = _led_by(name, findings), excerpt.series(name)
        # One curve that follows the other channels says more than all the single figures.
        curve = relation(excerpt, subspace, cells) if cells and subspace[0] == name else None
        curve = curve or next(filter(None, (fit(excerpt, finding, start, leads) for finding in own)), None)
        expected = [*forecasts(own), *([curve] if curve else levels(own, series, start, end))]
        return ChannelPlot(
            **dict(series),
            is_blamed=name in alarm.channels and name not in bystanders,
            is_rate=is_rate,
            broken_limits=[_broken_limit(f) for f in own if f["detector"] == "limits" and f.keys() & {"low", "high"}],
            trained=(profile.low, profile.high) if profile and has_range else None,
            limits=[] if is_rate else limits_of(name, config.of(alarm.spacecraft)),
            expectations=[] if series.states else expected,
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
    """Each channel's share of the evidence. Strengths span many decades, so a finding weighs log(1 + strength)."""
    totals: defaultdict[str, float] = defaultdict(float)
    for finding in findings:
        shares = finding.get("contributions") or dict.fromkeys(finding["channels"], 1 / len(finding["channels"]))
        for name, share in shares.items():
            totals[name] += math.log1p(finding["strength"]) * share
    whole = sum(totals[name] for name in channels)
    return [(name, totals[name] / whole) for name in channels if totals[name] > 0]


def _led_by(channel: str, findings: Sequence[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding["channels"][0] == channel]


def _broken_limit(finding: Finding) -> float:
    sides, value = [finding[side] for side in ("low", "high") if side in finding], float(finding["value"])
    return sides[0] if value < sides[0] else sides[-1]


def _subspace(finding: Finding) -> list[str]:
    """The channels of a broken relation, the blamed one first."""
    names = finding.get("subspace", ())
    return list(dict.fromkeys([finding["channels"][0], *names])) if len(names) > 1 else []


def _is_rate(name: str, profile: Channel | None, findings: Sequence[Finding]) -> bool:
    """Limits apply to a counter's count, and all else to its rate. The summary knows even if the model is gone."""
    own = _led_by(name, findings)
    if any(finding["detector"] == "limits" for finding in own):
        return False
    if any(f"he rate of {name}" in finding["summary"] for finding in own):
        return True
    return bool(profile and profile.kind is Kind.COUNTER)
