"""Tells the copies of a frame from samples that only look alike."""

import math
from collections import deque
from itertools import pairwise

import msgspec
import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import Block, Ints
from groundwatch_models.telemetry.cleaning.fingerprints import FrameHashes, with_repeats

COPY = -1
_REMEMBERED_FRAMES = 4096
_MOST_SENDERS, _MOST_ORIGINALS = 4096, 32
_STATION_CLOCK_SECONDS = 10.0
"""How far apart two stations may stamp one frame."""
_COARSE_SECONDS = 60.0


class _Sender(msgspec.Struct):
    """One kind of packet, by way of one station."""

    stamp: float = -math.inf
    samples: list[int] = []
    """The hashes of the values that it has sent in a row under `stamp`."""
    shared_at: float = -math.inf
    """The last stamp that it gave to different samples, as a clock does that is coarse or has stopped."""


class _Original(msgspec.Struct):
    time: float
    stations: list[str]


class Copies:
    """A copy has the time and the values of one of the last frames, or nearly its time and another station."""

    def __init__(self) -> None:
        self._recent: deque[int] = deque()
        self._seen: set[int] = set()
        self._senders: dict[tuple[int, str], _Sender] = {}
        self._originals: dict[int, list[_Original]] = {}
        """By their values, the frames that named a station."""

    def find(self, block: Block, hashes: FrameHashes) -> Ints:
        """For each frame `COPY`, or else how many equal samples came before it under its time."""
        repeats, times = np.zeros(len(block), np.int64), block.times
        breaks = np.flatnonzero(np.diff(times) <= 0) + 1 if len(block) > 4 and block.stations is None else np.empty(0)
        for first, end in pairwise([0, *breaks.tolist(), len(block)]):
            is_plain = end - first > 4 and block.stations is None
            is_plain = is_plain and all(sender.stamp < times[first] for sender in self._senders.values())
            if is_plain and self._seen.isdisjoint(hashes.frames[first:end][:_REMEMBERED_FRAMES].tolist()):
                self._take_new(block, hashes, first, end)
                continue
            stations = [""] * (end - first) if block.stations is None else block.stations[first:end].tolist()
            frames = zip(times[first:end].tolist(), *(own[first:end].tolist() for own in hashes), stations, strict=True)
            repeats[first:end] = [self._take(*frame) for frame in frames]
        return repeats

    def _take_new(self, block: Block, hashes: FrameHashes, first: int, end: int) -> None:
        """As `_take` for frames that are each later than the one before."""
        fingerprints = hashes.frames[max(first, end - _REMEMBERED_FRAMES) : end].tolist()
        if len(fingerprints) == _REMEMBERED_FRAMES:
            self._recent, self._seen = deque(fingerprints), set(fingerprints)
        else:
            for fingerprint in fingerprints:
                self._remember(fingerprint)
        from_the_end = np.unique(hashes.sources[first:end][::-1], return_index=True)[1]
        for row in sorted((end - 1 - from_the_end).tolist()):
            sender = self._sender(int(hashes.sources[row]), "")
            sender.stamp, sender.samples = float(block.times[row]), [int(hashes.values[row])]

    def _take(self, time: float, fingerprint: int, values: int, source: int, station: str) -> int:
        sender = self._sender(source, station)
        if time != sender.stamp:
            sender.stamp, sender.samples = time, []
        is_coarse = 0 <= time - sender.shared_at <= _COARSE_SECONDS
        repeats = sender.samples.count(values) if is_coarse else 0
        sender.samples.append(values)
        del sender.samples[:-_REMEMBERED_FRAMES]
        if (fingerprint := with_repeats(fingerprint, repeats)) in self._seen:
            return COPY
        self._remember(fingerprint)
        if station and self._has_original(time, values, station):
            return COPY
        if len(sender.samples) > repeats + 1:
            sender.shared_at = time
        return repeats

    def _sender(self, source: int, station: str) -> _Sender:
        sender = self._senders.pop((source, station), None) or _Sender()
        self._senders[source, station] = sender
        if len(self._senders) > _MOST_SENDERS:
            del self._senders[next(iter(self._senders))]
        return sender

    def _remember(self, fingerprint: int) -> None:
        self._recent.append(fingerprint)
        self._seen.add(fingerprint)
        if len(self._recent) > _REMEMBERED_FRAMES:
            self._seen.discard(self._recent.popleft())

    def _has_original(self, time: float, values: int, station: str) -> bool:
        originals = self._originals[values] = self._originals.pop(values, [])
        if len(self._originals) > _REMEMBERED_FRAMES:
            del self._originals[next(iter(self._originals))]
        # Where a source repeats its values anyway, they say less of which frame this is.
        steps = (abs(later.time - own.time) for own, later in pairwise(originals))
        reach = min([2 * _STATION_CLOCK_SECONDS, *filter(None, steps)]) / 2
        near = (own for own in originals if abs(own.time - time) < reach and station not in own.stations)
        if original := min(near, key=lambda own: abs(own.time - time), default=None):
            original.stations.append(station)
        else:
            originals[:] = [*originals[1 - _MOST_ORIGINALS :], _Original(time, [station])]
        return original is not None

    def save(self) -> Plain:
        return {
            "recent": np.array(self._recent, np.uint64),
            "senders": msgspec.to_builtins(list(self._senders.items())),
            "originals": msgspec.to_builtins(list(self._originals.items())),
        }

    def restore(self, state: Plain) -> None:
        self._recent = deque(state["recent"].tolist())
        self._seen = set(self._recent)
        self._senders = dict(msgspec.convert(state["senders"], list[tuple[tuple[int, str], _Sender]]))
        self._originals = dict(msgspec.convert(state["originals"], list[tuple[int, list[_Original]]]))
