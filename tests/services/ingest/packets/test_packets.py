import json
import math
import random
import struct

import pytest

from groundwatch.cli.reading import with_reading
from groundwatch.config.input import InputSettings
from groundwatch.config.root import Config
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.ingest.packets.routing import PacketRouter

XTCE = """<?xml version="1.0"?>
<SpaceSystem name="Demo" xmlns="http://www.omg.org/spec/XTCE/20180204"><TelemetryMetaData>
<ParameterTypeSet>
  <IntegerParameterType name="u5"><IntegerDataEncoding sizeInBits="5"/></IntegerParameterType>
  <IntegerParameterType name="u11"><IntegerDataEncoding sizeInBits="11"/></IntegerParameterType>
  <IntegerParameterType name="u32"><IntegerDataEncoding sizeInBits="32"/></IntegerParameterType>
  <FloatParameterType name="volts"><UnitSet><Unit>V</Unit></UnitSet>
    <IntegerDataEncoding sizeInBits="16"><DefaultCalibrator><PolynomialCalibrator>
      <Term coefficient="1" exponent="0"/><Term coefficient="0.25" exponent="1"/>
    </PolynomialCalibrator></DefaultCalibrator></IntegerDataEncoding>
    <DefaultAlarm><StaticAlarmRanges>
      <WarningRange minInclusive="3" maxInclusive="5"/><CriticalRange maxExclusive="6"/>
    </StaticAlarmRanges></DefaultAlarm>
  </FloatParameterType>
  <EnumeratedParameterType name="mode"><IntegerDataEncoding sizeInBits="8"/>
    <EnumerationList><Enumeration value="0" label="SAFE"/><Enumeration value="1" label="N/A"/></EnumerationList>
  </EnumeratedParameterType>
</ParameterTypeSet>
<ParameterSet>
  <Parameter name="FLAGS" parameterTypeRef="u5"/><Parameter name="ID" parameterTypeRef="u11"/>
  <Parameter name="REST" parameterTypeRef="u32"/><Parameter name="CLOCK" parameterTypeRef="u32"/>
  <Parameter name="BUS" parameterTypeRef="volts"/><Parameter name="MODE" parameterTypeRef="mode"/>
</ParameterSet>
<ContainerSet>
  <SequenceContainer name="Power"><EntryList>
    <ParameterRefEntry parameterRef="CLOCK"/>
    <ParameterRefEntry parameterRef="BUS"/><ParameterRefEntry parameterRef="MODE"/>
  </EntryList><BaseContainer containerRef="Base"><RestrictionCriteria>
    <Comparison parameterRef="ID" value="379"/>
  </RestrictionCriteria></BaseContainer></SequenceContainer>
  <SequenceContainer name="Base"><EntryList>
    <ParameterRefEntry parameterRef="FLAGS"/>
    <ParameterRefEntry parameterRef="ID"/><ParameterRefEntry parameterRef="REST"/>
  </EntryList></SequenceContainer>
</ContainerSet>
</TelemetryMetaData></SpaceSystem>"""
MODE_ENTRY = '<ParameterRefEntry parameterRef="MODE"/>'


def packet(count, *, apid=379, mode=0, body=None):
    """With APID 379, a packet starts with a tab and a brace, as JSON might."""
    body = struct.pack(">IHB", 2 * count, count % 100, mode) if body is None else body
    return struct.pack(">HHH", 0x0800 | apid, 0xC000 | count, len(body) - 1) + body


@pytest.fixture
def xtce(xtce):
    return lambda text=XTCE: xtce(text)


def test_calibrations_enumerations_units_and_time(read, xtce):
    content = packet(11) + packet(12, mode=1) + packet(13, mode=9)
    reading = read(content, xtce=xtce(), spacecraft=None, packet_time={"clock": "1/4"}, epoch="2024-01-01")
    assert reading.frames[0] == {
        "spacecraft": "Demo",
        "time": "2024-01-01T00:00:05.500000Z",
        "values": {"BUS": 3.75, "MODE": "SAFE"},
        "units": {"BUS": "V"},
    }
    assert reading.column("MODE") == ["SAFE", 1, 9]


def test_unmapped_packets_are_timed_by_position_or_arrival(read, xtce):
    reading = read(packet(1) + packet(2), xtce=xtce())
    assert reading.times == ["1970-01-01T00:00:00Z", "1970-01-01T00:00:01Z"]
    assert "warning: timed by position" in reading.said
    decoded = decode_messages([packet(1) + packet(2), packet(3)], InputSettings(xtce=xtce()), received=[50.0, 60.0])
    assert decoded.blocks["Demo"].times.tolist() == [50, 50.000001, 60]


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (packet(2, apid=5), "unknown APID 5"),
        (packet(2, body=b"\0\0"), "too short"),
        (packet(2)[:-3], "wrong length"),
        (packet(2)[:4] + b"\0\x13" + packet(2)[6:], "wrong length"),
        (packet(2)[:4] + b"\xff\xff" + packet(2)[6:], "cut short"),
        (b"\xff" * 21, "not a CCSDS packet"),
    ],
)
def test_a_bad_packet_is_rejected_by_itself(read, xtce, bad, reason):
    content = packet(1) + bad + packet(3) + packet(4)
    reading = read(content, xtce=xtce())
    assert reading.column("CLOCK") == [2, 6, 8]
    assert reason in reading.said and "1, at byte 13" in reading.said
    decoded = decode_messages([content], InputSettings(xtce=xtce()))
    assert [(rejected.position, rejected.content) for rejected in decoded.rejected] == [(1, bad)]
    assert len(decoded.blocks["Demo"]) == 3


