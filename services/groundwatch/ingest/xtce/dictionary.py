"""A compiled dictionary: its channels, units, limits and warnings, and the decoding of packets with it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError, listed, quoted
from groundwatch.ingest.sources.discovery import blamed_on
from groundwatch.ingest.xtce.alarms import Alarms
from groundwatch.ingest.xtce.algorithms import algorithms_of
from groundwatch.ingest.xtce.clocks import clocks_of
from groundwatch.ingest.xtce.containers import Container, Containers
from groundwatch.ingest.xtce.documents import Element, read_documents
from groundwatch.ingest.xtce.packets import Key, Packets
from groundwatch.ingest.xtce.references import Scope
from groundwatch_models.telemetry import Bools, Floats
from groundwatch_models.telemetry.rules import without_indexes

HEADER_BITS = 48
UNKNOWN = "no container of the dictionary fits the packet"
_PROBE_BYTES = 256
_MOST_ROUNDS = 4


@dataclass(frozen=True)
class Decoding:
    packets: Packets
    is_known: Bools

    def error(self, row: int) -> str | None:
        return self.packets.errors.get(row) or (None if self.is_known[row] else UNKNOWN)

    @property
    def errors(self) -> dict[int, str]:
        return dict.fromkeys(np.flatnonzero(~self.is_known).tolist(), UNKNOWN) | self.packets.errors

    @cached_property
    def spare(self) -> list[int]:
        """The bytes at the end of each packet that the dictionary does not describe."""
        packets = self.packets
        return np.where(packets.is_lost, 0, np.maximum(packets.ends - packets.position, 0) // 8).tolist()


class Dictionary:
    def __init__(self, roots: Sequence[Element], root_container: str | None = None, framing: str = "auto") -> None:
        self._scope = scope = Scope(roots)
        containers = Containers(scope).by_path
        if not (containers or scope.names.channels):
            raise InputError("the dictionary describes no telemetry: it has no parameters or containers")
        self.name: str = roots[0].get("name", "")
        self.roots = _choose_roots(scope, containers, root_container)
        self.clocks = clocks_of(scope, self.roots)
        fields = dict(found for root in self.roots for own in root.family() for found in own.fields())
        self._algorithms = []
        for algorithm in algorithms_of(scope, roots):
            if any(algorithm.is_triggered_by(name) for name in fields):
                self._algorithms.append(algorithm)
                fields[algorithm.output.key] = algorithm.output
        self.types = {name: field.type for name, field in fields.items() if field.type.kind != "Binary"}
        """By channel, with `[]` for each index."""
        self._units = {name: kind.unit for name, kind in self.types.items()}
        spans = [self.decode([bytes([fill]) * _PROBE_BYTES], {}).packets.spans for fill in (0, 0xFF)]
        crosses_header = any(32 <= start < HEADER_BITS < end for own in spans for start, end in own.values())
        self.is_bare = framing == "bare" or (framing == "auto" and crosses_header)
        """Whether packets lack the primary header of CCSDS."""
        in_header = (name for own in spans for name, (_, end) in own.items() if end <= HEADER_BITS)
        self.header_fields = frozenset(() if self.is_bare else in_header)
        # Limits also hold for tables and frames, which may have parameters that no packet has.
        every = scope.simple_types()
        self.in_no_packet = sorted(every.keys() - self.types.keys() - self._unreadable(every))
        needed, channels = set(scope.needed), {*self.in_no_packet, *self.types} - self.header_fields
        self.rules = Alarms(scope, channels).rules(every | self.types)
        scope.needed = needed
        for path in scope.names.repeated:
            scope.warn("only the first definition of a name is used", path)
        for include in (own for root in roots for own in root.iter("include")):
            scope.warn("an XInclude is not followed: give its file as a further dictionary", include.get("href", ""))

    def _unreadable(self, names: Iterable[str]) -> set[str]:
        """Those that are left out, or that are channels only with the index of a repeat."""
        left_out = (name for sentence, own in self.warnings.items() if sentence.startswith("left out") for name in own)
        stems = {name.replace("[]", "") for name in (*left_out, *self.types)}
        return {name for name in names if name.replace("[]", "") in stems}

    def unit_of(self, channel: str) -> str:
        return self._units.get(channel) or ("[" in channel and self._units.get(without_indexes(channel))) or ""

    @property
    def warnings(self) -> dict[str, list[str]]:
        """By sentence, the parameters or containers that it is said of."""
        return {sentence: list(names) for sentence, names in self._scope.warnings.items()}

    def decode(self, contents: Sequence[bytes], latest: dict[Key, float]) -> Decoding:
        """`latest` holds the values that later packets depend on, from one call to the next."""
        earlier = {key: np.full(len(contents), value) for key, value in latest.items()}
        for _ in range(_MOST_ROUNDS):
            decoding = self._walk(Packets(contents, self._scope.needed, earlier))
            carried = earlier | dict(_carried(decoding, latest))
            looked_back = decoding.packets.looked_back & carried.keys()
            if all(key in earlier and np.array_equal(earlier[key], carried[key], True) for key in looked_back):
                break
            earlier = carried
        latest.update({key: float(values[-1]) for key, values in carried.items() if len(values)})
        return decoding

    def _walk(self, packets: Packets) -> Decoding:
        is_known, rows = np.zeros(len(packets.starts), bool), np.arange(len(packets.starts))
        with np.errstate(all="ignore"):
            for root in self.roots:
                packets.position[rows], packets.is_lost[rows] = packets.starts[rows], False
                is_known[rows] = root.read(packets, rows, packets.starts)
                if not len(rows := packets.alive(rows[~is_known[rows]])):
                    break
                if root is not self.roots[-1]:
                    packets.forget(rows)
            for algorithm in self._algorithms:
                algorithm.run(packets)
        return Decoding(packets, is_known)


def _carried(decoding: Decoding, latest: dict[Key, float]) -> Iterator[tuple[Key, Floats]]:
    """The latest of each needed value, as of each packet."""
    is_good = decoding.is_known.copy()
    is_good[list(decoding.packets.errors)] = False
    for key, values in decoding.packets.known.items():
        source = np.maximum.accumulate(np.where(is_good & ~np.isnan(values), np.arange(len(values)), -1))
        yield key, np.where(source < 0, latest.get(key, np.nan), values[source])


def _choose_roots(scope: Scope, containers: dict[str, Container], named: str | None) -> list[Container]:
    """Those that others extend, the largest family first. Without any, the first container, as in Yamcs."""
    if named:
        if not (found := [own for path, own in containers.items() if named in (path, own.name)]):
            raise InputError(f"input.root_container names {quoted(named)}, which the dictionary does not have")
        return found[:1]
    roots = [own for own in containers.values() if not own.has_base and (own.heirs or not own.is_included)]
    if not roots:
        scope.warn("no container begins a packet, so only the limits are used", "ContainerSet")
    roots.sort(key=lambda root: -len(root.family()))
    chosen = roots[:1] + [own for own in roots[1:] if not own.is_included and any(r.parts for r, _ in own.heirs)]
    for root in (own for own in roots if own not in chosen and not own.is_included):
        scope.warn("nothing says which packets hold the container, unless input.root_container names it", root.name)
    return chosen


def load_dictionary(settings: InputSettings) -> Dictionary:
    """Read once, so that a running service keeps the layout that it began with."""
    paths = tuple(path.absolute() for path in settings.dictionaries)
    return _load_once(paths, settings.root_container, settings.framing, settings.max_document_bytes)


def read_dictionary(settings: InputSettings) -> Dictionary:
    return _load(settings.dictionaries, settings.root_container, settings.framing, settings.max_document_bytes)


def _load(paths: tuple[Path, ...], root_container: str | None, framing: str, limit: int) -> Dictionary:
    roots = read_documents(paths, limit)
    with blamed_on(", ".join(map(str, paths))):
        try:
            dictionary = Dictionary(roots, root_container, framing)
        except RecursionError:
            raise InputError("the dictionary's containers or conditions nest too deep") from None
    dictionary.name = dictionary.name or paths[0].stem
    return dictionary


_load_once = lru_cache(maxsize=None)(_load)


def warnings_of(dictionary: Dictionary) -> list[str]:
    return [f"{listed(names)}: {sentence}" for sentence, names in dictionary.warnings.items()]
