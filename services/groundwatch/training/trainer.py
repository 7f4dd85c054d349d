"""The trainer: a process that touches only the data directory, so that it never delays the stream."""

import copy
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from groundwatch.config.root import Config
from groundwatch.store.history.archive import Archive, archived_spacecraft
from groundwatch.store.history.retention import tidy
from groundwatch.store.history.sampling import frames_to_keep
from groundwatch.store.models.version import ModelVersion
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.jobs import Jobs
from groundwatch.training.summaries import update_summaries
from groundwatch_models.base.errors import FormatError

_PASS_END_SECONDS = 30.0
"""A pass has ended once its history has not grown for this long."""
_TIDY_SECONDS = 120.0
_RETRY_SECONDS = 300.0

logger = logging.getLogger(__name__)


@dataclass
class _Seen:
    latest: float | None = None
    grew_at: float = 0.0
    is_done: bool = False
    tidied_at: float = float("-inf")
    retry_at: float = float("-inf")
    has_lost_model: bool = False


class Trainer:
    def __init__(self, config: Config, data_dir: Path | str) -> None:
        self._config = config
        self._data_dir = data_dir
        self._store = ModelStore(data_dir, config.training.sister_of)
        self._seen: dict[str, _Seen] = {}

    def run_round(self, is_mine: Callable[[str], bool] = lambda _spacecraft: True) -> None:
        """Looks at each of its spacecraft once. One that fails is logged and tried again later."""
        for spacecraft in filter(is_mine, archived_spacecraft(self._data_dir)):
            seen = self._seen.setdefault(spacecraft, _Seen())
            try:
                if time.monotonic() >= seen.retry_at:
                    self._visit(spacecraft, seen)
            except Exception as error:
                is_expected = isinstance(error, FormatError | OSError)
                logger.error("cannot train %r: %s", spacecraft, error, exc_info=not is_expected)
                seen.retry_at = time.monotonic() + _RETRY_SECONDS

    def _archive(self, spacecraft: str) -> Archive:
        return Archive(self._data_dir, spacecraft, self._config.of(spacecraft).rule)

    def _visit(self, spacecraft: str, seen: _Seen) -> None:
        archive, now = self._archive(spacecraft), time.monotonic()
        has_grown = (latest := archive.latest()) != seen.latest
        if has_grown:
            seen.latest, seen.grew_at, seen.is_done = latest, now, False
        pass_ended = now - seen.grew_at >= _PASS_END_SECONDS
        if seen.is_done or not (has_grown or pass_ended):
            return
        is_tidy_due = pass_ended or now - seen.tidied_at >= _TIDY_SECONDS
        if not (is_tidy_due or self._config.training.enabled):
            return
        model = self._live_model(spacecraft, seen)
        # First, so that jobs which keep failing do not let the history grow.
        if is_tidy_due:
            update_summaries(archive, self._config.of(spacecraft), model.channels if model else {})
            tidy(archive, self._config.training.retention_days, frames_to_keep(archive.latest_frames()))
            self._store.prune(spacecraft)
            seen.tidied_at = now
        # A model that is lost, of an earlier release or with old names is trained again even when training is frozen.
        if (
            self._config.training.enabled
            or seen.has_lost_model
            or (model and (model.is_outdated or model.lacks_names(archive.knowledge)))
        ):
            self._run_jobs(spacecraft, archive, model, pass_ended)
        seen.is_done = pass_ended

    def _live_model(self, spacecraft: str, seen: _Seen) -> ModelVersion | None:
        had_one = self._store.has_own(spacecraft)
        model = self._store.load_live(spacecraft)
        seen.has_lost_model = model is None and (had_one or seen.has_lost_model)
        return model

    def _run_jobs(self, spacecraft: str, archive: Archive, current: ModelVersion | None, pass_ended: bool) -> None:
        live, before = current.version if current else None, self._store.progress(spacecraft)
        jobs = Jobs(spacecraft, self._config, archive, copy.deepcopy(before), self._archive)
        started = time.monotonic()
        model = jobs.run_due(current, pass_ended=pass_ended)
        if jobs.progress.outcomes != before.outcomes:
            jobs.progress.training_seconds = time.monotonic() - started
            logger.info("%r: %s", spacecraft, jobs.progress.last_outcome)
        if model and model.version != live:
            self._store.save(model)
            # An operator may have trained or rolled back in the meantime.
            if self._store.live(spacecraft) == live:
                self._store.activate(spacecraft, model.version)
        if jobs.progress != before:
            self._store.save_progress(spacecraft, jobs.progress)
