"""Corrects a container's entries where space_packet_parser passes over what XTCE says of them."""

from dataclasses import dataclass
from typing import Any

from lxml import etree
from space_packet_parser import SpacePacket


@dataclass
class _Seek:
    """An entry's fixed location in its container."""

    bits: int
    from_start: bool

    def parse(self, packet: SpacePacket) -> None:
        packet._parsing_pos = self.bits + (0 if self.from_start else packet._parsing_pos)


@dataclass
class _Unsupported:
    what: str

    def parse(self, packet: SpacePacket) -> None:
        raise ValueError(f"{self.what} is not supported")


def corrected_entries(container: Any, parsed: list[Any]) -> list[Any]:
    """The library reads entries back to back whatever they say, which would give wrong values without a word."""
    entries: list[Any] = []
    known = iter(parsed)
    for element in container.iterfind("{*}EntryList/*"):
        kind = etree.QName(element).localname
        if kind not in ("ParameterRefEntry", "ContainerRefEntry"):
            return [*entries, _Unsupported(kind)]
        entry = next(known)
        for detail in ("RepeatEntry", "IncludeCondition"):
            if element.find("{*}" + detail) is not None:
                return [*entries, _Unsupported(detail)]
        if (location := element.find("{*}LocationInContainerInBits")) is not None:
            bits, origin = location.findtext("{*}FixedValue"), location.get("referenceLocation", "previousEntry")
            if (
                bits is None
                or origin not in ("previousEntry", "containerStart")
                or (origin == "containerStart" and _is_included(container))
            ):
                return [*entries, _Unsupported("this kind of LocationInContainerInBits")]
            entries.append(_Seek(int(bits), origin == "containerStart"))
        entries.append(entry)
    return entries


def _is_included(container: Any) -> bool:
    references = container.getparent().iter("{*}ContainerRefEntry")
    return any(entry.get("containerRef") == container.get("name") for entry in references)
