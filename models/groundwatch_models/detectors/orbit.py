"""The `orbit` detector: a channel that differs from the last few orbits at the same phase.

A season changes little from one orbit to the next, so this still judges one that no history has shown. It finds a
fault only as it comes and goes, and leaves slow ones to the others.
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.ledger import OWN, Edge, Ledger, in_order
from groundwatch_models.detectors.orbit_memory import (
    ACCEPTED_AT,
    CEILING,
    FLOOR,
    FRESH,
    LARGEST,
    LIMIT,
    RANGE,
    SPAN,
    scan,
)
from groundwatch_models.telemetry import Bools, Channel, Floats, Kind, Samples
from groundwatch_models.telemetry.channel import show_names
from groundwatch_models.telemetry.close_relation import close_relation
from groundwatch_models.telemetry.geometry import BETA, CALENDAR, GEOMETRY, SUNLIGHT
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.telemetry.seasons import TEMPERATURES

_MARGIN, _LEAST_SHARE = 2.5, 0.05
"""A threshold is this many times the history's largest excess, and this share of the channel's range."""
_LEAST_OF_SPAN = 0.09
_LEAST_JUMPS = 3
_NATURES = {"alone": Nature.LEVEL, "related": Nature.RELATION, "rough": Nature.BEHAVIOUR}
_ROUGH_SAMPLES = 20
_VALUE, _STEP, _TURN, _MEAN = range(OWN, OWN + 4)


class OrbitToOrbit:
    """Tests each channel's values, what its relatives leave of them, and how much they jitter."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        measured = context.targets(Kind.CONTINUOUS) if BETA in context.channels else []
        # A relation stays as it was first learned, since the orbits that are remembered were measured by it.
        old = previous["relations"] if previous else {}
        relations = {c.name: own for c in measured if (own := old.get(c.name) or _relation(history, c, context))}
        model: Plain = {"relations": {n: own for n, own in relations.items() if own.keys() <= context.channels.keys()}}
        for kind in _NATURES:
            channels = [c for c in measured if _suits(kind, model["relations"].get(c.name, {}), context)]
            figures, state = _learn(kind, channels, history, context, model["relations"])
            rows = np.flatnonzero(figures[:, LIMIT] > 0)
            model[kind] = {
                "channels": [channels[row].name for row in rows],
                "figures": figures[rows],
                "state": state[rows],
            }
        return model

    def __init__(self, model: Plain, context: Context) -> None:
        self._model, self._context = model, context
        self._ledgers = {kind: Ledger(kind, model[kind]["channels"], FRESH) for kind in _NATURES}
        for kind, ledger in self._ledgers.items():
            # It starts with the last orbits of the history.
            ledger.state[:] = model[kind]["state"]
        self._jitter = _jitter_ledger(model["rough"]["channels"])

    def coverage(self) -> Coverage:
        watched, has_orbit = self._model["rough"]["channels"], BETA in self._context.channels
        why = "it is no measurement, or has too few orbits" if has_orbit else "no orbit is given"
        return Coverage(watched, {c.name: why for c in self._context.targets() if c.name not in watched})

    def process(self, samples: Samples) -> list[Finding]:
        findings = []
        for kind, ledger in self._ledgers.items():
            findings += ledger.close_dropped(samples.times)
            if ledger.channels:
                values = _values(kind, samples, ledger.channels, self._model["relations"], self._jitter)
                figures = self._model[kind]["figures"].copy()
                known = _longest_eclipse(self._context)
                edges = scan(samples.times.copy(), _calendar(samples), values, figures, ledger.state, known)
                findings += [self._told(kind, edge, samples) for edge in edges]
        return in_order(findings)

    def _told(self, kind: str, edge: Edge, samples: Samples) -> Finding:
        if (finding := self._ledgers[kind].finding(edge)).phase is Phase.CLOSED:
            return finding
        channel = self._context.channels[finding.channels[0]]
        partners = tuple(self._model["relations"][channel.name]) if kind == "related" else ()
        value, given = (
            float(samples.values_of([channel.name])[edge.row, 0]),
            f", given {show_names(partners)}" * bool(partners),
        )
        # It cannot tell which end of a relation is at fault.
        finding = replace(finding, channels=(channel.name, *partners[:1]), nature=_NATURES[kind], partners=partners)
        if math.isnan(edge.expected):
            how = "jitters more" if kind == "rough" else f"is {channel.show(value)}, and still further off"
            return replace(finding, summary=f"{channel.name} {how} than in the orbits before{given}")
        # Until the next visit of this phase, it cannot tell whether the fault is over.
        finding = replace(finding, reach_seconds=DAY_SECONDS)
        if kind == "rough":
            now, usual = map(channel.show_difference, (edge.value, edge.expected))
            return replace(finding, summary=f"{channel.name} jitters by {now}, where it used to by {usual} at most")
        expected = value - edge.value + edge.expected
        bound = f"{channel.show(expected)} at {'most' if value > expected else 'least'}"
        return replace(
            finding,
            summary=f"{channel.name} is {channel.show(value)}, where the last orbits had {bound}{given}",
            evidence={"value": value, "expected": expected, "partners": list(partners)},
            value=value,
            expected=expected,
        )

    def save(self) -> Plain:
        return {kind: ledger.save() for kind, ledger in (self._ledgers | {"jitter": self._jitter}).items()}

    def restore(self, state: Plain) -> None:
        for kind, ledger in (self._ledgers | {"jitter": self._jitter}).items():
            ledger.restore(state[kind])