def test_gaps_are_counted_over_the_wrap_and_between_calls(read, xtce):
    router = PacketRouter(settings := InputSettings(xtce=xtce()))
    counts = [16381, 16383, 0, 0, 2, 1, 3]
    assert decode_messages(list(map(packet, counts)), settings, packets=router).gaps == {("Demo", 379): 2}
    assert decode_messages([packet(9)], settings, packets=router).gaps == {("Demo", 379): 5}
    assert "2 of APID 379" in read(b"".join(map(packet, counts)), xtce=xtce()).said


def test_frames_and_packets_share_a_topic(xtce):
    settings = InputSettings(xtce=xtce(), packet_time={"CLOCK": "s"}, epoch="gps")
    messages = [packet(1), b'\t{"spacecraft": "Demo", "time": 7, "values": {"BUS": 1}}', packet(0, apid=0x7FF)]
    decoded = decode_messages(messages, settings)
    assert (decoded.blocks["Demo"].times.tolist(), decoded.rejected) == ([315964802, 7], [])
    assert "--xtce" in decode_messages([packet(1)], InputSettings()).rejected[0].reason


def test_bytes_before_each_packet_of_a_file_are_found(read, xtce):
    reading = read(b"".join(b"\x1a\xcf\xfc\x1d" + packet(count) for count in range(9)), xtce=xtce())
    assert reading.column("CLOCK") == list(range(0, 18, 2))


def test_an_entry_is_read_at_its_stated_location(read, xtce):
    location = '<LocationInContainerInBits referenceLocation="containerStart"><FixedValue>104</FixedValue>'
    moved = XTCE.replace(MODE_ENTRY, MODE_ENTRY[:-2] + f">{location}</LocationInContainerInBits></ParameterRefEntry>")
    assert read(packet(1, body=bytes(7) + b"\7"), xtce=xtce(moved)).column("MODE") == [7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (XTCE.replace("<SpaceSystem ", '<!DOCTYPE a [<!ENTITY x "y">]><SpaceSystem '), "entities"),
        (XTCE[:-5], "not valid XML"),
        ("<a/>", "not an XTCE dictionary"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_read_right_is_refused(read, xtce, text, cause):
    with pytest.raises(InputError, match=cause):
        read(packet(1), xtce=xtce(text))


def test_alarm_ranges_lie_under_the_users_rules(xtce):
    rule = with_reading(Config(), xtce=xtce()).rule("BUS")
    assert (rule.warning, rule.critical) == ((3, 5), (-math.inf, math.nextafter(6, 0)))
    own = Config(channels={"B*": {"warning": (2, 4), "subsystem": "power"}})
    rule = with_reading(own, xtce=xtce()).rule("BUS")
    assert (rule.warning, rule.subsystem, rule.critical[1] < 6) == ((2, 4), "power", True)


def test_damaged_packets_never_raise_or_pass_unnoticed(xtce):
    chance, settings = random.Random(0), InputSettings(xtce=xtce(), packet_time={"CLOCK": "days"}, segments="ignore")
    for _ in range(300):
        content = bytearray(b"".join(map(packet, range(6))))
        for _ in range(3):
            at = chance.randrange(6, len(content))
            content[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
        decoded = decode_messages([bytes(content)], settings)
        frames = [json.loads(text) for name, block in decoded.blocks.items() for text in encode_frames(name, block)]
        assert len(frames) * 13 + sum(len(rejected.content) for rejected in decoded.rejected) <= len(content)
        assert len(frames) == 6 or decoded.rejected


def test_alarm_ranges_are_not_among_the_users_own_rules(xtce):
    config = with_reading(Config(channels={"B*": {}}), xtce=xtce())
    assert config.own_rules == config.with_changes(detectors=["limits"]).own_rules == ("B*",)
    assert with_reading(Config(channels={"BUS": {}}), xtce=xtce()).own_rules == ("BUS",)


def test_a_64_bit_word_keeps_its_low_bits_and_a_64_bit_clock_stays_a_number(read, xtce):
    text = XTCE.replace('sizeInBits="8"', 'sizeInBits="64"').replace(
        '<Parameter name="CLOCK" parameterTypeRef="u32"/>',
        '<Parameter name="CLOCK" parameterTypeRef="u64"/><Parameter name="FAULTS" parameterTypeRef="u64"/>',
    )
    u64 = '<IntegerParameterType name="u64"><IntegerDataEncoding sizeInBits="64"/></IntegerParameterType>'
    text = text.replace("<ParameterTypeSet>", "<ParameterTypeSet>" + u64)
    text = text.replace(MODE_ENTRY, MODE_ENTRY + '<ParameterRefEntry parameterRef="FAULTS"/>')
    content = packet(1, body=struct.pack(">QHQQ", 18 * 10**17 + 1, 8, 2**63 + 3, 2**63 + 1))
    expected = {"CLOCK": 1.8e18, "BUS": 3, "MODE": "9223372036854775811", "FAULTS": "9223372036854775809"}
    assert read(content, xtce=xtce(text)).values == [expected]
    block = decode_messages([content], InputSettings(xtce=xtce(text))).blocks["Demo"]
    assert json.loads(encode_frames("Demo", block)[0])["values"] == expected
