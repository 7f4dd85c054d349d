"""A parameter type, with all that it inherits through `baseType`."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from groundwatch.ingest.cells import read_cell
from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.documents import Element, Unsupported
from groundwatch.ingest.xtce.names import Names
from groundwatch_models.telemetry.block import text_code

_LONGEST_UNIT = 64
_STEP = re.compile(r"\[[0-9]*\]|\.[^.\[]+")


def value_of(text: str) -> float:
    """The number under which a frame holds this text."""
    cell = read_cell(text)
    return text_code(cell.text) if cell.text else cell.number


@dataclass(frozen=True, eq=False)
class ParameterType:
    lineage: tuple[Element, ...]
    """The type's own element first."""

    @classmethod
    def named(cls, names: Names, source: Element, attribute: str) -> "ParameterType":
        lineage = [names.find("type", source, attribute)]
        while lineage[-1].get("baseType"):
            if (base := names.find("type", lineage[-1], "baseType")) in lineage:
                raise Unsupported(f"the type {quoted(base.get('name'))} derives from itself")
            lineage.append(base)
        return cls(tuple(lineage))

    @property
    def kind(self) -> str:
        """Such as `Integer`, `Enumerated` or `AbsoluteTime`."""
        return self.lineage[0].tag.removesuffix("ParameterType")

    def get(self, attribute: str, default: str | None = None) -> str | None:
        return next((own for element in self.lineage if (own := element.get(attribute)) is not None), default)

    def find(self, path: str) -> Element:
        return next(iter(self.find_all(path)), None)

    def find_all(self, path: str) -> list[Element]:
        return next((own for element in self.lineage if (own := element.findall(path))), [])

    @cached_property
    def encoding(self) -> Element:
        places = (found for element in self.lineage for path in ("*", "Encoding/*") for found in element.iterfind(path))
        return next((found for found in places if found.tag.endswith("DataEncoding")), None)

    @property
    def is_calibrated(self) -> bool:
        scaling, encoding = self.find("Encoding"), self.encoding
        if scaling is not None and (scaling.get("scale") or scaling.get("offset")):
            return True
        return encoding is not None and any("Calibrator" in part.tag for part in encoding)

    @property
    def unit(self) -> str:
        if (scaling := self.find("Encoding")) is not None:
            return scaling.get("units", "")[:_LONGEST_UNIT]
        units = [unit for unit in self.find_all("UnitSet/Unit") if unit.get("form", "calibrated") == "calibrated"]
        return " ".join(unit.text or "" for unit in units).strip()[:_LONGEST_UNIT]

    @cached_property
    def labels(self) -> list[tuple[str, str, str]]:
        """Each label of an enumeration, with its first and last raw value as written."""
        return [
            (item.get("label", ""), item.get("value", ""), item.get("maxValue", item.get("value", "")))
            for item in self.find_all("EnumerationList/Enumeration")
        ]

    def truth_of(self, text: str) -> float:
        """1 or 0 for the words of a boolean type, and NaN for any other text."""
        words = {"true": 1.0, "false": 0.0, "1": 1.0, "0": 0.0}
        own = {self.get("oneStringValue"): 1.0, self.get("zeroStringValue"): 0.0}
        return own.get(text, words.get(text.strip().lower(), math.nan))

    def part(self, names: Names, way: str) -> "ParameterType":
        """The type of a member or an element, by a way such as `[2].y`."""
        found = self
        for step in _STEP.findall(re.sub(r"(\[[0-9]*\])+", "[]", way)):
            members = [m for m in found.find_all("MemberList/Member") if m.get("name") == step[1:]]
            if members:
                found = ParameterType.named(names, members[0], "typeRef")
            elif found.kind != "Array" or step != "[]":
                raise Unsupported(f"the dictionary refers to the member {quoted(way)}, which it does not define")
            for _ in range(len(way)):
                if found.kind == "Array" and step == "[]":
                    found = ParameterType.named(names, found.lineage[0], "arrayTypeRef")
        return found
