"""The history for `train --yamcs`."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from groundwatch.cli.output.terminal import say
from groundwatch.config.input import InputSettings
from groundwatch.config.root import Config
from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.errors import InputError, listed
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.time.clock import Clock
from groundwatch.ingest.yamcs.server import Yamcs, check_url
from groundwatch.store.bookmarks import Bookmarks, FrameBookmark
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Block

_DEFAULT_MILLISECONDS = 30 * 86_400_000
_BATCH_VALUES = 200_000


class YamcsHistory:
    def __init__(self, url: str, config: Config, spacecraft: str | None, since: str | None, until: str | None) -> None:
        check_url(url)
        self._start, self._stop = _moment("--since", since, config), _moment("--until", until, config)
        self._server = Yamcs(url, config.yamcs)
        self._mission, self._now = self._server.mission(), self._server.now()
        self._url, self._spacecraft = url, spacecraft or config.input.spacecraft or self._server.instance
        self._last: int | None = None
        self.config = config.with_dictionary_rules({(): self._mission.rules})
        for sentence, names in self._mission.warnings.items():
            say(f"{url}: {listed(names)}: {sentence}")

    def blocks(self) -> Iterator[tuple[str, Block]]:
        if (end := self._stop or self._server.latest_packet()) is None:
            raise GroundwatchError(f"Yamcs at {self._url} has no packets in its archive")
        start = end - _DEFAULT_MILLISECONDS if self._start is None else self._start
        say(f"{self._url}: reading the archive of {self._server.instance!r} from {to_datetime(start / 1000):%F %T}")
        frames, rejected = self._server.archived(self._mission, start, self._stop), []
        own = self.config.input
        settings = InputSettings(**own.model_dump(include={key for key in own.model_fields_set if "max_" in key}))
        while some := list(islice(frames, max(_BATCH_VALUES // len(self._mission.units or "1"), 1))):
            decoded = decode_messages([self._mission.encode(frame, self._spacecraft) for frame in some], settings)
            rejected += [frame.reason for frame in decoded.rejected]
            self._last = some[-1].milliseconds
            yield from decoded.blocks.items()
        if rejected:
            say(f"{self._url}: frames rejected: {len(rejected)} ({rejected[0]})")

    def leave_bookmark(self, data_dir: Path) -> None:
        """So that a first `serve --yamcs` goes on where the history ends."""
        bookmarks = Bookmarks(data_dir, self._spacecraft)
        if self._last is not None and self._stop is None and bookmarks.frames() is None:
            bookmarks.save_frames(FrameBookmark(self._last, self._now, [[0, self._last]]))


def _moment(option: str, text: str | None, config: Config) -> int | None:
    try:
        return None if text is None else Clock(InputSettings(zone=config.input.zone)).microseconds(text) // 1000
    except InputError as error:
        raise GroundwatchError(f"{option}: {error}") from None
