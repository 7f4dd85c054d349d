"""The `drift` detector: a level that creeps away so slowly that each retrain would take it for normal."""

from dataclasses import replace

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.ledger import OWN, REPORTED, Edge, Ledger, calm, edge_of, in_order, offend
from groundwatch_models.detectors.lessons import learn_lessons
from groundwatch_models.telemetry import Channel, Floats, Ints, Kind, Samples
from groundwatch_models.telemetry.channel import show_duration, show_names
from groundwatch_models.telemetry.geometry import BETA, ECLIPSE_LENGTH
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.telemetry.seasons import TEMPERATURES, longest_known
from groundwatch_models.trends.explanation import robust_fit, scatter

_LEAST_DAYS, _LEAST_SAMPLES = 7, 100
_MOST_ROWS = 5000
_PARTNERS = 3
_MARGIN = 3.5
"""In standard deviations of single samples, so that a channel's own swing is no drift."""
_DAYS_OFF = 3
_RECENT_SAMPLES = 8
_LEVEL, _LOW, _HIGH, _REACH, _PACE, _LEAST_BETA, _MOST_BETA, _MOST_ECLIPSE = range(8)
_WEIGHT, _CENTRE, _FROM, _TO = range(4)
_MINUTE, _SAMPLES, _RECENT, _RUN, _SINCE, _SUM = range(OWN, OWN + 6)
"""The partners' sums follow the channel's own."""
_FRESH = (np.nan, *[0.0] * (5 + _PARTNERS))


