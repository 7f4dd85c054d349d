"""An XTCE dictionary, and the parsing of one packet with it."""

import io
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from lxml import etree
from space_packet_parser import SpacePacket
from space_packet_parser.xtce.definitions import XtcePacketDefinition

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import Cell, read_cell
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.packets.alarm_ranges import Limits, alarm_ranges
from groundwatch.ingest.packets.entries import corrected_entries
from groundwatch.ingest.packets.xml import read_xml
from groundwatch.ingest.sources.discovery import blamed_on

HEADER_BITS = 48


@dataclass(frozen=True)
class Dictionary:
    name: str
    root: str
    containers: dict[str, Any]
    parameters: frozenset[str]
    header_fields: frozenset[str]
    units: dict[str, str]
    limits: dict[str, Limits]
    unused_alarms: list[str]
    """The parameters with alarms that are not plain ranges."""

    def parse(self, content: bytes) -> tuple[dict[str, Any], int]:
        """The calibrated values of a packet, and how many of its bytes the dictionary does not describe.

        The library's own walk does not tell an unknown packet from a known one, when their base is not abstract.
        """
        packet, container = SpacePacket(binary_data=content), self.containers[self.root]
        apid = int.from_bytes(content[:2]) & 0x7FF
        try:
            while True:
                container.parse(packet)
                heirs = map(self.containers.__getitem__, container.inheritors)
                fitting = [heir for heir in heirs if all(test.evaluate(packet) for test in heir.restriction_criteria)]
                if len(fitting) != 1:
                    break
                container = fitting[0]
        # The library raises built-in errors of many kinds, and has no base class for its own.
        except Exception as error:
            cause = "it is too short" if "beyond the end" in str(error) else str(error)[:200]
            raise InputError(f"a packet of APID {apid} does not fit the dictionary: {cause}") from None
        spare = len(content) - (packet._parsing_pos + 7) // 8
        if fitting:
            raise InputError(f"a packet of APID {apid} fits {len(fitting)} containers of the dictionary")
        if container.abstract or (container.inheritors and spare):
            raise InputError(f"unknown APID {apid}: no container of the dictionary fits the packet")
        return packet, spare


class _Labels(dict[Any, str]):
    """A value that the enumeration lacks is news, not a reason to lose the packet: it stays a number."""

    def __missing__(self, raw: Any) -> str:
        return str(raw)


def load_dictionary(settings: InputSettings) -> Dictionary:
    """Read once for each path."""
    with blamed_on(str(settings.xtce)):
        dictionary = _load(Path(settings.xtce or ""), settings.max_document_bytes)
        known = {name.lower() for name in dictionary.parameters} if settings.packet_time else set()
        for field in settings.packet_time:
            if field.lower() not in known:
                raise InputError(f"input.packet_time names {quoted(field)}, which is in no packet of the dictionary")
    return dictionary


@lru_cache(maxsize=4)
def _load(path: Path, limit: int) -> Dictionary:
    root = read_xml(path, limit)
    try:
        with warnings.catch_warnings(action="ignore"):
            definition = XtcePacketDefinition.from_xtce(io.BytesIO(etree.tostring(root)))
        start = _root_container(definition.containers, root)
        header_fields = _header_fields(definition.containers[start])
        for element in root.iterfind("{*}TelemetryMetaData/{*}ContainerSet/*"):
            container = definition.containers[element.get("name")]
            container.entry_list = corrected_entries(element, container.entry_list)
        limits, unused = alarm_ranges(root)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the dictionary refers to {error}, which it does not define") from None
    except Exception as error:
        raise InputError(f"the dictionary cannot be used: {str(error)[:300]}") from None
    units = {}
    for name, parameter in definition.parameters.items():
        kind: Any = parameter.parameter_type
        if unit := (" ".join(kind.unit) if isinstance(kind.unit, tuple) else kind.unit or "").strip():
            units[name] = unit[:64]
        if hasattr(kind, "enumeration"):
            # A label such as N/A would read as a missing value.
            kind.enumeration = _Labels(
                {raw: label for raw, label in kind.enumeration.items() if read_cell(label) != Cell()}
            )
    name = root.get("name") or path.stem
    return Dictionary(
        name, start, definition.containers, frozenset(definition.parameters), header_fields, units, limits, unused
    )


def _root_container(containers: dict[str, Any], root: Any) -> str:
    """The container with the most descendants among those that neither extend another nor are part of one."""

    def descendants(name: str) -> int:
        return sum(1 + descendants(heir) for heir in containers[name].inheritors)

    included = {entry.get("containerRef") for entry in root.iter("{*}ContainerRefEntry")}
    roots = [name for name, container in containers.items() if not container.base_container_name]
    roots = [name for name in roots if name not in included or containers[name].inheritors] or roots
    best = max(roots, key=descendants)
    if not descendants(best) and len(roots) > 1:
        raise InputError(
            f"the dictionary has {len(roots)} unrelated containers, and nothing says which packet is which"
        )
    return best


def _header_fields(container: Any) -> frozenset[str]:
    """The parameters that lie in the primary header."""
    names, bits, entries = set(), 0, list(container.entry_list)
    while entries:
        entry = entries.pop(0)
        if hasattr(entry, "entry_list"):
            entries[:0] = entry.entry_list
            continue
        bits += getattr(entry.parameter_type.encoding, "size_in_bits", None) or HEADER_BITS + 1
        if bits > HEADER_BITS:
            break
        names.add(entry.name)
    return frozenset(names)
