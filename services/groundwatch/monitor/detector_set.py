"""The detectors of one section of a spacecraft, under one model version, at each of its time scales."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from groundwatch.conditions.lookback import NO_ROWS, SectionFrames
from groundwatch.config.root import Config
from groundwatch.monitor.outcome import Failure
from groundwatch.monitor.scale_stream import ScaleStream
from groundwatch.store.models.version import ModelVersion, part_name
from groundwatch_models.base.serialization import Plain
from groundwatch_models.base.threads import THREADS
from groundwatch_models.detection.decider import Calibrated
from groundwatch_models.detection.protocol import Detector, Finding, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.detectors.stale.detector import Stale
from groundwatch_models.telemetry import Block, Ints, Samples
from groundwatch_models.telemetry.scales import Scale

_THREADED_VALUES = 1 << 17
_MOST_SCORES = 32

Slot = tuple[str, int]
"""A detector's name, and the place of its scale."""


class DetectorSet:
    """A detector that fails is reported and starts afresh; the others go on."""

    def __init__(
        self, config: Config, model: ModelVersion | None, failures: list[Failure], section: int, *, is_stored: bool
    ) -> None:
        """It adds to `failures`."""
        self.model, self._failures, self._is_stored = model, failures, is_stored
        self._config = config
        self._scales = model.scales if model else [Scale(0.0, ())]
        self.streams = [ScaleStream(scale, config) for scale in self._scales]
        self._slots = [
            (name, place)
            for place in range(len(self._scales))
            for name in config.detectors
            if (model and part_name(name, place) in model.usable_models) or not (place or DETECTORS[name].learns)
            if not DETECTORS[name].on_arrival
        ]
        # A channel that two scales watch must not give findings under one key at both.
        twice = {name for scale in self._scales for name in scale.too_fast}
        self._prefixes = [
            "" if twice.isdisjoint(s.watched) or s is self._coarsest else f"{s.step_seconds:g}:" for s in self._scales
        ]
        self._prefixes = [f"{section}/{prefix}" if section else prefix for prefix in self._prefixes]
        self._detectors: dict[Slot, Detector | Calibrated] = {}
        self.broken: dict[str, str] = {}

    @property
    def _coarsest(self) -> Scale:
        return self._scales[min(1, len(self._scales) - 1)]

    def start(self, slots: Collection[Slot] | None = None) -> None:
        for name, place in self._slots if slots is None else slots:
            part = self.model.models.get(part_name(name, place)) if self.model else None
            # A recorder may take other channels than the live stream, and at other rates.
            part = None if self._is_stored and not DETECTORS[name].learns else part
            self._detectors.pop((name, place), None)
            try:
                context = self._config.context(name, self._scales, place)
                self._detectors[name, place] = DETECTORS[name].start(part.data if part else {}, context)
            except Exception as error:
                self._report(name, error)

    def take_over(self, old: "DetectorSet") -> dict[str, list[Finding]]:
        """Carry on from `old`. Detectors with a new model are shown the latest frames again, so that they start warm.

        Returns the findings that each of those then holds open.
        """
        same_generation = bool(self.model and old.model and self.model.generation == old.model.generation)
        kept = [slot for slot in old._detectors if same_generation and self._digest(slot) == old._digest(slot)]
        self.start([slot for slot in self._slots if slot not in kept])
        carried = [
            s for s in self._detectors if s in old._detectors and (same_generation or not DETECTORS[s[0]].gives_scores)
        ]
        for slot in carried:
            self._detectors[slot].restore(old._detectors[slot].save())
        self._detectors |= {slot: old._detectors[slot] for slot in kept}
        if same_generation:
            self.streams = old.streams
            return {}
        return self._warm(old.streams, [slot for slot in self._detectors if slot not in carried])

    def _warm(self, streams: list[ScaleStream], slots: list[Slot]) -> dict[str, list[Finding]]:
        """Each scale takes the longest of the tails that is fine enough, and has its channels."""
        inputs = {}
        for place, stream in enumerate(self.streams):
            wanted = stream.scale
            fine = [old for old in streams if old.scale.step_seconds <= wanted.step_seconds]
            best = max(
                fine,
                key=lambda old: (
                    len(set(wanted.watched) & set(old.scale.watched)) if place else 0,
                    old.scale.step_seconds,
                ),
            )
            inputs[place] = stream.process(best.tail)
        still_open: dict[str, dict[str, Finding]] = {
            name: {}
            for name in self._config.detectors
            if DETECTORS[name].gives_scores or (DETECTORS[name].learns and (name, 0) not in self._detectors)
        }
        for name, finding in self._detect(inputs, slots):
            still_open.setdefault(name, {})[finding.key] = finding
        return {
            name: [f for f in findings.values() if f.phase is not Phase.CLOSED] for name, findings in still_open.items()
        }

    def adopt_silences(self, old: "DetectorSet", channels: Collection[str]) -> None:
        """Of channels that have come from another section. One that is silent would otherwise seem to be back."""
        own, other = (each._detectors.get(("stale", 0)) for each in (self, old))
        if isinstance(own, Stale) and isinstance(other, Stale):
            own.adopt(other, channels)

    def process(self, block: Block, rows: Ints) -> list[tuple[str, Finding]]:
        """The findings come with their detectors' names. `rows` are those of the frames among the spacecraft's."""
        inputs = {place: stream.process(block, rows) for place, stream in enumerate(self.streams)}
        return self._detect(inputs, self._slots)

    def rest(self) -> None:
        """Before the next block, which may have no frames for this section."""
        for stream in self.streams:
            stream.lookback.advance(None, NO_ROWS)

    @cached_property
    def frames(self) -> SectionFrames:
        lookbacks = {name: stream.lookback for stream in self.streams for name in stream.scale.followed}
        return SectionFrames(self.streams[0].lookback, lookbacks)

    def _detect(
        self, inputs: Mapping[int, tuple[Samples | None, Ints]], slots: list[Slot]
    ) -> list[tuple[str, Finding]]:
        work: dict[Slot, Callable[[], Any]] = {}
        seen = {place: samples for place, (samples, _) in inputs.items() if samples is not None}
        for name, place in slots:
            if (detector := self._detectors.get((name, place))) and place in seen:
                work[name, place] = partial(detector.process, seen[place])
        # With less work than this, waiting for the threads costs more than they save.
        if sum(seen[place].values.size >= _THREADED_VALUES for _, place in work) <= 2:
            results = self._collect(work)
        else:
            # Detectors share nothing that they write to, and their kernels leave the interpreter to the others.
            with ThreadPoolExecutor(THREADS) as pool:
                results = self._collect({slot: pool.submit(result).result for slot, result in work.items()})
        findings = []
        for name, place in (slot for slot in slots if slot in results):
            rows, prefix = inputs[place][1], self._prefixes[place] * DETECTORS[name].is_calibrated
            findings += [(name, replace(f, key=prefix + f.key, row=int(rows[f.row]))) for f in results[name, place]]
            self.broken.pop(name, None)
        return findings

    def _collect(self, work: Mapping[Slot, Callable[[], Any]]) -> dict[Slot, Any]:
        results = {}
        for slot, result in work.items():
            try:
                results[slot] = result()
            except Exception as error:
                self._report(slot[0], error)
                self.start([slot])
        return results

    def scores(self) -> dict[str, dict[str, float]]:
        """By detector and channel, the highest strengths at the latest frame, where they are above 0."""
        scores: dict[str, dict[str, float]] = {}
        for (name, _), detector in self._detectors.items():
            if isinstance(detector, Calibrated):
                own = scores.setdefault(name, {})
                # Only the highest few are wanted, and this runs after every batch.
                latest = detector.latest
                for key in (key for key in np.argsort(latest)[-_MOST_SCORES:].tolist() if latest[key]):
                    own[detector.channels[key]] = max(own.get(detector.channels[key], 0.0), float(latest[key]))
        return scores

    @property
    def running(self) -> set[str]:
        return {name for name, _ in self._detectors}

    def _digest(self, slot: Slot) -> str | None:
        part = self.model.models.get(part_name(*slot)) if self.model else None
        return part.digest if part else None

    def _report(self, name: str, error: Exception) -> None:
        self._failures.append(Failure(name, error))
        self.broken[name] = f"failed: {error}"

    def save(self) -> Plain:
        states = {part_name(*slot): detector.save() for slot, detector in self._detectors.items()}
        return {"streams": [stream.save() for stream in self.streams], "detectors": states}

    def restore(self, state: Plain) -> None:
        for stream, saved in zip(self.streams, state["streams"], strict=True):
            stream.restore(saved)
        for slot, detector in self._detectors.items():
            if saved := state["detectors"].get(part_name(*slot)):
                detector.restore(saved)
