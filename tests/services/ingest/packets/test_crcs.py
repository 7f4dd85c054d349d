import zlib
from binascii import crc_hqx

import pytest

from groundwatch.config.input import InputSettings
from tests.xtce import container, dictionary, entry, integer, kind, packet, tag

CCITT = tag("Polynomial", "1021") + tag("InitRemainder", "FFFF")
ETHERNET = tag("Polynomial", "04C11DB7") + tag("InitRemainder", "FFFFFFFF") + tag("FinalXOR", "FFFFFFFF")


def ccitt(content):
    return crc_hqx(content, 0xFFFF).to_bytes(2)


def little_32(content):
    return zlib.crc32(content).to_bytes(4, "little")


def sealed(body, crc=ccitt, skip=0, **header):
    content = packet(bytes(body) + crc(b""), **header)[: 6 + len(body)]
    return content + crc(content[skip:])


def with_second_damaged(**sealing):
    packets = [sealed([value], count=value, **sealing) for value in (1, 2, 3)]
    return [packets[0], packets[1][:6] + b"\x42" + packets[1][7:], packets[2]]


def declared(numbers=CCITT, **attributes):
    return tag("ErrorDetectCorrect", tag("CRC", numbers, **attributes))


def on_parameter(check, bits=16, **encoding):
    return dictionary(kind("Integer", "crc", integer(bits, check, **encoding)), V="u8", Check="crc")


def on_container(check):
    return dictionary(
        "", container("P", entry("V"), apid=1).replace("<Entry", tag("BinaryEncoding", check) + "<Entry"), V="u8"
    )


REFLECTED = declared(ETHERNET, width=32, reflectData="true", reflectRemainder="true")


@pytest.mark.parametrize(
    ("text", "sealing", "settings"),
    [
        (dictionary(V="u8"), {}, {"packet_crc": "ccsds"}),
        (dictionary(V="u8"), {"crc": little_32}, {"packet_crc": "CRC-32", "packet_crc_order": "little"}),
        (on_parameter(declared(width=16)), {}, {}),
        (on_parameter(declared(bitsFromReference=48)), {"skip": 6}, {}),
        (on_parameter(REFLECTED, 32, byteOrder="leastSignificantByteFirst"), {"crc": little_32}, {}),
        (on_container(declared(width=16, bitsFromReference=0)), {}, {}),
        (on_container(declared(width=16, bitsFromReference=16, reference="end")), {}, {}),
    ],
    ids=["setting", "CRC-32", "parameter", "after the header", "reflected", "container", "from the end"],
)
def test_a_damaged_packet_is_rejected_by_itself(read, decode, xtce, text, sealing, settings):
    packets = with_second_damaged(**sealing)
    values, said = decode(text, *packets, **settings)
    assert values == [{"V": 1}, {"V": 3}] and "APID 1 has a wrong CRC" in said and "not checked" not in said
    reading = read(b"".join(packets), xtce=xtce(text), **settings)
    assert reading.values == values and "wrong CRC" in reading.said and "longer" not in reading.said


def test_checks_can_be_turned_off_or_kept_to_some_apids(decode):
    assert len(decode(on_parameter(declared()), *with_second_damaged(), packet_crc="none")[0]) == 3
    assert len(decode(dictionary(V="u8"), *with_second_damaged(), packet_crc="ccsds", packet_crc_apids=[2])[0]) == 3


def test_each_segment_has_its_own(decode):
    segments = sealed([1], flags=1), sealed([2], flags=2, count=1)
    assert decode(dictionary(V="u16"), *segments, packet_crc="ccsds")[0] == [{"V": 0x102}]


@pytest.mark.parametrize(
    "check",
    [tag("ErrorDetectCorrect", tag("Checksum", name="sum16")), declared(width=12), declared(tag("Polynomial", "x"))],
)
def test_what_cannot_be_checked_is_warned_of(decode, check):
    values, said = decode(on_parameter(check), *with_second_damaged())
    assert len(values) == 3 and "an ErrorDetectCorrect is not checked, as" in said


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match="unknown CRC 'crc17'"):
        InputSettings(packet_crc="crc17")
