import pytest

from groundwatch.ingest.errors import InputError

T0, T1 = "2024-03-14T10:00:00Z", "2024-03-14T10:00:01Z"
FLUX = "#group,false,false,false,false,true,true,true\n,result,table,_time,_value,_field,_measurement,side\n"


def flux(*tables):
    rows = (
        "".join(f",,{number},{time},{value + step},{series}\n" for step, time in enumerate((T0, T1)))
        for number, (series, value) in enumerate(tables)
    )
    return FLUX + f"\n{FLUX}".join(rows)


def test_a_field_of_two_measurements_is_two_channels_and_others_keep_their_names(read):
    reading = read(flux(("temp,battery,a", 50.5), ("temp,panel,a", 10.5), ("volts,battery,a", 7.5)))
    assert reading.values[0] == {"battery.temp": 50.5, "panel.temp": 10.5, "volts": 7.5}
    assert reading.times == [T0, T1] and "named after their series as well: 'temp'" in reading.said


def test_tags_tell_series_apart_too(read):
    assert read(flux(("temp,panel,a", 1.5), ("temp,panel,b", 2.5))).values[0] == {"a.temp": 1.5, "b.temp": 2.5}


def test_a_series_that_begins_far_down_the_file_is_seen(read):
    rows = "".join(f"{1.7e9 + second:.0f},eps,temp,1.5\n" for second in range(3000))
    reading = read(f"time,subsystem,parameter,value\n{rows}1700000000,obc,temp,2.5\n")
    assert reading.values[0] == {"eps.temp": 1.5, "obc.temp": 2.5} and len(reading.frames) == 3000


def test_a_tag_that_goes_with_the_spacecraft_changes_no_name(read):
    reading = read(f"time,satellite,device,name,value\n{T0},A,1,temp,1.5\n{T0},B,2,temp,2.5\n")
    assert reading.values == [{"temp": 1.5}, {"temp": 2.5}]


@pytest.mark.parametrize(
    ("header", "row", "first", "second"),
    [
        ("name,time,temp [°C],volts", "{series},{time},{values}", "battery", "panel"),
        ("name,tags,time,temp [°C],volts", "eps,side={series},{time},{values}", "side=battery", "side=panel"),
        ("_time,_measurement,temp [°C],volts", "{time},{series},{values}", "battery", "panel"),
    ],
    ids=["InfluxQL", "InfluxQL by tags", "pivoted Flux"],
)
def test_wide_exports(read, header, row, first, second):
    rows = [
        row.format(series=series, time=time, values=values)
        for series, values in (("battery", "50.5,7.5"), ("panel", "10.5,"))
        for time in (T0, T1)
    ]
    reading = read("\n".join([header, *rows]))
    assert reading.values == [{f"{first}.temp": 50.5, f"{second}.temp": 10.5, "volts": 7.5}] * 2
    assert reading.frames[0]["units"] == {f"{first}.temp": "°C", f"{second}.temp": "°C"}


def test_too_many_series_are_refused(read):
    with pytest.raises(InputError, match="max_channels"):
        read(flux(*((f"temp,panel,{side}", 1.5) for side in "abc")), max_channels=2)
