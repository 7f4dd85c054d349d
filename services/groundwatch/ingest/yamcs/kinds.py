"""Tells which kind of packet a frame came from. Yamcs counts packets by kind, but does not say so of values."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress

from groundwatch.ingest.xtce.documents import Element, Unsupported
from groundwatch.ingest.xtce.names import Names

_COUNTED_APART = "AncillaryDataSet/AncillaryData[.='UseAsArchivingPartition']"


def key_channels(names: Names, channels: Collection[str]) -> dict[str, list[str]]:
    """By container, the channels of which each of its packets brings one. Without those that may bring none."""
    first_of: dict[str, str] = {}
    for channel in channels:
        if "[" not in channel:
            first_of.setdefault(channel.partition(".")[0], channel)
    containers = names.elements["container"]
    bases, heirs = dict[Element, Element](), defaultdict[Element, list[Element]](list)
    for container in containers.values():
        with suppress(Unsupported):
            for base in container.iterfind("BaseContainer"):
                bases[container] = names.find("container", base, "containerRef")
                heirs[bases[container]].append(container)

    def certain(container: Element) -> Iterator[str]:
        for entry in container.iterfind("EntryList/*"):
            with suppress(Unsupported):
                if entry.find("IncludeCondition") is not None or entry.find("RepeatEntry") is not None:
                    continue
                if entry.tag == "ContainerRefEntry":
                    yield from certain(names.find("container", entry, "containerRef"))
                elif channel := first_of.get(names.channels[names.find_parameter(entry)[0]]):
                    yield channel

    own = {container: list(certain(container)) for container in containers.values()}
    sharers = defaultdict[str, int](int)
    for channel in (channel for found in own.values() for channel in found):
        sharers[channel] += 1

    def from_here_down(container: Element) -> list[str]:
        if own[container]:
            # A field that every kind has would tell none from another.
            return [min(own[container], key=sharers.__getitem__)]
        below = [from_here_down(heir) for heir in heirs[container] if heir.find(_COUNTED_APART) is None]
        return [channel for found in below for channel in found] if all(below) else []

    def inherited(container: Element) -> list[str]:
        base = bases.get(container)
        return [] if base is None else own[base][:1] or inherited(base)

    return {path: keys for path, found in containers.items() if (keys := from_here_down(found) or inherited(found))}
