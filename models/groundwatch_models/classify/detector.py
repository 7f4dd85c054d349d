"""The `svm` detector: a window whose features have left their nominal range, and the kind of fault it shows."""

from dataclasses import astuple

import numpy as np

from groundwatch_models.block import Floats
from groundwatch_models.calibration import Tails
from groundwatch_models.classify.description import describe, normalise, oddness
from groundwatch_models.classify.explanation import explain
from groundwatch_models.classify.injection import OFFSET
from groundwatch_models.classify.naming import NOMINAL, Namer
from groundwatch_models.classify.training import train
from groundwatch_models.classify.verdict import HOLD_BELOW, Verdict
from groundwatch_models.classify.windows import STATE_FIELDS, Windows, cut_windows
from groundwatch_models.detector import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.plain import Plain
from groundwatch_models.samples import Samples

_LEAST_THRESHOLD = 1.5
_LEAST_LABELLED_THRESHOLD = 1.2
_BEYOND_DOUBT = 1.5
"""From this strength on, the classifier only chooses among faults."""
_LONGEST_WINDOWS = 96
_ONSET_WINDOWS = 5
"""A new level, or a change in a channel with no period, is often just a new mode: only its onset is reported."""
_VALUES_AT_ONCE = 65_536


class Svm:
    """One classifier serves all channels, as their features are normalised by their own nominal ranges."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        return train(history, context, previous)

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._channels = [context.channels[name] for name in model["channels"]]
        self._targets = {channel.name for channel in context.targets()}
        self._namer = Namer(model)
        tails = Tails.from_plain(model["tails"])
        self._thresholds = np.maximum(tails.thresholds(context.false_alarms_per_day), _LEAST_THRESHOLD)
        # A labelled fault may be milder than the threshold. It is looked for from halfway up to it.
        halfway = np.maximum((tails.peak + model["mildest"]) / 2, np.maximum(tails.peak, _LEAST_LABELLED_THRESHOLD))
        self._labelled_thresholds = np.minimum(self._thresholds, halfway)
        self._states = np.zeros((len(self._channels), STATE_FIELDS))
        self._verdicts: dict[int, Verdict] = {}

    def coverage(self) -> Coverage:
        return Coverage([name for name in self._model["channels"] if name in self._targets], self._model["skipped"])

    def process(self, samples: Samples) -> list[Finding]:
        values, findings = samples.filled_of(self._model["channels"]), []
        frames = max(_VALUES_AT_ONCE // len(self._channels), 1)
        for first in range(0, len(samples), frames):
            rows = slice(first, first + frames)
            windows = cut_windows(
                samples.times[rows], samples.pass_start[rows], values[rows], self._model["layout"], self._states
            )
            if len(windows.rows):
                findings += self._judge(windows._replace(rows=windows.rows + first), samples.times)
        return [finding for finding in findings if finding.key in self._targets]

    def _judge(self, windows: Windows, times: Floats) -> list[Finding]:
        columns = windows.columns
        grains, centres, reaches = (self._model[part][columns] for part in ("grains", "centres", "reaches"))
        described = describe(windows.points, grains, quick=True)
        scores = oddness(described, centres, reaches)
        odd = scores > np.maximum(HOLD_BELOW * self._labelled_thresholds[columns], 1.0)
        faults = np.full(len(columns), NOMINAL)
        if odd.any():
            features = normalise(describe(windows.points[odd], grains[odd]), centres[odd], reaches[odd])
            beyond_doubt = scores > _BEYOND_DOUBT * self._thresholds[columns]
            faults[odd] = self._namer.classify(features, columns[odd], beyond_doubt[odd])
        elif not self._verdicts:
            return []

        findings = []
        for index in np.flatnonzero(np.isin(columns, [*self._verdicts, *columns[odd]])).tolist():
            column, row, fault = int(columns[index]), int(windows.rows[index]), int(faults[index])
            verdict = self._verdicts.pop(column, None) or Verdict()
            labelled = fault >= self._namer.first_labelled
            strength = float(scores[index] / (self._labelled_thresholds if labelled else self._thresholds)[column])
            points, nature = windows.points[index], Nature.BEHAVIOUR
            if fault != NOMINAL and strength > (HOLD_BELOW if verdict.fault != NOMINAL or verdict.spent else 1):
                if not labelled and (self._namer.names[fault] == OFFSET or not 0 <= points.mean() <= 1):
                    nature = Nature.LEVEL
                lasts = labelled or (self._model["periodic"][column] and nature is Nature.BEHAVIOUR)
                longest = _LONGEST_WINDOWS if lasts else _ONSET_WINDOWS
                middle = float(windows.middles[index])
                phase = verdict.offend(fault, strength, middle, labelled=labelled, longest=longest)
            else:
                phase = verdict.rest()
            if verdict.hits:
                self._verdicts[column] = verdict
            if phase is not None:
                findings.append(self._report(phase, column, row, float(times[row]), verdict, described[index], nature))
        return findings

    def _report(
        self, phase: Phase, column: int, row: int, now: float, verdict: Verdict, described: Floats, nature: Nature
    ) -> Finding:
        channel = self._channels[column]
        # Times may have stepped back since the window began.
        last = min(verdict.last, now)
        moment = (phase, channel.name, row, min(verdict.start, last), last, (channel.name,))
        if phase is Phase.CLOSED:
            return Finding(*moment)
        fault = self._namer.names[verdict.fault]
        layout, centres, reaches = (self._model[part][column] for part in ("layout", "centres", "reaches"))
        reason, evidence = explain(channel, layout, described, centres, reaches)
        synthetic = fault not in self._model["labels"]
        named = f"looks like a case of {fault}" if synthetic else f'looks like the known fault "{fault}"'
        evidence = {"fault": fault, "synthetic": synthetic, **evidence}
        return Finding(*moment, verdict.strength, f"{channel.label} {named}: {reason}", evidence, nature=nature)

    def save(self) -> Plain:
        verdicts = [[column, *astuple(verdict)] for column, verdict in sorted(self._verdicts.items())]
        return {"states": self._states, "verdicts": verdicts}

    def restore(self, state: Plain) -> None:
        self._states = state["states"].copy()
        self._verdicts = {column: Verdict(*fields) for column, *fields in state["verdicts"]}
