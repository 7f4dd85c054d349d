"""Seeded random packets give the same values and limit states in a real Yamcs and in groundwatch."""

import math
import random
import re
import struct
from collections import Counter
from contextlib import closing
from datetime import datetime

import pytest
from lxml import etree

from groundwatch.cli.reading import with_reading
from groundwatch.config.root import Config
from groundwatch.config.service import YamcsSettings
from groundwatch.ingest.cells import read_cell
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.xtce.dictionary import load_dictionary
from groundwatch.ingest.xtce.documents import read_documents
from groundwatch.ingest.xtce.names import Names
from groundwatch.ingest.yamcs.archive import YamcsArchive
from groundwatch.ingest.yamcs.server import Yamcs
from groundwatch_models.telemetry.block import text_code
from tests import xtce
from tests.integration.servers import eventually
from tests.limit_states import limit_states

pytestmark = pytest.mark.timeout(600)
PACKETS = 150
LISTED = {
    "only in Yamcs": "Sunsensor_Beta Battery_State_Of_Charge_Custom Battery_State_Of_Charge Float_Missing_PolyTerms "
    "Spline_Quad_Interpolate_Bad Solar_Array_Voltage_1 Solar_Array_Voltage_2 Float_Order0_PolyTerms",
    "only here": "SensorTime Float_Order1_PolyTerms Float_Order3_PolyTerms Quadratic_Demo_SingleRoot",
    "value": "Spline_Demo Spline_Quad_Infinite_Slope EarthSensorLevel Payload_1_Phase",
}
"""The differences that docs/xtce.md explains."""
ENDS = {
    "Spline_Demo": [1],
    "Spline_Quad_Infinite_Slope": [1],
    "EarthSensorLevel": [0, 5, 10, 15, 20],
    "Payload_1_Phase": [0],
}
"""The only values at which those may differ: the ends of the splines, and a raw value that has no label."""
BUS, PAYLOAD = "/BogusSAT/SC001/BusElectronics/", "/BogusSAT/SC001/Payload1/"


def bogus_packets(text):
    """BogusSAT-1 has no packets. Each parameter that has an encoding gets one, after the modes that it may need."""
    names, root = Names([(root := read_documents([text], 1 << 30)[0])]), root
    modes = [BUS + name for name in ("Battery_Charge_Mode", "SunSensorMode", "EarthSensorMode")]
    modes += [f"{BUS}Solar_Array_Voltage_{n}_State" for n in (1, 2)]
    others = [
        path
        for path, parameter in names.elements["parameter"].items()
        if path.startswith((BUS, PAYLOAD))
        and path not in modes
        and names.find("type", parameter, "parameterTypeRef").xpath(".//*[contains(name(), 'DataEncoding')]")
    ]
    for apid, path in enumerate(others, 1):
        aligned = xtce.fixed("LocationInContainerInBits", 96, referenceLocation="containerStart")
        entries = xtce.tag("EntryList", *map(xtce.entry, modes[1:] + modes[:1]), xtce.entry(path, aligned))
        restriction = xtce.tag("RestrictionCriteria", xtce.compare("CCSDSAPID", apid))
        base = xtce.tag("BaseContainer", restriction, containerRef="CCSDSTelemetryPacket")
        root.find(".//ContainerSet").append(
            etree.fromstring(xtce.tag("SequenceContainer", entries, base, name=f"P{apid}"))
        )
    root.attrib.clear()
    written = etree.tostring(root).decode().replace("<SpaceSystem", '<SpaceSystem name="BogusSAT"', 1)
    return written, [path.rpartition("/")[2] for path in others]


def bogus_packet(chance, names):
    apid = names.index("Battery_Voltage") if chance.random() < 0.2 else chance.randrange(len(names))
    value = chance.uniform(11.5, 15.5) if names[apid] == "Battery_Voltage" else chance.uniform(-12, 12)
    wide = "Spline" in names[apid] or re.search("Cal_[279]|Float64", names[apid])
    if "Message" in names[apid]:
        text = "".join(chance.choices("ghijklmn", k=16))
        body = text.encode("utf-16-be" if "CPU" in names[apid] else "ascii") + b"\0"
    elif "MilFloat48" in names[apid]:
        # Yamcs 5.12 takes these 48 bits from the wrong place. With this period, every place gives the same.
        body = chance.randbytes(2) * 4
    elif "SensorLevel" in names[apid]:
        body = struct.pack(">h", chance.randint(-5, 25))
    elif re.search("Float_|Root|Spline|Battery|_Float", names[apid]):
        body = struct.pack(">d" if wide else ">f", value)
    else:
        body = chance.choice([chance.randbytes(16), b"\0" + chance.randbytes(15)])
    modes = [
        chance.randrange(3),
        chance.randrange(3),
        *(chance.randrange(2) for _ in range(2)),
        chance.randrange(256),
        0,
    ]
    return xtce.packet(bytes(modes) + body + chance.randbytes(8), apid + 1)


