"""Files to blocks."""

import gzip
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from groundwatch.ingest.cells import read_cell
from groundwatch.ingest.clock import Clock
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.messages import decode_messages
from groundwatch.ingest.settings import InputSettings
from groundwatch.ingest.units import split_header
from groundwatch_models.block import TEXT_FLOOR, Block, text_code


def _warn(line: str) -> None:
    print(line, file=sys.stderr)


def read_files(
    paths: Sequence[Path],
    settings: InputSettings,
    *,
    spacecraft: str | None = None,
    report: Callable[[str], None] = _warn,
) -> Iterator[tuple[str, Block]]:
    """The frames of the files in chunks, each with its spacecraft."""
    settings = settings.model_copy(update={"spacecraft": spacecraft or settings.spacecraft or "unnamed"})
    for path in paths:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            header = file.readline()
            if header.startswith(b"{"):
                file.seek(0)
                while lines := file.readlines(1 << 22):
                    decoded = decode_messages(lines, settings)
                    for rejected in decoded.rejected:
                        report(f"{path}: {rejected.reason}")
                    yield from decoded.blocks.items()
            else:
                while chunk := file.read(1 << 22) + file.readline():
                    yield from _wide(header + chunk, settings)


def _wide(content: bytes, settings: InputSettings) -> Iterator[tuple[str, Block]]:
    import polars as pl

    table = pl.read_csv(content, infer_schema=False)
    if "time" not in table.columns:
        raise InputError("no column is named time")
    times = np.array(list(map(Clock(settings).microseconds, table["time"].to_list()))) / 1e6
    cells = table.drop("time", "spacecraft", "packet", "station", "stored", strict=False)
    numbers = cells.cast(pl.Float64, strict=False)
    columns: dict[str, np.ndarray] = {}
    texts, units = {}, {}
    for header in cells.columns:
        name, unit = split_header(header)
        column = numbers[header].to_numpy(writable=True)
        column[np.abs(column) >= TEXT_FLOOR] = np.nan
        if numbers[header].null_count() > cells[header].null_count():
            meanings = {}
            for cell in cells[header].filter(numbers[header].is_null()).drop_nulls().unique():
                meanings[cell], stated, text = read_cell(cell, unit)
                unit = unit or stated
                if text:
                    meanings[cell] = text_code(text)
                    texts[meanings[cell]] = text
            odd = cells[header].replace_strict(meanings, default=None, return_dtype=pl.Float64).to_numpy()
            column = np.where(np.isnan(column), odd, column)
        columns[name] = np.where(np.isnan(column), columns[name], column) if name in columns else column
        if unit:
            units[name] = unit
    stored = (table["stored"].str.to_lowercase() == "true").fill_null(False).to_numpy() if "stored" in table else None
    block = Block(times, np.column_stack(list(columns.values())), tuple(columns), texts, units, stored)
    if "spacecraft" not in table.columns:
        yield str(settings.spacecraft), block
        return
    for name in table["spacecraft"].unique(maintain_order=True):
        yield name, block[(table["spacecraft"] == name).to_numpy()]
