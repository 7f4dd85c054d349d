"""Packs frames, each a dictionary of values, into the columns of a block."""

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import read_cell
from groundwatch.ingest.errors import InputError, LimitError, quoted
from groundwatch.ingest.long_words import keeps_words, long_word, maybe_rounded, rounded_in
from groundwatch_models.telemetry import Floats, Ints
from groundwatch_models.telemetry.block import (
    TEXT_FLOOR,
    WIDE_CHANNELS,
    Block,
    Names,
    SparseBlock,
    code_infinities,
    text_code,
)
from groundwatch_models.telemetry.cells import MOST_LAYOUTS, Cells, Columns, Entries, Layout

Values = dict[str, Any]
_LONGEST_STATION = 64
EARLIEST_RECEIPT = 10**9
"""In 2001. A smaller number is a count, or comes from a station whose own clock is not set."""
_is_text = str.__instancecheck__


class Row(NamedTuple):
    """A decoded frame, with the message that it came from and its position there."""

    microseconds: int
    values: Values
    units: Mapping[str, str]
    stored: bool
    message: int = 0
    position: int = 0
    content: bytes = b""
    """The bytes of a packet. Those of a JSON frame are found again if it is rejected."""
    station: str | int | None = None
    received: float = math.nan


def check_name(name: str, what: str, settings: InputSettings) -> None:
    if len(name) > settings.max_name_length:
        raise LimitError(f"the {what} {quoted(name)} is too long", "max_name_length", settings.max_name_length)
    if not name.strip():
        raise InputError(f"a {what} is empty")


def pack(rows: Sequence[Row], settings: InputSettings, room: int | None = None) -> Block:
    """Every step over the values runs in C. Raises if the rows together are past a limit: see `past_limits`."""
    times, frames, _, stored, *_, stations, received = zip(*rows, strict=True)
    names = list(map(tuple, frames))
    kinds = dict.fromkeys(names)
    # Beyond this, the union of their names need not be known.
    channels = _first_names(kinds, WIDE_CHANNELS + 1) if len(kinds) > 1 else names[0]
    block: Block
    if len(kinds) > 1 and len(channels) > WIDE_CHANNELS:
        block = _pack_sparse(rows, names, settings, room)
    else:
        block = _pack_dense(rows, channels, settings, room, is_regular=len(kinds) == 1)
    check_states(len(block.texts), settings)
    return replace(
        block,
        times=np.array(times, dtype=np.int64) / 1e6,
        stored=np.array(stored) if any(stored) else None,
        stations=station_names(stations),
        received=None if all(map(math.isnan, received)) else np.array(received),
    )


def _first_names(kinds: Iterable[tuple[str, ...]], enough: int) -> tuple[str, ...]:
    channels: dict[str, None] = {}
    for names in kinds:
        channels.update(dict.fromkeys(names))
        if len(channels) >= enough:
            break
    return tuple(channels)


def _stated_units(rows: Sequence[Row]) -> dict[str, str]:
    units: dict[str, str] = {}
    for stated in {id(row.units): row.units for row in rows}.values():
        units |= stated
    return units


@lru_cache(maxsize=MOST_LAYOUTS)
def _bad_name(names: tuple[str, ...], longest: int) -> str | None:
    return next((name for name in names if len(name) > longest or not name.strip()), None)


def _check_names(names: tuple[str, ...], settings: InputSettings) -> None:
    if (name := _bad_name(names, settings.max_name_length)) is not None:
        check_name(name, "channel name", settings)


def _pack_dense(
    rows: Sequence[Row], channels: tuple[str, ...], settings: InputSettings, room: int | None, *, is_regular: bool
) -> Block:
    """Without times."""
    _check_shape(len(rows) * len(channels), len(channels), settings, room)
    _check_names(channels, settings)
    frames, units = [row.values for row in rows], _stated_units(rows)
    cells = list(chain.from_iterable(map(dict.values, frames)))
    if is_regular:
        values, texts = _table(channels, len(rows), cells, units, settings)
    else:
        numbers, texts = _numbers(keys := list(chain.from_iterable(frames)), cells, units, settings)
        column_of = {name: column for column, name in enumerate(channels)}
        columns = np.fromiter(map(column_of.__getitem__, keys), np.int64, len(keys))
        values = np.full((len(rows), len(channels)), np.nan)
        values[np.repeat(np.arange(len(rows)), list(map(len, frames))), columns] = numbers
    for column in rounded_in(values):
        for at in np.flatnonzero(maybe_rounded(values[:, column])).tolist():
            values[at, column] = _as_word(rows[at], channels[column], texts) or values[at, column]
    return Block(np.empty(0), values, channels, texts, {name: units[name] for name in channels if name in units})


