"""The `svm` detector: a window whose features have left their nominal range, and the kind of fault it shows."""

from dataclasses import astuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.calibration import Tails
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detectors.svm.description import MEAN, describe, normalise, oddness
from groundwatch_models.detectors.svm.episode import HOLD_BELOW, Episode
from groundwatch_models.detectors.svm.explanation import explain
from groundwatch_models.detectors.svm.injection import OFFSET
from groundwatch_models.detectors.svm.naming import NOMINAL, Namer
from groundwatch_models.detectors.svm.training import train
from groundwatch_models.detectors.svm.windows import STATE_FIELDS, CutWindows, cut_windows
from groundwatch_models.telemetry import Floats, Samples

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
        # A short history has shown little of what is nominal, above all on a channel with no period.
        doubt = np.where(model["periodic"], 8, 16) / np.sqrt(model["windows"])
        least = np.maximum(1 + doubt, _LEAST_THRESHOLD)
        self._thresholds = np.maximum(tails.thresholds(context.false_alarms_per_day), least)
        # Nor can it vouch for long that a change is a fault, and not a mode that it never saw.
        trusted = np.clip(model["windows"] // 3, _ONSET_WINDOWS, _LONGEST_WINDOWS)
        self._longest = np.where(model["periodic"], trusted, _ONSET_WINDOWS).tolist()
        # A labelled fault may be milder than the threshold. It is looked for from halfway up to it.
        halfway = np.maximum((tails.peak + model["mildest"]) / 2, np.maximum(tails.peak, _LEAST_LABELLED_THRESHOLD))
        self._labelled_thresholds = np.minimum(self._thresholds, halfway)
        self._states = np.zeros((len(self._channels), STATE_FIELDS))
        self._episodes: dict[int, Episode] = {}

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

    def _judge(self, windows: CutWindows, times: Floats) -> list[Finding]:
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
        elif not self._episodes:
            return []

        findings = []
        for index in np.flatnonzero(np.isin(columns, [*self._episodes, *columns[odd]])).tolist():
            column, row, fault = int(columns[index]), int(windows.rows[index]), int(faults[index])
            is_level = self._namer.names[fault] == OFFSET or not 0 <= described[index, MEAN] <= 1
            nature = Nature.LEVEL if is_level and not self._namer.is_labelled(fault) else Nature.BEHAVIOUR
            episode, phase = self._follow(column, fault, float(scores[index]), float(windows.middles[index]), nature)
            if phase is not None:
                findings.append(self._report(phase, column, row, float(times[row]), episode, described[index], nature))
        return findings

    def _follow(
        self, column: int, fault: int, score: float, time: float, nature: Nature
    ) -> tuple[Episode, Phase | None]:
        """Moves the channel's episode on by one window."""
        episode, labelled = self._episodes.pop(column, None) or Episode(), self._namer.is_labelled(fault)
        strength = score / float((self._labelled_thresholds if labelled else self._thresholds)[column])
        if labelled and strength > 1 and episode.spent and not self._namer.is_labelled(episode.latest):
            # A new mode that is no longer reported must not hide a known fault.
            episode = Episode()
        if fault == NOMINAL or strength <= episode.needed_strength:
            phase = episode.rest()
        elif labelled or self._namer.is_labelled(episode.fault):
            phase = episode.offend(fault, score, strength, time, _LONGEST_WINDOWS)
        else:
            longest = _ONSET_WINDOWS if nature is Nature.LEVEL else self._longest[column]
            phase = episode.offend(fault, score, strength, time, longest)
        if episode.hits:
            self._episodes[column] = episode
        return episode, phase

    def _report(
        self, phase: Phase, column: int, row: int, now: float, episode: Episode, described: Floats, nature: Nature
    ) -> Finding:
        channel = self._channels[column]
        # Times may have stepped back since the window began.
        last = min(episode.last, now)
        moment = (phase, channel.name, row, min(episode.start, last), last, (channel.name,))
        if phase is Phase.CLOSED:
            return Finding(*moment)
        fault = self._namer.names[episode.fault]
        layout, centres, reaches = (self._model[part][column] for part in ("layout", "centres", "reaches"))
        reason, evidence = explain(channel, layout, described, centres, reaches)
        synthetic = fault not in self._model["labels"]
        named = f"looks like a case of {fault}" if synthetic else f'looks like the known fault "{fault}"'
        evidence = {"fault": fault, "synthetic": synthetic, **evidence}
        return Finding(*moment, episode.strength, f"{channel.label} {named}: {reason}", evidence, nature=nature)

    def save(self) -> Plain:
        episodes = [[column, *astuple(episode)] for column, episode in sorted(self._episodes.items())]
        return {"states": self._states, "verdicts": episodes}

    def restore(self, state: Plain) -> None:
        self._states = state["states"].copy()
        self._episodes = {column: Episode(*fields) for column, *fields in state["verdicts"]}
