"""One table, saved in many ways, gives the same frames; and no damage gives anything but a clear error."""

import csv
import gzip
import io
import json
import random
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundwatch.config.input import InputSettings
from groundwatch.config.root import load_config
from groundwatch.ingest.files.reader import read_files
from groundwatch.ingest.files.small_tables import read_rows
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.ingest.sources import text
from groundwatch.ingest.time.column import parse_times
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry.block import Block, take_columns

ROUNDS = 150
START = datetime(2024, 3, 14, 23, 59, 30, tzinfo=UTC)
TIMES = {
    "iso": lambda moment: [moment.isoformat()],
    "naive": lambda moment: [f"{moment:%Y-%m-%d %H:%M:%S}"],
    "offset": lambda moment: [moment.astimezone(timezone(timedelta(hours=-7))).isoformat()],
    "seconds": lambda moment: [f"{moment.timestamp():.0f}"],
    "nanoseconds": lambda moment: [f"{moment.timestamp():.0f}000000000"],
    "day of year": lambda moment: [f"{moment:%Y-%jT%H:%M:%S}"],
    "day first": lambda moment: [f"{moment:%d/%m/%Y %H:%M:%S}"],
    "spreadsheet": lambda moment: [f"{moment.timestamp() / 86400 + 25569:.10f}"],
    "two columns": lambda moment: [f"{moment:%m/%d/%Y}", f"{moment:%H:%M:%S}"],
}
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
DELIMITERS = st.sampled_from(",;\t")
ROWS = st.lists(
    st.tuples(
        st.none() | st.integers(-9999, 9999), st.sampled_from(["safe", "Süd", "a, b; c", 'a "b"']), st.booleans()
    ),
    min_size=1,
    max_size=8,
)


def packed(content, container):
    if container == "zip":
        with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
            writer.writestr("a.csv", content)
        return archive.getvalue()
    return gzip.compress(content) if container == "gzip" else content


