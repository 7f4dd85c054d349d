"""Recognises a frame that was received before."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry.block import Block, Floats, stable_hash

Hashes = NDArray[np.uint64]


def fingerprints(block: Block) -> Hashes:
    """One hash a frame, of its time and the values that it carries, whatever the order of the columns."""
    times, values = (np.require(array, np.float64, ["C", "W"]) for array in (block.times, block.values))
    hashes = np.empty(len(block), np.uint64)
    _hash_rows(times.view(np.uint64), values, values.view(np.uint64), _salts(block.channels), hashes)
    return hashes


@lru_cache(maxsize=256)
def _salts(channels: tuple[str, ...]) -> Hashes:
    return np.array([stable_hash(name) for name in channels], np.uint64)


@kernel
def _hash_rows(time_bits: Hashes, values: Floats, bits: Hashes, salts: Hashes, hashes: Hashes) -> None:
    # The multipliers are those of SplitMix64's finaliser.
    first, second, half = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB), np.uint64(32)
    for row in range(values.shape[0]):
        total = time_bits[row] * first
        for column in range(values.shape[1]):
            if not np.isnan(values[row, column]):
                mixed = bits[row, column] ^ salts[column]
                mixed = (mixed ^ (mixed >> half)) * first
                total += (mixed ^ (mixed >> half)) * second
        hashes[row] = total
