"""Builds small XTCE dictionaries, and packets for them."""

import struct

HEADER_TYPES = "".join(
    f'<IntegerParameterType name="u{bits}" signed="false"><IntegerDataEncoding sizeInBits="{bits}"/>'
    "</IntegerParameterType>"
    for bits in (5, 8, 11, 16, 32)
)


def tag(name_, *children, **attributes):
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name_}{written}>{''.join(map(str, children))}</{name_}>"


def integer(bits=8, *children, **attributes):
    return tag("IntegerDataEncoding", *children, sizeInBits=bits, **attributes)


def kind(what, name, *children, **attributes):
    return tag(f"{what}ParameterType", *children, name=name, **attributes)


def fixed(holder, value, **attributes):
    return tag(holder, tag("FixedValue", value), **attributes)


def dynamic(holder, parameter, **line):
    adjustment = tag("LinearAdjustment", **line) if line else ""
    return tag(holder, tag("DynamicValue", tag("ParameterInstanceRef", parameterRef=parameter), adjustment))


def compare(parameter, value, **attributes):
    return tag("Comparison", parameterRef=parameter, value=value, **attributes)


def entry(parameter, *children):
    return tag("ParameterRefEntry", *children, parameterRef=parameter)


def labels(*names):
    return tag("EnumerationList", *(tag("Enumeration", value=raw, label=name) for raw, name in enumerate(names)))


def array(name, element, *lasts):
    ends = (fixed("EndingIndex", last) if isinstance(last, int) else last for last in lasts)
    dimensions = (tag("Dimension", fixed("StartingIndex", 0), end) for end in ends)
    return kind("Array", name, tag("DimensionList", *dimensions), arrayTypeRef=element)


def aggregate(name, **members):
    return kind("Aggregate", name, tag("MemberList", *(tag("Member", name=n, typeRef=t) for n, t in members.items())))


def container(name, *entries, apid=None):
    restriction = tag("RestrictionCriteria", compare("APID", apid))
    base = "" if apid is None else tag("BaseContainer", restriction, containerRef="Header")
    return tag("SequenceContainer", tag("EntryList", *entries), base, name=name)


def dictionary(types="", *containers, more="", name="Sat", systems="", **parameters):
    """Each parameter is given by its type, or as its whole element. By default APID 1 holds them all in turn."""
    containers = containers or [container("Packet", *map(entry, parameters), apid=1)]
    header = {"FLAGS": "u5", "APID": "u11", "COUNT": "u16", "LENGTH": "u16"}
    elements = (
        own if own.startswith("<") else tag("Parameter", name=key, parameterTypeRef=own)
        for key, own in (header | parameters).items()
    )
    root = tag("SequenceContainer", tag("EntryList", *map(entry, header)), name="Header", abstract="true")
    sets = tag("ParameterTypeSet", HEADER_TYPES, types), tag("ParameterSet", *elements)
    telemetry = tag("TelemetryMetaData", *sets, tag("ContainerSet", root, *containers), more)
    return tag("SpaceSystem", telemetry, systems, name=name, xmlns="http://www.omg.org/spec/XTCE/20180204")


def packet(body, apid=1, count=0, flags=3):
    body = bytes.fromhex(body) if isinstance(body, str) else bytes(body)
    return struct.pack(">HHH", apid, flags << 14 | count % 16_384, len(body) - 1) + body
