"""The `elm` detector: a channel that keeps leaving the interval around its forecast."""

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.elm.records import FORM, LONGEST_WINDOW, STATE, as_records
from groundwatch_models.detectors.elm.tracking import Change, scan
from groundwatch_models.detectors.elm.training import HORIZON, train
from groundwatch_models.telemetry import Samples

_BEYOND_RANGE = 0.1


class GwoElm:
    """Every channel has its own output weights and interval, on one hidden layer that all share."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        return train(history, context, previous)

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._channels = [context.channels[name] for name in model["channels"]]
        self._targets = {channel.name for channel in context.targets()}
        self._forms = as_records(model["forms"], FORM)
        self._learned = (model["layer"], self._forms, model["profiles"], model["weights"], model["deviations"])
        self._states = np.zeros(len(self._channels), STATE)
        self._recents = np.zeros((len(self._channels), LONGEST_WINDOW), np.float32)
        self._outlooks = np.zeros((len(self._channels), 2, HORIZON))

    def coverage(self) -> Coverage:
        return Coverage([name for name in self._model["channels"] if name in self._targets], self._model["skipped"])

    def process(self, samples: Samples) -> list[Finding]:
        columns = samples.values_of(self._model["channels"]).T.copy()
        changes = scan(samples.times.copy(), columns, *self._learned, self._states, self._recents, self._outlooks)
        changes.sort(key=lambda change: change[:2])
        findings = (self._describe(change, float(samples.times[change[0]])) for change in changes)
        return [finding for finding in findings if finding.channels[0] in self._targets]

    def _describe(self, change: Change, now: float) -> Finding:
        row, column, phase, start, last, strength, time, scaled, lead, forecast, halves = change
        channel, form = self._channels[column], self._forms[column]
        # Times may have stepped back since the finding opened.
        last = min(last, now)
        moment = (Phase(phase), channel.name, row, min(start, last), last, (channel.name,))
        if phase == Phase.CLOSED:
            return Finding(*moment)
        value = float(form["low"] + scaled * form["span"])
        band = {"expected": forecast, "low": forecast - halves, "high": forecast + halves}
        curves = {name: (form["low"] + curve * form["span"]).tolist() for name, curve in band.items()}
        here = {name: curve[lead] for name, curve in curves.items()}
        times = time + (np.arange(len(forecast)) - lead) * form["spacing"]
        summary = (
            f"{channel.label} departs from its forecast: it is {channel.show(value)} "
            f"where {channel.show(here['low'])} to {channel.show(here['high'])} was expected"
        )
        evidence = {"value": value, **here, "forecast": {"times": times.tolist(), **curves}}
        margin = _BEYOND_RANGE * (channel.high - channel.low)
        nature = Nature.BEHAVIOUR if channel.low - margin <= value <= channel.high + margin else Nature.LEVEL
        return Finding(*moment, strength, summary, evidence, nature=nature, value=value, expected=here["expected"])

    def save(self) -> Plain:
        states = self._states.view(np.float64).reshape(len(self._states), -1)
        return {"states": states, "recents": self._recents, "outlooks": self._outlooks}

    def restore(self, state: Plain) -> None:
        self._states = as_records(state["states"].copy(), STATE)
        self._recents, self._outlooks = state["recents"].copy(), state["outlooks"].copy()
