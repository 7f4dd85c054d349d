"""Each spacecraft's model version and training, from a store that may be slow or away."""

import asyncio
import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from prometheus_client.core import CounterMetricFamily, Metric

from groundwatch.monitor.outcome import Status
from groundwatch.store.models.versions import ModelStore, Progress
from groundwatch.web.metrics.statuses import gauge
from groundwatch_models.base.errors import GroundwatchError

_FRESH_SECONDS = 30.0
_PATIENCE_SECONDS = 0.5
_OUTCOMES = ("accepted", "refused", "failed")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Figures:
    version: str | None
    read_at: float
    trained: float | None = None
    progress: Progress | None = None
    is_troubled: bool = False


class ModelFigures:
    """Reads the store in a thread, for which a scrape waits only briefly."""

    def __init__(self, store: ModelStore) -> None:
        self._store = store
        self._figures: dict[str, Figures] = {}
        self._reading: asyncio.Task[None] | None = None

    async def latest(self, statuses: Mapping[str, Status]) -> dict[str, Figures]:
        if not self._reading or self._reading.done():
            due = {name: status.model_version for name, status in statuses.items() if self._is_due(status)}
            if due:
                self._reading = asyncio.create_task(asyncio.to_thread(self._read, due))
                await asyncio.wait([self._reading], timeout=_PATIENCE_SECONDS)
        return self._figures.copy()

    def _is_due(self, status: Status) -> bool:
        known = self._figures.get(status.spacecraft)
        return not known or known.version != status.model_version or time.monotonic() - known.read_at > _FRESH_SECONDS

    def _read(self, versions: Mapping[str, str | None]) -> None:
        for spacecraft, version in versions.items():
            known = self._figures.get(spacecraft) or Figures(version, 0.0)
            trained = known.trained if known.version == version else None
            figures = Figures(version, time.monotonic(), trained, known.progress)
            try:
                figures = replace(figures, progress=self._store.progress(spacecraft))
                if version and trained is None:
                    figures = replace(figures, trained=self._trained(spacecraft, version))
            except (GroundwatchError, OSError) as error:
                figures = replace(figures, is_troubled=True)
                if not known.is_troubled:
                    logger.warning("the metrics lack the model figures of %r: %s", spacecraft, error)
            self._figures[spacecraft] = figures

    def _trained(self, spacecraft: str, version: str) -> float:
        """Clustering makes a version after each pass, but leaves the model as old as it was."""
        manifest = self._store.manifest(spacecraft, version)
        if manifest.clustered_from:
            manifest = self._store.manifest(spacecraft, manifest.clustered_from)
        return manifest.created


def model_metrics(statuses: Mapping[str, Status], figures: Mapping[str, Figures]) -> Iterator[Metric]:
    versions = gauge("model_info", "The model version that runs, or none.", "version")
    trained = gauge("model_trained_timestamp_seconds", "When the model that runs was trained, by the wall clock.")
    duration = gauge("training_duration_seconds", "How long the trainer's last attempt took; 0 before the first.")
    candidates = CounterMetricFamily(
        "groundwatch_model_candidates", "The trainer's attempts, by how they ended.", labels=["spacecraft", "outcome"]
    )
    for name, status in statuses.items():
        versions.add_metric([name, status.model_version or "none"], 1)
        if not (known := figures.get(name)):
            continue
        if known.trained is not None and known.version == status.model_version:
            trained.add_metric([name], known.trained)
        if known.progress:
            duration.add_metric([name], known.progress.training_seconds)
            for outcome in _OUTCOMES:
                candidates.add_metric([name, outcome], known.progress.outcomes.get(outcome, 0))
    yield from (versions, trained, duration, candidates)
