import struct

import pytest

from groundwatch.config.input import InputSettings
from tests.xtce import dictionary, fixed, kind, packet, tag

FIELDS = dictionary(Y="u16", M="u8", D="u16", S="u32", V="u8")


def dated(*dates):
    return b"".join(packet(struct.pack(">HBHIB", *date, 1), count=count) for count, date in enumerate(dates))


@pytest.mark.parametrize(
    ("parts", "dates", "epoch"),
    [
        ({"Y": "year", "D": "day"}, [(2024, 0, 366), (2025, 0, 1)], None),
        ({"Y": "year", "D": "days"}, [(2024, 0, 366), (2025, 0, 1)], "gps"),
        ({"Y": "year", "M": "month", "D": "day"}, [(24, 12, 31), (25, 1, 1)], None),
        ({"Y": "years", "M": "month", "D": "day"}, [(124, 12, 31), (125, 1, 1)], "1900-01-01"),
    ],
)
def test_a_date_in_fields_runs_over_new_year(read, xtce, parts, dates, epoch):
    content = dated((*dates[0], 86_399), (*dates[1], 5))
    reading = read(content, xtce=xtce(FIELDS), packet_time=parts | {"S": "s"}, epoch=epoch)
    assert reading.times == ["2024-12-31T23:59:59Z", "2025-01-01T00:00:05Z"] and "Y" not in reading.values[0]


@pytest.mark.parametrize("date", [(2025, 2, 29), (2025, 13, 1), (2025, 1, 0), (60_000, 1, 1)])
def test_a_day_that_does_not_exist_is_rejected(read, xtce, date):
    parts = {"Y": "year", "M": "month", "D": "day"}
    reading = read(dated((2024, 2, 29, 0), (*date, 0)), xtce=xtce(FIELDS), packet_time=parts)
    assert reading.times == ["2024-02-29T00:00:00Z"] and "give no date" in reading.said


def test_a_time_as_text(read, xtce):
    text = kind("String", "text", tag("StringDataEncoding", tag("SizeInBits", fixed("Fixed", 8 * 17))))
    content = packet(b"2024-074T10:00:01\1") + packet(b"not yet set      \1", count=1)
    reading = read(content, xtce=xtce(dictionary(text, Stamp="text", V="u8")), packet_time={"Stamp": "text"})
    assert reading.times == ["2024-03-14T10:00:01Z"] and "give no date" in reading.said


def test_gps_weeks(read, xtce):
    reading = read(dated((2305, 0, 0, 18)), xtce=xtce(FIELDS), packet_time={"Y": "weeks", "S": "s"}, epoch="gps")
    assert reading.times == ["2024-03-10T00:00:00Z"]


@pytest.mark.parametrize("parts", [{"Y": "year"}, {"D": "day"}, {"Y": "year", "M": "month"}, {"A": "text", "D": "day"}])
def test_half_a_date_is_refused(parts):
    with pytest.raises(ValueError, match="a date is one year"):
        InputSettings(packet_time=parts)
