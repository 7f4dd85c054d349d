"""How far the service has come with a Yamcs: in taking its frames, and in sending it events."""

from pathlib import Path

import msgspec

from groundwatch.store.folder import Folder, slug
from groundwatch_models.base.errors import FormatError

BOOKMARK_FORMAT = 1
_SPAN_GAP_MILLISECONDS = 60_000
_MOST_SPANS = 1000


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


class Bookmarks:
    def __init__(self, data_dir: Path | str, spacecraft: str) -> None:
        self._folder, self._prefix = Folder(data_dir), f"yamcs/{slug(spacecraft)}"

    def frames(self) -> FrameBookmark | None:
        stored = self._folder.read_json(name := f"{self._prefix}/frames.json", "bookmark", BOOKMARK_FORMAT)
        try:
            return None if stored is None else msgspec.convert(stored, FrameBookmark)
        except msgspec.ValidationError as error:
            raise FormatError(f"{name}: the bookmark is damaged: {error}") from None

    def save_frames(self, bookmark: FrameBookmark) -> None:
        self._folder.write_json(f"{self._prefix}/frames.json", BOOKMARK_FORMAT, msgspec.to_builtins(bookmark))

    def event_cursor(self) -> int | None:
        stored = self._folder.read_json(f"{self._prefix}/events.json", "bookmark", BOOKMARK_FORMAT, "cursor")
        return stored["cursor"] if stored else None

    def save_event_cursor(self, cursor: int) -> None:
        self._folder.write_json(f"{self._prefix}/events.json", BOOKMARK_FORMAT, {"cursor": cursor})