class Drift:
    """Sets each day's mean against an anchor: the channel's level, alone and given its relatives, when it was first
    seen to be steady. Retrains carry the anchor on, and only an accepted alarm widens it."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        history = history[np.diff(history.times // 60, prepend=np.nan) != 0]
        model: Plain = {"alone": {}, "related": {}, "skipped": {}}
        for channel in context.targets():
            reason = "it is no measurement"
            for kind in ("alone", "related") if channel.kind is Kind.CONTINUOUS else ():
                anchor = previous[kind].get(channel.name) if previous else None
                if not anchor or anchor["units"] != _units(channel, anchor["partners"], context):
                    anchor = _drop_anchor(history, channel, context, is_related=kind == "related")
                if isinstance(anchor, str):
                    reason = anchor if kind == "alone" else reason
                else:
                    model[kind][channel.name] = _taught(anchor, channel.name, history, context)
            if channel.name not in model["alone"] and channel.name not in model["related"]:
                model["skipped"][channel.name] = reason
        # A channel that alarms have kept out of the history must find its anchor when it is back.
        for kind in ("alone", "related") if previous else ():
            model[kind] = (previous or {})[kind] | model[kind]
        return model

    def __init__(self, model: Plain, context: Context) -> None:
        self._skipped = model["skipped"]
        self._watches = {kind: _Watch(kind, model[kind], context) for kind in ("alone", "related")}

    def coverage(self) -> Coverage:
        watched = dict.fromkeys(name for watch in self._watches.values() for name in watch.ledger.channels)
        return Coverage(list(watched), self._skipped)

    def process(self, samples: Samples) -> list[Finding]:
        return in_order([finding for watch in self._watches.values() for finding in watch.process(samples)])

    def save(self) -> Plain:
        return {kind: watch.ledger.save() for kind, watch in self._watches.items()}

    def restore(self, state: Plain) -> None:
        for kind, watch in self._watches.items():
            watch.ledger.restore(state[kind])


def _units(channel: Channel, partners: list[str], context: Context) -> list[str | None]:
    return [channel.unit, *(context.channels[name].unit if name in context.channels else None for name in partners)]


def _drop_anchor(history: Samples, channel: Channel, context: Context, *, is_related: bool) -> Plain | str:
    """A new anchor, or why there can be none yet."""
    relatives = (c for name in channel.relatives if (c := context.channels.get(name)) and c.kind is not Kind.COUNTER)
    partners = [c.name for c in relatives if not c.is_text][: _PARTNERS * is_related]
    values = history.values_of([channel.name, *partners])
    seen = np.isfinite(values).all(axis=1)
    days, values = history.times[seen] // DAY_SECONDS, values[seen]
    if len(np.unique(days)) < _LEAST_DAYS or len(values) < _LEAST_SAMPLES:
        return f"it needs {_LEAST_DAYS} days of history, with {_LEAST_SAMPLES} samples"
    centres = np.median(values, axis=0)
    own, others = values[:, 0] - centres[0], values[:, 1:] - centres[1:]
    rows = np.random.default_rng(context.seed).permutation(len(own))[:_MOST_ROWS]
    weights = robust_fit(np.c_[np.ones(len(rows)), others[rows]], own[rows])[1:] if partners else np.empty(0)
    left = own - others @ weights
    left = np.clip(left, *np.quantile(left, [0.002, 0.998]))
    # A relation that leaves much more than noise only keeps step with the orbit, and will not outlast the season.
    noise = max(min(scatter(np.diff(left)), scatter(np.diff(own))), channel.resolution)
    if is_related and not left.std() < min(own.std() / 2, 2 * noise):
        return "its relatives do not explain it"
    deviation = max(float(left.std()), channel.resolution / 2, 1e-6 * abs(centres[0]))
    # What is on its way through a season would be anchored at no level of its own.
    if abs(left[: len(left) // 2].mean() - left[len(left) // 2 :].mean()) >= deviation:
        return "its level is still moving, as in a season"
    level, usual = float(left.mean()), _daily_means(days, others)
    seasons = list(channel.seasons) if not is_related or channel.unit in TEMPERATURES else []
    return {
        "partners": partners,
        "units": _units(channel, partners, context),
        "relation": np.c_[weights, centres[1:], usual.min(axis=0), usual.max(axis=0)],
        "level": level + centres[0],
        "low": min(float(left.min()) - level - deviation / 2, -_MARGIN * deviation),
        "high": max(float(left.max()) - level + deviation / 2, _MARGIN * deviation),
        "deviation": deviation,
        "time": float(history.times[seen][-1]),
        "lessons": {},
        "seasons": seasons if channel.is_seasonal else [],
        "eclipse": seasons[2] if seasons else None,
    }


def _most_eclipse(anchor: Plain, channel: Channel) -> float:
    """Only a history with eclipses shows whether they move a channel, and that may come after its anchor."""
    if anchor.get("eclipse") is None or not channel.seasons:
        return np.inf
    return longest_known(anchor["eclipse"] if channel.is_seasonal else channel.seasons[2], is_seasonal=False)


def _daily_means(days: Floats, values: Floats) -> Floats:
    firsts = np.flatnonzero(np.diff(days, prepend=np.nan))
    return np.add.reduceat(values, firsts, axis=0) / np.diff(firsts, append=len(days))[:, None]


def _taught(anchor: Plain, name: str, history: Samples, context: Context) -> Plain:
    def offsets(rows: slice) -> list[float]:
        values, relation = history[rows].values_of([name, *anchor["partners"]]), anchor["relation"]
        left = values[:, 0] - anchor["level"] - (values[:, 1:] - relation[:, _CENTRE]) @ relation[:, _WEIGHT]
        days, left = history.times[rows][np.isfinite(left)] // DAY_SECONDS, left[np.isfinite(left)]
        # A shorter alarm was not about the level of whole days.
        return _daily_means(days, left[:, None])[:, 0].tolist() if len(np.unique(days)) >= _DAYS_OFF else []

    return anchor | {"lessons": learn_lessons(name, anchor["lessons"], context, history.times, offsets)}


class _Watch:
    """The tests of all channels alone, or of all against their relatives."""

    def __init__(self, kind: str, anchors: Plain, context: Context) -> None:
        names = [c.name for c in context.targets(Kind.CONTINUOUS) if c.name in anchors]
        self.ledger = Ledger(kind, names, _FRESH)
        self._anchors, self._channels = [anchors[name] for name in names], [context.channels[name] for name in names]
        self._names = list(dict.fromkeys([*names, *(name for own in self._anchors for name in own["partners"])]))
        places = {name: place for place, name in enumerate(self._names)}
        self._partners = np.full((len(names), _PARTNERS), -1)
        self._relations, self._figures = np.zeros((len(names), _PARTNERS, 4)), np.zeros((len(names), _MOST_ECLIPSE + 1))
        for test, (anchor, channel) in enumerate(zip(self._anchors, self._channels, strict=True)):
            count, reach = len(anchor["partners"]), _MARGIN * anchor["deviation"]
            self._partners[test, :count] = [places[name] for name in anchor["partners"]]
            self._relations[test, :count] = anchor["relation"]
            taught = [offset for lesson in anchor["lessons"].values() for offset in lesson]
            low = min([anchor["low"], *(offset - reach for offset in taught)])
            high = max([anchor["high"], *(offset + reach for offset in taught)])
            pace = min(max(1 / _RECENT_SAMPLES, channel.cadence_seconds / (_DAYS_OFF * DAY_SECONDS)), 1)
            ends = (anchors[name].get("seasons") for name in (channel.name, *anchor["partners"]) if name in names)
            seen = np.array([(-np.inf, np.inf), *(own[:2] for own in ends if own)])
            season = seen[:, 0].max(), seen[:, 1].min(), _most_eclipse(anchor, channel)
            self._figures[test] = anchor["level"], low, high, reach, pace, *season

    def process(self, samples: Samples) -> list[Finding]:
        findings = self.ledger.close_dropped(samples.times)
        if self._names:
            values = np.require(samples.values_of(self._names), np.float64, ["C", "W"])
            calendar = np.array(samples.raw_of([BETA, ECLIPSE_LENGTH]), order="C")
            model = calendar, self._partners, self._relations, self._figures
            findings += map(self._told, _scan(samples.times.copy(), values, *model, self.ledger.state))
        return findings

    def _told(self, edge: Edge) -> Finding:
        finding, channel, anchor = self.ledger.finding(edge), self._channels[edge.test], self._anchors[edge.test]
        if finding.phase is Phase.CLOSED:
            return finding
        partners, offset = tuple(anchor["partners"]), edge.value - edge.expected
        given = f", given {show_names(partners)}" if partners else ""
        summary = (
            f"{channel.name} is {channel.show_difference(abs(offset))} {'higher' if offset > 0 else 'lower'} than"
            f" {show_duration(max(edge.last - anchor['time'], 0))} ago{given}: its daily mean is"
            f" {channel.show(edge.value)}, where {channel.show(edge.expected)} was usual"
        )
        return replace(
            finding,
            summary=summary,
            evidence={"value": edge.value, "expected": edge.expected, "partners": list(partners)},
            nature=Nature.RELATION if partners else Nature.LEVEL,
            value=edge.value,
            expected=edge.expected,
            partners=partners,
            window_seconds=_DAYS_OFF * DAY_SECONDS,
        )


@kernel
def _scan(
    times: Floats, values: Floats, calendar: Floats, partners: Ints, relations: Floats, figures: Floats, states: Floats
) -> list[Edge]:
    """Test i is that of column i. A day's mean takes one value a minute."""
    edges, minutes = [], np.floor(times / 60)
    for row in range(len(times)):
        for test in range(len(states)):
            if minutes[row] == states[test, _MINUTE]:
                continue
            state, own, relation = states[test], figures[test], relations[test]
            # An anchor says nothing of a season that it has not seen. What it has found must still be able to end.
            beta, eclipse = calendar[row, 0], calendar[row, 1]
            is_new = beta < own[_LEAST_BETA] or beta > own[_MOST_BETA] or eclipse > own[_MOST_ECLIPSE]
            if is_new and not state[REPORTED]:
                continue
            offset = values[row, test] - own[_LEVEL]
            for place, column in enumerate(partners[test]):
                if column >= 0:
                    offset -= relation[place, _WEIGHT] * (values[row, column] - relation[place, _CENTRE])
            if not np.isfinite(offset):
                continue
            # Clipped, so that it is soon back after a gross fault.
            clipped = min(max(offset, own[_LOW] - own[_REACH]), own[_HIGH] + own[_REACH])
            state[_RECENT] += own[_PACE] * (clipped - state[_RECENT])
            phase, value, expected = -1, 0.0, 0.0
            if state[_SAMPLES] and minutes[row] // 1440 != state[_MINUTE] // 1440:
                phase, value, expected = _close_day(state, own, relation, times[row])
            if phase < 0 and state[REPORTED] and _beyond(state[_RECENT], own, np.sign(state[_RUN])) < -0.75:
                phase, state[_RUN], state[_SAMPLES], state[_SUM:] = calm(state, times[row], 1), 0, 0, 0
            if phase >= 0:
                edges.append(edge_of(row, test, phase, state, value, expected))
            state[_MINUTE] = minutes[row]
            state[_SAMPLES] += 1
            state[_SUM] += min(max(offset, -1e100), 1e100)
            for place, column in enumerate(partners[test]):
                if column >= 0:
                    state[_SUM + 1 + place] += values[row, column] - relation[place, _CENTRE]
    return edges


