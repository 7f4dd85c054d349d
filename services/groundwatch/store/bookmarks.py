"""How far the service has come with a Yamcs: in taking its frames, and in sending it events."""

from pathlib import Path
from typing import TypeVar

import msgspec

from groundwatch.store.damage import DamageLog
from groundwatch.store.folder import Folder, slug
from groundwatch_models.base.errors import DamageError

BOOKMARK_FORMAT = 1
_SPAN_GAP_MILLISECONDS = 60_000
_MOST_SPANS = 1000
_Bookmark = TypeVar("_Bookmark")


class FrameBookmark(msgspec.Struct):
    """Its times are in milliseconds."""

    generated: int
    """That of the last live frame."""
    checked: int
    """What Yamcs archived before this time has been taken."""
    spans: list[list[int]] = []
    """The latest stretches of generation time that were taken."""

    def cover(self, time: int) -> None:
        if self.spans and self.spans[-1][0] <= time <= self.spans[-1][1] + _SPAN_GAP_MILLISECONDS:
            self.spans[-1][1] = max(self.spans[-1][1], time)
        else:
            self.spans = [*self.spans[1 - _MOST_SPANS :], [time, time]]

    def covers(self, time: int) -> bool:
        return any(first <= time <= last for first, last in reversed(self.spans))


class EventBookmark(msgspec.Struct):
    cursor: int


class Bookmarks:
    def __init__(self, data_dir: Path | str, spacecraft: str) -> None:
        self._folder, self._prefix = Folder(data_dir), f"yamcs/{slug(spacecraft)}"
        self._damage, self._spacecraft = DamageLog(data_dir), spacecraft

    def frames(self) -> FrameBookmark | None:
        return self._read("frames.json", FrameBookmark, "Frames that Yamcs got while the link was down are not fetched")

    def save_frames(self, bookmark: FrameBookmark) -> None:
        self._folder.write_json(f"{self._prefix}/frames.json", BOOKMARK_FORMAT, bookmark)

    def event_cursor(self) -> int | None:
        stored = self._read("events.json", EventBookmark, "Events that were still to be sent to Yamcs are not")
        return stored.cursor if stored else None

    def save_event_cursor(self, cursor: int) -> None:
        self._folder.write_json(f"{self._prefix}/events.json", BOOKMARK_FORMAT, EventBookmark(cursor))

    def _read(self, name: str, fields: type[_Bookmark], lost: str) -> _Bookmark | None:
        try:
            return self._folder.read_json(f"{self._prefix}/{name}", "bookmark", BOOKMARK_FORMAT, fields)
        except DamageError as error:
            self._damage.set_aside(self._spacecraft, "bookmark", error, lost)
            return None
