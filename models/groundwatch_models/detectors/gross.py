"""The `gross` detector: a value far out of range that is too brief for the others, yet is no corrupt frame."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detection.selection import LEAST_SAMPLES
from groundwatch_models.detectors.ledger import (
    CALM_SAMPLES,
    OWN,
    REPORTED,
    Edge,
    Ledger,
    calm,
    edge_of,
    in_order,
    offend,
)
from groundwatch_models.telemetry import TEXT_FLOOR, Channel, Floats, Ints, Kind, Samples
from groundwatch_models.telemetry.cleaning.conventions import unwrap
from groundwatch_models.telemetry.samples import DAY_SECONDS

_SCARCE_SECONDS = 300.0
"""A channel is scarce if it is heard in under one minute of this time. Then a sample may be all there is of a fault."""
_SETTLING_DAYS = 10
"""The shorter the history, the further a season may still move the range."""
_ABSURD_SPANS = 3
_DAMAGED_CHANNELS = 3
_WITNESSES, _RECURRING = 4, 3
_LOW, _HIGH, _UNDER, _OVER, _LEAST, _MOST, _MEAN, _NEEDED, _FILL, _OTHER_FILL = range(10)
_RUN, _SINCE = range(OWN, OWN + 2)


class Gross:
    """Reads the raw values, since cleaning takes the first far one for wild."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        figures, skipped = {}, {}
        for channel in context.targets():
            values = history.values_of([channel.name])[:, 0]
            if channel.kind is not Kind.CONTINUOUS or channel.quaternion:
                skipped[channel.name] = "it has no range"
            elif (count := int((seen := np.isfinite(values)).sum())) < LEAST_SAMPLES:
                skipped[channel.name] = str(NotReady(have=count, need=LEAST_SAMPLES))
            else:
                figures[channel.name] = _learn(channel, values[seen], history.times[seen], history.days)
        names = list(figures)
        witnesses, slopes = np.full((len(names), _WITNESSES), -1), np.zeros((len(names), _WITNESSES))
        places = {name: place for place, name in enumerate(names)}
        for test, name in enumerate(names):
            related = {n: _slope(history.values_of([name, n])) for n in context.channels[name].relatives if n in places}
            for place, other in enumerate([n for n, slope in related.items() if slope][:_WITNESSES]):
                witnesses[test, place], slopes[test, place] = places[other], related[other]
        learned = np.array(list(figures.values())).reshape(-1, _OTHER_FILL + 1)
        _allow_recurring(
            learned,
            _scan(
                history.times.copy(),
                _readings(history, names, context),
                learned,
                witnesses,
                slopes,
                _ledger(names).state,
            ),
        )
        return {"channels": names, "figures": learned, "witnesses": witnesses, "slopes": slopes, "skipped": skipped}

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._channels = [context.channels[name] for name in model["channels"]]
        self._context, self._ledger = context, _ledger(model["channels"])

    def coverage(self) -> Coverage:
        names, model = self._model["channels"], self._model
        is_watched = np.isfinite(model["figures"][:, _NEEDED]) | (model["witnesses"] >= 0).any(axis=1)
        rest = {names[place]: "it comes often, and has no relatives" for place in np.flatnonzero(~is_watched)}
        return Coverage([name for name in names if name not in rest], model["skipped"] | rest)

    def process(self, samples: Samples) -> list[Finding]:
        model = self._model
        raw = _readings(samples, model["channels"], self._context)
        learned = model["figures"], model["witnesses"], model["slopes"]
        edges = _scan(samples.times.copy(), raw, *learned, self._ledger.state)
        return in_order([*self._ledger.close_dropped(samples.times), *map(self._told, edges)])

    def _told(self, edge: Edge) -> Finding:
        finding, channel = self._ledger.finding(edge), self._channels[edge.test]
        if finding.phase is Phase.CLOSED:
            return finding
        usual = f"it has stayed between {channel.show(channel.low)} and {channel.show(channel.high)}"
        return replace(
            finding,
            summary=f"{channel.name} is {channel.show(edge.value)}; {usual}",
            evidence={"value": edge.value, "expected": edge.expected, "low": channel.low, "high": channel.high},
            nature=Nature.LEVEL,
            value=edge.value,
            expected=edge.expected,
        )

    def save(self) -> Plain:
        return self._ledger.save()

    def restore(self, state: Plain) -> None:
        self._ledger.restore(state)


def _ledger(names: list[str]) -> Ledger:
    return Ledger("gross", names, (0.0, 0.0))


def _readings(samples: Samples, names: list[str], context: Context) -> Floats:
    raw = np.array(samples.raw_of(names), np.float64, order="C")
    for column, name in enumerate(names):
        if wrap := context.channels[name].wrap:
            raw[:, column] = unwrap(raw[:, column], wrap)
    return raw


def _allow_recurring(figures: Floats, in_history: list[Edge]) -> None:
    """The range leaves out what cleaning took for wild. What the history has had again and again is no fault."""
    excursions: defaultdict[tuple[int, int], list[Edge]] = defaultdict(list)
    for edge in (edge for edge in in_history if edge.phase != Phase.CLOSED):
        excursions[edge.test, _OVER if edge.value > edge.expected else _UNDER].append(edge)
    for place, edges in excursions.items():
        if sum(edge.phase == Phase.OPENED for edge in edges) >= _RECURRING:
            figures[place] = 1.5 * max(abs(edge.value - edge.expected) for edge in edges)


