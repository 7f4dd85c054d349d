"""The offline phase after each pass, in which a model version takes in the recent frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol, cast

from groundwatch.config.root import Config
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.version import ModelPart, ModelVersion, part_name
from groundwatch.training.fit import cleaned, dismissed_in
from groundwatch.training.nominal import without_faults
from groundwatch.training.profile import frames_at
from groundwatch.training.sections import by_section, with_sections
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Samples
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.history import History

_MOST_SAMPLES = 8192


class Clusters(Protocol):
    """A detector with an offline phase after each pass."""

    @staticmethod
    def refresh(model: Plain, recent: Samples, context: Context) -> Plain: ...


def has_clusters(model: ModelVersion, config: Config) -> bool:
    return any(_clustering_parts(own, config) for own in model.sections)


def _clustering_parts(section: ModelVersion, config: Config) -> list[tuple[str, int]]:
    """Each detector that has an offline phase, with each of its scales."""
    return [
        (name, place)
        for name in config.detectors
        for place in range(len(section.scales))
        if part_name(name, place) in section.usable_models and hasattr(DETECTORS[name].load(), "refresh")
    ]


def cluster_passes(model: ModelVersion, recent: History, ranges: Sequence[AlarmRange], config: Config) -> ModelVersion:
    """The version that has taken in the recent passes, less their alarmed ranges."""
    parts = [_refreshed(*own, ranges) for own in by_section(model, cleaned(recent, config), config)]
    learned = {
        *dismissed_in(ranges, recent),
        *(span.alarm for span in ranges if span.is_undone and model.has_learned(span)),
    }
    dismissed = sorted({*learned, *model.profile.data.get("dismissed", ())})
    profile = ModelPart.of(model.profile.data | {"dismissed": dismissed})
    changes: Plain = {"profile": profile, "end": recent.span[1], "clustered_from": model.generation}
    return replace(
        model, origin="clustering", models=with_sections(parts) if model.is_sectioned else parts[0], **changes
    )


def _refreshed(
    section: ModelVersion, recent: History, config: Config, ranges: Sequence[AlarmRange]
) -> dict[str, ModelPart]:
    nominal, parts = recent.changed(lambda block: without_faults(block, ranges)), dict(section.models)
    for name, place in _clustering_parts(section, config):
        scale, kind, key = section.scales[place], cast(Clusters, DETECTORS[name].load()), part_name(name, place)
        block = frames_at(scale, nominal, section.scales[0], config)[-_MOST_SAMPLES:]
        samples = Conditioner(scale.channels, config.cleaning).process(block)
        parts[key] = ModelPart.of(kind.refresh(parts[key].data, samples, config.context(name, section.scales, place)))
    return parts
