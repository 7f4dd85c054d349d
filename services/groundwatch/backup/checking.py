"""Checks stored data as a backup would copy it, and says what is damaged. It changes nothing."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import Any, Literal

from groundwatch.alarms.event import AlarmEvent
from groundwatch.log.entries import decode_entry
from groundwatch.log.shard import CHECKPOINT_FORMAT
from groundwatch.monitor.pass_report import PassReport
from groundwatch.store.bookmarks import BOOKMARK_FORMAT, EventBookmark, FrameBookmark, LinkBookmark
from groundwatch.store.folder import Folder
from groundwatch.store.history.archive import About
from groundwatch.store.history.daily import DAILY_FORMAT, Drifts, read_year
from groundwatch.store.history.knowledge import KNOWLEDGE_FORMAT
from groundwatch.store.history.parquet import HISTORY_FORMAT
from groundwatch.store.history.pieces import Piece, read_piece
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.versions import VERSION_FORMAT, Manifest, Pointer, Progress, read_part
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import FormatError
from groundwatch_models.knowledge.knowledge import Knowledge

Part = Literal["states", "events", "reports", "entries"]
"""Pairs of a spacecraft and its checkpoint; alarm events and pass reports as JSON; the log beyond the checkpoints."""
Item = bytes | tuple[str, bytes]

_JSON_FILES: dict[str, tuple[str, int, type]] = {
    "about.json": ("history", HISTORY_FORMAT, About),
    "marks/*.json": ("range of an alarm", HISTORY_FORMAT, AlarmRange),
    "knowledge/*.json": ("orbit and plan", KNOWLEDGE_FORMAT, Knowledge),
    "summaries/drifts.json": ("daily summary", DAILY_FORMAT, Drifts),
    "models/*/live.json": ("model", VERSION_FORMAT, Pointer),
    "models/*/trainer.json": ("model", VERSION_FORMAT, Progress),
    "models/*/versions/*.json": ("model", VERSION_FORMAT, Manifest),
    "yamcs/link.json": ("bookmark", BOOKMARK_FORMAT, LinkBookmark),
    "yamcs/*/frames.json": ("bookmark", BOOKMARK_FORMAT, FrameBookmark),
    "yamcs/*/events.json": ("bookmark", BOOKMARK_FORMAT, EventBookmark),
}
_READERS: dict[Part, Callable[[bytes], Any]] = {
    "states": partial(serialization.loads, "checkpoint", CHECKPOINT_FORMAT),
    "events": AlarmEvent.model_validate_json,
    "reports": PassReport.model_validate_json,
    "entries": decode_entry,
}


class Checker:
    """Takes the place of a `BackupWriter` where nothing is to be copied."""

    def __init__(self) -> None:
        self.counts = {"files": 0, "states": 0, "events": 0, "reports": 0, "entries": 0}
        self.damage: list[str] = []

    def add(self, part: Part, items: Iterable[Item]) -> None:
        for _ in self.checked(part, items):
            pass

    def checked(self, part: Part, items: Iterable[Item]) -> Iterator[Item]:
        """With the damaged checkpoints and entries, which a service sets aside by itself."""
        for item in items:
            owner, content = item if isinstance(item, tuple) else (None, item)
            try:
                _READERS[part](content)
            except FormatError as error:
                self.damage.append(str(error) if owner is None else f"{owner!r}: {error}")
            except ValueError:
                self.damage.append(f"one of the {part} is damaged: {content[:80]!r}")
                continue
            self.counts[part] += 1
            yield item

    def check_file(self, folder: Folder, name: str) -> None:
        path = PurePosixPath(name)
        self.counts["files"] += 1
        try:
            if piece := Piece.named(name):
                read_piece(folder, piece, ())
            elif path.match("summaries/*.days"):
                read_year(folder, name)
            elif path.match("models/*/parts/*") and folder.exists(name):
                read_part(folder, name)
            elif kind := next((kind for pattern, kind in _JSON_FILES.items() if path.match(pattern)), None):
                self._check_names(folder, path, folder.read_json(name, *kind))
        except FormatError as error:
            self.damage.append(str(error))

    def _check_names(self, folder: Folder, path: PurePosixPath, fields: object) -> None:
        """What a version or a pointer names must be there."""
        names = []
        if isinstance(fields, Manifest):
            names = [f"{path.parent.parent}/parts/{d}" for d in (fields.profile, fields.notes, *fields.models.values())]
        elif isinstance(fields, Pointer):
            # It may be a sister's.
            homes = (f"models/{home}/versions/{fields.version}.json" for home in folder.names("models"))
            names = [] if any(map(folder.exists, homes)) else [f"{path.parent}/versions/{fields.version}.json"]
        missing = [name for name in names if not folder.exists(name)]
        if missing and folder.exists(str(path)):
            raise folder.damage(missing[0], "the model is missing")
