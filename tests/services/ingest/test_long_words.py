"""Integers that a double would round keep every bit, by every route; clocks and counters stay numbers."""

import io
import json

import polars as pl
import pytest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.ingest.sources import text
from groundwatch.ingest.tables import parquet
from groundwatch.store.history import parquet as history

WORDS = [5, 2**53, 2**53 + 1, 2**63, 2**63 + 1, 0xABCDEF0123456789, 2**64 - 1]
READ = [5, 2.0**53, "9007199254740993", 2.0**63, "9223372036854775809", "12379813738877118345", "18446744073709551615"]
CLOCK = [1_772_359_200_000_000_001 + 10**9 * step for step in range(5)]
LARGE = [2**62 + 1 + step for step in range(5)]


def wide(name, cells):
    return f"time;{name};v\n" + "".join(f"{row};{cell};1.5\n" for row, cell in enumerate(cells))


def long(name, cells):
    return "time,channel,value\n" + "".join(f"{row},{name},{cell}\n{row},v,{row}.5\n" for row, cell in enumerate(cells))


def frames(name, cells, **more):
    return "\n".join(
        json.dumps({"spacecraft": "Sat", "time": row, "values": {name: cell, "v": 1.5}} | more)
        for row, cell in enumerate(cells)
    )


def records(name, cells):
    return json.dumps([{"time": row, name: cell} for row, cell in enumerate(cells)])


def as_parquet(name, cells, kind=pl.UInt64):
    pl.DataFrame({"time": range(len(cells)), name: pl.Series(cells, dtype=kind)}).write_parquet(file := io.BytesIO())
    return file.getvalue()


FORMS = {
    "wide": wide,
    "padded": lambda name, cells: wide(name, [f" +0{cell} " for cell in cells]),
    "grouped": lambda name, cells: wide(name, [f"{cell:,}" for cell in cells]),
    "0x": lambda name, cells: wide(name, map(hex, cells)),
    "bare hexadecimal": lambda name, cells: wide(name, [f"{cell:016X}" for cell in [*cells, 0xA1, 0xB2]]),
    "spaces": lambda name, cells: wide(name, cells).replace(";", " "),
    "newest first": lambda name, cells: (
        f"time,{name}\n" + "".join(f"{row},{cell}\n" for row, cell in reversed(list(enumerate(cells + [0] * 200))))
    ),
    "long": long,
    "frames": frames,
    "strings": lambda name, cells: frames(name, map(str, cells)),
    "0x strings": lambda name, cells: frames(name, map(hex, cells)),
    "nested": lambda name, cells: frames(name, [{"value": cell, "unit": None} for cell in cells]),
    "records": records,
    "parquet": as_parquet,
}


@pytest.mark.parametrize("form", FORMS)
def test_words_keep_every_bit_and_come_back_from_messages_and_history(read, form):
    reading = read(FORMS[form]("faults", WORDS))
    assert reading.column("faults")[: len(READ)] == READ
    assert "left out" not in reading.said
    block = decode_messages([json.dumps(frame).encode() for frame in reading.frames], InputSettings()).blocks["Sat"]
    assert list(map(json.loads, encode_frames("Sat", history.decode(history.encode(block))))) == reading.frames


@pytest.mark.parametrize("form", FORMS)
def test_clocks_stay_numbers(read, form):
    assert read(FORMS[form]("gps_time", CLOCK)).column("gps_time")[:5] == list(map(float, CLOCK))


@pytest.mark.parametrize(("unit", "is_state"), [(None, True), ("ns", False), ("raw", True)])
def test_a_unit_tells_a_quantity_from_a_word(read, unit, is_state):
    header = f"a [{unit}]" if unit else "a"
    for content in (wide(header, LARGE), long(header, LARGE), frames("a", LARGE, units={"a": unit})):
        assert read(content).column("a") == list(map(str if is_state else float, LARGE))


@pytest.mark.parametrize("form", [wide, long, frames, records, lambda *table: as_parquet(*table, pl.Int64)])
def test_a_word_late_among_measurements(read, monkeypatch, form):
    monkeypatch.setattr(text, "PIECE_BYTES", 4096)
    monkeypatch.setattr(parquet, "CHUNK_CELLS", 500)
    before = list(range(3000))
    found = read(form("a", [*before, -(2**63) + 1, *before])).column("a")
    assert found == [*before, "-9223372036854775807", *before]


@pytest.mark.parametrize("form", [wide, long, frames, records, lambda *table: as_parquet(*table, pl.Float64)])
def test_large_floats_stay_numbers(read, form):
    cells = [1e20, 1.2345678901234567e19, -1e23, 2.0**53 + 2]
    assert read(form("a", cells)).column("a") == cells


@pytest.mark.parametrize("form", [wide, frames, records])
def test_integers_of_any_length(read, form):
    wider, shortened, too_large = read(form("a", [2**100 + 1, 10**280 + 1, 10**400])).column("a")
    assert (wider, len(shortened), too_large) == (str(2**100 + 1), 256, "inf")


def test_frames_of_different_shapes():
    messages = [frames("a", [2**63 + 1]), frames("b", ["on"]), frames("a", [10**400]), frames("b", [2**63 + 3])]
    block = decode_messages([message.encode() for message in messages], InputSettings()).blocks["Sat"]
    found = [json.loads(frame)["values"] for frame in encode_frames("Sat", block)]
    assert [values.get("a") or values.get("b") for values in found] == [str(2**63 + 1), "on", "inf", str(2**63 + 3)]


@pytest.mark.parametrize("form", [wide, long, frames])
def test_words_count_as_states(read, form):
    reading = read(form("a", [*LARGE, LARGE[0]]), max_states=2)
    assert list(filter(None, reading.column("a"))) == [str(LARGE[0]), str(LARGE[1]), str(LARGE[0])]
    assert "input.max_states" in reading.said


def test_a_table_warns_of_a_clock_that_it_takes_for_words(read):
    assert read(wide("a", range(LARGE[0], LARGE[0] + 300))).said.count("give it a unit") == 1
    assert "warning" not in read(wide("a", WORDS * 300)).said