@kernel
def _beyond(offset: float, figures: Floats, side: float) -> float:
    """How far it lies past the limit on this side, in margins."""
    return (offset - figures[_HIGH] if side > 0 else figures[_LOW] - offset) / figures[_REACH]


@kernel
def _close_day(state: Floats, figures: Floats, relation: Floats, time: float) -> tuple[int, float, float]:
    """The phase to report, the day's mean, and the mean that the anchor gives."""
    offset, expected, doubt = state[_SUM] / state[_SAMPLES], figures[_LEVEL], 0.0
    for place in range(len(relation)):
        mean, weight = state[_SUM + 1 + place] / state[_SAMPLES], relation[place, _WEIGHT]
        expected += weight * mean
        # A relative at a level that the anchor has not seen says nothing: it may be the one that drifts.
        doubt += abs(weight) * max(mean - relation[place, _TO], relation[place, _FROM] - mean, 0)
    state[_SAMPLES], state[_SUM:] = 0, 0
    side = np.sign(state[_RUN] if state[REPORTED] else offset)
    beyond = _beyond(offset, figures, side) - doubt / figures[_REACH]
    if not beyond > (-0.5 if state[REPORTED] else 0):
        state[_RUN] = 0
        return calm(state, time, 1), 0.0, 0.0
    if state[_RUN] * side <= 0:
        # It may have begun late on the day before.
        state[_RUN], state[_SINCE] = 0, (state[_MINUTE] // 1440 - 1) * DAY_SECONDS
    state[_RUN] += side
    if abs(state[_RUN]) < _DAYS_OFF or _beyond(state[_RECENT], figures, side) < -0.5:
        return -1, 0.0, 0.0
    return offend(state, state[_SINCE], time, min(2 * (1 + max(beyond, 0)), 1e9)), expected + offset, expected
