"""The frame as JSON: its published model, and its writer."""

from dataclasses import replace
from itertools import compress
from typing import Any

import msgspec
import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from groundwatch_models.telemetry import TEXT_FLOOR, Block, Floats
from groundwatch_models.telemetry.block import SparseBlock


class Frame(BaseModel):
    """The values of some channels of one spacecraft at one time."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    spacecraft: str = Field(min_length=1)
    time: str | float
    """ISO 8601 (UTC if it states no zone), or Unix seconds."""
    values: dict[str, float | bool | str | dict[str, Any] | list[Any] | None]
    """By channel: a number, a boolean, a text state or null. Objects and arrays flatten to `a.b` and `a[0]`."""
    units: dict[str, str] | None = None
    """The unit of each channel that has one."""
    packet: str | int | None = None
    """The kind of packet that carried the values."""
    station: str | int | None = None
    """The station that received them."""
    received: str | float | None = None
    """When it did, for a station that uploads after the pass. By default, when the service gets the frame."""
    quality: str | None = None
    """With `Bad` or `Invalid`, its values count as missing."""
    stored: bool | None = False
    """True for a playback of recorded data."""


def encode_frames(spacecraft: str, block: Block) -> list[bytes]:
    """One JSON frame for each row, from which `decode_messages` gives the same bits back."""
    if isinstance(block, SparseBlock):
        by_row: dict[int, bytes] = {}
        for own, packets in block.packets():
            arrival = {name: column[own] for name, column in block.arrival.items()}
            by_row.update(zip(own.tolist(), encode_frames(spacecraft, replace(packets, **arrival)), strict=True))
        return [by_row[row] for row in range(len(block))]
    present = ~np.isnan(block.values)
    cells = block.values.astype(object)
    is_text = block.values >= TEXT_FLOOR
    cells[is_text] = np.array(list(map(block.texts.__getitem__, block.values[is_text].tolist())), dtype=object)
    encode = msgspec.json.Encoder().encode
    frames = []
    layout: list[bool] | None = None
    stored, stations = (block.arrival_column(name).tolist() for name in ("stored", "stations"))
    receipts = [""] * len(block) if block.received is None else iso_times(block.received)
    rows = zip(iso_times(block.times), cells.tolist(), present.tolist(), stored, stations, receipts, strict=True)
    for time, row, has, is_stored, station, received in rows:
        if has != layout:
            layout, names = has, list(compress(block.channels, has))
            units = {name: block.units[name] for name in names if name in block.units}
            encoded_units = msgspec.Raw(encode(units))
        values = dict(zip(names, compress(row, has), strict=True))
        frame: dict[str, Any] = {"spacecraft": spacecraft, "time": time, "values": values}
        if units:
            frame["units"] = encoded_units
        if is_stored:
            frame["stored"] = True
        if station:
            frame["station"] = station
        if received:
            frame["received"] = received
        frames.append(encode(frame))
    return frames


def iso_times(times: Floats) -> list[str]:
    """Empty for NaN."""
    texts = np.datetime_as_string(np.rint(times * 1e6).astype("datetime64[us]")).tolist()
    return ["" if text == "NaT" else text.removesuffix(".000000") + "Z" for text in texts]
