"""Turns messages of frames or packets into entries of the log."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from groundwatch.config.channel_rules import matching
from groundwatch.config.root import Config
from groundwatch.config.unmatched_rules import is_glob
from groundwatch.ingest.batch import Decoded, Rejected
from groundwatch.ingest.messages.decoding import decode_messages, split_frames
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.log.activations import Activations
from groundwatch.log.entries import Entry, Gaps, Origin, Refusal
from groundwatch.log.name_limits import NameLimits
from groundwatch.monitor.records import Telemetry
from groundwatch.store.models.versions import ModelStore
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Floats, Ints

if TYPE_CHECKING:
    from groundwatch.ingest.packets.routing import PacketRouter

_RANK_BITS = 24


@dataclass(frozen=True)
class RawPosition:
    """The place of a batch of messages in the raw topic."""

    partition: int
    offsets: Ints
    timestamps: Floats

    def origin(self, messages: Ints) -> Origin:
        """Of frames from these messages, given as rising indexes with a repeat for each further frame."""
        ranks = np.arange(len(messages)) - np.searchsorted(messages, messages)
        stamps = self.timestamps[messages]
        serials = (self.offsets[messages] << _RANK_BITS) + ranks
        return Origin(self.partition, serials, float(stamps.min()), float(stamps.max()))


class ReceivedMessages(NamedTuple):
    """Messages that were received in the same step of the log's clock."""

    messages: Sequence[bytes]
    received: float
    source: RawPosition | None = None
    arrivals: Sequence[float] | None = None
    """When exactly each one came, for packets that have no time of their own."""
    senders: Sequence[str | None] | None = None
    """The spacecraft whose packets each one holds, where the route says so. From the raw topic, each one's key."""


@dataclass
class Packed:
    entries: list[Entry] = field(default_factory=list)
    accepted: int = 0
    rejected: list[Rejected] = field(default_factory=list)


class Intake:
    """Its caller must append what `pack` returns in the order of the calls, or else call `forget`."""

    def __init__(self, config: Config, store: ModelStore) -> None:
        self.name_limits = NameLimits(config.input)
        self._config, self._settings = config, config.input
        self._activations = Activations(store)
        self._packets = _router(config)
        self._free_arrival = 0.0

    def pack(self, frames: ReceivedMessages) -> Packed:
        decoded = self._decode(frames)
        origin_of = frames.source.origin if frames.source else lambda _messages: None
        packed = Packed(rejected=decoded.rejected)
        for spacecraft, block in decoded.blocks.items():
            messages = decoded.origins[spacecraft]
            rows, reason = self.name_limits.admit(spacecraft, block)
            if len(rows):
                packed.rejected += self._refuse(frames.messages, decoded, spacecraft, rows, reason)
                kept = np.delete(np.arange(len(block)), rows)
                block, messages = block[kept].compact(), messages[kept]
            if len(block):
                packed.entries += map(Entry, self._activations.due(spacecraft))
                packed.entries.append(Entry(Telemetry(spacecraft, block, frames.received), origin_of(messages)))
                packed.accepted += len(block)
        packed.rejected.sort(key=lambda rejected: rejected[:2])
        refused: dict[str, list[int]] = defaultdict(list)
        for rejected in packed.rejected:
            refused[rejected.spacecraft or ""].append(rejected.message)
        for spacecraft, indexes in refused.items():
            packed.entries.append(Entry(Refusal(spacecraft, len(indexes)), origin_of(np.array(indexes))))
        for spacecraft in dict.fromkeys([*(name for name, _ in decoded.gaps), *decoded.bad_values]):
            if spacecraft not in self.name_limits.channels and spacecraft in decoded.bad_values:
                continue
            missing = {str(apid): count for (name, apid), count in decoded.gaps.items() if name == spacecraft}
            span = origin_of(np.unique([0, len(frames.messages) - 1]))
            packed.entries.append(Entry(Gaps(spacecraft, missing, len(decoded.bad_values[spacecraft])), span))
        return packed

    def forget(self) -> None:
        """Takes back the last `pack`, and announces every model version again: they may not have reached the log."""
        self._activations.emitted.clear()
        if self._packets:
            self._packets.forget()

    def _decode(self, frames: ReceivedMessages) -> Decoded:
        if not self._packets:
            return decode_messages(frames.messages, self._settings)
        # Packets that are timed by their arrival are a microsecond apart at least, from one batch to the next too.
        arrivals = [max(at, self._free_arrival) for at in frames.arrivals or [frames.received] * len(frames.messages)]
        senders = frames.senders
        if senders and frames.source:
            # A key may be anything, so it counts only for a spacecraft that has a dictionary of its own.
            own = {key for key in set(senders) if key and _has_dictionary(self._config, key)}
            senders = [key if key in own else None for key in senders]
        decoded = decode_messages(
            frames.messages, self._settings, received=arrivals, packets=self._packets, senders=senders
        )
        count = sum(map(len, decoded.blocks.values())) + len(decoded.rejected)
        self._free_arrival = max(arrivals, default=self._free_arrival) + count * 1e-6
        return decoded

    def _refuse(
        self, messages: Sequence[bytes], decoded: Decoded, spacecraft: str, rows: Ints, reason: str
    ) -> Iterator[Rejected]:
        """A block does not know where in their messages its frames stood, so those messages are taken apart again."""
        origins = decoded.origins[spacecraft]

        @lru_cache(maxsize=1)
        def places(message: int) -> list[tuple[int, bytes]]:
            try:
                parts = split_frames(messages[message], self._settings)
            except GroundwatchError:
                parts = []
            first, end = np.searchsorted(origins, [message, message + 1])
            found = [0] if len(parts) == 1 else decode_messages(parts, self._settings).origins.get(spacecraft, [])
            if len(found) == end - first:
                return [(int(position), parts[position]) for position in found]
            return list(enumerate(encode_frames(spacecraft, decoded.blocks[spacecraft][first:end])))

        ranks = rows - np.searchsorted(origins, origins[rows])
        for message, rank in zip(origins[rows].tolist(), ranks.tolist(), strict=True):
            position, content = places(message)[rank]
            yield Rejected(message, position, content, reason, spacecraft)


def _has_dictionary(config: Config, spacecraft: str) -> bool:
    return any(own.input.xtce for own in matching(config.spacecraft, spacecraft))


def _router(config: Config) -> "PacketRouter | None":
    if not any(own.input.xtce for own in config.sections):
        return None
    from groundwatch.ingest.packets.routing import PacketRouter

    named = [name for name in config.spacecraft if not is_glob(name) and _has_dictionary(config, name)]
    return PacketRouter(config.input, lambda name: config.of(name).input, named)
