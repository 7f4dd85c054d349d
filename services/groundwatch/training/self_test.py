"""Runs the self-test of a model version at each of its time scales."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from groundwatch.config.root import Config
from groundwatch.store.models.version import ModelPart, ModelVersion, part_name
from groundwatch.training.profile import frames_at
from groundwatch.training.sections import by_section
from groundwatch_models.detection.decider import Calibrated
from groundwatch_models.detection.self_test import SelfTest, describe
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Channel, Kind
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.history import History

_MOST_SAMPLES = 1000


@dataclass
class Sensitivity:
    sentences: dict[str, str] = field(default_factory=dict)
    """By channel."""
    inserted: int = 0
    found: int = 0
    found_by: Counter[str] = field(default_factory=Counter)
    """These three count only the largest fault of each kind on each channel."""

    def noted_in(self, model: ModelVersion) -> ModelVersion:
        return replace(model, notes=ModelPart.of(model.notes.data | {"self_test": self.sentences}))


def measure_sensitivity(
    model: ModelVersion,
    nominal: History,
    config: Config,
    *,
    sized_by: ModelVersion | None = None,
    largest_only: bool = False,
) -> Sensitivity:
    """On the latest samples of `nominal`. Two models can be compared only on faults of the same sizes."""
    known = {
        name: c for name, c in (sized_by or model).channels.items() if c.kind is Kind.CONTINUOUS and c.high > c.low
    }
    total = Sensitivity()
    for section, history, settings in by_section(model, nominal, config):
        _test_section(section, history, settings, known, total, largest_only=largest_only)
    return total


def _test_section(
    model: ModelVersion,
    nominal: History,
    config: Config,
    known: Mapping[str, Channel],
    total: Sensitivity,
    *,
    largest_only: bool,
) -> None:
    for place, scale in enumerate(model.scales):
        parts = {
            n: p
            for n in config.detectors
            if DETECTORS[n].is_calibrated and (p := model.usable_models.get(part_name(n, place)))
        }
        channels = [
            c for name in scale.followed if (c := scale.channels[name]).kind is Kind.CONTINUOUS and c.high > c.low
        ]
        if not (parts and channels):
            continue
        detectors = {n: DETECTORS[n].start(p.data, config.context(n, model.scales, place)) for n, p in parts.items()}
        frames = frames_at(scale, nominal, model.scales[0], config)[-_MOST_SAMPLES:]
        samples = Conditioner(scale.channels, config.cleaning).process(frames)
        # A channel that an alarm has kept out of the history cannot be tested.
        channels = [
            c
            for c in channels
            if (own := samples.values_of([c.name])[-len(samples) // 4 :]).size and (own == own).any()
        ]
        channels = [replace(c, low=known.get(c.name, c).low, high=known.get(c.name, c).high) for c in channels]
        test = SelfTest({n: d for n, d in detectors.items() if isinstance(d, Calibrated)}, samples, channels)
        results = test.run(largest_only=largest_only)
        total.sentences |= {name: describe(scale.channels[name], own) for name, own in results.items()}
        total.inserted, total.found = total.inserted + test.inserted, total.found + test.found
        total.found_by.update(test.found_by)
