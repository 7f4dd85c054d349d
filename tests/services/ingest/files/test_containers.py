import gzip
import io
import json
import sys
import zipfile
from datetime import UTC, date, datetime, time
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.files.small_tables import read_rows

T0, T1 = "2024-03-14T10:00:00Z", "2024-03-14T10:00:01Z"
CSV = f"time,v\n{T0},1.5\n{T1},2\n".encode()
RECORDS = [{"time": T0, "v": 1.5}, {"time": T1, "v": 2}]
FRAMES = [{"time": record["time"], "values": {"v": record["v"]}} for record in RECORDS]


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "yyyy-mm-dd hh:mm:ss", "remove_timezone": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(index, 0, row)
    return content.getvalue()


def parquet(table):
    content = io.BytesIO()
    table.write_parquet(content)
    return content.getvalue()


MOMENTS = [datetime(2024, 3, 14, 10, 0, second, tzinfo=UTC) for second in (0, 1)]
FORMS = {
    "gzip": gzip.compress(CSV),
    "zip": zipped({"d/a.csv": CSV, "__MACOSX/d/._a.csv": b"\0\5", "README.txt": "Hello"}),
    "gzip in zip": zipped({"a.csv.gz": gzip.compress(CSV)}),
    "xlsx": workbook({"About": [["Notes on the pass"]], "Data": [["time", "v"], [MOMENTS[0], 1.5], [MOMENTS[1], 2]]}),
    "xlsx, date and time": workbook(
        {"A": [["Date", "Time", "v"], [date(2024, 3, 14), "10:00:00", 1.5], [date(2024, 3, 14), "10:00:01", 2]]}
    ),
    "xlsx in zip": zipped({"a.xlsx": workbook({"A": [["time", "v"], [T0, 1.5], [T1, 2]]})}),
    "Parquet": parquet(pl.DataFrame({"time": MOMENTS, "v": [1.5, 2], "blob": [b"a", b"b"]})),
    "Parquet, zoned": parquet(
        pl.DataFrame({"time": pl.Series(MOMENTS).dt.convert_time_zone("Asia/Tokyo"), "v": [1.5, 2]})
    ),
    "Parquet, parts": parquet(
        pl.DataFrame({"date": [date(2024, 3, 14)] * 2, "time": [time(10), time(10, 0, 1)], "v": [1.5, 2]})
    ),
    "Parquet in gzip": gzip.compress(
        parquet(pl.DataFrame({"time": [1710410400 * 10**9, 1710410401 * 10**9], "v": [1.5, 2]}))
    ),
    "frames as lines": "\n".join(map(json.dumps, FRAMES)),
    "frames as an array": json.dumps(FRAMES),
    "frames as UTF-16": json.dumps(FRAMES, indent=2).encode("utf-16"),
    "frames one after another": "\n".join(json.dumps(frame, indent=1) for frame in FRAMES),
    "frames in an object": json.dumps({"count": 2, "frames": FRAMES}) + "\n",
    "records as lines": "\n".join(map(json.dumps, RECORDS)),
    "records as an array": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]",
    "long records": json.dumps([{"ts": record["time"], "name": "v", "value": record["v"]} for record in RECORDS]),
    "columns": json.dumps({"time": [T0, T1], "v": [1.5, 2]}),
    "pandas columns": json.dumps({"time": {"0": T0, "1": T1}, "v": {"0": 1.5, "1": 2}}),
    "pandas split": json.dumps({"columns": ["time", "v"], "index": [0, 1], "data": [[T0, 1.5], [T1, 2]]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_containers(read, form):
    reading = read(FORMS[form])
    assert (reading.times, reading.values) == ([T0, T1], [{"v": 1.5}, {"v": 2}])


def test_standard_input(read_paths, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["zip"])))
    assert read_paths(Path("-")).column("v") == [1.5, 2]


def test_a_json_document_in_small_pieces(read, monkeypatch):
    monkeypatch.setattr("groundwatch.ingest.sources.text.PIECE_BYTES", 50)
    frames = [{"time": second, "fields": {"é": {"value": second / 7, "unit": "V"}}} for second in range(40)]
    frames[3]["fields"]["é"]["value"] = float("nan")
    document = json.dumps({"metadata": {"satellite_name": "LS"}, "frames": frames}, indent=1, ensure_ascii=False)
    reading = read(document, spacecraft=None)
    assert reading.column("é") == [None if second == 3 else second / 7 for second in range(40)]
    assert (reading.frames[0]["spacecraft"], reading.frames[0]["units"]) == ("LS", {"é": "V"})


def test_a_bad_json_line_is_reported_and_the_rest_are_read(read):
    reading = read("\n".join(['{"time": 1, "val', json.dumps(FRAMES[0]), "", "oops", json.dumps(FRAMES[1])]))
    assert reading.times == [T0, T1]
    assert "2, at lines 1, 4" in reading.said


@pytest.mark.parametrize(
    ("name", "encoding"), [("Température", "cp1252"), ("Напряжение батареи", "cp1251"), ("バッテリーの電圧", "cp932")]
)
def test_code_pages_are_guessed_with_a_warning(read, name, encoding):
    content = f"time,{name}\n0,1\n".encode(encoding)
    assert read(content).values == read(content, encoding=encoding).values == [{name: 1}]
    assert "input.encoding" in read(content).said


