"""The rule for autocorrelated telemetry: each channel's shift against its partners, as a score."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Nature
from groundwatch_models.detection.scores import Explanation, Measure, Odd, Offence, Score, no_scores
from groundwatch_models.detectors.lda.discriminant import centres, discriminate, precisions
from groundwatch_models.detectors.lda.groups import Groups
from groundwatch_models.telemetry import Channel, Floats, Samples
from groundwatch_models.telemetry.block import Singles
from groundwatch_models.telemetry.channel import show_names

_SCATTER_WINDOW, _LEAST_WINDOWS = 16, 100
_SPAN = 4.0
"""In z. Scores are in such spans, as other detectors' are in those of the channel."""
_LEAST_EXPLAINED = 0.5
_PARTNERS, _LEAST_WEIGHT = 3, 0.15


def departures_of(samples: Samples, model: Plain) -> Floats:
    """A held value stands in only for a channel that most frames lack. For any other it would be out of date."""
    values = np.where(model["is_sparse"], samples.filled_of(model["channels"]), samples.values_of(model["channels"]))
    with np.errstate(over="ignore"):
        return np.clip((values - model["centre"]) / model["scale"], -1e4, 1e4)


def learn_relations(departures: Floats, channels: Sequence[Channel], groups: Groups) -> Plain:
    steps = np.array([0 if channel.states else channel.resolution / channel.deviation for channel in channels])
    window = int(np.clip(len(departures) // _LEAST_WINDOWS, 1, _SCATTER_WINDOW))
    return {"centres": centres(departures, groups), "precisions": precisions(departures, groups, steps / 2, window)}


class LongRunRule:
    def __init__(self, model: Plain, context: Context) -> None:
        self._model, self._groups = model, Groups(*model["groups"])
        self._memory = np.zeros((model["targets"], 3))
        window = model["window"]
        windows = tuple(
            sorted({4, *(max(length // 4 * 4, 4) for length in (window // 16, window // 4, window, 4 * window))})
        )
        alone = Measure("mean", Nature.LEVEL, Odd.EITHER, windows[1:] or windows, floor=0.6)
        related = replace(alone, name="relation", nature=Nature.RELATION, windows=windows, floor=0.15)
        # A counter's rate is how it behaves, and no level of its own.
        rate = replace(alone, nature=Nature.BEHAVIOUR)
        self._partners: dict[int, tuple[str, ...]] = {}
        self._units = np.empty(model["targets"])
        """What a score of 1 is in the channel's unit."""
        for group, (members, precision) in enumerate(zip(self._groups.members, model["precisions"], strict=True)):
            size = self._groups.sizes[group]
            variances = np.diag(np.linalg.inv(precision[:size, :size]))
            for j, column in enumerate(members[: self._groups.targets[group]].tolist()):
                weights = np.abs(precision[j, :size]) * np.sqrt(variances) * (np.arange(size) != j)
                best = [
                    k
                    for k in np.argsort(-weights, kind="stable")[:_PARTNERS]
                    if weights[k] > _LEAST_WEIGHT * weights.max()
                ]
                is_related = 1 - 1 / (precision[j, j] * variances[j]) >= _LEAST_EXPLAINED
                self._partners[column] = tuple(model["channels"][members[k]] for k in best if is_related)
                self._units[column] = _SPAN * model["scale"][column] / np.sqrt(precision[j, j])
        channels = [context.channels[name] for name in model["channels"][: model["targets"]]]
        self.scores = [
            Score(
                related if self._partners[column] else rate if channel.direction else alone,
                channel,
                channel.resolution / self._units[column],
            )
            for column, channel in enumerate(channels)
        ]

    def process(self, samples: Samples) -> Singles:
        self._departures = departures_of(samples, self._model)
        scores, model = no_scores(len(self.scores), len(samples)), self._model
        relations = *self._groups, model["centres"], model["precisions"], model["lead"]
        discriminate(np.ascontiguousarray(self._departures), *relations, self._memory, scores)
        return scores / np.float32(_SPAN)

    def explain(self, offence: Offence) -> Explanation:
        column, model = offence.score, self._model
        channel, partners = self.scores[column].channel, self._partners[column]
        shift = float((offence.figure - (offence.low + offence.high) / 2) * self._units[column])
        value = float(model["centre"][column] + model["scale"][column] * self._departures[offence.row, column])
        usual = f"{show_names(partners)} impl{'y' if partners[1:] else 'ies'}" if partners else "usual"
        summary = (
            f"{channel.label} has been {channel.show_difference(abs(shift))} {'higher' if shift > 0 else 'lower'} "
            f"than {usual} over the last {channel.show_span(offence.samples)}"
        )
        expected = value - shift if partners else channel.mean
        evidence = {"value": expected + shift, "expected": expected, "shift": shift, "partners": list(partners)}
        return Explanation(summary, evidence, expected + shift, expected, partners)

    def save(self) -> Plain:
        return {"memory": self._memory}

    def restore(self, state: Plain) -> None:
        self._memory = state["memory"].copy()
