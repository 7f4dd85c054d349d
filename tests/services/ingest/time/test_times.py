from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.time.clock import Clock
from groundwatch.ingest.time.column import TimeReader, parse_times

# date -u -d 2024-03-14T15:09:26Z +%s gives 1710428966; it is day 74 of a leap year, and spreadsheet day 45365.
MOMENT = "2024-03-14T15:09:26Z"


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-14T15:09:26Z", "2024-03-14 15:09:26", "2024-03-14T20:39:26+05:30", "2024-03-14 11:09:26 -0400"),
        *("2024-03-14 15:09:26 UTC", "2024/03/14 15:09:26.000", "20240314T150926Z", "20240314150926"),
        *("1710428966", "1710428966000", "1710428966000000", "1710428966000000123", "1.710428966e9", "1710428966,0"),
        *("2024-074T15:09:26", "2024/074-15:09:26", "2024:074:15:09:26.000", "2024.074.15:09:26", "2024-074T15:09:26Z"),
        *("45365.631550926", "45365,6315509259", "14/03/2024 15:09:26", "14.03.2024 15:09:26", "3/14/24 3:09:26 PM"),
        *("14 Mar 2024 15:09:26", "14-MAR-2024 15:09:26", "March 14, 2024 3:09:26 pm", "Thu, 14 Mar 2024 15:09:26 GMT"),
    ],
)
def test_spellings_of_one_moment(read, cell):
    assert read(f"time;v\n{cell};1\n").times == [MOMENT]
    assert parse_times([cell], InputSettings()).tolist() == [1710428966]


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        ("Date,Time,v\n2024-03-14,15:09:26,1", {}),
        ("v,Time,Date\n1,3:09:26 PM,03/14/2024", {}),
        ("Date,Time,v\n45365,15:09:26,1", {}),
        ("Date,Time,v\n20240314,15:09:26,1", {}),
        ("Year,DOY,Time,v\n2024,74,15:09:26,1", {}),
        ("year,month,day,hour,minute,second,v\n2024,3,14,15,9,26,1", {}),
        ("2024-03-14 15:09:26 1", {}),
        ("Time (UTC+2),v\n2024-03-14 17:09:26,1", {}),
        ("time,v\n2024-03-14 16:09:26,1", {"zone": "Europe/Paris"}),
        ("time,v\n2024-03-14T15:09:26Z,1", {"zone": "Europe/Paris"}),
        ("time,v\n26,1", {"epoch": "2024-03-14T15:09:00"}),
        ("Time [ms],v\n26000,1", {"epoch": "2024-03-14T15:09:00"}),
        ("time,v\n1394464184,1", {"epoch": "gps"}),
        ("time,v\n1394464166,1", {"epoch": "gps", "time_scale": "utc"}),
        ("MJD,v\n60383.631550926,1", {}),
        ("time,v\n15h09m26 14|03|2024,1", {"time_format": "%Hh%Mm%S %d|%m|%Y"}),
        ("a,v\n1710428966,1", {"time_column": "A"}),
        ("v,b\n1,1710428966", {"time_column": "2"}),
        ("d,h,v\n20240314,150926,1", {"time_column": "d+h", "time_format": "%Y%m%d %H%M%S"}),
        ("when,T [°C]\n2024-03-14T15:09:26,1", {}),
    ],
)
def test_time_columns_and_options(read, table, settings):
    reading = read(table, **settings)
    assert reading.times == [MOMENT]
    assert list(reading.values[0].values()) == [1]


def test_an_ambiguous_date_names_the_option_that_settles_it(read):
    table = "time,v\n03/04/2024 10:00,1\n"
    with pytest.raises(InputError, match=r"03/04/2024.*ambiguous.*--time-format"):
        read(table)
    assert read(table, time_format="dmy").times == ["2024-04-03T10:00:00Z"]
    assert read(table, time_format="mdy").times == ["2024-03-04T10:00:00Z"]


def test_a_late_row_settles_the_order_of_day_and_month(read):
    assert read("time,v\n" + "03/04/2024 10:00,1\n" * 3000 + "13/04/2024 10:00,1\n").times[0] == "2024-04-03T10:00:00Z"


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("time,v\n13/04/2024,1\n04/14/2024,2", "disagree"),
        ("time,v\n24/03/14 10:00,1\n24/03/15 10:00,2", "ambiguous"),
        ("date,time,v\n2024-03-14,150926,1", "--time-column"),
        ("a,b\n5,1\n2,2", "--time-column"),
        ("time,v\nyesterday,1", "--time-format"),
    ],
)
def test_unclear_times_are_refused(read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(table)


def test_the_hour_that_clocks_repeat_follows_the_order_of_rows(read):
    table = "time,v\n" + "".join(f"2024-10-27 {time},1\n" for time in ("02:15", "02:45", "02:15", "03:15"))
    assert [time[11:16] for time in read(table, zone="Europe/Paris").times] == ["00:15", "00:45", "01:15", "02:15"]


def test_wild_clocks_are_read_and_broken_ones_reported(read):
    reading = read("time,v\n1970-01-01T00:00:05Z,1\n2099-01-01T00:00:00Z,2\n2024,3\n2016-12-31T23:59:60Z,4\n,5\n")
    assert reading.times == ["1970-01-01T00:00:05Z", "2099-01-01T00:00:00Z", "2017-01-01T00:00:00Z"]
    assert "no readable time: 2, at lines 4, 6" in reading.said


def test_seconds_from_zero_are_not_taken_for_spreadsheet_dates(read):
    assert read("time,v\n45365,1\n45365.5,2").times == ["1970-01-01T12:36:05Z", "1970-01-01T12:36:05.500000Z"]


WRITERS = [
    lambda moment: moment.isoformat(),
    lambda moment: moment.strftime("%Y-%m-%d %H:%M:%S.%f"),
    lambda moment: moment.strftime("%Y-%jT%H:%M:%S.%f"),
    lambda moment: f"{moment.timestamp():.6f}",
    lambda moment: f"{moment.timestamp():.6f}".replace(".", ""),
    lambda moment: f"{moment.timestamp():.6f}".replace(".", "") + "000",
]


@given(st.lists(st.integers(2 * 10**14, 41 * 10**14), min_size=1, max_size=30), st.sampled_from(WRITERS))
def test_the_column_reader_and_the_clock_agree_to_the_microsecond(times, write):
    cells = [write(datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time)) for time in times]
    assert TimeReader(InputSettings(), cells).read(pl.Series(cells))[0].tolist() == times
    assert list(map(Clock(InputSettings()).microseconds, cells)) == times


@pytest.mark.parametrize(
    ("header", "second", "year"),
    [("timestamp", 20250113, "2025"), ("timestamp", 20250146, "1970"), ("elapsed", 20250113, "1970")],
)
def test_eight_digits_are_dates_unless_one_cannot_be_or_the_header_counts_seconds(read, header, second, year):
    assert {time[:4] for time in read(f"{header},v\n20250106,1.5\n{second},2.5\n").times} == {year}
