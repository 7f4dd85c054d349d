"""Gives each message of packets to the reader of its spacecraft."""

import copy
import re
from collections import defaultdict
from collections.abc import Callable, Iterable

from groundwatch.config.input import InputSettings
from groundwatch.ingest.batch import Batch
from groundwatch.ingest.errors import InputError, listed, quoted
from groundwatch.ingest.packets.reader import PacketReader, Placed, Stream
from groundwatch.ingest.packing import check_name, check_spacecraft
from groundwatch.ingest.time.clock import EARLIEST

_JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?(?:\{\s*"[ -~]{4}|\]\s*\Z)')


class PacketRouter:
    def __init__(
        self, settings: InputSettings, own: Callable[[str], InputSettings] | None = None, named: Iterable[str] = ()
    ) -> None:
        """`own` gives a spacecraft's settings. A message that names no sender may be of one of those `named`."""
        self._settings, self._own = settings, own or (lambda _: settings)
        self._readers: dict[str, PacketReader] = {}
        self._candidates = [self._reader(name) for name in named]
        default = self._own(settings.spacecraft) if settings.spacecraft else settings
        if default.xtce and (reader := self._readers.setdefault((new := PacketReader(default)).spacecraft, new)):
            self._candidates += [reader] * (reader not in self._candidates)
        self._waiting: defaultdict[PacketReader, list[Placed]] = defaultdict(list)
        self._before: dict[PacketReader, Stream] = {}
        self._latest_arrival = EARLIEST

    def may_hold_packets(self, message: bytes, sender: str | None) -> bool:
        """For a message that does not begin as a space packet does."""
        try:
            readers = [self._reader(sender)] if sender else self._candidates
        except InputError:
            return False
        return any(reader.takes_any_bytes for reader in readers) and not _JSON_START.match(message)

    def add_message(self, message: bytes, index: int, received: float, sender: str | None, batch: Batch) -> None:
        try:
            reader = self._reader(sender) if sender else self._fitting(message)
        except InputError as error:
            batch.reject(index, 0, message, error, sender)
            return
        if reader not in self._before:
            self._before[reader] = copy.deepcopy(reader.stream)
        placed = []
        for position, cut in enumerate(reader.cut_message(message)):
            # Packets that arrive together stay apart, or cleaning would take them for duplicates.
            self._latest_arrival = max(round(received * 1e6), self._latest_arrival + 1)
            placed.append(Placed(cut, self._latest_arrival, index, position))
        self._waiting[reader] += reader.joined(placed, batch)

    def begin(self) -> None:
        self._before = {}

    def finish(self, batch: Batch) -> None:
        """Decodes the packets of all the messages since `begin`."""
        waiting, self._waiting = self._waiting, defaultdict(list)
        for reader, placed in waiting.items():
            reader.add(placed, batch)

    def forget(self) -> None:
        """Takes back the messages since `begin`, which will come again."""
        for reader, stream in self._before.items():
            reader.stream = stream
        self._before = {}

    def _reader(self, spacecraft: str) -> PacketReader:
        if spacecraft not in self._readers:
            check_name(spacecraft, "spacecraft name", self._settings)
            check_spacecraft(len(self._readers) + 1, self._settings)
            if not (own := self._own(spacecraft)).xtce:
                raise InputError(f"not JSON, and {quoted(spacecraft)} has no dictionary of packets (input.xtce)")
            self._readers[spacecraft] = PacketReader(own.model_copy(update={"spacecraft": spacecraft}))
        return self._readers[spacecraft]

    def _fitting(self, message: bytes) -> PacketReader:
        if len(self._candidates) == 1:
            return self._candidates[0]
        if len(fitting := [reader for reader in self._candidates if reader.fits(message)]) == 1:
            return fitting[0]
        which = listed([reader.spacecraft for reader in fitting]) or "no spacecraft"
        raise InputError(f"the message names no sender, and it fits the dictionaries of {which}")
