"""Finds a channel that stops while others go on."""

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.stale.settings import StaleSettings
from groundwatch_models.telemetry import Bools, Floats, Role, Samples
from groundwatch_models.telemetry.channel import show_duration

_LEAST_ARRIVALS = 20
_LEAST_FRAMES = 20
"""Fewer frames than this without a channel are a dropout, however regular it is."""

_ARRIVALS, _LAST_MISSED, _START, _IS_STALE = range(4)
# Each of these is followed by the longest and the second longest silence so far.
_FRAMES, _SECONDS = 4, 7
_FIELDS = 10


class Stale:
    """Silence counts only during contact, both in frames and in seconds, so the end of a pass is none.

    The usual silence is the second longest so far: one outage does not blunt the test, but a habit is learned.
    """

    _columns: dict[str, int]
    _state: Floats
    _last_time: float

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
        return {"channels": list(detector._columns), "state": state}

    def __init__(self, model: Plain, context: Context) -> None:
        self._context = context
        self._patience = context.settings(StaleSettings).patience
        self.restore({"channels": [], "state": np.zeros((0, _FIELDS)), "last_time": np.nan, **model})

    def coverage(self) -> Coverage:
        counts = {name: int(self._state[column, _ARRIVALS]) for name, column in self._columns.items()}
        waiting = {name: count for name, count in counts.items() if count < _LEAST_ARRIVALS}
        return Coverage(
            [name for name in counts if name not in waiting],
            {name: str(NotReady(have=count, need=_LEAST_ARRIVALS)) for name, count in waiting.items()},
        )

    def process(self, samples: Samples) -> list[Finding]:
        if not len(samples):
            return []
        rule = self._context.rule
        new = [name for name in samples.channels if name not in self._columns and rule(name).role is Role.TARGET]
        if new:
            self._columns |= {name: column for column, name in enumerate(new, len(self._columns))}
            self._state = np.concatenate([self._state, np.zeros((len(new), _FIELDS))])
        names = list(self._columns)
        steps = np.where(samples.pass_start, 0.0, np.nan_to_num(np.diff(samples.times, prepend=self._last_time)))
        self._last_time = float(samples.times[-1])
        missing = np.ascontiguousarray(np.isnan(samples.raw_of(names)))
        changes = _scan(samples.times.copy(), steps, missing, self._state, self._patience)
        findings = [_describe(names[change[0]], *change[1:]) for change in changes]
        return sorted(findings, key=lambda finding: (finding.row, finding.key))

    def save(self) -> Plain:
        return {"channels": list(self._columns), "state": self._state, "last_time": self._last_time}

    def restore(self, state: Plain) -> None:
        kept = [row for row, name in enumerate(state["channels"]) if self._context.rule(name).role is Role.TARGET]
        self._columns = {state["channels"][row]: column for column, row in enumerate(kept)}
        self._state = state["state"][kept]
        self._last_time = state["last_time"]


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
def _scan(
    times: Floats, steps: Floats, missing: Bools, state: Floats, patience: float
) -> list[tuple[int, int, bool, float, float, float, float]]:
    changes = []
    for row in range(missing.shape[0]):
        for column in range(missing.shape[1]):
            state[column, _FRAMES] += 1
            state[column, _SECONDS] += steps[row]
            if missing[row, column]:
                if state[column, _FRAMES] == 1:
                    state[column, _START] = times[row]
                state[column, _LAST_MISSED] = times[row]
                silent, usual = state[column, _SECONDS], state[column, _SECONDS + 2]
                if (
                    not state[column, _IS_STALE]
                    and state[column, _ARRIVALS] >= _LEAST_ARRIVALS
                    and state[column, _FRAMES] > max(patience * state[column, _FRAMES + 2], _LEAST_FRAMES)
                    and silent >= patience * usual
                ):
                    state[column, _IS_STALE] = 1
                    changes.append((column, row, True, state[column, _START], times[row], silent, usual))
                continue
            if state[column, _IS_STALE]:
                state[column, _IS_STALE] = 0
                changes.append((column, row, False, state[column, _START], state[column, _LAST_MISSED], 0.0, 0.0))
            for silence in (_FRAMES, _SECONDS):
                length = state[column, silence]
                if state[column, _ARRIVALS] and length > state[column, silence + 2]:
                    state[column, silence + 2] = min(length, state[column, silence + 1])
                    state[column, silence + 1] = max(length, state[column, silence + 1])
                state[column, silence] = 0
            state[column, _ARRIVALS] += 1
    return changes
