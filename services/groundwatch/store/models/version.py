"""A model version: all that the detectors have learned about one spacecraft."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from typing import Literal

import msgspec

from groundwatch.formats.timescales import to_datetime
from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.moves import Effect
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.scales import Scale, profiles
from groundwatch_models.telemetry.sections import Section

PART_FORMAT = 1
_SECTION_MARK = "@section"

Origin = Literal["train", "retrain", "clustering"]
"""The `train` command, the trainer's schedule, or the clustering after a pass."""


@dataclass(frozen=True, eq=False)
class ModelPart:
    """Plain data that is stored under its digest, so that versions share what a retrain left alone."""

    data: Plain
    digest: str

    @classmethod
    def of(cls, data: Plain) -> "ModelPart":
        # Through its stored form, so that a fresh model behaves exactly as a loaded one.
        return cls.decode(serialization.dumps("model", PART_FORMAT, data))

    @classmethod
    def decode(cls, stored: bytes) -> "ModelPart":
        return cls(serialization.loads("model", PART_FORMAT, stored), sha256(stored).hexdigest()[:32])

    def encode(self) -> bytes:
        return serialization.dumps("model", PART_FORMAT, self.data)


def part_name(detector: str, scale: int) -> str:
    return f"{detector}@{scale}" if scale else detector


def in_section(part: str, section: int) -> str:
    return f"{part}{_SECTION_MARK}{section}"


def detector_of(part: str) -> str:
    return part.partition("@")[0]


