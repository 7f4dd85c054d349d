"""The offline jobs of one spacecraft. The service's trainer and `replay` both run them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from groundwatch.config.root import Config
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.version import ModelPart, ModelVersion
from groundwatch.store.models.versions import Progress
from groundwatch.training.borrowing import with_sisters_history
from groundwatch.training.clustering import cluster_passes, has_clusters
from groundwatch.training.fit import train_model
from groundwatch.training.gate import Decision, judge
from groundwatch.training.nominal import renamed_ranges, without_faults
from groundwatch.training.schedule import HELD_OUT_SHARE, MOST_HELD_OUT_SAMPLES, Schedule
from groundwatch.training.unusual_times import planned_spans, without_times
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.cleaning.history import order_history
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.trends.days import Days

_BORROWING_SECONDS = 14 * DAY_SECONDS


class TrainingHistory(Protocol):
    @property
    def knowledge(self) -> Knowledge: ...

    def earliest(self) -> float | None: ...

    def latest(self) -> float | None: ...

    def count_after(self, after: float) -> int: ...

    def select(self, after: float = -math.inf) -> History: ...

    def ranges(self) -> list[AlarmRange]: ...

    def days(self) -> Days: ...


class Jobs:
    def __init__(
        self,
        spacecraft: str,
        config: Config,
        history: TrainingHistory,
        progress: Progress,
        history_of: Callable[[str], TrainingHistory | None] = lambda _name: None,
    ) -> None:
        """`history_of` gives a sister's."""
        self._history_of = history_of
        self._spacecraft = spacecraft
        self._config = config.of(spacecraft)
        self._history = history
        self.progress = progress

    def run_due(self, model: ModelVersion | None, *, pass_ended: bool) -> ModelVersion | None:
        """The version that should replace `model`, if a job was due and gave one."""
        latest, schedule = self._history.latest(), self._schedule(model)
        if latest is None or not self._learns:
            return None
        trained, clustered = self._last_runs(model, latest)
        if self.progress.trained_until is not None or schedule.is_own:
            self.progress.trained_until = trained
        if self._is_urgent(model) or schedule.is_retrain_due(self._history.count_after(trained), latest - trained):
            self.progress.trained_until = latest
            return self._retrain(model)
        is_due = schedule.is_clustering_due(self._history.count_after(clustered), latest - clustered, pass_ended)
        if model and is_due and has_clusters(model, self._config):
            self.progress.clustered_until = latest
            recent = self._without_planned(self._history.select(clustered), model)
            return cluster_passes(model, recent, self._ranges(), self._config) if len(recent.frames) else None
        return None

    def next_due(self, model: ModelVersion | None, times: Floats) -> tuple[int, bool]:
        """Of the frames that come next, the row before which a job is due, and whether a pass ends there."""
        latest, schedule = self._history.latest(), self._schedule(model)
        if not self._learns:
            return len(times), False
        if latest is None:
            return min(1, len(times)), False
        before, rows = np.r_[latest, times[:-1]], np.arange(len(times), dtype=np.float64)
        trained, clustered = self._last_runs(model, latest)
        pass_ended = np.abs(times - before) > schedule.pass_gap_seconds()
        is_due = schedule.is_retrain_due(self._history.count_after(trained) + rows, before - trained)
        if model and has_clusters(model, self._config):
            is_due |= schedule.is_clustering_due(
                self._history.count_after(clustered) + rows, before - clustered, pass_ended
            )
        is_due |= self._is_urgent(model)
        # A step back of the clock moves the times of the last runs, so the frames after it are looked at afresh.
        is_due |= before < np.maximum(np.r_[latest, before[:-1]], self.progress.trained_until or -math.inf)
        return (row := int(is_due.argmax()), bool(pass_ended[row])) if is_due.any() else (len(times), False)

    def _holds_undone(self, model: ModelVersion | None) -> bool:
        return bool(model and any(span.is_undone and model.has_learned(span) for span in self._history.ranges()))

    def _is_urgent(self, model: ModelVersion | None) -> bool:
        """An undone dismissal leaves the model at once, and new channels enter. After a refusal the schedule holds."""
        is_behind = bool(model and model.spacecraft == self._spacecraft and model.lacks(self._history.knowledge))
        return not self.progress.refusals and (is_behind or self._holds_undone(model))

    def _lender(self, model: ModelVersion | None) -> tuple[str, TrainingHistory] | None:
        """The sister whose history it needs, while its own is short."""
        if not model or model.is_learning or model.is_sectioned:
            return None
        name = model.borrowed_from if model.spacecraft == self._spacecraft else model.spacecraft
        if not (name and (hers := self._history_of(name)) and hers.latest() is not None):
            return None
        own, lent = ((one.latest() or 0.0) - (one.earliest() or 0.0) for one in (self._history, hers))
        return (name, hers) if own < min(_BORROWING_SECONDS, 2 * lent) else None

    @property
    def _learns(self) -> bool:
        return any(DETECTORS[name].learns for name in self._config.detectors)

    def _schedule(self, model: ModelVersion | None) -> Schedule:
        is_own = bool(model and model.spacecraft == self._spacecraft)
        return Schedule(model, is_own, self.progress.refusals, self._config, not is_own and bool(self._lender(model)))

    def _last_runs(self, model: ModelVersion | None, latest: float) -> tuple[float, float]:
        """The time of the last frame that a retrain has seen, and that a clustering has."""
        trained = self.progress.trained_until
        if trained is None:
            is_own = model is not None and model.spacecraft == self._spacecraft
            trained = model.end if model and is_own else (self._history.earliest() or 0.0) - 1e-3
        # Telemetry may start before the model's range ends, and a clock may step back.
        return min(trained, latest), min(self.progress.clustered_until or trained, latest)

    def _ranges(self) -> Sequence[AlarmRange]:
        return renamed_ranges(self._history.ranges(), self._history.knowledge.definitions)

    def _without_planned(self, history: History, model: ModelVersion) -> History:
        """Without the activities that move anything, or that the model has not seen."""
        harmless = {own.activity.name for own in model.effects} - {
            own.activity.name for own in model.effects if own.moves
        }
        activities = (own for own in self._history.knowledge.activities if own.name not in harmless)
        return without_times(history, [(own.start, own.faded) for own in activities])

    def _borrow(self, current: ModelVersion, name: str, hers: TrainingHistory) -> ModelVersion | None:
        """It needs no gate: it is her nominal history, and its own so far, in which nothing has rung."""
        own, lent = (
            one.select().changed(order_history).changed(partial(without_faults, ranges=one.ranges()))
            for one in (self._history, hers)
        )
        lent = without_times(lent, planned_spans(hers.knowledge.activities, lent))
        try:
            whole = with_sisters_history(own, lent, current, self._config.rule)
            model = train_model(
                self._spacecraft, whole, self._config, days=self._history.days(), knowledge=self._history.knowledge
            )
        except GroundwatchError as error:
            self._refuse("failed", str(error))
            return None
        profile = ModelPart.of(model.profile.data | {"borrowed_from": name, "seconds": own.span[1] - own.span[0]})
        model = replace(
            model,
            profile=profile,
            start=own.span[0],
            origin="retrain",
            previous=current.version * (current.spacecraft == self._spacecraft) or None,
        )
        self._count("accepted", f"{model.version} went live, with the history of {name} at its own offsets")
        self.progress.refusals, self.progress.clustered_until = 0, model.end
        return model

    def _retrain(self, current: ModelVersion | None) -> ModelVersion | None:
        if current and (lender := self._lender(current)):
            return self._borrow(current, *lender)
        ranges, config, knowledge = self._ranges(), self._config, self._history.knowledge
        earlier, held_out = self._history.select().changed(order_history).split(HELD_OUT_SHARE, MOST_HELD_OUT_SAMPLES)
        is_watching = bool(current and current.spacecraft == self._spacecraft and not current.is_learning)
        try:
            candidate = train_model(
                self._spacecraft,
                earlier,
                config,
                ranges=ranges,
                previous=current,
                is_vouched_for=is_watching,
                days=self._history.days(),
                knowledge=knowledge,
            )
        except GroundwatchError as error:
            self._refuse("failed", str(error))
            return None
        if not candidate.is_learning:
            starts_detectors = current is None or not candidate.detectors <= current.detectors
            held_out = held_out.changed(lambda block: without_faults(block, ranges))
            if len((unplanned := self._without_planned(held_out, candidate)).at(np.inf).block):
                held_out = unplanned
            # A model that has learned a fault is quiet for the wrong reason, and no measure of its successor.
            rival, tolerance = (None, len(held_out.frames)) if self._holds_undone(current) else (current, 0)
            tolerance += self.progress.refusals * starts_detectors
            decision = judge(candidate, rival, held_out, config, tolerance=tolerance)
        elif current and not current.is_learning:
            decision = Decision("its history has not shown the spacecraft's cycles")
        else:
            decision = Decision(None)
        alarmed = {name for span in ranges if span.is_standing for name in span.channels}
        alarmed -= set(knowledge.definitions.retired)
        lost = sorted(alarmed & set(current.channels) - set(candidate.channels)) if current and is_watching else []
        if current and (current.is_outdated or current.lacks_names(knowledge)) and not candidate.is_learning:
            # It watches nothing, or not under the right names, so any candidate does better.
            decision, lost = replace(decision, refusal=None), []
        if refusal := f"{lost[0]} has been in alarm throughout the history" if lost else decision.refusal:
            self._refuse("refused", refusal)
            return None
        self._count("accepted", f"{candidate.version} went live" + ", and is still learning" * candidate.is_learning)
        self.progress.refusals, self.progress.clustered_until = 0, candidate.end
        validation = candidate.validation | ({"gate": decision.figures} if decision.figures else {})
        return replace(
            decision.sensitivity.noted_in(candidate),
            origin="retrain",
            previous=current.version if current else None,
            validation=validation,
        )

    def _refuse(self, outcome: str, reason: str) -> None:
        self.progress.refusals += 1
        self._count(outcome, f"a candidate was {outcome}: {reason}" if outcome == "refused" else reason)

    def _count(self, outcome: str, words: str) -> None:
        self.progress.outcomes[outcome] = self.progress.outcomes.get(outcome, 0) + 1
        self.progress.last_outcome = words