def own_dictionary():
    """What the real ones lack."""
    little = {"byteOrder": "leastSignificantByteFirst"}
    alarms = [xtce.tag("EnumerationAlarm", enumerationLabel=label, alarmLevel="critical") for label in "AB"]
    alarm = xtce.tag(
        "ContextAlarm", xtce.tag("EnumerationAlarmList", alarms[1]), xtce.tag("ContextMatch", xtce.compare("n", 2))
    )
    types = [
        xtce.kind("Integer", f"le{bits}", xtce.integer(bits, encoding="twosComplement", **little))
        for bits in (3, 13, 24)
    ]
    types += [
        xtce.kind("Integer", "two", xtce.integer(2)),
        xtce.kind(
            "Enumerated",
            "state",
            xtce.integer(2),
            xtce.labels(*"ABCD"),
            xtce.tag("DefaultAlarm", xtce.tag("EnumerationAlarmList", alarms[0])),
            xtce.tag("ContextAlarmList", alarm),
        ),
        xtce.aggregate("pair", a="u11", b="u5"),
        xtce.array("pairs", "pair", xtce.dynamic("EndingIndex", "n", intercept=-1)),
    ]
    condition = xtce.tag("IncludeCondition", xtce.compare("S", "C", comparisonOperator="!="))
    entries = [*map(xtce.entry, "XYZnSP"), xtce.entry("C", condition), xtce.entry("L")]
    parameters = {"X": "le3", "Y": "le13", "Z": "le24", "n": "two", "S": "state", "P": "pairs", "C": "u5", "L": "u32"}
    return xtce.dictionary("".join(types), xtce.container("P", *entries, apid=1), **parameters)


def digits(chance):
    return b"".join(str(own).encode().ljust(6, b"\0") for own in (chance.randrange(99_999), chance.randrange(999) / 8))


@pytest.fixture
def cases(real_data, tmp_path):
    """A dictionary, its root container if that has to be named, and a maker of packets."""
    folder, (bogus, names) = real_data / "xtce", bogus_packets(real_data / "xtce/BogusSAT-1.xml")
    # One of its algorithms is a class of Yamcs's own tests, without which Yamcs does not start.
    reference = re.sub(
        r"<(xtce:)?CustomAlgorithm .*?</\1CustomAlgorithm>", "", (folder / "ref-xtce.xml").read_text(), flags=re.S
    )
    for name, text in {"bogus": bogus, "ref": reference, "own": own_dictionary()}.items():
        (tmp_path / f"{name}.xml").write_text(text)
    return [
        (folder / "quickstart.xml", None, lambda c: xtce.packet(c.randbytes(117), 100)),
        (tmp_path / "bogus.xml", None, lambda c: bogus_packet(c, names)),
        (
            folder / "ccsds-green-book.xml",
            None,
            lambda c: b"\x18\1" + c.randbytes(4) + bytes([0, c.randrange(3)]),
        ),
        (tmp_path / "ref.xml", "/RefXtce/packet2", lambda c: struct.pack(">fH", c.uniform(-9, 9), c.getrandbits(16))),
        (tmp_path / "ref.xml", "/RefXtce/packet3", lambda c: c.randbytes(8)),
        (tmp_path / "ref.xml", "/RefXtce/packet4", digits),
        (tmp_path / "own.xml", None, lambda c: xtce.packet(c.randbytes(20))),
    ]


def cells(name, value):
    if isinstance(value, dict | list):
        for key, own in value.items() if isinstance(value, dict) else enumerate(value):
            yield from cells(f"{name}.{key}" if isinstance(value, dict) else f"{name}[{key}]", own)
    elif isinstance(value, str):
        yield name, text_code(cell.text) if (cell := read_cell(value)).text else cell.number
    elif not isinstance(value, bytes | datetime) and value is not None:
        yield name, float(value)


