import random

import pytest

from groundwatch.ingest.errors import InputError

T = 1_710_410_400
CHANCE = random.Random()


@pytest.fixture(autouse=True)
def seeded():
    CHANCE.seed(1)


def table(header, rows):
    return "\n".join(",".join(map(str, row)) for row in ([header] if header else []) + list(rows))


def noisy(level):
    return round(CHANCE.gauss(level, 0.02), 3)


def channels(reading):
    return {name for values in reading.values for name in values}


def arranged(order, labels, count=60):
    """The time, the label and the level of each row."""
    rows = [(T + step, label, 4 + 8 * place) for step in range(count) for place, label in enumerate(labels)]
    if order == "staggered":
        return [(time + level / 1000, label, level) for time, label, level in rows]
    if order == "coarse":
        return [(T + (time - T) // 5, label, level) for time, label, level in rows]
    if order == "uneven":
        return [row for row in rows if row[1] == labels[0] or row[0] % 6 == 0]
    return sorted(rows, key=lambda row: row[2]) if order == "sorted" else rows[::-1] if order == "reversed" else rows


ORDERS = ["together", "staggered", "coarse", "uneven", "sorted", "reversed"]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("name", "labels"), [("Rad", ("+X", "-X")), ("wheel_id", (1, 2, 3)), ("c", range(24))])
def test_a_wide_table_is_split_by_a_column_of_any_name(read, order, name, labels):
    rows = [(time, label, noisy(level), noisy(2 * level)) for time, label, level in arranged(order, labels, 36)]
    reading = read(table(("time", name, "amps", "heat"), rows))
    assert channels(reading) == {f"{own}[{label}]" for own in ("amps", "heat") for label in labels}
    assert all(abs(value - 12) < 1 for value in filter(None, reading.column(f"amps[{labels[1]}]")))
    assert f"by '{name}'" in reading.said and "warning" not in reading.said


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", ["Tagname", "PointID", "Messstelle"])
def test_a_long_table_is_known_by_its_content(read, order, name):
    rows = [(label, time, noisy(level), "Good") for time, label, level in arranged(order, ("FT7", "LT9"))]
    reading = read(table((name, "TimeStamp", "Value", "DataQuality"), rows))
    assert channels(reading) == {"FT7", "LT9"} and min(filter(None, reading.column("LT9"))) > 11


@pytest.mark.parametrize("value", ["value", "volts"])
def test_a_second_series_that_begins_far_down_the_file(read, value):
    rows = [(time, label, noisy(level)) for time, label, level in arranged("sorted", ("fore", "aft"), 2500)]
    reading = read(table(("time", "where", value), rows))
    assert channels(reading) == ({"fore", "aft"} if value == "value" else {"volts[fore]", "volts[aft]"})
    assert len(reading.frames) == 2500


def test_two_columns_tell_series_apart_together(read):
    rows = [(T + t, bank, cell, noisy(3 + bank + cell / 2)) for t in range(9) for bank in (0, 4) for cell in (1, 2)]
    assert channels(read(table(("time", "bank", "slot", "v"), rows))) == {"v[0,1]", "v[0,2]", "v[4,1]", "v[4,2]"}


def test_a_long_table_with_the_same_channel_of_two_owners(read):
    rows = [(time, side, name, noisy(level)) for time, side, level in arranged("together", "NS") for name in "ab"]
    assert channels(read(table(("time", "face", "parameter", "value"), rows))) == {"N.a", "N.b", "S.a", "S.b"}


@pytest.mark.parametrize(
    "row",
    [
        "2024-03-14 10:00:{second:02},(2(0)-{time}:{number}),{name},{number},{value} {unit}",
        "{time},{name},{value},{unit}",
        "{name};{time};{value};{unit};Good",
        "{time} {count} {name} {value}{unit}",
    ],
)
def test_a_long_table_with_no_header(read, row):
    lines = []
    for second in range(40):
        own = [("pdu.Rail", noisy(5), "V"), ("cpu.Idle", noisy(70), "jiffies"), ("pdu.State", "ARMED", "")]
        for number, (name, value, unit) in enumerate(own):
            cells = {"name": name, "value": value, "unit": unit, "number": 900 + number, "count": len(lines)}
            lines.append(row.format(second=second, time=T + second, **cells))
    reading = read("\n".join(lines))
    assert len(reading.frames) == 40 and reading.frames[0]["units"] == {"pdu.Rail": "V", "cpu.Idle": "jiffies"}
    near = {"pdu.Rail": pytest.approx(5, abs=0.2), "cpu.Idle": pytest.approx(70, abs=0.2), "pdu.State": "ARMED"}
    assert reading.values == [near] * 40


def test_thousands_of_channels_with_no_header_and_times_of_their_own(read):
    rows = [(T + step + n / 10_000, f"unit{n}.volts", noisy(n)) for step in range(4) for n in range(1500)]
    assert len(channels(read(table(None, rows)))) == 1500


def test_two_columns_of_values_with_no_header_are_kept_until_one_is_picked(read):
    rows = [(time, name, noisy(level * 100), noisy(level)) for time, name, level in arranged("together", ("x1", "y1"))]
    reading = read(table(None, rows))
    assert len(channels(reading)) == 4 and "--value-column" in reading.said
    assert read(table(None, rows), value_column="4").values[0] == {"x1": rows[0][3], "y1": rows[1][3]}


def test_like_units_that_a_number_may_tell_apart_are_warned_of_until_it_is_settled(read):
    content = table(("time", "w", "rpm"), ((T + row // 2, row % 2, noisy(900)) for row in range(80)))
    assert "warning" in (said := read(content).said) and "--series-column 'w'" in said
    assert channels(read(content, series_column="w")) == {"rpm[0]", "rpm[1]"}
    assert "warning" not in read(content, series_column="none").said


def test_rows_of_a_round_with_times_of_their_own(read):
    rows = [(T + t + n / 2, n, noisy(12 + 12 * n), noisy(3), noisy(20)) for t in range(20) for n in (0, 1)]
    assert "v[1]" in channels(read(table(("time", "Akku", "v", "i", "heat"), rows)))
    rows = [(T + t + n / 1000, n, noisy(0)) for t in range(20) for n in (0, 1, 2)]
    assert "rate[2]" in channels(read(table(("time", "I", "rate"), rows)))


@pytest.mark.parametrize("label", [lambda row: CHANCE.randrange(3), lambda row: row // 5 % 3], ids=["random", "bursts"])
def test_irregular_turns_are_warned_of(read, label):
    rows = [(T + row, f"RW{(own := label(row))}", noisy(own)) for row in range(90)]
    assert "--series-column 'which'" in read(table(("time", "which", "rpm"), rows)).said


@pytest.mark.parametrize(
    ("row", "value"), [("{time},{name},{number},IDLE", "IDLE"), ("{time},{level},{name}", pytest.approx(12, abs=1))]
)
def test_the_value_of_a_table_with_no_header_is_not_just_its_last_number(read, row, value):
    rows = arranged("together", ("s", "t"))
    lines = [row.format(time=time, name=name, number=level, level=noisy(level)) for time, name, level in rows]
    assert read("\n".join(lines)).values[0]["t"] == value


def test_series_that_nothing_names_are_warned_of(read):
    rows = [(time, noisy(level)) for time, _, level in arranged("together", "ab")]
    assert "warning: rows of one time take turns" in read(table(("time", "v"), rows)).said


def test_the_options_name_a_lone_series_too_and_refuse_a_wrong_column(read):
    content = f"time,k,x\n{T},p,1.5\n"
    assert read(content, series_column="k").values == [{"x[p]": 1.5}]
    assert read(content, series_column="2", value_column="x").values == [{"p": 1.5}]
    for settings, cause in [
        ({"series_column": "kk"}, "not among the columns: 'time', 'k', 'x'"),
        ({"series_column": "time"}, "column of the time"),
        ({"value_column": "x"}, "--series-column"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(content, **settings)


NO_SERIES = {
    "a state in stretches": lambda row: (T + row, ("idle", "busy")[row // 25 % 2], noisy(1 + row // 25 % 2)),
    "a switch at every row": lambda row: (T + row, ("ON", "OFF")[row % 2], noisy(1 + row % 2)),
    "a raw count and its value": lambda row: (T + row, raw := CHANCE.randrange(510, 514), raw / 64),
    "hexadecimal within the second": lambda row: (T + row // 4, f"{CHANCE.randrange(0xA00, 0xAFF):04X}", noisy(1)),
    "a counter": lambda row: (T + row, row % 8, noisy(1)),
    "copies of two receivers": lambda row: (T + row // 2, ("Kiruna", "Troll")[row % 2], row // 2 / 8),
    "a clock that is reset": lambda row: (T + row if row < 150 else row, ("up", "fresh")[row >= 150], noisy(1)),
}


@pytest.mark.parametrize("kind", NO_SERIES)
def test_what_only_looks_like_series_stays_one(read, kind):
    reading = read(table(("time", "x", "amps"), map(NO_SERIES[kind], range(200))))
    assert channels(reading) == {"x", "amps"} and "warning" not in reading.said