def _pack_sparse(rows: Sequence[Row], names: list[tuple[str, ...]], settings: InputSettings, room: int | None) -> Block:
    """Without times."""
    places: dict[tuple[str, ...], int] = {}
    kinds = np.array([places.setdefault(own, len(places)) for own in names], np.int64)
    is_near_limit = sum(map(len, places)) > settings.max_channels
    keys, units = list(chain.from_iterable(names)), _stated_units(rows)
    _check_shape(len(keys), len(set(keys)) if is_near_limit else 0, settings, room)
    for own in places:
        _check_names(own, settings)
    values, texts = _numbers(keys, list(chain.from_iterable(row.values.values() for row in rows)), units, settings)
    cells = Cells([Layout.of(own, units) for own in places], kinds, values)
    for at in np.flatnonzero(maybe_rounded(values)).tolist():
        row = rows[int(cells.starts.searchsorted(at, side="right")) - 1]
        values[at] = _as_word(row, keys[at], texts) or values[at]
    if not (is_present := values == values).all():
        columns = Columns(keys)
        present = Entries._make(own[is_present] for own in cells.entries(columns))
        cells = Cells.of(present, len(rows), list(columns.numbers), units)
    return SparseBlock(np.empty(0), texts, cells=cells)


def station_names(stations: Sequence[Any]) -> Names | None:
    """As `Block.stations`."""
    if stations.count(None) == len(stations):
        return None
    return np.array([str(name)[:_LONGEST_STATION] if type(name) in (str, int) else "" for name in stations])


def past_limits(
    rows: Sequence[Row], settings: InputSettings, room: int | None = None
) -> Iterator[tuple[int, InputError]]:
    """The index of each row that cannot be packed with the good rows before it, and why."""
    channels: set[str] = set()
    states: set[str] = set()
    kept = values = 0
    for index, row in enumerate(rows):
        new_channels = row.values.keys() - channels
        new_states = set(filter(_is_text, row.values.values())) - states
        try:
            width = len(channels) + len(new_channels)
            _check_shape(
                values + len(row.values) if width > WIDE_CHANNELS else (kept + 1) * width, width, settings, room
            )
            for name in new_channels:
                check_name(name, "channel name", settings)
            new_states = {cell for cell in new_states if read_cell(cell).text}
            new_states |= set(_long_words(row)) - states
            check_states(len(states) + len(new_states), settings)
        except InputError as error:
            yield index, error
        else:
            channels |= new_channels
            states |= new_states
            kept, values = kept + 1, values + len(row.values)


def check_channels(count: int, settings: InputSettings) -> None:
    if count > settings.max_channels:
        raise LimitError("too many channels", "max_channels", settings.max_channels)


def check_spacecraft(count: int, settings: InputSettings) -> None:
    if count > settings.max_spacecraft:
        raise LimitError("too many spacecraft", "max_spacecraft", settings.max_spacecraft)


def check_frames(count: int, settings: InputSettings) -> None:
    if count > settings.max_message_frames:
        raise LimitError("too many frames in one message", "max_message_frames", settings.max_message_frames)


def check_states(count: int, settings: InputSettings) -> None:
    if count > settings.max_states:
        raise LimitError("too many distinct text states", "max_states", settings.max_states)


def _check_shape(size: int, channels: int, settings: InputSettings, room: int | None) -> None:
    check_channels(channels, settings)
    if size > (settings.max_block_values if room is None else room):
        raise LimitError("too many frames times channels at once", "max_block_values", settings.max_block_values)


