"""Files to blocks."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from groundwatch.ingest.joining import joined
from groundwatch.ingest.notes import Report
from groundwatch.ingest.packing import check_name
from groundwatch.ingest.parts import find_parts
from groundwatch.ingest.settings import InputSettings
from groundwatch.ingest.sources import find_sources
from groundwatch_models.block import Block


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
        if parts := [part for source in sources for part in find_parts(source, scratch)]:
            yield from joined(parts, settings, report, interleaved)