@settings(max_examples=300)
@given(ROWS, st.sampled_from(list(TIMES)), DELIMITERS, ENCODINGS, LINE_ENDS, st.randoms(use_true_random=True))
@pytest.mark.slow
def test_one_table_in_many_forms(read, rows, time_form, delimiter, encoding, line_end, chance):
    def coin():
        return chance.random() < 0.4

    in_cells, comma, long, reverse, gaps = coin(), coin(), coin(), coin(), coin()
    missing = chance.choice(["", "NaN", "N/A", "null"])

    def volts(hundredths):
        if hundredths is None:
            return missing
        cell = f"{hundredths * 10} mV" if in_cells and coin() else f"{hundredths / 100:.2f}" + " V" * in_cells
        return cell.replace(".", ",") if comma else cell

    moments = [START + timedelta(seconds=7 * row + 1) for row in range(len(rows))]
    names = ["Bus" if in_cells else "Bus [V]", "État", "Heater"]
    cells = [[volts(number), state, chance.choice([str, json.dumps])(flag)] for number, state, flag in rows]
    case = chance.choice([str.lower, str.upper, str.title])
    header = [case(name) for name in (["date", "time"] if time_form == "two columns" else ["time"])]
    timed = [(TIMES[time_form](moment), row) for moment, row in zip(moments, cells, strict=True)]
    if long:
        table = [[*header, case("channel"), case("value")]]
        table += [[*time, name, row[at]] for at, name in enumerate(names) for time, row in timed]
    else:
        table = [header + names, *(time + row for time, row in timed)]
    out = io.StringIO()
    out.write(
        chance.choice(["", f"sep={delimiter}{line_end}", f"Pass report{line_end * 2}", f"# a, b{line_end}", "# "])
    )
    quoting = csv.QUOTE_ALL if coin() and out.getvalue() != "# " else csv.QUOTE_MINIMAL
    writer = csv.writer(out, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    for row in table:
        writer.writerow(row[::-1] if reverse else row)
        out.write(chance.choice(["", line_end, delimiter * (len(row) - 1) + line_end]) * gaps)
    reading = read(packed(out.getvalue().encode(encoding), chance.choice(["", "gzip", "zip"])))
    assert reading.times == [f"{moment:%Y-%m-%dT%H:%M:%SZ}" for moment in moments]
    assert reading.values == [
        {"État": state, "Heater": flag} | ({} if number is None else {"Bus": number / 100})
        for number, state, flag in rows
    ]


@given(ENCODINGS, LINE_ENDS, DELIMITERS, st.sampled_from(list(TIMES)[:-1]), st.booleans())
def test_label_files_as_windows_saves_them(tmp_path_factory, encoding, line_end, delimiter, time_form, declared):
    (start,), (end,) = (TIMES[time_form](START + timedelta(seconds=seconds)) for seconds in (1, 61))
    lines = [f"sep={delimiter}"] * declared + [
        delimiter.join(row) for row in (["start", "end", "why"], [start, end, "dérive"])
    ]
    (path := tmp_path_factory.getbasetemp() / "labels.csv").write_bytes(line_end.join(lines).encode(encoding))
    header, row = read_rows(path, InputSettings(), report=lambda line: None)
    assert (header.cells, row.line, row.cells[2]) == (["start", "end", "why"], 2 + declared, "dérive")
    assert parse_times(row.cells[:2], InputSettings()).tolist() == [1710460771, 1710460831]


@given(ENCODINGS, LINE_ENDS)
def test_the_configuration_as_windows_saves_it(tmp_path_factory, encoding, line_end):
    lines = ["# Limits in °C", '[channels."Température"]', "warning = [3.5, 4.2]", "[input]", "epoch = 1958-01-01", ""]
    (path := tmp_path_factory.getbasetemp() / "config.toml").write_bytes(line_end.join(lines).encode(encoding))
    config = load_config(path)
    assert (config.rule("Température").warning, config.input.epoch) == ((3.5, 4.2), "1958-01-01")


MIXED = "time,spacecraft,v [V],mode,Rate,stored\r\n" + "".join(
    f'{1.7e9 + row / 3},{"AB"[row % 7 == 0]},{row / 7 if row % 5 else ""},"é\r\n{row % 3}",{row} mA,{row % 11 == 0}\r\n'
    for row in range(1, 200)
)


@pytest.mark.parametrize("piece", [700, 1001, 4096])
def test_frames_do_not_depend_on_where_chunks_or_the_file_end(read, monkeypatch, piece):
    whole = read(MIXED).frames
    assert len(whole) == 199
    monkeypatch.setattr(text, "PIECE_BYTES", piece)
    assert read(MIXED).frames == read(MIXED.encode("utf-16")).frames == whole
    assert read("\r\n".join(MIXED.split("\r\n")[:21])).frames == whole[:10]


def test_a_file_and_its_messages_give_the_same_bits(tmp_path):
    (path := tmp_path / "mixed.csv").write_text(MIXED)
    for name, block in read_files([path], InputSettings(), report=lambda line: None):
        again = decode_messages(encode_frames(name, block), InputSettings()).blocks[name]
        assert again.times.tobytes() == block.times.tobytes()
        assert take_columns(again.values, again.channels, block.channels).tobytes() == block.values.tobytes()
        assert (again.texts, again.units, again.stored.tolist()) == (block.texts, block.units, block.stored.tolist())


SEEDS = [
    b'# Title\nDate;Time;Bus [V];raw;mode;stored\n14/03/2024;10:00:00;3,9 V;06E9;"a;b";true\n'
    b"15/03/2024;10:00:01;980 mV;0010;c;0\n",
    b"time,spacecraft,a,a,b (mA)\n2024-03-14T10:00:00Z,S,1,2,3\n2024-03-14T10:00:01+01:00,T,1e3,,0x1F\n",
    b"channel\ttime\tvalue\tunit\nv\t1700000000\t1.5\tV\nv\t1700000001000\t980\tmV\nm\t45365.123456\ton\t\n",
    b"0 1.5\n1 2.5\n2 3.5\n",
    b'{"spacecraft":"S","time":1,"values":{"a":1,"b":{"c":[1,"x"]}},"units":{"a":"V"}}\n{"time":"2024-074T10:00","values":{}}\n',
    b'{"metadata":{"satellite_name":"S"},"frames":[{"time":1,"fields":{"a":{"value":NaN,"unit":"V"}}}]}',
    b'[{"time":1,"a":{"b":2}},{"time":2,"c":"3 V"}]',
]
SPLINTERS = [
    *(bytes([byte]) for byte in b'",;\t\n\r #[]{}:.-/\\\0\xff\xe9 0e9'),
    *(b"time", b"1e999", b"9" * 400, b"null", b"\\ud800", b"\xef\xbb\xbf", "²٣".encode(), b"value", b"[]", b"{}"),
]


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(content) + 1)
        source = chance.randrange(len(content) + 1)
        pieces = [b"", chance.choice(SPLINTERS), content[source : source + 12]]
        content[at : at + chance.choice([0, 1, 1, 5, 40])] = chance.choice(pieces)
    return bytes(content)


def assert_sound(block):
    assert block.values.shape == (len(block.times), len(set(block.channels)))
    assert np.isfinite(block.times).all() and not np.isinf(block.values).any()
    assert len(decode_messages(encode_frames("S", block), InputSettings()).blocks["S"]) == len(block)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_files_give_frames_or_a_clear_error(tmp_path, seed):
    chance, path, readable = random.Random(seed), tmp_path / "file", 0
    for _ in range(ROUNDS):
        content = damaged(SEEDS[seed], chance)
        container = chance.choice(["", "", "", "gzip", "zip"])
        path.write_bytes(damaged(packed(content, container), chance) if container else content)
        with suppress(GroundwatchError):
            for _, block in read_files([path], InputSettings(), report=lambda line: None):
                assert_sound(block)
                readable += 1
    assert readable


def test_damaged_messages_never_raise():
    chance = random.Random(0)
    messages = [damaged(chance.choice(SEEDS[4:]), chance) for _ in range(20 * ROUNDS)]
    decoded = decode_messages(messages, InputSettings(spacecraft="S"))
    assert_sound(Block.concatenate(list(decoded.blocks.values())))
    assert decoded.rejected and all(rejected.reason for rejected in decoded.rejected)