def _long_words(row: Row) -> Iterator[str]:
    for name, cell in row.values.items():
        if (word := long_word(cell)) and keeps_words(row.units.get(name)):
            yield word


def _as_word(row: Row, name: str, texts: dict[float, str]) -> float | None:
    """The code of a word that would be rounded as a number. Adds its text to `texts`."""
    # The frame's own unit, as the other frames of a batch are there by chance.
    if not (keeps_words(row.units.get(name)) and (word := long_word(row.values[name]))):
        return None
    texts[code := text_code(word)] = word
    return code


def _doubles(cells: list[Any]) -> Floats:
    """Raises TypeError for a cell that is no number."""
    try:
        return np.frombuffer(array("d", cells))
    except OverflowError:
        return _doubles(list(map(bounded, cells)))


def bounded(cell: Any) -> Any:
    """An integer that no double holds is infinite."""
    return cell if not isinstance(cell, int) or abs(cell) < TEXT_FLOOR else math.inf if cell > 0 else -math.inf


def _table(
    channels: tuple[str, ...], rows: int, cells: list[Any], units: dict[str, str], settings: InputSettings
) -> tuple[np.ndarray, dict[float, str]]:
    """As `_numbers`. Text is slow to read, so it is read apart if it keeps to its columns of the first row."""
    width = len(channels)
    worded = [column for column, cell in enumerate(cells[:width]) if cell is None or _is_text(cell)]
    if 0 < len(worded) < min(width / 2, rows):
        others = cells.copy()
        for column in worded:
            others[column::width] = [0.0] * rows
        with suppress(TypeError):
            values = _doubles(others).reshape(rows, width)
            words = list(chain.from_iterable(zip(*(cells[column::width] for column in worded), strict=True)))
            numbers, texts = _numbers([channels[column] for column in worded] * rows, words, units, settings)
            code_infinities(values, texts)[:, worded] = numbers.reshape(rows, -1)
            return values, texts
    numbers, texts = _numbers(list(channels) * rows, cells, units, settings)
    return numbers.reshape(rows, width), texts


def _numbers(
    keys: list[str], cells: list[Any], units: dict[str, str], settings: InputSettings
) -> tuple[np.ndarray, dict[float, str]]:
    """The cells as numbers and codes, and the text of each code. Adds the units that cells state."""
    texts: dict[float, str] = {}
    try:
        numbers = _doubles(cells)
    except TypeError:
        meanings: dict[str | None, float] = {None: math.nan}
        states, quantities = 0, set()
        for cell in dict.fromkeys(filter(_is_text, cells)):
            meanings[cell], unit, text = read_cell(cell)
            if text:
                check_states(states := states + 1, settings)
                meanings[cell] = text_code(text)
                texts[meanings[cell]] = text
            elif unit:
                quantities.add(cell)
        numbers = _doubles(list(map(meanings.get, cells, cells)))
        if quantities:
            stated = dict(units)
            for index in np.flatnonzero(list(map(quantities.__contains__, cells))).tolist():
                numbers[index], unit, _ = read_cell(cells[index], stated.get(keys[index]))
                units.setdefault(keys[index], unit or "")
    if len(huge := np.flatnonzero(np.abs(numbers) >= TEXT_FLOOR)):
        is_code = np.fromiter(map(_is_text, map(cells.__getitem__, huge.tolist())), bool, len(huge))
        huge = huge[~is_code | np.isinf(numbers[huge])]
        numbers[huge] = code_infinities(numbers[huge], texts)
    return numbers, texts


UNNAMED = "unnamed"
"""The spacecraft of a file that names none, when the user does not either."""


def runs_by_spacecraft(which: Ints, interleaved: bool) -> Iterator[tuple[int, slice | Ints]]:
    """Each spacecraft's index with its rows: all at once, or with `interleaved` each run of neighbours."""
    if not len(which):
        return
    order = None if interleaved or which.min() == which.max() else np.argsort(which, kind="stable")
    ordered = which if order is None else which[order]
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(ordered)) + 1).tolist(), len(which)]):
        yield int(ordered[start]), slice(start, end) if order is None else order[start:end]
