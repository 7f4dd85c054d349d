"""Where values lie in a packet, and what they are called."""

import random
import re

import pytest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.xtce.dictionary import load_dictionary
from tests.xtce import (
    aggregate,
    array,
    compare,
    container,
    dictionary,
    dynamic,
    entry,
    fixed,
    integer,
    kind,
    packet,
    tag,
)

SIZED = dynamic("EndingIndex", "n", intercept=-1)


def test_aggregates_and_arrays_within_one_another(decode):
    types = array("grid", "u8", 1, 1) + array("list", "u8", SIZED) + aggregate("run", n="u8", v="list")
    text = dictionary(types + array("runs", "run", 1), G="grid", R="runs")
    grid = {"G[0][0]": 1, "G[0][1]": 2, "G[1][0]": 3, "G[1][1]": 4}
    assert decode(text, [1, 2, 3, 4, 2, 5, 6, 0], [1, 2, 3, 4, 0, 1, 9])[0] == [
        grid | {"R[0].n": 2, "R[0].v[0]": 5, "R[0].v[1]": 6, "R[1].n": 0},
        grid | {"R[0].n": 0, "R[1].n": 1, "R[1].v[0]": 9},
    ]


def test_a_long_array_is_passed_over_and_a_wild_size_rejects_its_packet(decode):
    text = dictionary(array("list", "u8", SIZED), n="u32", V="list", After="u8")
    (values,), said = decode(text, "00000200" + "01" * 512 + "07", "ffffffff07")
    assert (len(values), values["After"]) == (258, 7)
    assert "at most 256 elements" in said and "too short" in said


def test_repeated_and_conditional_entries(decode):
    repeat = tag("RepeatEntry", dynamic("Count", "n"), fixed("Offset", 8))
    pair = tag("ContainerRefEntry", repeat, containerRef="Pair")
    optional = entry("C", tag("IncludeCondition", compare("n", 1, comparisonOperator="&gt;")))
    containers = (
        container("P", entry("n"), pair, optional, entry("Z"), apid=1),
        container("Pair", entry("A"), entry("B")),
    )
    text = dictionary("", *containers, **dict.fromkeys("nABCZ", "u8"))
    assert decode(text, [2, 1, 2, 99, 3, 4, 5, 6], [0, 6])[0] == [
        {"n": 2, "A[0]": 1, "B[0]": 2, "A[1]": 3, "B[1]": 4, "C": 5, "Z": 6},
        {"n": 0, "Z": 6},
    ]


def at(bits, origin):
    return fixed("LocationInContainerInBits", bits, referenceLocation=origin)


def test_locations(decode):
    inner = container("Inner", entry("B", at(8, "containerStart")))
    entries = entry("A", at(8, "previousEntry")), tag("ContainerRefEntry", containerRef="Inner")
    outer = container("P", *entries, entry("C", at(8, "containerEnd")), entry("D", at(48, "containerStart")), apid=1)
    text = dictionary("", outer, inner, **dict.fromkeys("ABCD", "u8"))
    assert decode(text, range(7))[0] == [{"A": 1, "B": 3, "C": 5, "D": 0}]


def test_an_entry_of_unknown_size_hides_what_follows_until_a_stated_location(decode):
    entries = entry("A"), entry("Odd"), entry("B"), entry("C", at(72, "containerStart"))
    text = dictionary(kind("Float", "f"), container("P", *entries, apid=1), A="u8", Odd="f", B="u8", C="u8")
    values, said = decode(text, [1, 2, 3, 4])
    assert values == [{"A": 1, "C": 4}]
    assert "'Odd': left out, as the type has no encoding" in said and "'B': left out, as it follows" in said


def system(name, bits, apid):
    types = tag("ParameterTypeSet", kind("Integer", "base", integer(bits)), kind("Integer", "t", baseType="base"))
    parameters = tag("ParameterSet", tag("Parameter", name="Temp", parameterTypeRef="t"))
    own = container("P", entry("Temp"), apid=apid).replace('"Header"', '"/Sat/Header"').replace('"APID"', '"/Sat/APID"')
    return tag("SpaceSystem", tag("TelemetryMetaData", types, parameters, tag("ContainerSet", own)), name=name)


def test_space_systems_may_repeat_names_and_lie_in_several_files(read, xtce, tmp_path):
    main = xtce(dictionary("", container("Unused", apid=9), systems=system("EPS", 8, 2)))
    content = packet([1], 2) + packet([1, 0], 3)
    for files in ((main, xtce(system("ADCS", 16, 3))), tmp_path):
        assert read(content, xtce=files).values == [{"EPS/Temp": 1}, {"ADCS/Temp": 256}]


def test_a_packet_that_fits_two_containers_has_the_values_of_both(decode):
    text = dictionary("", container("P", entry("A"), apid=1), container("Q", entry("B"), apid=1), A="u8", B="u16")
    assert decode(text, [1, 2])[0] == [{"A": 1, "B": 258}]


