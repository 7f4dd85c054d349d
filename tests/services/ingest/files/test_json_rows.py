import json

import pytest

from groundwatch.ingest.errors import InputError

T = 1_710_410_400
NAMES, ROWS = ["time", "load", "heat"], [[T + n, n + 0.5, 20 + n] for n in range(3)]
PAIRS = {name: [[row[0], row[at]] for row in ROWS] for at, name in enumerate(NAMES) if at}
FORMS = {
    "labels": {"labels": NAMES, "data": ROWS},
    "names last, and nested": {"api": 1, "result": {"rows": ROWS, "header": NAMES}},
    "beside a time of export": {"timestamp": T, "columns": [{"text": name} for name in NAMES], "rows": ROWS},
    "names in a schema": {"schema": {"fields": [{"name": name} for name in NAMES]}, "data": ROWS},
    "names without the time": {"dimensions": NAMES[1:], "data": ROWS},
    "an array for each column": {
        "schema": {"fields": [{"name": name} for name in NAMES]},
        "data": {"values": list(zip(*ROWS, strict=True))},
    },
    "pandas with a time index": {"columns": NAMES[1:], "index": [r[0] for r in ROWS], "data": [r[1:] for r in ROWS]},
    "InfluxDB": {"results": [{"series": [{"name": "obc", "columns": NAMES, "values": ROWS}]}]},
    "Prometheus": {
        "data": {"result": [{"metric": {"__name__": n}, "values": [[t, str(v)] for t, v in PAIRS[n]]} for n in PAIRS]}
    },
    "Graphite": [{"target": name, "datapoints": [pair[::-1] for pair in PAIRS[name]]} for name in PAIRS],
    "pairs by channel": PAIRS,
    "a header row": [NAMES, *ROWS],
    "a header row in an object": {"range": "A1:C4", "values": [NAMES, *ROWS]},
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("form", FORMS)
def test_rows_as_arrays(read, form, indent):
    reading = read(json.dumps(FORMS[form], indent=indent))
    assert reading.values == [{"load": n + 0.5, "heat": 20 + n} for n in range(3)]
    assert reading.times[0] == "2024-03-14T10:00:00Z"


def test_an_array_on_each_line(read):
    assert read("\n".join(map(json.dumps, [NAMES, *ROWS]))).column("heat") == [20, 21, 22]


def test_rows_with_no_names_and_a_row_that_does_not_fit(read):
    reading = read(json.dumps({"data": [*ROWS, [T + 3, 1, 2, 3], [T + 4, None, 7]]}))
    assert (
        reading.column("column 3") == [20, 21, 22, 7] and "do not line up with the header: 1, at row 4" in reading.said
    )


def test_tables_of_several_series_stay_apart(read):
    series = [{"name": "obc", "tags": {"side": side}, "columns": NAMES[:2], "values": PAIRS["load"]} for side in "ab"]
    assert read(json.dumps({"results": [{"series": series}]})).values[0] == {"obc.a.load": 0.5, "obc.b.load": 0.5}
    with pytest.raises(InputError, match="no names that tell them apart"):
        read(json.dumps([{"columns": NAMES, "data": ROWS}] * 2))


def test_a_matrix_in_a_record_is_a_value(read):
    assert read(json.dumps({"time": T, "m": [[1, 2], [3, 4]]})).values[0]["m[1][0]"] == 3