def test_sheets_that_start_from_zero_become_passes(read):
    sheet = [["Time", "v"], [0, 1], [5, 2]]
    assert [time[11:] for time in read(workbook({"A": sheet, "B": sheet})).times] == [
        *("00:00:00Z", "00:00:05Z", "02:00:00Z", "02:00:05Z")
    ]


def test_one_file_for_each_channel_is_merged_by_time(read_paths, tmp_path):
    files = {
        "a1": "time,a\n1700000000,1\n1700000000,2",
        "a2": "time,a\n1700000009,3",
        "b": "time,b\n1700000000,4\n1700000005,5",
    }
    for name, content in files.items():
        (tmp_path / f"{name}.csv").write_text(content)
    (tmp_path / "notes.txt").write_text("Nothing to see")
    reading = read_paths(tmp_path)
    assert reading.values == [{"a": 1, "b": 4}, {"a": 2}, {"b": 5}, {"a": 3}]
    assert "notes.txt" in reading.said


def test_files_of_a_bare_value_are_channels_only_if_they_overlap(read):
    early, late = "1700000000,1\n1700000001,2", "1700000002,3\n1700000003,4"
    assert read(zipped({"volt.csv": early, "temp.csv": early})).values[1] == {"volt": 2, "temp": 2}
    assert read(zipped({"march.csv": early, "april.csv": late})).column("value") == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time,v\n", "no rows"),
        (gzip.compress(CSV)[:-9], "damaged"),
        (FORMS["zip"][:-30], "damaged"),
        (FORMS["Parquet"][:-30], "damaged"),
        (bytes(range(32)) * 9, "--xtce"),
        (b'[{"time": 1, "values": {}}, {"time"', "not JSON"),
    ],
    # An archive holds the time at which it was made, and parallel workers must agree on the names.
    ids=["empty", "header", "gzip", "zip", "Parquet", "binary", "JSON"],
)
def test_unreadable_files_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "settings", "limit"),
    [
        (lambda: b"time,v\n0," + b"1" * 200, {"max_line_bytes": 100}, "max_line_bytes"),
        (lambda: b"time,v\n0," + b"1" * 200 + b"\n", {"max_line_bytes": 100}, "max_line_bytes"),
        (lambda: gzip.compress(CSV * 100), {"max_unpacked_bytes": 1000}, "max_unpacked_bytes"),
        (lambda: zipped({"a.csv": CSV * 100}), {"max_unpacked_bytes": 1000}, "max_unpacked_bytes"),
        (lambda: gzip.compress(bytes(70 << 20)), {}, "max_unpack_ratio"),
        (lambda: zipped({"a.csv": bytes(70 << 20)}), {}, "max_unpack_ratio"),
        (lambda: FORMS["xlsx"], {"max_document_bytes": 1000}, "max_document_bytes"),
        (lambda: workbook({"A": {0: ["time"], 1_000_000: [None] * 16_000 + [1]}}), {}, "max_block_values"),
        (lambda: "time,spacecraft,a\n0,A,1\n0,B,1", {"max_spacecraft": 1}, "max_spacecraft"),
        (lambda: "time,a,b,c\n0,1,2,3", {"max_channels": 2}, "max_channels"),
        (lambda: "time,channel,value\n0,a,1\n0,b,1\n0,c,1", {"max_channels": 2}, "max_channels"),
        (lambda: "time" + ",a" * 100_000 + "\n0,1", {}, "max_channels"),
        (lambda: f"time,{'a' * 300}\n0,1", {}, "max_name_length"),
        (lambda: f"time,spacecraft,a\n0,{'s' * 300},1", {}, "max_name_length"),
        (lambda: '[{"time": 0, "a": ' + "[" * 100_000, {}, "max_nesting"),
        (lambda: '{"time": 0, "values": ' + '{"a":' * 50 + "1" + "}" * 51, {}, "max_nesting"),
    ],
)
def test_limits_are_named(read, content, settings, limit):
    with pytest.raises(InputError, match=f"input.{limit}"):
        read(content(), **settings)


def test_states_past_the_limit_are_reported(read):
    reading = read("time,mode\n0,x\n1,y\n2,z\n3,x\n", max_states=2)
    assert reading.column("mode") == ["x", "y", None, "x"]
    assert "(input.max_states): 1, at line 4" in reading.said


def test_rows_of_a_workbook(tmp_path):
    (path := tmp_path / "labels.xlsx").write_bytes(workbook({"A": {1: ["start", "n"], 3: [MOMENTS[0], 2]}}))
    assert read_rows(path, InputSettings()) == [(2, ["start", "n"]), (4, ["2024-03-14T10:00:00", "2"])]


def test_a_channel_keeps_one_unit_from_file_to_file(read):
    first = "time,v [V]\n1700000000,1.02"
    assert read(zipped({"a.csv": first, "b.csv": "time,v [mV]\n1700000001,980"})).column("v") == [1.02, 0.98]
    with pytest.raises(InputError, match=r"b\.csv: 'v' is in A here, but in V"):
        read(zipped({"a.csv": first, "b.csv": "time,v [A]\n1700000001,1"}))
