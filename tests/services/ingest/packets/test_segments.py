from tests.xtce import dictionary, packet

TEXT = dictionary(A="u8", B="u16", C="u8")
CONTINUATION, FIRST, LAST = range(3)


def group(count, apid=1):
    parts = ([1, 0], FIRST), ([2], CONTINUATION), ([3], LAST)
    return [packet(body, apid, count + place, flags) for place, (body, flags) in enumerate(parts)]


def test_segments_are_joined_around_other_packets_and_over_the_wrap(decode):
    first, *rest = group(16_383)
    assert decode(TEXT, first, packet(bytes(4), apid=9), *rest)[0] == [{"A": 1, "B": 2, "C": 3}]


def test_a_group_that_lacks_a_segment_is_rejected(read, xtce):
    packets = [*group(0)[1:], *group(3), *group(6)[::2], *group(9), group(12)[0]]
    reading = read(b"".join(packets), xtce=xtce(TEXT))
    assert reading.values == [{"A": 1, "B": 2, "C": 3}] * 2
    assert "lack others of their packet (see input.segments): 5" in reading.said


def test_a_repeated_secondary_header_is_never_taken_for_data(decode):
    packets = group(0, apid=0x801)
    packets[1:] = [packet(b"\xff" + own[6:], 0x801, own[3], own[2] >> 6) for own in packets[1:]]
    assert decode(TEXT, *packets)[0] == []
    assert decode(TEXT, *packets, segment_header_bytes=1)[0] == [{"A": 1, "B": 2, "C": 3}]


def test_flags_that_are_left_at_zero_mark_no_segments(decode):
    packets = [packet(bytes(4), count=count, flags=0) for count in range(3)]
    assert [len(decode(TEXT, *packets, segments=mode)[0]) for mode in ("auto", "join")] == [3, 0]
    assert len(decode(TEXT, packet(bytes(4), flags=FIRST), segments="ignore")[0]) == 1


def test_one_damaged_flag_does_not_end_such_a_mission(read, xtce):
    packets = [packet(bytes(4), count=count, flags=FIRST * (count == 0)) for count in range(300)]
    assert len(read(b"".join(packets), xtce=xtce(TEXT)).frames) == 300
