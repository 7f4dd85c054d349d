"""Hashes by which a frame, or its kind of packet, is known again. The order of the columns does not matter."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry.block import Block, Floats, Ints, SparseBlock, stable_hash
from groundwatch_models.telemetry.cells import MOST_LAYOUTS, Layout

Hashes = NDArray[np.uint64]

# The multipliers of SplitMix64's finaliser.
_FIRST, _SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


class FrameHashes(NamedTuple):
    frames: Hashes
    """Of the time and the values."""
    values: Hashes
    sources: Hashes
    """Of the channels that it carries, which tell one kind of packet from another."""


def hash_frames(block: Block) -> FrameHashes:
    if isinstance(block, SparseBlock):
        values, starts, salts = block.cells.values, block.cells.starts, block.cells.spread(_salts_of_layout)
    else:
        values, starts, salts = (
            block.values.ravel(),
            np.arange(len(block) + 1) * len(block.channels),
            _salts(block.channels),
        )
    times, values = (np.require(array, np.float64, ["C", "W"]) for array in (block.times, values))
    hashes = np.empty((3, len(block)), np.uint64)
    _hash_rows(times.view(np.uint64), values, values.view(np.uint64), starts, salts.view(np.uint64), hashes)
    return FrameHashes(*hashes)


def with_repeats(fingerprint: int, repeats: int) -> int:
    return (fingerprint + repeats * _SECOND) % 2**64


def fingerprints(block: Block) -> Hashes:
    """The same only for a frame that was written twice."""
    hashes = hash_frames(block).frames
    if block.repeats is not None:
        hashes += block.repeats.astype(np.uint64) * np.uint64(_SECOND)
    if block.stamped is not None:
        hashes += np.nan_to_num(block.stamped).view(np.uint64) * np.uint64(_SECOND)
    return hashes


@lru_cache(maxsize=MOST_LAYOUTS)
def _salts(channels: tuple[str, ...]) -> Hashes:
    return np.array([stable_hash(name) for name in channels], np.uint64)


@lru_cache(maxsize=MOST_LAYOUTS)
def _salts_of_layout(layout: Layout) -> Hashes:
    return _salts(layout.channels)


@kernel
def _hash_rows(time_bits: Hashes, values: Floats, bits: Hashes, starts: Ints, salts: Hashes, hashes: Hashes) -> None:
    """`salts` has one for each value, or for each column of a matrix."""
    first, second, half = np.uint64(_FIRST), np.uint64(_SECOND), np.uint64(32)
    for row in range(len(time_bits)):
        total = source = np.uint64(0)
        own, own_bits = values[starts[row] : starts[row + 1]], bits[starts[row] :]
        own_salts = salts[starts[row] :] if len(salts) == len(values) else salts
        for place in range(len(own)):
            if not np.isnan(own[place]):
                mixed = own_bits[place] ^ own_salts[place]
                mixed = (mixed ^ (mixed >> half)) * first
                total += (mixed ^ (mixed >> half)) * second
                source += own_salts[place]
        hashes[0, row], hashes[1, row], hashes[2, row] = time_bits[row] * first + total, total, source
