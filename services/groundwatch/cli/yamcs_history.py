"""The history for `train --yamcs`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from groundwatch.cli.output.tables import counted
from groundwatch.cli.output.terminal import say
from groundwatch.config.input import InputSettings
from groundwatch.config.root import Config
from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.errors import InputError, listed
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.time.clock import Clock
from groundwatch.ingest.yamcs.archive import YamcsArchive
from groundwatch.ingest.yamcs.mission import batches
from groundwatch.ingest.yamcs.packet_list import APART_MILLISECONDS, PacketList
from groundwatch.ingest.yamcs.server import Yamcs, check_url
from groundwatch.store.bookmarks import Bookmarks, FrameBookmark
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Block

_DEFAULT_MILLISECONDS = 30 * 86_400_000


class YamcsHistory:
    def __init__(self, url: str, config: Config, spacecraft: str | None, since: str | None, until: str | None) -> None:
        check_url(url)
        self._start, self._stop = _moment("--since", since, config), _moment("--until", until, config)
        self._server = Yamcs(url, config.yamcs)
        self._mission, self._now = self._server.mission(), self._server.now()
        self._archive = YamcsArchive(self._server, self._mission)
        self._url, self._spacecraft = url, spacecraft or config.input.spacecraft or self._server.instance
        self._times: list[int] = []
        self.config = config.with_dictionary_rules({(): self._mission.rules})
        for sentence, names in self._mission.warnings.items():
            say(f"{url}: {listed(names)}: {sentence}")

    def blocks(self) -> Iterator[tuple[str, Block]]:
        packets, start, stop = self._span()
        say(f"{self._url}: reading the archive of {self._server.instance!r} from {to_datetime(start / 1000):%F %T}")
        own, rejected, count = self.config.input, [], 0
        settings = InputSettings(**own.model_dump(include={key for key in own.model_fields_set if "max_" in key}))
        for frames in batches(self._archive.frames(packets, start, stop)):
            decoded = decode_messages([self._mission.encode(frame, self._spacecraft) for frame in frames], settings)
            rejected += [frame.reason for frame in decoded.rejected]
            self._times += [frame.generated for frame in frames]
            count += sum(len(frame.values) for frame in frames)
            yield from decoded.blocks.items()
        say(f"{self._url}: read {counted(count, 'value')} in {counted(len(self._times), 'frame')}")
        if rejected:
            say(f"{self._url}: frames rejected: {len(rejected)} ({rejected[0]})")
        if empty := int(np.isin(packets.generated[packets.has_values], self._times, invert=True).sum()):
            say(f"{self._url}: its replay gave no values for {counted(empty, 'archived packet')}")

    def _span(self) -> tuple[PacketList, int, int | None]:
        """The packets to learn from, and the start and the stop of their times."""
        start, stop = self._start, self._stop
        if start is None:
            latest = stop or self._archive.latest_packet(self._now + APART_MILLISECONDS) or self._now
            start = latest - _DEFAULT_MILLISECONDS
        packets = self._archive.packets(start, stop)
        if stop is not None:
            return packets, start, stop
        if not len(believed := packets.believed(self._now)):
            since = "" if self._start is None else " since then"
            raise GroundwatchError(
                f"Yamcs at {self._url} has no packets in its archive{since}, or the account lacks ReadPacket for them"
            )
        last = int(believed.generated[-1])
        if ahead := len(packets) - len(believed):
            say(f"{self._url}: left out {counted(ahead, 'packet')} dated far ahead of Yamcs's clock")
        if self._start is None:
            start = max(start, last - _DEFAULT_MILLISECONDS)
        return believed[believed.generated >= start], start, last + APART_MILLISECONDS

    def leave_bookmark(self, data_dir: Path) -> None:
        """So that a first `serve --yamcs` goes on where the history ends."""
        bookmarks = Bookmarks(data_dir, self._spacecraft)
        if self._times and self._stop is None and bookmarks.frames() is None:
            bookmark = FrameBookmark(self._times[-1], self._now, received=self._now)
            bookmark.cover(self._times)
            bookmarks.save_frames(bookmark)


def _moment(option: str, text: str | None, config: Config) -> int | None:
    try:
        return None if text is None else Clock(InputSettings(zone=config.input.zone)).microseconds(text) // 1000
    except InputError as error:
        raise GroundwatchError(f"{option}: {error}") from None