def test_packets_without_a_ccsds_header(decode, read, xtce):
    text = dictionary("", container("Beacon", entry("A"), entry("B")), A="u16", B="u8")
    settings = {"root_container": "Beacon", "framing": "bare"}
    assert decode(text, b"{}z", **settings)[0] == [{"A": 0x7B7D, "B": 0x7A}]
    assert read(b"abcdef", xtce=xtce(text), **settings).column("B") == [0x63, 0x66]


def time_type(name, bits, reference, **scaling):
    return kind("AbsoluteTime", name, tag("Encoding", integer(bits), **scaling), tag("ReferenceTime", reference))


@pytest.mark.parametrize(
    ("epoch", "seconds", "settings", "time"),
    [
        # GPS week 2000 began on 2018-05-06, with UTC 18 s behind.
        ("GPS", 2000 * 604_800, {}, "2018-05-05T23:59:42.500000Z"),
        ("GPS", 2000 * 604_800, {"time_scale": "utc"}, "2018-05-06T00:00:00.500000Z"),
        # J2000 is 11:58:55.816 in UTC.
        ("J2000", 0, {}, "2000-01-01T11:58:56.316000Z"),
        # 21,550 days after 1958 began 2017, when TAI came to be 37 s ahead.
        ("TAI", 21_550 * 86_400 + 37, {}, "2017-01-01T00:00:00.500000Z"),
        ("TAI", 21_550 * 86_400 + 35, {}, "2016-12-31T23:59:59.500000Z"),
        ("2020-02-02", 60, {}, "2020-02-02T00:01:00.500000Z"),
        ("GPS", 5, {"dictionary_time": False}, "1970-01-01T00:00:00Z"),
    ],
)
def test_the_time_of_a_packet_comes_from_the_dictionary(read, xtce, epoch, seconds, settings, time):
    fine = time_type("fine", 8, tag("OffsetFrom", parameterRef="Coarse"), scale=1 / 256)
    text = dictionary(time_type("coarse", 32, tag("Epoch", epoch)) + fine, Coarse="coarse", Fine="fine", V="u8")
    assert read(packet(seconds.to_bytes(4) + b"\x80\1"), xtce=xtce(text), **settings).times == [time]


def test_a_day_segmented_clock_counts_in_utc(read, xtce):
    path, content = xtce(dictionary(Day="u16", V="u8")), packet((21_550).to_bytes(2) + b"\1")
    assert read(content, xtce=path, epoch="ccsds", packet_time={"Day": "days"}).times == ["2017-01-01T00:00:00Z"]
    assert read(content, xtce=path, epoch="ccsds", packet_time={"Day": "86400"}, time_scale="tai").times == [
        "2016-12-31T23:59:24Z"
    ]


def test_containers_and_types_that_hold_themselves_are_left_out(decode):
    loop = container("Loop", tag("ContainerRefEntry", containerRef="Loop"))
    types = aggregate("self", a="self", b="self") + kind("Integer", "own", baseType="own")
    text = dictionary(
        types, container("P", entry("V"), entry("S"), entry("O"), apid=1), loop, V="u8", S="self", O="own"
    )
    values, said = decode(text, [1, 2])
    assert values == [{"V": 1}]
    assert all(cause in said for cause in ("in a circle", "contains itself", "derives from itself"))


@pytest.mark.parametrize("name", ["BogusSAT-1", "ccsds-green-book", "quickstart", "ref-xtce"])
def test_a_damaged_real_dictionary_loads_or_is_refused_in_words(real_data, xtce, name):
    chance, text, loaded = random.Random(name), (real_data / f"xtce/{name}.xml").read_text(), 0
    places = [found.span(1) for found in re.finditer(r'[a-z]="([^"]*)"|>(\w+)<', text) if found[1]]
    for _ in range(25):
        damaged = text
        for start, end in sorted(chance.sample(places[6:], 12), reverse=True):
            other = text[slice(*chance.choice(places))]
            damaged = damaged[:start] + chance.choice(["", "-1", "1e99", "x/..", "0", other]) + damaged[end:]
        try:
            load_dictionary(settings := InputSettings(xtce=xtce(damaged)))
        except InputError:
            continue
        loaded += 1
        decoded = decode_messages([packet(chance.randbytes(200), 100) for _ in range(5)], settings)
        assert sum(map(len, decoded.blocks.values())) + len(decoded.rejected) == 5
    assert loaded > 15


def test_a_trailer_in_a_base_leaves_the_room_before_it_to_the_heirs(decode):
    trailer = entry("LENGTH") + entry("Sum", at(0, "containerEnd"))
    text = dictionary("", container("P", entry("V"), apid=1), V="u8", Sum="u8").replace(entry("LENGTH"), trailer)
    assert decode(text, [1, 2])[0] == [{"Sum": 2, "V": 1}]


def test_a_dictionary_without_packets_still_gives_its_limits(xtce):
    alarm = tag("DefaultAlarm", tag("StaticAlarmRanges", tag("WatchRange", maxInclusive=5)))
    text = re.sub("<ContainerSet>.*</ContainerSet>", "", dictionary(kind("Float", "t", alarm), V="t"))
    assert load_dictionary(InputSettings(xtce=xtce(text))).rules["V"]["watch"][1] == 5
