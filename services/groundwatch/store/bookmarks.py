"""How far the service has come with a Yamcs: in taking its frames, and in sending it events."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np

from groundwatch.store.damage import DamageLog
from groundwatch.store.folder import Folder, slug
from groundwatch_models.base.errors import DamageError
from groundwatch_models.telemetry import Ints

BOOKMARK_FORMAT = 1
_LINK = "yamcs/link.json"
_SPAN_GAP_MILLISECONDS = 60_000
_MOST_SPANS = 1000
_Bookmark = TypeVar("_Bookmark")


class Missed(msgspec.Struct):
    """Times of generation that Yamcs archived while the link was down, and did not give afterwards."""

    start: int
    stop: int
    packets: int
    """How many are known to have values; 0 if the archive could not be listed."""
    noted: int


class FrameBookmark(msgspec.Struct):
    """Its times are in milliseconds."""

    generated: int
    """That of the last live frame."""
    checked: int
    """What Yamcs archived before this time has been taken."""
    spans: list[list[int]] = []
    """The stretches of generation time that were taken, the latest used last."""
    received: int = 0
    """When Yamcs received the last live frame."""
    missed: list[Missed] = []

    def cover(self, times: Iterable[int]) -> None:
        """Kinds of packet whose clocks differ each go on with a span of their own."""
        spans = self.spans
        for time in times:
            places = reversed(range(len(spans)))
            place = next((n for n in places if spans[n][0] <= time <= spans[n][1] + _SPAN_GAP_MILLISECONDS), None)
            first, last = (time, time) if place is None else spans.pop(place)
            spans.append([first, max(last, time)])
            del spans[:-_MOST_SPANS]

    def mend(self, latest: int) -> None:
        """An earlier release's `train` left one span from 0, which a packet that was dated ahead could stretch."""
        if self.spans and self.spans[0][0] == 0 and self.spans[0][1] > latest:
            self.spans[0][1] = self.checked
            self.generated = self.checked if self.generated > latest else self.generated

    def uncovered(self, times: Ints) -> Ints:
        """Of rising times."""
        is_new = np.ones(len(times), bool)
        for first, last in self.spans:
            is_new[times.searchsorted(first) : times.searchsorted(last, "right")] = False
        return times[is_new]


class LinkBookmark(msgspec.Struct):
    spacecraft: str
    """Whose alarms tell of the link."""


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


def linked_spacecraft(data_dir: Path) -> str | None:
    """The name that the link last had. Yamcs may be away when the service starts."""
    with suppress(DamageError):
        if stored := Folder(data_dir).read_json(_LINK, "bookmark", BOOKMARK_FORMAT, LinkBookmark):
            return stored.spacecraft
    return None


def save_linked_spacecraft(data_dir: Path, spacecraft: str) -> None:
    Folder(data_dir).write_json(_LINK, BOOKMARK_FORMAT, LinkBookmark(spacecraft))
