"""A large spacecraft is learned section by section, each as if it were a small one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import msgspec

from groundwatch.config.root import Config
from groundwatch.store.models.version import ModelPart, ModelVersion, in_section
from groundwatch_models.base.serialization import Plain
from groundwatch_models.knowledge.moves import joined_effects
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.sections import Section, frames_of


def history_of(section: Section, sections: int, history: History, config: Config) -> History:
    return history.changed(lambda block: frames_of(section, sections, block, config.cleaning.pass_gap_seconds))


def by_section(model: ModelVersion, history: History, config: Config) -> Iterator[tuple[ModelVersion, History, Config]]:
    """One at a time, since their histories together would take too much memory."""
    if not model.is_sectioned:
        yield model, history, config
        return
    for own in model.sections:
        yield (
            own,
            history_of(own.section, len(model.sections), history, config),
            config.of_section(own.section.guests, len(model.sections)),
        )


def joined(sections: Sequence[Section], models: Sequence[ModelVersion]) -> ModelVersion:
    """One version of the sections' own. Its figures are those of the section that has the most samples."""
    main, pairs = max(models, key=lambda own: own.frames), list(zip(sections, models, strict=True))
    profile = {key: value for key, value in main.profile.data.items() if key != "scales"} | {
        "is_learning": all(own.is_learning for own in models),
        "sections": [own.profile.data | section._asdict() for section, own in pairs],
    }
    if "effects" in profile:
        profile["effects"] = msgspec.to_builtins(joined_effects(effect for own in models for effect in own.effects))
    ready = {name for own in models for name in own.detectors}
    least_mature = next((own for own in models if not own.is_mature), main)
    waiting = {name: why for own in (*models, least_mature) for name, why in own.waiting.items()}
    examples = {example["alarm"]: example for own in models for example in own.notes.data["examples"]}
    notes = {"coverage": {name: _coverage(name, pairs) for name in sorted(ready)}, "examples": list(examples.values())}
    trust = [own.validation["history"] for own in models]
    doubted = [
        name for section, own in zip(sections, trust, strict=True) for name in own["doubted"] if name in section.own
    ]
    return replace(
        main,
        profile=ModelPart.of(profile),
        models=with_sections([own.models for own in models]),
        notes=ModelPart.of(notes),
        # A failure must show, or a retrain could lose one section's detector in silence.
        waiting={name: why for name, why in waiting.items() if name not in ready}
        | {name: why for own in models for name, why in own.waiting.items() if why.has_failed},
        validation=main.validation
        | {"history": least_mature.validation["history"] | {"doubted": doubted, "sections": len(models)}},
    )


def with_sections(parts: Sequence[dict[str, ModelPart]]) -> dict[str, ModelPart]:
    return {in_section(name, place): part for place, own in enumerate(parts) for name, part in own.items()}


def _coverage(detector: str, pairs: Sequence[tuple[Section, ModelVersion]]) -> Plain:
    watched, skipped = [], dict[str, str]()
    for section, model in pairs:
        if (own := model.notes.data["coverage"].get(detector)) is None:
            skipped |= dict.fromkeys(section.own, str(model.waiting[detector]))
        else:
            watched += own["watched"]
            skipped |= own["skipped"]
    return {"watched": watched, "skipped": skipped}
