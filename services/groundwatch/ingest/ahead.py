"""Reads on in a thread of its own, while the caller works on what it has."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from groundwatch.ingest.parts import Blocks
from groundwatch_models.block import Block

_BLOCKS_AHEAD = 2


def read_ahead(blocks: Blocks) -> Iterator[tuple[str, Block]]:
    """An error comes in its turn, after the blocks that were read before it."""
    # Standard input is taken in before the first block, and Ctrl-C could not end that wait in another thread.
    item = next(blocks, None)
    with ThreadPoolExecutor(1) as reader:
        ahead = deque(reader.submit(next, blocks, None) for _ in range(_BLOCKS_AHEAD))
        while item:
            yield item
            item = ahead.popleft().result()
            ahead.append(reader.submit(next, blocks, None))
