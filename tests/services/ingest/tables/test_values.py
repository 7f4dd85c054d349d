import pytest

from groundwatch.ingest.errors import InputError


def table(header, cells, delimiter=";"):
    return f"time{delimiter}{header}\n" + "".join(f"{row}{delimiter}{cell}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("header", "cells", "name", "expected", "unit"),
    [
        ("v", ["980 mV", "1.02 V"], "v", [0.98, 1.02], "V"),
        ("v", ["1.02 V", "980 mV"], "v", [1.02, 0.98], "V"),
        ("v [mV]", ["980", "1.02 V"], "v", [980, 1020], "mV"),
        ("v (°C)", ["8.6 °C", "-1"], "v", [8.6, -1], "°C"),
        ("v", ["8,6 °C", "−1 °C"], "v", [8.6, -1], "°C"),
        ("v", ["-1 rpm", "45 rpm"], "v", [-1, 45], "rpm"),
        ("v", ["45%", "50.5%"], "v", [45, 50.5], "%"),
        ("v", ["2A", "3A"], "v", [2, 3], "A"),
        ("v", ["12 jiffies", "13 jiffies"], "v", [12, 13], "jiffies"),
        ("v", ["59 s", "1.5 min", "1 hour"], "v", [59, 90, 3600], "s"),
        ("v", ["512 B", "2 KiB"], "v", [512, 2048], "B"),
        ("v", ["950", "1.02 K", "3 Mil"], "v", [950, 1020, 3e6], None),
        ("v", ["280.5 K", "281 K"], "v", [280.5, 281], "K"),
        ("q[0]", ["1", "2"], "q[0]", [1, 2], None),
        ("v", ["0645", "06E9", "0010"], "v", [1605, 1769, 16], None),
        ("v", ["A4", "9C", "10"], "v", [164, 156, 16], None),
        ("v", ["06E9", "NaN", "-", "N/A"], "v", [1769, None, None, None], None),
        ("v", ["0x1F", "7"], "v", [31, 7], None),
        ("v", ["1E5", "2E3"], "v", [1e5, 2e3], None),
        ("v", ["0010", "0011"], "v", [10, 11], None),
        ("v", ["A", "B", "FADE"], "v", ["A", "B", "FADE"], None),
        ("v", ["3 axis", "spin", "NONE"], "v", ["3 axis", "spin", "NONE"], None),
        ("v", ["TRUE", "false"], "v", [1, 0], None),
        ("v", ["1.234,5", "1.200", "3,5"], "v", [1234.5, 1200, 3.5], None),
        ("v", ["1,234.5", "1,200"], "v", [1234.5, 1200], None),
        ("v", ["1\xa0234,5", "3,875"], "v", [1234.5, 3.875], None),
        ("v", ["3,875", "3,900"], "v", [3.875, 3.9], None),
        ("v", ["3.875", "3.900", "3,9"], "v", [3.875, 3.9, 3.9], None),
        ("v", ["10.0.0.1", "1.15.12"], "v", ["10.0.0.1", "1.15.12"], None),
    ],
)
def test_cells(read, header, cells, name, expected, unit):
    reading = read(table(header, cells))
    assert reading.column(name) == expected
    assert reading.frames[0].get("units", {}).get(name) == unit


@pytest.mark.parametrize("cell", ["", " ", "NaN", "nan", "NULL", "None", "N/A", "NA", "#N/A", "-", "--"])
def test_spellings_of_missing(read, cell):
    assert read(table("v", ["1.5", cell, "2"])).column("v") == [1.5, None, 2]


@pytest.mark.parametrize(
    ("cell", "kept"), [("inf", "inf"), ("-Infinity", "-inf"), ("'-Infinity'", "-inf"), ("∞", "inf"), ("1e305", "inf")]
)
def test_spellings_of_infinity(read, cell, kept):
    assert read(table("v", ["1.5", cell, "2"])).column("v") == [1.5, kept, 2]


def test_a_comma_that_may_be_either_is_refused(read):
    content = table("v", ["1,234", "2,500"], "\t")
    with pytest.raises(InputError, match=r"'1,234'.*ambiguous.*input\.decimal"):
        read(content)
    assert read(content, decimal=",").column("v") == [1.234, 2.5]
    assert read(content, decimal=".").column("v") == [1234, 2500]


@pytest.mark.parametrize("odd", ["ERR", "BAD", "12AB", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 3, 4999])
def test_one_odd_cell_is_reported_with_its_line_and_changes_no_other(read, row, odd):
    numbers = list(range(1000, 6000))
    reading = read(table("v", [*numbers[:row], odd, *numbers[row + 1 :]]))
    assert reading.column("v") == [*numbers[:row], None if odd == "#DIV/0!" else odd, *numbers[row + 1 :]]
    assert f"1, at line {row + 2} ({odd!r} in 'v')" in reading.said


