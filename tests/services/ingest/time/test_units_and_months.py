import pytest

from groundwatch.ingest.errors import InputError


@pytest.mark.parametrize(
    ("header", "per_second"),
    [
        *((name, 10**6) for name in ("TimeUS", "timeus", "time_usec", "Time (microseconds)", "t [μs]", "micros")),
        *((name, 10**3) for name in ("TimeMS", "uptime_ms", "timestampMillis", "ms_since_boot", "Time/ms", "millis")),
        ("TIME_NANOS", 10**9),
    ],
)
def test_the_header_says_what_the_time_counts(read, header, per_second):
    reading = read(f"v,{header}\n" + "".join(f"1,{quarter * per_second // 4}\n" for quarter in range(280, 284)))
    assert [time[14:] for time in reading.times[:2]] == ["01:10Z", "01:10.250000Z"] and "warning" not in reading.said


def test_a_header_that_only_seems_to_name_a_unit(read):
    assert read("Time US,v\n3/4/2024 10:00,1\n3/14/2024 10:00,1\n").times[0] == "2024-03-04T10:00:00Z"


@pytest.mark.parametrize(
    ("first", "step", "warns"),
    [
        (31_000_000, 20_003, True),
        (1_800_000_000, 100_000, True),
        (200_000_000_000, 250_000, True),
        (4_000, 100, True),
        (0, 10, False),
        (0, 600, False),
        (1_710_410_400, 86_400, False),
        (1_710_410_400, 5_713, False),
    ],
)
def test_a_bare_count_with_wide_steps_is_warned_of(read, first, step, warns):
    content = "timestamp,v\n" + "".join(f"{first + row * step},1\n" for row in range(30))
    assert ("warning" in (said := read(content).said) and "--time-format" in said) == warns
    assert "warning" not in read(content, time_format="us").said


@pytest.mark.parametrize(
    "written",
    [
        "07-Oct-25 16:05:09",
        "7-OCT-25 4:05:09 PM",
        "07-OCT-25 04.05.09.000000 PM",
        "07OCT25:16:05:09",
        "07Oct2025 16:05:09",
        "07/Oct/2025:18:05:09 +0200",
        "7 Oct 25 16:05:09",
        "7. Okt. 2025 16:05:09",
        "Oct-07-25 16:05:09",
        "October 7th, 2025 at 4:05:09 PM",
        "2025-Oct-07 16:05:09.000",
        "2025 OCT 07 16:05:09",
        "Tue Oct  7 16:05:09 2025",
        "Tue Oct 7 16:05:09 UTC 2025",
    ],
)
def test_months_by_name(read, written):
    assert read(f'when,v\n"{written}",1\n"{written}",2\n').times == ["2025-10-07T16:05:09Z"] * 2


@pytest.mark.parametrize(
    ("dates", "cause"),
    [(("25-Oct-07 10:00", "25-Oct-08 10:00"), "ambiguous"), (("Oct 7 16:05:09", "7 Oct 16:05"), "not a time")],
)
def test_a_year_that_is_first_or_absent_is_not_guessed(read, dates, cause):
    with pytest.raises(InputError, match=f"{cause}.*--time-format"):
        read("time,v\n" + "".join(f"{date},1\n" for date in dates))
