"""A table of thousands of channels, whose rows each fill a few, takes a way of its own."""

import io
import json

import polars as pl
import pytest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.files.reader import read_files
from groundwatch.ingest.tables.table import Table

T = 1_710_410_400


def records(count=90):
    for row in range(count):
        unit = row % 30
        odd = {"mode": ("é on", "off")[row % 2], "bus": f"{900 + row} mV", "word": str(2**63 + 1 + 2 * row), "x": "inf"}
        values = {f"u{unit}.{name}": cell for name, cell in odd.items()} | {f"u{unit}.{n}": row / 8 for n in range(16)}
        yield {"time": "soon" if row == 40 else str(T + row), "satellite": "AB"[row // 7 % 2], "station": "S", **values}


def saved(form, rows):
    if form == "json":
        return json.dumps(rows).encode()
    table, content = pl.DataFrame(rows, infer_schema_length=None), io.BytesIO()
    if form == "parquet":
        table.write_parquet(content)
    else:
        table.write_csv(content, quote_style="non_numeric" if form == "quoted" else "necessary")
    return content.getvalue()


@pytest.mark.parametrize("form", ["csv", "quoted", "json", "parquet"])
def test_it_gives_what_the_usual_way_gives(read, monkeypatch, form):
    content = saved(form, list(records()))
    monkeypatch.setattr("groundwatch.ingest.tables.filled.BATCH_CELLS", 500)
    monkeypatch.setattr("groundwatch.ingest.tables.parquet._FILLED_ROWS", 50)
    monkeypatch.setattr("groundwatch.ingest.sources.text.PIECE_BYTES", 9_000)
    with monkeypatch.context() as patch:
        patch.setattr("groundwatch.ingest.tables.wide.WideColumns.block", None)
        sparse = read(content)
    monkeypatch.setattr(Table, "_is_sparse", lambda _: False)
    assert sparse == read(content) and len(sparse.frames) == 89 and "no readable time: 1" in sparse.said


def test_blocks_hold_only_the_values(tmp_path):
    (path := tmp_path / "wide.csv").write_bytes(saved("csv", list(records(30))))
    assert sum(block.size for _, block in read_files([path], InputSettings(), report=lambda _: None)) == 30 * 20


def test_a_second_header_must_be_the_same(read):
    content = saved("csv", list(records(30)))
    assert len(read(content * 2).frames) == 60
    with pytest.raises(InputError, match="other columns"):
        read(content + content.replace(b"u29.15", b"other"))