def _learn(channel: Channel, values: Floats, times: Floats, days: float) -> list[float]:
    low, high = channel.low, channel.high
    span, halves = max(high - low, 16 * channel.resolution), np.array_split(values, 2)
    least = max(span * float(np.clip(_SETTLING_DAYS / days, 0.25, 0.75)), 3 * float(np.median(np.abs(np.diff(values)))))
    # Where one half of the history went far beyond the other, the range is not yet known on that side.
    under, over = (max(least, 3 * abs(end(halves[0]) - end(halves[1]))) * channel.doubt for end in (np.min, np.max))
    apart = days * DAY_SECONDS / len(np.unique(times // 60))
    # Samples that follow each other quickly tell little more than one.
    needed = _SCARCE_SECONDS / min(apart, 10 * (channel.cadence_seconds or apart))
    needed = math.inf if apart < _SCARCE_SECONDS else math.ceil(needed)
    # A narrow range says little about what the sensor can truly read.
    reach = max(_ABSURD_SPANS * span, 0.6 * min(abs(low), abs(high)))
    fills = [*(unwrap(np.array(channel.fills), channel.wrap) if channel.wrap else channel.fills), np.nan, np.nan][:2]
    return [low, high, under, over, low - reach, high + reach, channel.mean, needed, *fills]


def _slope(pairs: Floats) -> float:
    """How far the second column moves with the first. 0 if it has the same noise: a copy is no witness."""
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if len(pairs) < LEAST_SAMPLES:
        return 0.0
    bends = np.sign(np.diff(pairs, 2, axis=0)).prod(axis=1)
    own, other = (pairs - pairs.mean(axis=0)).T
    is_copy = abs(bends.sum()) > 0.9 * max(int(np.count_nonzero(bends)), len(bends) / 2)
    return 0.0 if is_copy or not own.any() else float(own @ other / (own @ own))


@kernel
def _beyond(value: float, figures: Floats) -> float:
    """How far it lies outside the range, in margins."""
    return max((value - figures[_HIGH]) / figures[_OVER], (figures[_LOW] - value) / figures[_UNDER])


@kernel
def _is_borne_out(frame: Floats, test: int, figures: Floats, witnesses: Ints, slopes: Floats) -> bool:
    """Whether a relative has left its range too, and gone about as far as the value implies."""
    for place, other in enumerate(witnesses[test]):
        if other >= 0 and _beyond(frame[other], figures[other]) > 0:
            share = (frame[other] - figures[other, _MEAN]) / slopes[test, place] / (frame[test] - figures[test, _MEAN])
            if 2 / 3 < share < 3 / 2:
                return True
    return False


@kernel
def _is_damaged(frame: Floats, figures: Floats, witnesses: Ints, slopes: Floats) -> bool:
    """Whether, of the far values that nothing bears out, there are several, or one is absurd or zero."""
    strays = 0
    for test, value in enumerate(frame):
        if _beyond(value, figures[test]) > 1 and not _is_borne_out(frame, test, figures, witnesses, slopes):
            if value == 0 or not figures[test, _LEAST] <= value <= figures[test, _MOST]:
                return True
            strays += 1
    return strays >= _DAMAGED_CHANNELS


@kernel
def _scan(times: Floats, raw: Floats, figures: Floats, witnesses: Ints, slopes: Floats, states: Floats) -> list[Edge]:
    edges = []
    for row in range(len(times)):
        is_damaged, is_checked = False, False
        for test in range(len(states)):
            value = raw[row, test]
            is_inside = figures[test, _LOW] <= value <= figures[test, _HIGH]
            if (is_inside and not (states[test, _RUN] or states[test, REPORTED])) or not value < TEXT_FLOOR:
                continue
            state, own, phase = states[test], figures[test], -1
            if value == own[_FILL] or value == own[_OTHER_FILL]:
                continue
            beyond = _beyond(value, own)
            if beyond <= 1:
                state[_RUN] = 0
                phase = calm(state, times[row], CALM_SAMPLES) if beyond < 0.5 else -1
            else:
                if not is_checked:
                    is_damaged, is_checked = _is_damaged(raw[row], figures, witnesses, slopes), True
                state[_SINCE] = state[_SINCE] if state[_RUN] else times[row]
                state[_RUN] += 1
                is_gross = value < own[_LOW] - (own[_HIGH] - own[_LOW]) or value > own[_HIGH] + (own[_HIGH] - own[_LOW])
                is_borne_out = is_gross and _is_borne_out(raw[row], test, figures, witnesses, slopes)
                needed = 1 if is_borne_out or state[REPORTED] else own[_NEEDED]
                if state[_RUN] >= (max(needed, 2) if is_damaged else needed):
                    phase = offend(state, state[_SINCE], times[row], min(2 * beyond, 1e9))
            if phase >= 0:
                edges.append(edge_of(row, test, phase, state, value, min(max(value, own[_LOW]), own[_HIGH])))
    return edges
