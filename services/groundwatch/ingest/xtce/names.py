"""Finds what a reference in a dictionary names, and gives each parameter the name of its channel."""

import posixpath
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal

from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.documents import Element, Unsupported

Category = Literal["type", "parameter", "container"]

_PLACES: dict[Category, str] = {
    "type": "TelemetryMetaData/ParameterTypeSet/*",
    "parameter": "TelemetryMetaData/ParameterSet/Parameter",
    "container": "TelemetryMetaData/ContainerSet/SequenceContainer",
}


def system_path(element: Element) -> str:
    """That of the space system in which the element stands, such as `/Sat/EPS`."""
    return "".join(f"/{system.get('name', '')}" for system in reversed(list(element.iterancestors("SpaceSystem"))))


def channel_names(paths: Iterable[str]) -> dict[str, str]:
    """The shortest ending of each path that no other has.

    >>> list(channel_names(["/Sat/EPS/Temp", "/Sat/ADCS/Temp", "/Sat/EPS/Bus"]).values())
    ['EPS/Temp', 'ADCS/Temp', 'Bus']
    """
    endings = {path: _endings(path) for path in paths}
    counts = Counter(ending for own in endings.values() for ending in own)
    return {path: next((ending for ending in own if counts[ending] == 1), own[-1]) for path, own in endings.items()}


def _endings(path: str) -> list[str]:
    parts = path.strip("/").split("/")
    return ["/".join(parts[-count:]) for count in range(1, len(parts) + 1)]


class Names:
    def __init__(self, roots: Sequence[Element]) -> None:
        self.elements: dict[Category, dict[str, Element]] = {category: {} for category in _PLACES}
        """By their full paths."""
        self.repeated: list[str] = []
        self._by_name: defaultdict[tuple[Category, str], list[Element]] = defaultdict(list)
        for system in (system for root in roots for system in root.iter("SpaceSystem")):
            folder = f"{system_path(system)}/{system.get('name', '')}"
            for category, place in _PLACES.items():
                for element in system.iterfind(place):
                    if (path := f"{folder}/{element.get('name', '')}") in self.elements[category]:
                        self.repeated.append(path)
                        continue
                    self.elements[category][path] = element
                    self._by_name[category, element.get("name")].append(element)
        parameters = self.elements["parameter"]
        self.channels = {parameters[path]: name for path, name in channel_names(parameters).items()}
        """By the parameter's element."""

    def find(self, category: Category, source: Element, attribute: str) -> Element:
        reference = source.get(attribute, "").strip()
        if (found := self._resolve(category, source, reference)) is None:
            raise Unsupported(f"the dictionary refers to the {category} {quoted(reference)}, which it does not define")
        return found

    def find_parameter(self, source: Element) -> tuple[Element, str]:
        """The parameter, and the way from it to a member or an element, such as `.x` or `[2].y`."""
        reference = source.get("parameterRef", "").strip()
        for is_strict in (True, False):
            for end in range(len(reference), 0, -1):
                if reference[end : end + 1] in ("", "/", ".", "[") and reference[end - 1] not in "./":
                    found = self._resolve("parameter", source, reference[:end], is_strict=is_strict)
                    if found is not None:
                        return found, reference[end:].replace("/", ".")
        raise Unsupported(f"the dictionary refers to the parameter {quoted(reference)}, which it does not define")

    def _resolve(self, category: Category, source: Element, reference: str, *, is_strict: bool = False) -> Element:
        folder = system_path(source)
        while True:
            path = posixpath.normpath(posixpath.join(folder or "/", reference))
            if (found := self.elements[category].get(path)) is not None:
                return found
            if not folder:
                break
            folder = folder.rpartition("/")[0]
        # Hand-written dictionaries often give a wrong path to a name that only one thing has.
        namesakes = self._by_name.get((category, reference.rpartition("/")[2]), [])
        return namesakes[0] if len(namesakes) == 1 and not is_strict else None
