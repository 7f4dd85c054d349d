"""A block as a Parquet file that other tools can open.

`time` is followed by a column of numbers for each channel, and a column of text for each that has states.
The metadata key `groundwatch` holds the format version, and each column's channel and unit.
"""

import io
import json
from collections.abc import Collection

import numpy as np
import polars as pl

from groundwatch_models.base.errors import FormatError
from groundwatch_models.telemetry.block import TEXT_FLOOR, Block, text_code

HISTORY_FORMAT = 1
_KEY = "groundwatch"


def encode(block: Block) -> bytes:
    microseconds = pl.Series(np.rint(block.times * 1e6).astype(np.int64))
    table = {"time": microseconds.cast(pl.Datetime("us", "UTC"))}
    columns = {}
    for place, channel in enumerate(block.channels):
        values = block.values[:, place]
        is_text = values >= TEXT_FLOOR
        series = []
        if (values < TEXT_FLOOR).any():
            series.append(pl.Series(np.where(is_text, np.nan, values), nan_to_null=True))
        if is_text.any():
            series.append(pl.Series(values).replace_strict(dict(block.texts), default=None, return_dtype=pl.String))
        for column in series:
            # To polars, "*" and "^…$" are patterns rather than names.
            name = f"_{channel}" if channel.startswith(("^", "*")) else channel
            while name in table:
                name += "_"
            table[name], columns[name] = column, {"channel": channel, "unit": block.units.get(channel, "")}
    stream = io.BytesIO()
    pl.DataFrame(table).write_parquet(
        stream, metadata={_KEY: json.dumps({"format": HISTORY_FORMAT, "columns": columns})}
    )
    return stream.getvalue()


def decode(stored: bytes, channels: Collection[str] | None = None) -> Block:
    """With `channels`, only those of them that the file has."""
    try:
        about = json.loads(pl.read_parquet_metadata(io.BytesIO(stored))[_KEY])
        if about["format"] > HISTORY_FORMAT:
            raise FormatError(
                f"the history has format {about['format']}, but this groundwatch knows up to {HISTORY_FORMAT}: upgrade"
            )
        columns = {name: c for name, c in about["columns"].items() if channels is None or c["channel"] in channels}
        table = pl.read_parquet(io.BytesIO(stored), columns=["time", *columns])
    except (pl.exceptions.PolarsError, OSError, KeyError, ValueError) as error:
        raise FormatError(f"the history is damaged: {error!r}") from error
    places = {name: place for place, name in enumerate(dict.fromkeys(c["channel"] for c in columns.values()))}
    values = np.full((len(table), len(places)), np.nan)
    texts: dict[float, str] = {}
    for name, column in columns.items():
        series = table.get_column(name)
        if series.dtype == pl.String:
            codes = {text: text_code(text) for text in series.drop_nulls().unique()}
            texts |= {code: text for text, code in codes.items()}
            series = series.replace_strict(codes, default=None, return_dtype=pl.Float64)
        numbers = series.to_numpy()
        np.copyto(values[:, places[column["channel"]]], numbers, where=~np.isnan(numbers))
    units = {column["channel"]: column["unit"] for column in columns.values() if column["unit"]}
    return Block(table.get_column("time").cast(pl.Int64).to_numpy() / 1e6, values, tuple(places), texts, units)
