"""A block as a Parquet file that other tools can open.

`time` is followed by a column of numbers for each channel, and a column of text for each that has states.
Columns whose names are in brackets say how the frames came.
The metadata key `groundwatch` holds the format version, and each column's channel and unit.
The frames of a large spacecraft are a `long_table` instead.
"""

import io
import json
from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl

from groundwatch.store.history import long_table
from groundwatch_models.base.errors import DamageError, FormatError
from groundwatch_models.telemetry.block import TEXT_FLOOR, WIDE_CHANNELS, Block, Floats, SparseBlock, text_code

HISTORY_FORMAT = 2
"""Format 2 says how frames came, keeps those that were set aside, and has long tables."""
_KEY = "groundwatch"
_ARRIVAL = {"received": "(received)", "stamped": "(stamped)", "stations": "(station)", "repeats": "(repeats)"}


def encode(block: Block) -> bytes:
    table = {"time": _moments(block.times)}
    arrival = {field: column for field, column in block.arrival.items() if field in _ARRIVAL}
    for field, column in arrival.items():
        table[_ARRIVAL[field]] = _moments(column) if column.dtype.kind == "f" else pl.Series(column)
    if isinstance(block := block.thrifty(), SparseBlock):
        return _file(long_table.to_table(block, pl.DataFrame(table)), {"units": block.units, "arrival": list(arrival)})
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
    return _file(pl.DataFrame(table), {"columns": columns, "arrival": list(arrival)})


def _file(table: pl.DataFrame, about: dict[str, Any]) -> bytes:
    stream = io.BytesIO()
    table.write_parquet(stream, metadata={_KEY: json.dumps({"format": HISTORY_FORMAT, **about})})
    return stream.getvalue()


def _moments(times: Floats) -> pl.Series:
    return pl.Series(np.rint(times * 1e6), nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us", "UTC"))


def _column(series: pl.Series) -> Any:
    if series.dtype == pl.String:
        return series.to_numpy().astype(str)
    return series.cast(pl.Int64).to_numpy() / 1e6 if series.dtype == pl.Datetime else series.to_numpy()


def _decode_long(
    stored: bytes, channels: Collection[str] | None, units: dict[str, str], marks: dict[str, str]
) -> Block:
    table = pl.scan_parquet(io.BytesIO(stored))
    if channels is not None:
        known = long_table.channels_of(table.collect_schema())
        table = table.filter(pl.col("channel").is_in(list(set(channels).intersection(known))))
    frames, cells, texts = long_table.from_table(table.collect(), units)
    arrival = {field: _column(frames[name]) for field, name in marks.items()}
    block = SparseBlock(_column(frames["time"]), texts, **arrival, cells=cells)
    return block if channels is None or len(channels) > WIDE_CHANNELS else block.dense()


def decode(stored: bytes, channels: Collection[str] | None = None) -> Block:
    """With `channels`, only those of them that the file has."""
    try:
        about = json.loads(pl.read_parquet_metadata(io.BytesIO(stored))[_KEY])
        if about["format"] > HISTORY_FORMAT:
            raise FormatError(
                f"the history has format {about['format']}, but this groundwatch knows up to {HISTORY_FORMAT}: upgrade"
            )
        marks = {field: _ARRIVAL[field] for field in about.get("arrival", ())}
        if "columns" not in about:
            return _decode_long(stored, channels, about["units"], marks)
        columns = {name: c for name, c in about["columns"].items() if channels is None or c["channel"] in channels}
        table = pl.read_parquet(io.BytesIO(stored), columns=["time", *marks.values(), *columns])
    except (pl.exceptions.PolarsError, OSError, KeyError, ValueError) as error:
        raise DamageError(f"the history is damaged: {error!r}") from error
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
    arrival = {field: _column(table.get_column(name)) for field, name in marks.items()}
    return Block(_column(table.get_column("time")), values, tuple(places), texts, units, **arrival)
