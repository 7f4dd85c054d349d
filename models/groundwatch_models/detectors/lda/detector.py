"""The `lda` detector: small, lasting shifts of a channel against its history and the channels related to it."""

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage
from groundwatch_models.detection.scores import (
    Explanation,
    Fit,
    Offence,
    folds,
    score_folds,
)
from groundwatch_models.detection.selection import LEAST_SAMPLES, choose_measurements
from groundwatch_models.detectors.lda.discriminant import LEAD, covariance
from groundwatch_models.detectors.lda.groups import correlations, find_groups
from groundwatch_models.detectors.lda.long_run import LongRunRule, departures_of, learn_relations
from groundwatch_models.detectors.lda.paper import PaperRule
from groundwatch_models.detectors.lda.settings import LdaSettings
from groundwatch_models.telemetry import Samples
from groundwatch_models.telemetry.block import Singles

_DENSE_SHARE = 0.75


class DynamicLda:
    """Runs the rule that the model was trained for."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        settings = context.settings(LdaSettings)
        targets, skipped = choose_measurements(history, context)
        # Of two copies, the one with a unit is the original.
        channels = sorted(targets, key=lambda channel: not channel.unit)
        channels += [
            c
            for c in context.inputs()
            if settings.rule != "paper" and 0 < c.deviation < 1e150 and not (c.is_text and len(c.states) > 2)
            if np.isfinite(history.filled_of([c.name])).sum() >= LEAST_SAMPLES
        ]
        model: Plain = {
            "channels": [channel.name for channel in channels],
            "targets": len(targets),
            "centre": np.array([channel.mean for channel in channels]),
            "scale": np.array([channel.deviation for channel in channels]),
            "is_sparse": np.array(
                [
                    channel.samples < _DENSE_SHARE * np.isfinite(history.filled_of([channel.name])).sum()
                    for channel in channels
                ]
            ),
            "lead": LEAD,
            "skipped": skipped,
            **settings.model_dump(),
        }
        departures = departures_of(history, model)
        groups = find_groups(correlations(departures), len(targets))
        model["groups"] = list(groups)
        if settings.rule == "paper":
            scatters = [covariance(departures[:, groups.of(group)]) for group in range(len(groups.sizes))]
            return Fit(model | {"scatters": scatters}, ())
        others = (
            learn_relations(np.delete(departures, fold, axis=0), channels, groups) for fold in folds(len(history))
        )
        # Calibrated with no blame, since a channel that is judged without a partner scores lower.
        held_out = score_folds(
            (DynamicLda(model | relations | {"lead": np.inf}, context) for relations in others), history
        )
        return Fit(model | learn_relations(departures, channels, groups), held_out)

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._rule = PaperRule(model, context) if model["rule"] == "paper" else LongRunRule(model, context)
        self.scores = self._rule.scores

    def coverage(self) -> Coverage:
        return Coverage(self._model["channels"][: self._model["targets"]], self._model["skipped"])

    def process(self, samples: Samples) -> Singles:
        return self._rule.process(samples)

    def explain(self, offence: Offence) -> Explanation:
        return self._rule.explain(offence)

    def save(self) -> Plain:
        return self._rule.save()

    def restore(self, state: Plain) -> None:
        self._rule.restore(state)
