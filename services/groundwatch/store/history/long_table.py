"""The frames of a large spacecraft as a table with a row for each value, sorted by channel.

Its columns are `frame`, which numbers the frames, `channel`, `value` and `text`, and then those of the frame.
A frame with no value has one row, without a channel.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from groundwatch_models.telemetry.block import TEXT_FLOOR, SparseBlock, text_code
from groundwatch_models.telemetry.cells import Cells, Columns, Entries

COLUMNS = ("frame", "channel", "value", "text")


def to_table(block: SparseBlock, of_frames: pl.DataFrame) -> pl.DataFrame:
    rows, columns, values = block.cells.entries(Columns(block.channels))
    # Small numbers are sorted in linear time.
    order = np.argsort(columns.astype(np.min_scalar_type(len(block.channels))), kind="stable")
    rows, columns, values, empty = rows[order], columns[order], values[order], np.flatnonzero(block.counts() == 0)
    names, is_text = pl.Series(block.channels, dtype=pl.Enum(block.channels)), values >= TEXT_FLOOR
    texts = pl.Series([None], dtype=pl.String).new_from_index(0, len(values))
    if is_text.any():
        texts = pl.Series(values).replace_strict(dict(block.texts), default=None, return_dtype=pl.String)
    numbers = pl.Series(np.where(is_text, np.nan, values), nan_to_null=True)
    table = pl.DataFrame(
        dict(zip(COLUMNS, (rows.astype(np.int32), names.gather(columns), numbers, texts), strict=True))
    )
    table = pl.concat([table, pl.DataFrame({"frame": empty.astype(np.int32)})], how="diagonal")
    return table.hstack(of_frames[table["frame"]])


def channels_of(schema: pl.Schema) -> list[str]:
    names = schema["channel"]
    assert isinstance(names, pl.Enum)
    return names.categories.to_list()


def from_table(table: pl.DataFrame, units: Mapping[str, str]) -> tuple[pl.DataFrame, Cells, dict[float, str]]:
    """A row for each frame, its values, and their texts."""
    table = table.sort("frame", maintain_order=True)
    frames, table = table.filter(pl.col("frame").is_first_distinct()), table.drop_nulls("channel")
    codes = {text: text_code(text) for text in table["text"].drop_nulls().unique()}
    values = table["value"]
    if codes:
        values = values.fill_null(table["text"].replace_strict(codes, default=None, return_dtype=pl.Float64))
    rows = frames["frame"].to_numpy().searchsorted(table["frame"].to_numpy())
    entries = Entries(rows, table["channel"].to_physical().to_numpy(), values.to_numpy(writable=True))
    cells = Cells.of(entries, len(frames), channels_of(table.schema), units)
    return frames, cells, {code: text for text, code in codes.items()}