def test_text_among_a_few_numeric_codes_is_kept(read):
    reading = read(table("mode", [0, 1] * 20 + ["FAULT"]))
    assert reading.column("mode")[-2:] == [1, "FAULT"]
    assert "line 42" in reading.said


def test_a_unit_of_another_kind_is_reported(read):
    reading = read(table("v [V]", ["1", "2 A", "3"]))
    assert reading.column("v") == [1, None, 3]
    assert "unit does not fit their column: 1, at line 3" in reading.said


def test_padded_digits_are_hexadecimal_if_late_rows_show_it(read):
    assert read(table("v", ["0010"] * 3000 + ["001A", "001B"])).column("v")[0] == 16
    assert read(table("v", ["10", "11"]), hex_columns=["v"]).column("v") == [16, 17]


def test_columns_of_one_name(read):
    assert read("time,Rate,Rate [rad/s]\n0,1 rad/s,\n1,,2\n").values == [{"Rate": 1}, {"Rate": 2}]
    assert read("time,a,a,a\n0,1,2,3\n").values == [{"a": 1, "a (2)": 2, "a (3)": 3}]
    assert read("time,Bus [V],Bus [A]\n0,1,2\n").values == [{"Bus [V]": 1, "Bus [A]": 2}]


def test_our_own_columns_are_not_channels(read):
    reading = read("TIME,SpaceCraft,Packet,STATION,Stored,v\n0,A,hk,x,true,1\n1,B,hk,x,0,2\n2,,hk,x,,3\n3,A,hk,x,no,4")
    assert [(frame["spacecraft"], frame.get("stored")) for frame in reading.frames] == [
        ("A", True),
        ("B", None),
        ("Sat", None),
        ("A", None),
    ]
    assert reading.values == [{"v": 1}, {"v": 2}, {"v": 3}, {"v": 4}]


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_points_that_outnumber_a_tables_decimal_commas_are_refused(read, delimiter):
    content = "time;v;count\n0;28,5;1.000\n1;28;1.001\n2;28,25;1.002\n".replace(";", delimiter)
    with pytest.raises(InputError, match=r"'1.000' in column 'count' is ambiguous: its point.*input\.decimal"):
        read(content)
    assert read(content, decimal=",").column("count") == [1000, 1001, 1002]


def test_commas_in_one_quoted_column_do_not_make_points_mark_thousands(read):
    assert read('time,v,cells\n0,3.875,"1,2"\n1,3.900,"2,3"\n').column("v") == [3.875, 3.9]


def test_a_bare_number_among_converted_ones_is_reported(read):
    assert "1, at line 3 (read as A in 'i')" in read(table("i", ["228 mA", "230", "0"])).said


def test_an_odd_cell_in_a_long_table(read):
    reading = read("time,channel,value\n0,v,1.5\n0,mode,on\n1,v,about 2\n1,mode,off\n")
    assert reading.values == [{"v": 1.5, "mode": "on"}, {"v": "about 2", "mode": "off"}]
    assert "1, at line 4 ('about 2' in 'v')" in reading.said


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["(3.25)", "3.25-", "1.5", "( 2 )", "4 −"], [-3.25, -3.25, 1.5, -2, -4]),
        (["(3,25)", "1.234,5-", "7"], [-3.25, -1234.5, 7]),
        (["(980 mV)", "1.5 V"], [-0.98, 1.5]),
        (["(safe)", "3-5", "(3 axis)"], ["(safe)", "3-5", "(3 axis)"]),
    ],
)
def test_negative_numbers_as_accounts_write_them(read, cells, values):
    assert read("time;v\n" + "".join(f"{row};{cell}\n" for row, cell in enumerate(cells))).column("v") == values


@pytest.mark.parametrize(
    "frame", ["86A240404040E0A682A8{0:02X}40406103F0", "86 a2 40 40 40 40 e0 a6 82 a8 {0:02x} 40 61"]
)
def test_undecoded_frames_are_refused_or_warned_of(read, frame):
    def table(other):
        return "".join(f"2024-03-14 10:00:0{row}|{frame.format(row)}{other}\n" for row in range(5))

    with pytest.raises(InputError, match="undecoded frames"):
        read(table(""))
    assert "warning: undecoded frames" in read(table("|1.5")).said


def test_the_hash_of_a_build_is_a_state(read):
    assert "undecoded" not in read("time,build\n" + "".join(f"{row},{'a1' * 20}\n" for row in range(5))).said
