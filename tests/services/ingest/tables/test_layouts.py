import pytest

from groundwatch.ingest import sorting
from groundwatch.ingest.errors import InputError

T0, T1, T2 = (f"2024-03-14T10:00:0{second}Z" for second in range(3))
ROWS = f"{T0},1.5,on\n{T1},2.5,off\n"
VALUES = [{"v": 1.5, "mode": "on"}, {"v": 2.5, "mode": "off"}]


@pytest.mark.parametrize("time", ["time", "when"])
@pytest.mark.parametrize(
    "above",
    [
        "Weekly report\n\n{header}\n",
        "Weekly report,,\n,,\n{header}\n",
        "# Exported: 2024-03-15\n# by, a, tool\n{header}\n",
        "Date,2024-03-15\nTime,10:00:00\nRows,2\n\n{header}\n",
        "# notes\n# {header}\n",
        "% {header}\n",
        "sep=,\n{header}\n",
        ",Power,Modes\n{header}\n",
        "{header}\n,V,-\n",
        "{header}\n[UTC],[V],\n",
        "{header}\n# a remark\n",
    ],
)
def test_what_tools_write_around_the_header(read, above, time):
    reading = read(above.format(header=f"{time},v,mode") + ROWS)
    assert (reading.times, reading.values) == ([T0, T1], VALUES)


@pytest.mark.parametrize("above", ["", "Weekly report\n", "# a, b\n"])
def test_no_header(read, above):
    assert read(above + ROWS).values[0] == {"column 2": 1.5, "column 3": "on"}
    assert read(f"{above}{T0},1\n{T1},2\n".replace("a, b", "a")).values == [{"value": 1}, {"value": 2}]


def test_bare_numbers_are_a_second_apart(read):
    reading = read(" -2.2000000e-001\n\n  2.0000000e-002\n")
    assert (reading.times, reading.column("value")) == (["1970-01-01T00:00:00Z", "1970-01-01T00:00:01Z"], [-0.22, 0.02])
    assert read("0 5.5\n10 6.5\n").column("value") == [5.5, 6.5]


def test_a_pandas_index_is_no_channel(read):
    assert read(f",time,v\n0,{T0},1\n1,{T1},2\n").values == [{"v": 1}, {"v": 2}]
    assert read(f",v\n{T0},1\n{T1},2\n").values == [{"v": 1}, {"v": 2}]


def test_every_row_that_is_left_out_is_reported_with_its_line(read):
    reading = read(f'time,v,mode\n{T0},1,"two\nlines"\n\n{T1},2,5,on\nTotal,3,\n{T2},4\n{T2},5,on,,\n')
    assert reading.values == [{"v": 1, "mode": "two\nlines"}, {"v": 4}, {"v": 5, "mode": "on"}]
    assert "do not line up with the header: 1, at line 5" in reading.said
    assert "no readable time: 1, at line 6" in reading.said
    assert "lacking their last cells: 1, at line 7" in reading.said


@pytest.mark.parametrize("last", ["c", 'c"'])
def test_a_stray_quote_does_not_swallow_rows(read, last):
    assert read(f'time,v,mode\n0,1,"a\n1,2,b\n2,3,{last}\n').column("v") == [1, 2, 3]


def test_a_second_header_must_be_the_same(read):
    assert read("time,a,b\n0,1,2\ntime,a,b\n1,3,4\n").column("a") == [1, 3]
    with pytest.raises(InputError, match="line 3 starts a table with other columns"):
        read("time,a,b\n0,1,2\ntime,b,a\n1,3,4\n")


def test_a_long_table_sorted_by_channel_becomes_frames_in_time_order(read):
    reading = read(
        f"Parameter,Time,Value,Unit,label\nv,{T1},1020,mV,x\nv,{T0},0.98,V,x\nv,{T1},990,mV,x\n"
        f"mode,{T0},on,,x\nmode,{T1},off,,x\n,{T1},7,,x\n"
    )
    assert reading.times == [T0, T1, T1]
    assert reading.values == [{"v": 980, "mode": "on"}, {"v": 1020, "mode": "off"}, {"v": 990}]
    assert reading.frames[0]["units"] == {"v": "mV"}
    assert "columns left out: 'label'" in reading.said
    assert "name no channel: 1, at line 7" in reading.said


def test_a_long_table_larger_than_the_sorting_window(read, monkeypatch):
    monkeypatch.setattr(sorting, "WINDOW_READINGS", 512)
    monkeypatch.setattr("groundwatch.ingest.sources.text.PIECE_BYTES", 9_000)
    rows = [f"{time},{name},{time * factor}\n" for name, factor in (("a", 2), ("b", 3)) for time in range(3000)]
    assert read("time,channel,value\n" + "".join(rows)).values == [
        {"a": 2 * time, "b": 3 * time} for time in range(3000)
    ]


def test_newest_first_is_turned_round_but_disorder_is_kept(read):
    assert read("time,v\n" + "".join(f"{time},{time}\n" for time in range(500, 0, -1))).column("v") == [*range(1, 501)]
    assert read("time,v\n3,3\n2,2\n1,1\n").column("v") == [3, 2, 1]


def test_yamcs_export(read):
    # As org.yamcs.utils.ParameterFormatter writes it: an absent parameter gets no monitoring cell.
    reading = read(
        "Time\t/YSS/V\t/YSS/V_RAW\t/YSS/V_MONITORING\t/YSS/Mode\t/YSS/Mode_RAW\t/YSS/Mode_MONITORING\r\n"
        "2024-03-14T10:00:00.000Z\t12.5\t125\tIN_LIMITS\tSAFE\t1\t\r\n"
        "2024-03-14T10:00:01.000Z\t\t\tSAFE\t1\t\r\n"
    )
    assert reading.values == [{"/YSS/V": 12.5, "/YSS/V_RAW": 125, "/YSS/Mode": "SAFE", "/YSS/Mode_RAW": 1}]
    assert "do not line up with the header: 1, at line 3" in reading.said


def test_cosmos_data_extractor(read):
    # As DataExtractor.vue writes it: a row ends after its packet's last item, and NaN is in single quotes.
    reading = read(
        "% TIME,TARGET,PACKET,TEMP1,TEMP1 (RAW),Q1\n"
        "2024-03-14T10:00:00.000Z,INST,HEALTH_STATUS,'NaN',4\n"
        "2024-03-14T10:00:01.000Z,INST,ADCS,,,0.5"
    )
    assert (reading.times, reading.values) == ([T0, T1], [{"TEMP1 (RAW)": 4}, {"Q1": 0.5}])
    reading = read(
        "INST HK PACKET_TIMESECONDS,INST HK TEMP1,INST ADCS PACKET_TIMESECONDS,INST ADCS Q1\n"
        "1710410400,20.5\n,,1710410401,0.5"
    )
    assert (reading.times, reading.values) == ([T0, T1], [{"INST HK TEMP1": 20.5}, {"INST ADCS Q1": 0.5}])


def test_a_refusal_gives_every_cause(read):
    with pytest.raises(InputError) as refusal:
        read(f"time,parameter,value\n{T0},,1.5\n{T1},,2.5\n{T2},,2.5\nlater,v,3.5\n")
    assert "name no channel" in str(refusal.value) and "no readable time" in str(refusal.value)
