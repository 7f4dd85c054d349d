"""An alarm's plots: what its channels did, beside what was expected of them."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np
from pydantic import BaseModel

from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.silence import ARCHIVE, CONTACT, LINK
from groundwatch.conditions.report import ChannelCondition
from groundwatch.config.root import Config
from groundwatch.store.history.knowledge import KnownFrames
from groundwatch.store.models.version import ModelVersion
from groundwatch.web.plots.backdrop import Backdrop
from groundwatch.web.plots.excerpt import Excerpt, Reading, Series
from groundwatch.web.plots.expectations import Expectation, Finding, implied, of_findings, usual_range
from groundwatch.web.plots.passes import Passes
from groundwatch.web.plots.subspace import Scatter, nominal_cells, scatters
from groundwatch.web.plots.trace import Judge, Point, Trace
from groundwatch.web.plots.window import window_around
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.rules import Kind, Severity

_BLAMED_SHOWN = 4
_RELATED_SHOWN = 4
_POINTS = 1600
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_CLEARLY = 0.25
"""A value is clearly beyond its band by this share of the band's width."""


class Limit(BaseModel):
    severity: Severity
    value: float


class Mark(BaseModel):
    """A sample that a sentence quotes."""

    time: float
    value: float
    expected: float | None

    @classmethod
    def of(cls, point: Point | None) -> "Mark | None":
        if point is None:
            return None
        return cls(time=point.time, value=point.value, expected=None if math.isnan(point.expected) else point.expected)


class ChannelPlot(Series):
    is_blamed: bool
    is_rate: bool
    broken_limits: list[float]
    limits: list[Limit]
    expectations: list[Expectation]
    worst: Mark | None
    """During the alarm, the furthest beyond its band."""
    latest: Mark | None
    """While the alarm lasts."""


class AlarmPlots(BaseModel):
    start: float
    end: float
    """The offending range. While the alarm lasts, it runs to the latest frame."""
    passes: list[tuple[float, float]]
    channels: list[ChannelPlot]
    contributions: list[tuple[str, float]]
    scatters: list[Scatter]
    model_version: str | None
    backdrop: Backdrop


