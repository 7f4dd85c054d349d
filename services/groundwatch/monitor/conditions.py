"""The condition of every target of a spacecraft: what limits and detectors say of it, or why nothing judges it."""

import msgspec
import numpy as np

from groundwatch.alarms.limits import describe_limit
from groundwatch.alarms.live import LiveTracker
from groundwatch.conditions.report import ChannelCondition, report_channel
from groundwatch.conditions.sentences import describe
from groundwatch.config.root import Config
from groundwatch.monitor.section_set import SectionSet
from groundwatch.monitor.timeline_monitor import TimelineMonitor
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Block, Role


def report_conditions(live: TimelineMonitor[LiveTracker], config: Config, frames: int) -> list[ChannelCondition]:
    """`frames` have come since the model went live."""
    detectors, board, now = live.detectors, live.tracker.board, live.last_frame or 0.0
    readiness = {name: why for name, why in detectors.readiness(frames).items() if DETECTORS[name].learns}
    is_any_ready = None in readiness.values()
    waiting = "" if is_any_ready else next(iter(readiness.values()), None) or "no detector that learns is switched on"
    unwatched, recent = _unwatched(detectors, [name for name, why in readiness.items() if not why]), detectors.recent()
    reports = {
        name: report_channel(channel, board, recent, now, waiting or unwatched.get(name, ""))
        for name, channel in detectors.channels.items()
    }
    tails = dict.fromkeys(board.off, Block.empty()) | {name: own for own in detectors.tails() for name in own.channels}
    latest = {name: own for tail in detectors.tails() for name, own in _latest(tail).items()}
    for name, tail in ((name, tail) for name, tail in tails.items() if name not in reports):
        time, value = latest.get(name, (None, None))
        why = waiting or "the model's history does not have it"
        reports[name] = ChannelCondition(name, "not_judged", tail.units.get(name, ""), time, value, reason=why)
        if own := board.off.get(name):
            said = {"since": own.since, "reason": describe(own, None, now)}
            reports[name] = msgspec.structs.replace(reports[name], condition="off", **said)
    for derived, name in live.knowledge.unknown_inputs([*detectors.channels, *tails]).items():
        reports[derived] = ChannelCondition(
            derived, "not_judged", reason=f"its formula names {name}, which is no channel"
        )
    for name in (name for name in live.tracker.planned.quiet if name in reports and name in board.off):
        activity = live.tracker.planned.reason(name)
        reports[name] = msgspec.structs.replace(
            reports[name], planned=activity, reason=f"Planned ({activity}). {reports[name].reason}"
        )
    for limit in sorted(live.tracker.open_limits(), key=lambda own: own.severity.rank if own.severity else 0):
        known = reports.get(limit.lead) or ChannelCondition(limit.lead, "off")
        said = {"since": min(limit.start, known.since or np.inf), "reason": describe_limit(limit, now)}
        if isinstance(value := limit.evidence.get("value"), float) and {"low", "high"} & limit.evidence.keys():
            said["direction"] = "low" if value < limit.evidence.get("low", -np.inf) else "high"
        reports[limit.lead] = msgspec.structs.replace(known, condition="off", **said)
    return [own for name, own in reports.items() if config.rule(name).role is Role.TARGET]


def _unwatched(detectors: SectionSet, ready: list[str]) -> dict[str, str]:
    """By channel that none of these detectors watches, the first one's reason."""
    coverage = detectors.model.notes.data.get("coverage", {}) if detectors.model else {}
    covered = [coverage[name] for name in ready if name in coverage]
    reasons = dict.fromkeys(detectors.channels, "no detector watches it")
    for own in reversed(covered):
        reasons |= own["skipped"]
    watched = {name for own in covered for name in own["watched"]}
    return {name: why for name, why in reasons.items() if name not in watched}


def _latest(tail: Block) -> dict[str, tuple[float | None, float | str | None]]:
    """Each of a tail's channels has a value."""
    if not len(tail):
        return {}
    rows = len(tail) - 1 - np.isnan(tail.values[::-1]).argmin(axis=0)
    readings = zip(
        tail.channels, tail.times[rows].tolist(), tail.values[rows, np.arange(len(rows))].tolist(), strict=True
    )
    return {name: (time, tail.texts.get(value, value)) for name, time, value in readings}