def through_yamcs(yamcs, place, packets):
    """For each packet, each channel's value, whether it is valid, and its limit state."""
    instance, updates = yamcs.instances[place], []
    parameters = [
        p.qualified_name for p in yamcs.client.get_mdb(instance).list_parameters() if "/yamcs/" not in p.qualified_name
    ]
    processor = yamcs.client.get_processor(instance, "realtime")
    subscription = processor.create_parameter_subscription(parameters, updates.append, False, send_from_cache=False)
    yamcs.send(packets, place, pause=0.002)
    eventually(lambda: len(updates) >= len(packets), 30)
    subscription.cancel()
    return [
        {
            name: (number, value.validity_status == "ACQUIRED", value.monitoring_result)
            for value in update
            for name, number in cells(value.name.rpartition("/")[2], value.eng_value)
        }
        for update in updates
    ]


def check_replay(yamcs, place, live):
    """The link reads from the archive what yamcs-client gave live, and can tell each packet's kind by its values."""
    with closing(Yamcs(yamcs.url, YamcsSettings(instance=yamcs.instances[place]))) as server:
        archive = YamcsArchive(server, mission := server.mission())
        frames = list(archive.frames(packets := archive.packets(0), 0))
    keys = {key for own in mission.kinds.values() for key in own}
    assert {*packets.generated[packets.has_values]} <= {own.generated for own in frames if keys & own.values.keys()}
    valid = ((name, own) for frame in frames for name, own in frame.values.items() if not isinstance(own, dict))
    read = {cell for name, own in valid for cell in cells(name.rpartition("/")[2], own) if not math.isnan(cell[1])}
    # The archive keeps one of the packets that came in the same millisecond.
    assert len(read) > PACKETS / 2 and read <= {(name, own[0]) for update in live for name, own in update.items()}
    return packets.has_values.any()


def test_values_and_limit_states_agree(cases, start_yamcs):
    yamcs = start_yamcs([f"{path}#{root}" if root else path for path, root, _ in cases])
    differences, agreed, states, told_apart = set(), Counter(), Counter(), 0
    for place, (path, root, make) in enumerate(cases):
        chance = random.Random(place)
        packets = [make(chance) for _ in range(PACKETS * (10 if "bogus" in path.name else 1))]
        reading = {"root_container": root, "framing": "bare"} if root else {}
        # Yamcs gives the state of each sample, with no count and no hysteresis.
        config = Config(input=reading, limits={"violations": 1, "hysteresis": 0})
        config = with_reading(config, xtce=path, report=lambda _: None)
        decoded = decode_messages(packets, config.input)
        assert not decoded.rejected
        (block,) = decoded.blocks.values()
        ours, header = limit_states(block, config), load_dictionary(config.input).header_fields
        for row, theirs in enumerate(live := through_yamcs(yamcs, place, packets)):
            own = {name: value for name, value in zip(block.channels, block.values[row], strict=True) if value == value}
            for name in (own.keys() | theirs.keys()) - header:
                value, is_valid, state = theirs.get(name, (math.nan, False, None))
                if not (is_valid and math.isfinite(value)):
                    difference = "only here" if name in own else None
                elif name not in own:
                    difference = "only in Yamcs"
                elif not (
                    own[name] == value
                    or (value < 1e300 and math.isclose(own[name], value, rel_tol=2e-7, abs_tol=1e-38))
                ):
                    difference = "value"
                else:
                    state = None if state in (None, "IN_LIMITS", "DISABLED") else state.lower()
                    difference = None if ours[name][row] == state else "state"
                    agreed[place] += not difference
                    states[state] += not difference
                if difference:
                    differences.add((name, difference))
                    assert difference != "value" or name not in ENDS or own[name] in ENDS[name]
        told_apart += check_replay(yamcs, place, live)
    print(f"{agreed.total()} values agree, with these limit states: {dict(states)}")
    assert all(agreed[place] >= 2 * PACKETS for place in range(len(cases)))
    # One kind of packet has only an array.
    assert told_apart == len(cases) - 1
    assert states["warning"] > 10 and states["critical"] > 50
    assert differences == {(name, kind) for kind, names in LISTED.items() for name in names.split()}
