"""The detectors of every section of one timeline. A spacecraft of a few hundred channels has one section."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from groundwatch.conditions.lookback import RecentFrames, SectionFrames
from groundwatch.config.root import Config
from groundwatch.monitor.detector_set import DetectorSet
from groundwatch.monitor.outcome import Failure
from groundwatch.store.models.version import ModelVersion, detector_of
from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Finding
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Block, Channel
from groundwatch_models.telemetry.cleaning.conventions import without_fills
from groundwatch_models.telemetry.maturity import DOUBT
from groundwatch_models.telemetry.sections import Part, Section, Sections

_NO_TIMES = np.empty(0), np.empty(0, bool)


class Forgotten(NamedTuple):
    """A detector has started afresh, and so will never close the findings that it had opened."""

    detector: str
    channels: Collection[str] | None
    """None for all."""
    still_open: Sequence[Finding] = ()
    """What it finds in the latest frames."""


class Processed(NamedTuple):
    recent: RecentFrames
    findings: list[tuple[str, Finding]]
    """With their detectors' names, and with rows of the block."""
    parts: list[Part]
    repairs: Counter[str]
    forgotten: list[Forgotten]


class SectionSet:
    def __init__(self, config: Config, model: ModelVersion | None, *, is_stored: bool = False) -> None:
        self.model, self._config, self._is_stored = model, config, is_stored
        self.channels: Mapping[str, Channel] = model.channels if model else {}
        if is_stored and model and not model.has_whole_orbits:
            # Out of contact there is much that is nominal, and that no pass has shown.
            self.channels = {name: replace(channel, doubt=DOUBT) for name, channel in self.channels.items()}
        self.failures: list[Failure] = []
        self.last_frame: float | None = None
        self._closed = len(model.sections) if model and model.is_sectioned else 0
        self._sections = Sections((own.section for own in (model.sections if model else ())), closed=self._closed)
        self.sets: list[DetectorSet] = []
        self._add_sets()
        self._pass_gap = min(own.streams[0].conditioner.pass_gap for own in self.sets)

    @property
    def sections(self) -> list[Section]:
        return self._sections.sections

    def _add_sets(self) -> list[DetectorSet]:
        models, first = self.model.sections if self.model else [], len(self.sets)
        for place in range(first, len(self.sections)):
            model = models[place] if place < len(models) else None
            config = self._config.of_section(self.sections[place].guests, len(models) if model else 1)
            self.sets.append(DetectorSet(config, model, self.failures, place, is_stored=self._is_stored))
        return self.sets[first:]

    def start(self) -> None:
        for own in self.sets:
            own.start()

    def take_over(self, old: "SectionSet") -> list[Forgotten]:
        """Carry on from `old`, as far as the sections have stayed the same."""
        self.last_frame, self.failures[:0] = old.last_frame, old.failures
        if self.model and old.model and self.model.generation == old.model.generation:
            self._sections, heirs = old._sections, dict(enumerate(range(len(old.sets))))
        else:
            heirs = self._inherit_sections(old)
        self._add_sets()
        for place in set(range(len(self.sets))) - set(heirs.values()):
            self.sets[place].start()
        forgotten = []
        for place, before in enumerate(old.sets):
            found: dict[str, list[Finding]] = {name: [] for name in self._config.detectors if DETECTORS[name].learns}
            if place in heirs:
                found = self.sets[heirs[place]].take_over(before)
            forgotten += [Forgotten(name, old._channels_of(place), own) for name, own in found.items()]
        for place in set(range(len(old.sets))) - set(heirs):
            names = set(old.sections[place].own)
            for home in {self._sections.place_of(name) for name in names}:
                self.sets[home].adopt_silences(old.sets[place], names.intersection(self.sections[home].own))
        return forgotten

    def _inherit_sections(self, old: "SectionSet") -> dict[int, int]:
        """By old section, the new one that has its channels. That takes those too which the model does not know."""
        sections, heirs = list(self.sections), {}
        places = {name: place for place, section in enumerate(sections) for name in section.own}
        known = {name for section in old.sections for name in section.own}
        for place, (own, _) in enumerate(old.sections):
            homes = {places[name] for name in own if name in places} or (
                {0} if len(sections) == 1 and not place else set()
            )
            if len(homes) == 1 and known.intersection(sections[home := homes.pop()].own) <= set(own):
                others = tuple(name for name in own if name not in places)
                heirs[place], sections[home] = home, sections[home]._replace(own=sections[home].own + others)
        self._sections = Sections(sections, closed=self._closed)
        self._sections.take_up(list(known))
        return heirs

    def _channels_of(self, place: int) -> Collection[str] | None:
        return None if len(self.sections) == 1 else frozenset(self.sections[place].own)

    def process(self, block: Block) -> Processed:
        """The frames are in order, and there is one at least."""
        steps = np.diff(block.times, prepend=-np.inf if self.last_frame is None else self.last_frame)
        pass_start, self.last_frame = (steps > self._pass_gap) | (steps < 0), float(block.times[-1])
        parts = self._sections.split(block, pass_start)
        for own in self._add_sets():
            own.start()
        self._rest()
        findings, repairs, forgotten, rule = [], Counter[str](), [], self._config.rule
        for place, rows, frames in parts:
            own, failed = self.sets[place], len(self.failures)
            findings += own.process(without_fills(frames, rule) if rule.has_fills else frames, rows)
            repairs.update(wild=own.streams[0].conditioner.wild, filled=own.streams[0].conditioner.filled)
            forgotten += [Forgotten(failure.source, self._channels_of(place)) for failure in self.failures[failed:]]
        recent = RecentFrames(block.times, pass_start, self.channels, self._frames_of)
        return Processed(recent, findings, parts, repairs, forgotten)

    def _rest(self) -> None:
        for own in self.sets:
            own.rest()

    def _frames_of(self, channel: str) -> SectionFrames:
        return self.sets[self._sections.place_of(channel)].frames

    def recent(self) -> RecentFrames:
        """Between two blocks."""
        return RecentFrames(*_NO_TIMES, self.channels, self._frames_of)

    def tails(self) -> Iterator[Block]:
        """The latest frames of each section."""
        return (own.streams[0].tail for own in self.sets)

    def scores(self) -> dict[str, dict[str, float]]:
        """By detector and channel, the highest strengths at the latest frame, where they are above 0."""
        scores: dict[str, dict[str, float]] = {}
        for own in self.sets:
            for name, highest in own.scores().items():
                scores.setdefault(name, {}).update(highest)
        return scores

    def readiness(self, frames: int) -> dict[str, str | None]:
        """For each detector, why it is not ready, `frames` after this model went live; None if it is anywhere."""
        running = {name for own in self.sets for name in own.running}
        broken = {name: why for own in self.sets for name, why in own.broken.items()}
        training, waiting = self._config.training, self.model.waiting if self.model else {}
        samples = int(frames / (self.model.frames_a_sample if self.model else 1))
        if self.model and self.model.is_outdated:
            otherwise = NotReady("its model is from an earlier release, and waits to be trained again")
        elif not training.enabled:
            samples, otherwise = 0, NotReady("no model, and training is off")
        else:
            otherwise = NotReady("waiting for the next retrain", need=0 if self.model else training.first_frames)
        return {
            name: broken.get(name)
            or (
                None
                if name in running or DETECTORS[name].on_arrival
                else str(waiting.get(name, otherwise).after(samples))
            )
            for name in self._config.detectors
        }

    def save(self) -> Plain:
        sets = [own.save() for own in self.sets]
        return {"setup": self._setup(), "sections": self._sections.save(), "sets": sets, "last_frame": self.last_frame}

    def restore(self, state: Plain) -> list[Forgotten]:
        """Of a state that was saved under another model or other settings, only the latest frames are kept."""
        self.last_frame, is_same = state["last_frame"], state["setup"] == self._setup()
        if is_same and state["sections"] is None:
            # An earlier release had no sections, so every channel must stay where its state is.
            self._sections = Sections(self.sections, math.inf)
        elif is_same:
            self._sections = Sections.restored(state["sections"])
        for own in self._add_sets():
            own.start()
        if is_same:
            for own, saved in zip(self.sets, state["sets"], strict=True):
                own.restore(saved)
            return []
        if len(state["sets"]) == len(self.sets):
            for own, saved in zip(self.sets, state["sets"], strict=True):
                own.streams[0].process(Block.from_plain(saved["streams"][0]["tail"]).dense())
        names = dict.fromkeys(detector_of(part) for saved in state["sets"] for part in saved["detectors"])
        return [Forgotten(name, None) for name in names]

    def _setup(self) -> list[str | None]:
        return [self.model.version if self.model else None, self._config.detection_digest]