def _suits(kind: str, relation: Collection[str], context: Context) -> bool:
    """A switched load keeps to no phase."""
    if kind == "alone":
        return not any(context.channels[name].states for name in relation)
    return kind == "rough" or bool(relation)


def _longest_eclipse(context: Context) -> float:
    seasons = context.channels[BETA].seasons
    return seasons[2] if seasons else -1.0


def _learn(
    kind: str, channels: list[Channel], history: Samples, context: Context, relations: Plain
) -> tuple[Floats, Floats]:
    """For each channel, its figures and its state at the end. Its limit is NaN if the history has too few orbits."""
    names, figures = [channel.name for channel in channels], np.full((len(channels), ACCEPTED_AT + 1), np.nan)
    state = Ledger(kind, names, FRESH).state
    if not names:
        return figures, state
    values = _values(kind, history, names, relations, _jitter_ledger(names))
    ranges = np.array([channel.high - channel.low for channel in channels])
    spans = np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values))
    figures[:, RANGE], figures[:, SPAN], figures[:, LIMIT] = (
        np.maximum(spans, 1e-300),
        spans * (kind != "rough"),
        np.inf,
    )
    figures[:, CEILING] = np.fmax.reduce(values) if kind == "rough" else np.inf
    figures[:, FLOOR] = _MARGIN * _usual_jumps(values, history) if kind == "alone" else 0.0
    is_temperature = np.array([channel.unit in TEMPERATURES for channel in channels])
    # What has never been below freezing is inside the spacecraft.
    is_inside = np.array([channel.low >= TEMPERATURES.get(channel.unit, np.inf) for channel in channels])
    if kind == "alone" and (is_face := is_temperature & ~is_inside).any():
        # A face that has been in the shade may come to swing as the sunlit ones do.
        figures[is_face, SPAN] = np.maximum(spans[is_face], spans[is_temperature].max() / 2)
    scan(history.times.copy(), _calendar(history), values, figures, state, _longest_eclipse(context))
    least = {
        "alone": _LEAST_SHARE * ranges,
        "related": np.minimum(spans / 2, _LEAST_SHARE * ranges),
        "rough": 2 * spans,
    }
    figures[:, LIMIT] = _MARGIN * figures[:, LARGEST] + least[kind] + [2 * channel.resolution for channel in channels]
    if kind == "alone":
        # Neither a thermostat nor a switched load keeps to a phase.
        is_switched = is_inside | np.array([bool(channel.switches) for channel in channels])
        figures[:, LIMIT] = np.maximum(figures[:, LIMIT], np.where(is_switched, 0.5, _LEAST_OF_SPAN) * figures[:, SPAN])
    for row, name in enumerate(names):
        own = [name, *(relations[name] if kind == "related" else ())]
        ends = (spans[other][1] for spans in context.accepted.values() for other in own if other in spans)
        figures[row, ACCEPTED_AT] = min(max(ends, default=-np.inf), history.times[-1])
    return figures, state


def _usual_jumps(values: Floats, history: Samples) -> Floats:
    """The largest step that each column has made a few times, beside its slope and away from eclipses' edges."""
    steps = np.diff(values, axis=0)
    steps[history.pass_start[1:] | (np.diff(history.raw_of([SUNLIGHT])[:, 0]) != 0)] = np.nan
    before, own, after = steps[:-2], steps[1:-1], steps[2:]
    jumps = np.nan_to_num(np.minimum(np.abs(own) - np.abs(before), np.abs(own) - np.abs(after)))
    return np.sort(jumps, axis=0)[-_LEAST_JUMPS:].min(axis=0, initial=np.inf)


def _relation(history: Samples, channel: Channel, context: Context) -> dict[str, float]:
    """The weights of the measurements and switches that make its expected value, if they follow it closely."""
    inputs = (context.channels[name] for name in channel.expectation.inputs if name not in GEOMETRY)
    names = [own.name for own in inputs if len(own.states) <= 2]
    # Two temperatures keep step only loosely, and otherwise in another season.
    closeness = 8 if channel.unit in TEMPERATURES else 3
    values = history.filled_of([channel.name, *names])
    return close_relation(values, names, least_rows=len(names) + 1, closeness=closeness)


def _values(kind: str, samples: Samples, names: list[str], relations: Plain, jitter: Ledger) -> Floats:
    values = np.array(samples.values_of(names), order="C")
    for column, name in enumerate(names if kind == "related" else ()):
        for other, weight in relations[name].items():
            values[:, column] -= weight * samples.filled_of([other])[:, 0]
    if kind == "rough":
        _jitter(values, samples.pass_start.copy(), jitter.state)
    return values


def _calendar(samples: Samples) -> Floats:
    return np.array(samples.raw_of(CALENDAR), order="C")


def _jitter_ledger(names: list[str]) -> Ledger:
    return Ledger("jitter", names, (np.nan, np.nan, 0.0, 0.0))


@kernel
def _jitter(values: Floats, pass_start: Bools, states: Floats) -> None:
    """In place: the running mean of how far it goes to and fro. A step, a slope or one spike is no jitter."""
    for column in range(values.shape[1]):
        state = states[column]
        for row in range(len(values)):
            if pass_start[row]:
                state[_VALUE] = state[_STEP] = np.nan
            value = values[row, column]
            if not np.isnan(value):
                step = value - state[_VALUE]
                if not np.isnan(state[_STEP]):
                    turn = min(abs(step), abs(state[_STEP])) * (step * state[_STEP] < 0)
                    state[_MEAN] += (min(turn, state[_TURN]) - state[_MEAN]) / _ROUGH_SAMPLES
                    state[_TURN] = turn
                state[_VALUE], state[_STEP], values[row, column] = value, step, state[_MEAN]
