"""The trainer: a process that touches only the data directory, so that it never delays the stream."""

import copy
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from groundwatch.config.root import Config
from groundwatch.store.history.archive import Archive, archived_spacecraft
from groundwatch.store.history.sampling import training_frames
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
    usable: str | None = None
    """The live version, once it is known not to be outdated."""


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

    def _visit(self, spacecraft: str, seen: _Seen) -> None:
        archive, now = Archive(self._data_dir, spacecraft, self._config.of(spacecraft).rule), time.monotonic()
        has_grown = (latest := archive.latest()) != seen.latest
        if has_grown:
            seen.latest, seen.grew_at, seen.is_done = latest, now, False
        pass_ended = now - seen.grew_at >= _PASS_END_SECONDS
        if seen.is_done or not (has_grown or pass_ended):
            return
        # First, so that jobs which keep failing do not let the history grow.
        if pass_ended or now - seen.tidied_at >= _TIDY_SECONDS:
            self._tidy(spacecraft, archive)
            seen.tidied_at = now
        if self._config.training.enabled or self._is_outdated(spacecraft, seen):
            self._run_jobs(spacecraft, archive, pass_ended)
        seen.is_done = pass_ended

    def _tidy(self, spacecraft: str, archive: Archive) -> None:
        channels = {}
        with suppress(FormatError):
            channels = self._store.load(spacecraft, live).channels if (live := self._store.live(spacecraft)) else {}
        update_summaries(archive, self._config.of(spacecraft), channels)
        archive.tidy(self._config.training.retention_days, training_frames(len(archive.latest_frames().channels)))
        self._store.prune(spacecraft)

    def _is_outdated(self, spacecraft: str, seen: _Seen) -> bool:
        """A model of an earlier release is trained again even when training is frozen."""
        live = self._store.live(spacecraft)
        if live and live != seen.usable and self._store.load(spacecraft, live).is_outdated:
            return True
        seen.usable = live
        return False

    def _run_jobs(self, spacecraft: str, archive: Archive, pass_ended: bool) -> None:
        live, before = self._store.live(spacecraft), self._store.progress(spacecraft)
        jobs = Jobs(spacecraft, self._config, archive, copy.deepcopy(before))
        started = time.monotonic()
        model = jobs.run_due(self._store.load(spacecraft, live) if live else None, pass_ended=pass_ended)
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