@dataclass(frozen=True, eq=False)
class ModelVersion:
    spacecraft: str
    profile: ModelPart
    """The `scales`, with what the history says about each channel, and a few figures of the history.

    That of a large spacecraft has no scales of its own, but a profile for each of its `sections`.
    """
    models: dict[str, ModelPart]
    """By `part_name`, and for a large spacecraft `in_section`."""
    notes: ModelPart
    """What no detector needs: their `coverage`, the labelled `examples`, and the summaries of the history's `days`."""
    waiting: dict[str, NotReady]
    """Why each other detector has no model."""
    start: float
    end: float
    frames: int
    """How many samples the detectors learned from, at the scale that has most of the channels."""
    seed: int
    validation: Plain = field(default_factory=dict)
    """Figures by detector, and under `gate` those by which it went live."""
    origin: Origin = "train"
    clustered_from: str | None = None
    """For a clustering, the trained version that it carries on."""
    previous: str | None = None
    """The version that was live before this one's training. A rollback returns to it."""

    @cached_property
    def version(self) -> str:
        """The end of the training range and a digest of the content: the same training gives the same name."""
        content = [self.profile.digest, *(f"{name}={part.digest}" for name, part in sorted(self.models.items()))]
        return f"{to_datetime(self.end):%Y%m%dT%H%M%S}-{sha256(' '.join(content).encode()).hexdigest()[:8]}"

    @property
    def generation(self) -> str:
        """Versions of one generation differ only in their clusters, so running state fits them all."""
        return self.clustered_from or self.version

    @property
    def is_sectioned(self) -> bool:
        return "sections" in self.profile.data

    @property
    def sections(self) -> list["ModelVersion"]:
        """Each as the version of a small spacecraft, which has only itself."""
        return self._sections if self.is_sectioned else [self]

    @cached_property
    def _sections(self) -> list["ModelVersion"]:
        profiles = self.profile.data["sections"]
        parts: list[dict[str, ModelPart]] = [{} for _ in profiles]
        for key, part in self.models.items():
            name, _, place = key.partition(_SECTION_MARK)
            parts[int(place)][name] = part
        return [
            replace(self, profile=ModelPart(own, self.profile.digest), models=models, clustered_from=self.generation)
            for own, models in zip(profiles, parts, strict=True)
        ]

    @cached_property
    def section(self) -> Section:
        """Of one of the `sections`."""
        return Section(
            tuple(self.profile.data.get("own") or self.scales[0].channels), tuple(self.profile.data.get("guests", ()))
        )

    @cached_property
    def scales(self) -> list[Scale]:
        """Of one of the `sections`."""
        if "scales" in self.profile.data:
            return [Scale.from_plain(scale) for scale in self.profile.data["scales"]]
        # Format 1 judges every channel on every frame.
        channels = {channel["name"]: Channel.from_plain(channel) for channel in self.profile.data["channels"]}
        return [Scale(0.0, list(channels), channels=channels)]

    @cached_property
    def channels(self) -> dict[str, Channel]:
        return self._of_own_channels(lambda own: profiles(own.scales))

    @cached_property
    def at_every_frame(self) -> dict[str, Channel]:
        return self._of_own_channels(lambda own: own.scales[0].channels)

    def _of_own_channels(self, known: Callable[["ModelVersion"], Mapping[str, Channel]]) -> dict[str, Channel]:
        """For a section by itself, its guests too."""
        if not self.is_sectioned:
            return dict(known(self))
        return {name: c for own in self.sections for name, c in known(own).items() if name not in own.section.guests}

    @cached_property
    def usable_models(self) -> dict[str, ModelPart]:
        """Without what format 1 learned: its detectors had thresholds of their own, and no calibrated scores."""
        return {
            name: part
            for name, part in self.models.items()
            if "calibration" in part.data or not DETECTORS[detector_of(name)].gives_scores
        }

    @cached_property
    def cadence_seconds(self) -> float:
        """That of the fastest channel."""
        return min((c.cadence_seconds for c in self.at_every_frame.values() if c.cadence_seconds), default=0.0)

    @property
    def is_outdated(self) -> bool:
        return len(self.usable_models) < len(self.models)

    @property
    def detectors(self) -> set[str]:
        return set(map(detector_of, self.usable_models))

    @property
    def is_learning(self) -> bool:
        """True if its history has not shown the spacecraft's cycles, so that only limits and `stale` run."""
        return self.profile.data.get("is_learning", False)

    @property
    def has_whole_orbits(self) -> bool:
        """False if its history has only passes."""
        return self.profile.data.get("has_whole_orbits", False)

    def has_learned(self, span: AlarmRange) -> bool:
        """Whether it took this alarm's range as nominal. A model of an earlier release does not say, so it may have."""
        dismissed = self.profile.data.get("dismissed")
        return span.start < self.end if dismissed is None else span.alarm in dismissed

    @cached_property
    def effects(self) -> list[Effect]:
        """What the activities in its history did."""
        return msgspec.convert(self.profile.data.get("effects", []), list[Effect])

    def lacks_names(self, knowledge: Knowledge) -> bool:
        """Whether a channel has got another name since it was trained."""
        return self.profile.data.get("aliases", {}) != msgspec.to_builtins(knowledge.definitions.aliases)

    def lacks(self, knowledge: Knowledge) -> bool:
        """Whether it was trained with other channels than are defined now, or without the orbit."""
        has_formulas = self.profile.data.get("formulas", {}) == knowledge.definitions.formulas
        has_orbit = self.profile.data.get("has_orbit", False) or not knowledge.elements
        return self.lacks_names(knowledge) or not (has_formulas and has_orbit)

    @property
    def borrowed_from(self) -> str | None:
        """The sister whose history it has learned too."""
        return self.profile.data.get("borrowed_from")

    @property
    def is_mature(self) -> bool:
        return self.validation.get("history", {}).get("is_mature", False)

    @property
    def trained_seconds(self) -> float:
        """The span of the history that it was trained on, without what clustering has added."""
        return self.profile.data.get("seconds", self.end - self.start)

    @property
    def frames_a_sample(self) -> float:
        return self.profile.data.get("frames_a_sample", 1.0)

    @property
    def parts(self) -> list[ModelPart]:
        return [self.profile, self.notes, *self.models.values()]