def plot_alarm(
    alarm: AlarmEvent,
    frames: KnownFrames,
    model: ModelVersion | None,
    config: Config,
    present: Sequence[ChannelCondition] = (),
) -> AlarmPlots:
    """History is written at intervals, so the plots of a lasting alarm end with the `present` conditions."""
    findings: list[Finding] = alarm.evidence.get("findings", [])
    profiles = model.channels if model else {}
    described = (name for name in alarm.channels[_BLAMED_SHOWN:] if f" {name} is " in alarm.summary)
    named = (*alarm.channels[:_BLAMED_SHOWN], *islice(described, _BLAMED_SHOWN))
    told = [name for name in named if name not in (CONTACT, LINK, ARCHIVE)]
    subspace = next((_subspace(f) for f in findings if f["channels"][0] in told and _subspace(f)), [])
    shown = list(dict.fromkeys([*told, *subspace, *(_related(told[0], profiles, findings) if told else ())]))
    bystanders = {name for f in findings for name in f["channels"]} - {f["channels"][0] for f in findings}
    blamed = {*shown} & {*alarm.channels} - bystanders

    gap = config.cleaning.pass_gap_seconds
    readings = {
        name: Reading(profiles.get(name), as_rate=_is_rate(name, profiles.get(name), findings), gap_seconds=gap)
        for name in shown
    }
    modelled = {name for name in shown if _is_comparable(profiles.get(name), readings[name], findings)}
    now = {own.channel: own for own in present if own.channel in readings and own.time and not alarm.end}
    start, times_now = alarm.start.timestamp(), [own.time or 0.0 for own in now.values()]
    end = max([start, alarm.end.timestamp() if alarm.end else frames.latest() or start, *times_now])
    excerpt, judge = Excerpt(readings, _POINTS, gap), Judge(model, sorted(modelled & blamed), config.cleaning)
    traces = {name: Trace(_POINTS, start, end) for name in shown}
    window = window_around(frames, shown[0], start, end) if shown else None
    for block in frames.read_days(*window, list(dict.fromkeys([*shown, *judge.needs]))) if window else ():
        judged = judge.columns(block)
        for name, values in excerpt.add(block).items():
            traces[name].add(block.times, values, judged.get(name))
    for name, condition in sorted(now.items(), key=lambda item: item[1].time or 0.0):
        if name in modelled or not (name in profiles or readings[name].states):
            _add_present(condition, traces[name], excerpt.passes, is_blamed=name in blamed)

    def plot(name: str) -> ChannelPlot:
        own, trace, points = _led_by(name, findings), traces[name], traces[name].points()
        kept = {"times": points[:, 0].tolist(), "values": points[:, 1].tolist(), "thinned": trace.is_thinned}
        series, expected = excerpt.series(name).model_copy(update=kept), []
        if name in modelled:
            # What a faulty channel implies of a healthy one would blame that too.
            is_implied, usual = name in blamed and profiles[name].terms, (profiles[name].low, profiles[name].high)
            expected.append(implied(profiles[name], points) if is_implied else usual_range(*usual, start, end))
        # Where the band shows the fault, a finding's figures are needed only if the sentence quotes them.
        is_shown = (worst := trace.worst) and worst.excess >= _CLEARLY * (worst.high - worst.low)
        drawn = [finding for finding in own if not is_shown or _quotes(alarm.summary, finding)]
        expected += [e for e in of_findings(drawn, series, start, end) if e.kind != "range" or name not in modelled]
        return ChannelPlot(
            **dict(series),
            is_blamed=name in blamed,
            is_rate=readings[name].as_rate,
            broken_limits=[_broken_limit(f) for f in own if f["detector"] == "limits" and f.keys() & {"low", "high"}],
            limits=[] if readings[name].as_rate else limits_of(name, config.of(alarm.spacecraft)),
            expectations=[] if series.states else expected,
            worst=Mark.of(worst),
            latest=Mark.of(trace.latest) if name in blamed and not alarm.end and not series.states else None,
        )

    return AlarmPlots(
        start=start,
        end=end,
        passes=excerpt.passes.spans,
        channels=list(map(plot, shown)),
        contributions=contributions(alarm.channels, findings),
        scatters=scatters(excerpt, subspace, nominal_cells(model, subspace)) if subspace else [],
        model_version=model.version if model else None,
        backdrop=Backdrop.of(frames.knowledge, excerpt.passes.spans),
    )


def _related(channel: str, profiles: Mapping[str, Channel], findings: Sequence[Finding]) -> list[str]:
    """Those that imply its expected value, and those that its findings set it against."""
    inputs = profiles[channel].expectation.inputs if channel in profiles else []
    partners = (name for finding in _led_by(channel, findings) for name in finding.get("partners", ()))
    return list(dict.fromkeys([*inputs, *partners]))[:_RELATED_SHOWN]


def _quotes(sentence: str, finding: Finding) -> bool:
    """By their numbers, since a sentence changes the tense."""
    return set() < {*_NUMBER.findall(finding["summary"])} <= {*_NUMBER.findall(sentence)}


def _is_comparable(profile: Channel | None, reading: Reading, findings: Sequence[Finding]) -> bool:
    """Whether the model's figures are of what is plotted. Limits are of a count, or an angle, as it came."""
    if profile is None or profile.is_text or reading.as_rate != (profile.kind is Kind.COUNTER):
        return False
    breaks_a_limit = any(finding["detector"] == "limits" for finding in _led_by(profile.name, findings))
    return not (breaks_a_limit and (profile.wrap or profile.quaternion))


def _add_present(now: ChannelCondition, trace: Trace, passes: Passes, *, is_blamed: bool) -> None:
    if now.time is None or not trace.latest or now.time <= trace.latest.time:
        return
    figures = (now.value, now.expected, now.low, now.high)
    row = np.array([[own if isinstance(own, float) and math.isfinite(own) else math.nan for own in figures]])
    trace.add(np.array([now.time]), row[:, 0], row if is_blamed else None)
    if now.time > passes.spans[-1][1]:
        passes.add(np.array([now.time]))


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
