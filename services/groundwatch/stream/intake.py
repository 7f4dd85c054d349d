"""Turns messages of frames into entries of the log."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from groundwatch.ingest.messages import Rejected, decode_messages
from groundwatch.ingest.settings import InputSettings
from groundwatch.monitor.records import Activation, Telemetry
from groundwatch.stream.entries import Entry, Origin, Refusal
from groundwatch.training.store import ModelStore
from groundwatch_models.block import Floats, Ints
from groundwatch_models.errors import GroundwatchError

MODEL_POLL_SECONDS = 1.0
_RANK_BITS = 24

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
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


@dataclass
class Packed:
    entries: list[Entry] = field(default_factory=list)
    accepted: int = 0
    rejected: list[Rejected] = field(default_factory=list)


class Intake:
    """Its caller must append what `pack` returns in the order of the calls, or else call `forget`."""

    def __init__(self, settings: InputSettings, store: ModelStore) -> None:
        self._settings = settings
        self._store = store
        self._announced: dict[str, tuple[str | None, float]] = {}

    def pack(self, messages: Sequence[bytes], received: float, source: Source | None = None) -> Packed:
        decoded = decode_messages(messages, self._settings, received=received)
        packed = Packed(rejected=decoded.rejected)
        for spacecraft, block in decoded.blocks.items():
            packed.entries += self._announce(spacecraft)
            origin = source.origin(decoded.origins[spacecraft]) if source else None
            packed.entries.append(Entry(Telemetry(spacecraft, block, received), origin))
            packed.accepted += len(block)
        refused: dict[str, list[int]] = defaultdict(list)
        for rejected in decoded.rejected:
            refused[rejected.spacecraft or ""].append(rejected.message)
        for spacecraft, indexes in refused.items():
            origin = source.origin(np.sort(indexes)) if source else None
            packed.entries.append(Entry(Refusal(spacecraft, len(indexes)), origin))
        return packed

    def forget(self) -> None:
        """Announces every model version again, as the last announcements may not have reached the log."""
        self._announced.clear()

    def _announce(self, spacecraft: str) -> Iterator[Entry]:
        announced, checked = self._announced.get(spacecraft, (None, -np.inf))
        now = time.monotonic()
        if now - checked >= MODEL_POLL_SECONDS:
            version = live_version(self._store, spacecraft)
            self._announced[spacecraft] = version, now
            if version not in (None, announced):
                yield Entry(Activation(spacecraft, version))


def live_version(store: ModelStore, spacecraft: str) -> str | None:
    """None also if the store cannot be read: the stream goes on with the version that it has."""
    try:
        return store.live(spacecraft)
    except (GroundwatchError, OSError) as error:
        logger.warning("cannot tell which model version of %r is live: %s", spacecraft, error)
        return None
