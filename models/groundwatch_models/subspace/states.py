"""States and constants that take a value never seen before."""

import numpy as np

from groundwatch_models.block import TEXT_FLOOR, Floats, Ints
from groundwatch_models.channel import Channel, show_number
from groundwatch_models.detector import Finding, Phase
from groundwatch_models.episodes import Edge, Episodes
from groundwatch_models.kernel import kernel
from groundwatch_models.plain import Plain
from groundwatch_models.samples import Samples

_STRENGTH = 3.0
"""A new value has no size, so all count the same."""
_CLEAR_AFTER = 8
_LATE_DISCOVERIES = 2
_READING_TOLERANCE = 0.05
_LISTED = 5


def keeps_changing(raw: Floats) -> bool:
    """Whether new values were still turning up after the first third of the history."""
    seen = raw[np.isfinite(raw)]
    firsts = np.unique(seen, return_index=True)[1]
    return int((firsts > len(seen) / 3).sum()) >= _LATE_DISCOVERIES


def is_reading(channel: Channel) -> bool:
    """Whether a channel of few values is a coarse measurement and not a code: it has a unit or a fraction."""
    return not channel.is_text and (bool(channel.unit) or any(code % 1 for code in channel.state_codes))


def tolerance(channel: Channel) -> float:
    """How far from a known value still counts as that value. A steady reading may move by its last bit."""
    return _READING_TOLERANCE * max(map(abs, channel.state_codes)) if is_reading(channel) else 0.0


class NewStates:
    """Watches channels for values that their history lacks. One sample is enough."""

    @staticmethod
    def fit(channels: list[Channel]) -> Plain:
        return {
            "channels": [channel.name for channel in channels],
            "codes": np.array([code for channel in channels for code in channel.state_codes], np.float64),
            "bounds": np.cumsum([0, *(len(channel.states) for channel in channels)]),
            "tolerances": np.array([tolerance(channel) for channel in channels], np.float64),
        }

    def __init__(self, model: Plain, channels: list[Channel]) -> None:
        self._model = model
        self._channels = channels
        self.episodes = Episodes(len(channels), raise_after=1, clear_after=_CLEAR_AFTER)

    def process(self, samples: Samples) -> list[Finding]:
        if not self._channels:
            return []
        raw = np.require(samples.raw_of(self._model["channels"]), np.float64, ["C", "W"])
        strengths = np.empty_like(raw)
        _compare(raw, self._model["codes"], self._model["bounds"], self._model["tolerances"], strengths)
        edges = self.episodes.update(samples.times, strengths)
        return [self._finding(edge, float(raw[edge.step, edge.test]), samples) for edge in edges]

    def _finding(self, edge: Edge, code: float, samples: Samples) -> Finding:
        channel = self._channels[edge.test]
        head = (edge.phase, f"state:{channel.name}", edge.step, edge.start, edge.last, (channel.name,), edge.strength)
        if edge.phase is Phase.CLOSED:
            return Finding(*head)
        value = samples.texts.get(code, "an unknown text") if code >= TEXT_FLOOR else code
        known = [_show(state, channel) for state in channel.states]
        if len(known) > _LISTED:
            before = f"that is none of the {len(known)} values it has had"
        else:
            before = "it has only ever been " + " or ".join(filter(None, [", ".join(known[:-1]), known[-1]]))
        evidence: Plain = {"value": value, "states": list(channel.states), "contributions": {channel.name: 1.0}}
        if len(known) == 1:
            evidence["expected"] = channel.states[0]
        if not channel.is_text:
            evidence |= {"low": min(channel.state_codes), "high": max(channel.state_codes)}
        return Finding(*head, f"{channel.name} is {_show(value, channel)}; {before}", evidence | {"level": True})


def _show(state: float | str, channel: Channel) -> str:
    return f'"{state}"' if isinstance(state, str) else f"{show_number(state)} {channel.unit}".rstrip()


@kernel
def _compare(raw: Floats, codes: Floats, bounds: Ints, tolerances: Floats, strengths: Floats) -> None:
    for row in range(raw.shape[0]):
        for test in range(raw.shape[1]):
            value = raw[row, test]
            strength = _STRENGTH if value == value else np.nan
            for state in range(bounds[test], bounds[test + 1]):
                if abs(value - codes[state]) <= tolerances[test]:
                    strength = 0.0
                    break
            strengths[row, test] = strength
