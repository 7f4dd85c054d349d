"""Learns how often each counter steps and is reset, and puts what it then does into words."""

import math
from dataclasses import replace

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.counters import rare, rates, tally
from groundwatch_models.detectors.ledger import OWN, Edge, Ledger, in_order
from groundwatch_models.detectors.lessons import learn_lessons
from groundwatch_models.telemetry import TEXT_FLOOR, Channel, Floats, Kind, Samples
from groundwatch_models.telemetry.channel import show_apart, show_duration, show_number
from groundwatch_models.telemetry.samples import DAY_SECONDS

_EVENTS = {"steps": tally.STEPS, "resets": tally.RESETS}
_RARE_DAYS = 30
"""An event is rare if it comes less often than this."""
_REPEATS = 5
"""One that was rare stays so for this many more, so that a retrain does not hide a fault that comes again."""


class Counters:
    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        counters, earlier = {}, previous["counters"] if previous else {}
        for channel in (c for c in context.targets() if c.kind is Kind.COUNTER or c.may_count):
            raw = history.raw_of([channel.name])[:, 0]
            if (seen := np.abs(raw) < TEXT_FLOOR).any():
                old = earlier.get(channel.name, {})
                counters[channel.name] = _learn(channel, history.times[seen], raw[seen], context, old)
        return {"counters": counters}

    def __init__(self, model: Plain, context: Context) -> None:
        self._context, self._counters = context, (counters := model["counters"])
        channels = [context.channels[name] for name in counters]
        self._directions = np.array([c.direction or 1 for c in channels], np.float64)
        self._floors = np.array([own["floor"] for own in counters.values()], np.float64)
        still = [c for c in channels if c.may_count]
        self._tops = np.array([max(c.state_codes) for c in still], np.float64)
        self._have_counted = np.array([len(c.states) > 1 for c in still], np.float64)
        self._ledgers = {
            "tally": Ledger("tally", list(counters), tally.FRESH),
            "count": Ledger("count", [c.name for c in still], rare.STILL_FRESH),
        }
        self._columns, self._usual = {}, {}
        for event in _EVENTS:
            own = [(place, c.name, counters[c.name][event]) for place, c in enumerate(channels) if not c.may_count]
            for kind, flag, fresh in ((event, "is_rare", ()), (f"rate of {event}", "usual", rates.FRESH)):
                self._columns[kind] = [place for place, _, learned in own if learned[flag]]
                self._ledgers[kind] = Ledger(kind, [name for _, name, learned in own if learned[flag]], fresh)
            self._usual[event] = np.array([_accepted(e) for *_, e in own if e["usual"]], np.float64).reshape(-1, 2)

    def coverage(self) -> Coverage:
        watched = {name for kind, ledger in self._ledgers.items() if kind != "tally" for name in ledger.channels}
        skipped = {
            c.name: "its rate needs a week of history" if c.name in self._counters else "it is no counter"
            for c in self._context.targets()
            if c.name not in watched
        }
        return Coverage([name for name in self._counters if name in watched], skipped)

    def process(self, samples: Samples) -> list[Finding]:
        findings = [finding for ledger in self._ledgers.values() for finding in ledger.close_dropped(samples.times)]
        if not self._counters:
            return findings
        times, ledgers = samples.times.copy(), self._ledgers
        raw, still = (np.array(samples.raw_of(ledgers[kind].channels), order="C") for kind in ("tally", "count"))
        figures = tally.tally(raw, self._directions, self._floors, ledgers["tally"].state[:, OWN:])
        edges = {"count": rare.scan_still(times, still, self._tops, self._have_counted, ledgers["count"].state)}
        for event, figure in _EVENTS.items():
            own, rate = figures[:, self._columns[event]], f"rate of {event}"
            counts = np.ascontiguousarray(own[[figure, tally.BEFORE, tally.COUNT]])
            edges[event] = rare.scan_events(times, counts[0], counts[1], counts[2], ledgers[event].state)
            counted = figures[figure, self._columns[rate]]
            edges[rate] = rates.scan_rates(times, counted, self._usual[event], ledgers[rate].state)
        return in_order([*findings, *(self._told(kind, edge) for kind, own in edges.items() for edge in own)])

    def _told(self, kind: str, edge: Edge) -> Finding:
        finding = self._ledgers[kind].finding(edge)
        if finding.phase is Phase.CLOSED:
            return finding
        name = finding.channels[0]
        if kind.startswith("rate"):
            now, usual = (show_number(rate, 2) for rate in (edge.value, edge.expected))
            did = f"counted {now}" if kind.endswith("steps") else f"been reset {now} times"
            summary = f"{name} has {did} a day for {show_duration(edge.last - edge.start)}, where {usual} was usual"
            return replace(finding, summary=summary, evidence={"rate": edge.value, "usual_rate": edge.expected})
        if math.isnan(edge.expected):
            top = max(self._context.channels[name].state_codes)
            now, usual = show_apart([edge.value, top])
            figures = {"value": edge.value, "expected": top}
            summary = f"{name} is {now}; it has never been above {usual}"
            return replace(
                finding, summary=summary, evidence=figures, nature=Nature.LEVEL, value=edge.value, expected=top
            )
        before, now = show_apart([edge.expected, edge.value])
        summary = f"{name} {'was reset' if kind == 'resets' else 'went'} from {before} to {now}"
        return replace(finding, summary=summary, evidence={"before": edge.expected, "count": edge.value})

    def save(self) -> Plain:
        return {kind: ledger.save() for kind, ledger in self._ledgers.items()}

    def restore(self, state: Plain) -> None:
        for kind, ledger in self._ledgers.items():
            ledger.restore(state[kind])


def _learn(channel: Channel, times: Floats, raw: Floats, context: Context, earlier: Plain) -> Plain:
    direction = channel.direction or 1
    learned: Plain = {"floor": min(float((raw * direction).min()), 0.0)}
    arrays = np.array([direction], np.float64), np.array([learned["floor"]]), np.array([tally.FRESH])
    figures = np.nan_to_num(tally.tally(raw.reshape(-1, 1), *arrays))[:, 0, 1:]
    times, days = times[:-1], np.diff(times[:-1], prepend=times[0]) / DAY_SECONDS
    is_heard = days <= rates.LONGEST_SILENCE_DAYS
    for event, figure in _EVENTS.items():
        events, old = figures[figure], earlier.get(event, {})

        def rate(rows: slice, events: Floats = events) -> list[float]:
            # One dismissed event says little about a rate.
            return [float(events[rows].sum() / max(days[rows].sum(), rates.WEEK_DAYS / 2))]

        # A counter has stepped, or it would not be known as one. One that wraps has been reset.
        allowed = _REPEATS if old.get("is_rare") else 2 if event == "steps" else 0
        learned[event] = {
            "is_rare": int((events > 0).sum()) <= allowed + (float(days.sum()) / _RARE_DAYS if allowed else 0),
            "usual": rates.usual_rate(days[is_heard], events[is_heard]),
            "lessons": learn_lessons(channel.name, old.get("lessons", {}), context, times, rate),
        }
    return learned


def _accepted(learned: Plain) -> tuple[float, float]:
    usual, busiest = learned["usual"]
    return max([usual, *(rate for lesson in learned["lessons"].values() for rate in lesson)]), busiest
