"""States and constants that take a value never seen before."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import SIZELESS_STRENGTH, Context, Nature
from groundwatch_models.detection.scores import Explanation, Measure, Odd, Offence, Score
from groundwatch_models.telemetry import TEXT_FLOOR, Floats, Ints, Samples
from groundwatch_models.telemetry.channel import MOST_LISTED, Channel, show_apart

_NEW_STATE = Measure("state", Nature.LEVEL, Odd.OVER_ONE)
_LATE_DISCOVERIES = 2
_MOST_COUNTS = 64
"""A number that has stood still and is then so much higher is in a new state, however it got there."""


def keeps_changing(raw: Floats) -> bool:
    """Whether new values were still turning up after the first third of the history."""
    seen = raw[np.isfinite(raw)]
    firsts = np.unique(seen, return_index=True)[1]
    return int((firsts > len(seen) / 3).sum()) >= _LATE_DISCOVERIES


@kernel
def is_new_count(value: float, top: float) -> bool:
    """For a channel that `may_count`, whether the value is left to the detector `counters`. A 1 may be a flag."""
    return max(top, 1) < value <= top + _MOST_COUNTS and value % 1 == 0


class NewStates:
    """Watches channels for values that their history lacks. One sample is enough."""

    @staticmethod
    def fit(channels: list[Channel]) -> Plain:
        return {
            "channels": [channel.name for channel in channels],
            "codes": np.array([code for channel in channels for code in channel.state_codes], np.float64),
            "bounds": np.cumsum([0, *(len(channel.states) for channel in channels)]),
            "tolerances": np.array([channel.tolerance for channel in channels], np.float64),
        }

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        channels = [context.channels[name] for name in model["channels"]]
        self.scores = [Score(_NEW_STATE, channel, key=f"state:{channel.name}") for channel in channels]
        self._tops = np.array([max(c.state_codes) if c.may_count else np.inf for c in channels], np.float64)

    def process(self, samples: Samples) -> Floats:
        self._raw, self._texts = (
            np.require(samples.raw_of(self._model["channels"]), np.float64, ["C", "W"]),
            samples.texts,
        )
        strengths, model = np.empty_like(self._raw), self._model
        _compare(self._raw, model["codes"], model["bounds"], model["tolerances"], self._tops, strengths)
        return strengths.T

    def explain(self, offence: Offence) -> Explanation:
        channel, code = self.scores[offence.score].channel, float(self._raw[offence.row, offence.score])
        value = self._texts.get(code, "an unknown text") if code >= TEXT_FLOOR else code
        start, end = self._model["bounds"][offence.score : offence.score + 2]
        states = list(channel.states) if channel.is_text else self._model["codes"][start:end].tolist()
        shown, *known = _show([value, *states], channel)
        if len(known) > MOST_LISTED:
            before = f"that is none of the {len(known)} values it has had"
        else:
            before = "it has only ever been " + " or ".join(filter(None, [", ".join(known[:-1]), known[-1]]))
        evidence: Plain = {"value": value, "states": states, "contributions": {channel.name: 1.0}}
        if len(known) == 1:
            evidence["expected"] = states[0]
        if not channel.is_text:
            evidence |= {"low": min(states), "high": max(states)}
        summary = f"{channel.name} is {shown}; {before}"
        numbers = (
            (code, states[0] if len(known) == 1 else None) if max(code, *channel.state_codes, 0) < TEXT_FLOOR else ()
        )
        return Explanation(summary, evidence, *numbers)


def _show(states: list[float | str], channel: Channel) -> list[str]:
    numbers = iter(show_apart([state for state in states if not isinstance(state, str)]))
    return [f'"{state}"' if isinstance(state, str) else f"{next(numbers)} {channel.unit}".rstrip() for state in states]


@kernel
def _compare(raw: Floats, codes: Floats, bounds: Ints, tolerances: Floats, tops: Floats, strengths: Floats) -> None:
    for row in range(raw.shape[0]):
        for test in range(raw.shape[1]):
            value = raw[row, test]
            strength = SIZELESS_STRENGTH if value == value else np.nan
            for state in range(bounds[test], bounds[test + 1]):
                if abs(value - codes[state]) <= tolerances[test]:
                    strength = 0.0
                    break
            if strength > 0 and is_new_count(value, tops[test]):
                strength = 0.0
            strengths[row, test] = strength
