"""Files to blocks."""

import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from groundwatch.config.input import InputSettings
from groundwatch.ingest.files.joining import joined
from groundwatch.ingest.files.sections import Blocks, find_sections
from groundwatch.ingest.notes import Report
from groundwatch.ingest.packing import check_name
from groundwatch.ingest.sources.discovery import find_sources
from groundwatch_models.telemetry import Block


def warn(line: str) -> None:
    sys.stderr.write(f"{line}\n")


def read_files(
    paths: Sequence[Path],
    settings: InputSettings,
    *,
    spacecraft: str | None = None,
    report: Report = warn,
    interleaved: bool = False,
) -> Iterator[tuple[str, Block]]:
    """The frames of the files in chunks, each with its spacecraft. `-` is standard input.

    Each spacecraft's frames keep their order. `interleaved` also keeps the order between spacecraft, at the price of
    smaller blocks.
    """
    if spacecraft is not None:
        check_name(spacecraft, "spacecraft name", settings)
        settings = settings.model_copy(update={"spacecraft": spacecraft})
    with ExitStack() as scratch:
        sources = [source for path in paths for source in find_sources(path, settings, scratch, report)]
        if parts := [part for source in sources for part in find_sections(source, scratch)]:
            yield from joined(parts, settings, report, interleaved)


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
