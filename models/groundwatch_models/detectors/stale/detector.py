"""Finds a channel that stops while others go on, or that stops giving numbers."""

from collections.abc import Collection

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.stale.settings import StaleSettings
from groundwatch_models.detectors.stale.text import TEXT_FIELDS, as_learned, find_text
from groundwatch_models.telemetry import Bools, Floats, Role, Samples
from groundwatch_models.telemetry.channel import show_duration
from groundwatch_models.telemetry.cleaning.conventions import IRREGULAR_RATIO, looks_sent_on_change
from groundwatch_models.telemetry.conditions import state_value

_LEAST_ARRIVALS = 20
_LEAST_SAMPLES = 20
_LEAST_SECONDS, _ENOUGH_SECONDS = 30.0, 300.0
"""A dropout is no alarm, however regular the channel is: it takes that many samples, within these bounds of time."""

_ARRIVALS, _LAST_MISSED, _START, _IS_STALE = range(4)
# Each of these is followed by the longest and the second longest silence so far.
_FRAMES, _SECONDS = 4, 7
_VALUE, _REPEATS, _IRREGULAR, _LAST_FRAMES, _LAST_SECONDS, _INTERVAL = range(10, 16)
_FIELDS = 16


class Stale:
    """Silence counts only during contact, both in frames and in seconds, so the end of a pass is none.

    The usual silence is the second longest so far: one outage does not blunt the test, but a habit is learned.
    """

    _columns: dict[str, int]
    _is_regular: Bools
    _state: Floats
    _texts: Floats
    _last_time: float
    _known: tuple[str, ...]
    """The columns of the last samples."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        detector = Stale({}, context)
        detector.process(history)
        state = detector._state.copy()
        # All silences in a nominal history are usual, and a channel that had gone by its end is not expected back.
        state[state[:, _IS_STALE] > 0, _ARRIVALS] = 0
        for silence in (_FRAMES, _SECONDS):
            state[:, silence + 2] = state[:, silence + 1]
        state[:, [_IS_STALE, _FRAMES, _SECONDS]] = 0
        texts = as_learned(history.raw_of(list(detector._columns)), detector._texts)
        return {"channels": list(detector._columns), "state": state, "texts": texts}

    def __init__(self, model: Plain, context: Context) -> None:
        self._context = context
        self._patience = context.settings(StaleSettings).patience
        self.restore({"channels": [], "state": np.zeros((0, _FIELDS)), "last_time": np.nan, **model})

    def coverage(self) -> Coverage:
        counts = {name: int(self._state[column, _ARRIVALS]) for name, column in self._columns.items()}
        waiting = {name: count for name, count in counts.items() if count < _LEAST_ARRIVALS}
        on_change = {c.name: "it is sent only on change" for c in self._context.targets() if c.is_on_change}
        return Coverage(
            [name for name in counts if name not in waiting],
            on_change | {name: str(NotReady(have=count, need=_LEAST_ARRIVALS)) for name, count in waiting.items()},
        )

    def process(self, samples: Samples) -> list[Finding]:
        if not len(samples):
            return []
        known, self._known = self._known, samples.channels
        if known != samples.channels and (
            new := [name for name in samples.channels if name not in self._columns and self._is_expected(name)]
        ):
            self._watch([*self._columns, *new])
            self._state = np.concatenate([self._state, np.zeros((len(new), _FIELDS))])
            self._texts = np.concatenate([self._texts, np.zeros((len(new), TEXT_FIELDS))])
        names = list(self._columns)
        steps = np.where(samples.pass_start, 0.0, np.nan_to_num(np.diff(samples.times, prepend=self._last_time)))
        self._last_time = float(samples.times[-1])
        raw = np.require(samples.raw_of(names), np.float64, ["C", "W"])
        changes = _scan(samples.times.copy(), steps, raw, self._state, self._is_regular, self._patience)
        findings = [_describe(names[change[0]], *change[1:]) for change in changes]
        findings += find_text(samples, names, raw, self._texts, self._named)
        return sorted(findings, key=lambda finding: (finding.row, finding.key))

    def _watch(self, names: list[str]) -> None:
        self._columns = {name: column for column, name in enumerate(names)}
        self._is_regular = np.array([self._context.rule(name).on_change is False for name in names], bool)
        states = {column: self._context.rule(name).states for name, column in self._columns.items()}
        self._named = {column: list(map(state_value, own)) for column, own in states.items() if own}

    def _is_expected(self, name: str) -> bool:
        rule, learned = self._context.rule(name), self._context.channels.get(name)
        return rule.role is Role.TARGET and not (rule.on_change or (learned and learned.is_on_change))

    def save(self) -> Plain:
        return {
            "channels": list(self._columns),
            "state": self._state,
            "texts": self._texts,
            "last_time": self._last_time,
        }

    def adopt(self, other: "Stale", channels: Collection[str]) -> None:
        """Goes on with these channels where the other has left off."""
        moved = [name for name in other._columns if name in channels]
        kept = [name for name in self._columns if name not in moved]
        own, theirs = [self._columns[name] for name in kept], [other._columns[name] for name in moved]
        self._state = np.vstack([self._state[own], other._state[theirs]])
        self._texts = np.vstack([self._texts[own], other._texts[theirs]])
        self._watch(kept + moved)

    def restore(self, state: Plain) -> None:
        kept = [row for row, name in enumerate(state["channels"]) if self._is_expected(name)]
        self._watch([state["channels"][row] for row in kept])
        self._state = np.pad(state["state"][kept], ((0, 0), (0, _FIELDS - state["state"].shape[1])))
        self._texts = state.get("texts", np.zeros((len(state["channels"]), TEXT_FIELDS)))[kept]
        self._last_time, self._known = state["last_time"], ()


def _describe(
    channel: str, row: int, is_stale: bool, start: float, last: float, silent: float, usual: float
) -> Finding:
    if not is_stale:
        return Finding(Phase.CLOSED, channel, row, start, last)
    summary = (
        f"{channel} has been silent for {show_duration(silent)} of contact while other channels go on; "
        f"it usually comes within {show_duration(usual)}"
    )
    evidence = {"silent_seconds": silent, "usual_seconds": usual}
    return Finding(Phase.OPENED, channel, row, start, last, (channel,), 1.0, summary, evidence, nature=Nature.FACT)


@kernel
def _note_arrival(state: Floats, value: float) -> None:
    frames, seconds = state[_FRAMES], state[_SECONDS]
    if state[_ARRIVALS] and seconds > 0:
        ratios = (
            frames / max(state[_LAST_FRAMES], 1.0),
            seconds / state[_LAST_SECONDS] if state[_LAST_SECONDS] else 1.0,
        )
        state[_IRREGULAR] += min(ratios) > IRREGULAR_RATIO or max(ratios) < 1 / IRREGULAR_RATIO
        state[_LAST_FRAMES], state[_LAST_SECONDS] = frames, seconds
        usual = state[_INTERVAL] or seconds
        state[_INTERVAL] = usual + (min(seconds, 2 * usual) - usual) / 8
    state[_REPEATS] += value == state[_VALUE]
    state[_VALUE] = value


@kernel
def _is_missed(state: Floats, is_regular: bool) -> bool:
    """A channel that is sent only on change never is. The configuration may say that it `is_regular`."""
    if not is_regular and looks_sent_on_change(
        state[_IRREGULAR] / state[_ARRIVALS], state[_REPEATS] / state[_ARRIVALS]
    ):
        return False
    if not state[_INTERVAL]:
        return state[_FRAMES] > _LEAST_SAMPLES
    return state[_SECONDS] > min(max(_LEAST_SAMPLES * state[_INTERVAL], _LEAST_SECONDS), _ENOUGH_SECONDS)


@kernel
def _scan(
    times: Floats, steps: Floats, raw: Floats, state: Floats, is_regular: Bools, patience: float
) -> list[tuple[int, int, bool, float, float, float, float]]:
    changes = []
    for row in range(raw.shape[0]):
        for column in range(raw.shape[1]):
            state[column, _FRAMES] += 1
            state[column, _SECONDS] += steps[row]
            if np.isnan(raw[row, column]):
                if state[column, _FRAMES] == 1:
                    state[column, _START] = times[row]
                state[column, _LAST_MISSED] = times[row]
                silent, usual = state[column, _SECONDS], state[column, _SECONDS + 2]
                if (
                    not state[column, _IS_STALE]
                    and state[column, _ARRIVALS] >= _LEAST_ARRIVALS
                    and state[column, _FRAMES] > patience * state[column, _FRAMES + 2]
                    and silent >= patience * usual
                    and _is_missed(state[column], is_regular[column])
                ):
                    state[column, _IS_STALE] = 1
                    changes.append((column, row, True, state[column, _START], times[row], silent, usual))
                continue
            if state[column, _IS_STALE]:
                state[column, _IS_STALE] = 0
                changes.append((column, row, False, state[column, _START], state[column, _LAST_MISSED], 0.0, 0.0))
            _note_arrival(state[column], raw[row, column])
            for silence in (_FRAMES, _SECONDS):
                length = state[column, silence]
                if state[column, _ARRIVALS] and length > state[column, silence + 2]:
                    state[column, silence + 2] = min(length, state[column, silence + 1])
                    state[column, silence + 1] = max(length, state[column, silence + 1])
                state[column, silence] = 0
            state[column, _ARRIVALS] += 1
    return changes
