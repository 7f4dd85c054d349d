"""The `lda` detector: small, lasting shifts of a channel against its history and the channels related to it."""

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding
from groundwatch_models.detectors.lda.long_run import LongRunRule
from groundwatch_models.detectors.lda.paper import PaperRule
from groundwatch_models.detectors.lda.selection import select_channels
from groundwatch_models.detectors.lda.settings import LdaSettings
from groundwatch_models.detectors.lda.training import learn
from groundwatch_models.telemetry import Samples


class DynamicLda:
    """Runs the rule that the model was trained for."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        settings = context.settings(LdaSettings)
        targets, inputs, skipped = select_channels(history, context)
        if settings.rule == "paper":
            learned = PaperRule.learn(history, targets, settings.window)
        else:
            budget = context.false_alarms_per_day
            learned = learn(history, [*targets, *inputs], len(targets), settings.window, budget).to_plain()
        return {"rule": settings.rule, "learned": learned, "skipped": skipped}

    def __init__(self, model: Plain, context: Context) -> None:
        rule = PaperRule if model["rule"] == "paper" else LongRunRule
        self._rule: PaperRule | LongRunRule = rule(model["learned"], context)
        self._skipped = model["skipped"]

    def coverage(self) -> Coverage:
        return Coverage(self._rule.watched, self._skipped)

    def process(self, samples: Samples) -> list[Finding]:
        return self._rule.process(samples)

    def save(self) -> Plain:
        return self._rule.save()

    def restore(self, state: Plain) -> None:
        self._rule.restore(state)
