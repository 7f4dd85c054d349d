"""Reads the XML of dictionaries without expanding entities, and the attributes of their elements."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lxml import etree

from groundwatch.ingest.errors import InputError, LimitError, quoted
from groundwatch.ingest.sources.discovery import blamed_on

Element = Any


class Unsupported(Exception):
    """A part of a dictionary is wrong, or is not followed. Only what depends on it is left out."""


def read_documents(paths: Iterable[Path], limit: int) -> list[Element]:
    """The outermost space system of each file. A folder stands for the dictionaries in it."""
    roots = []
    for path in paths:
        files = sorted(p for p in path.iterdir() if p.suffix.lower() in (".xml", ".xtce")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: the folder holds no .xml or .xtce file")
        for file in files:
            with blamed_on(str(file)):
                roots.append(parse_document(_read(file, limit)))
    return roots


def _read(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1) if not path.is_file() or path.stat().st_size <= limit else None
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    if content is None or len(content) > limit:
        raise LimitError("the dictionary is too large", "max_document_bytes", limit)
    return content


def parse_document(content: bytes) -> Element:
    """Tags lose their namespace, which differs between the versions of XTCE."""
    refusal = InputError("the dictionary declares XML entities, which are not expanded: write their text out")
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise refusal
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(content.lstrip(b" \t\r\n") if b"\0" not in content[:4] else content, parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"not valid XML: {error.msg}") from None
    if next(root.iter(etree.Entity), None) is not None:
        raise refusal
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "SpaceSystem":
        raise InputError("not an XTCE dictionary: its outermost element is no SpaceSystem")
    return root


def number(text: str | None) -> float:
    written = (text or "").strip()
    try:
        value = float(int(written, 0)) if written.lower().lstrip("+-")[:2] in ("0x", "0o", "0b") else float(written)
    except (ValueError, OverflowError):
        value = math.nan
    if math.isnan(value):
        raise Unsupported(f"{quoted(written)} stands where a number is needed")
    return value


def whole_number(text: str | None) -> int:
    if (text or "").strip().removeprefix("-").isdecimal() and len(text or "") < 100:
        return int(text or "")
    if not (value := number(text)).is_integer():
        raise Unsupported(f"{quoted(text)} stands where a whole number is needed")
    return int(value)


def is_true(element: Element, attribute: str, *, default: bool = False) -> bool:
    text = element.get(attribute)
    return default if text is None else text.strip().lower() in ("true", "1")


def child(element: Element, path: str) -> Element:
    if (found := element.find(path)) is None:
        raise Unsupported(f"a {element.tag} lacks its {path}")
    return found


def closed_range(element: Element) -> tuple[float, float]:
    """An exclusive bound moves inward by the smallest step."""
    low, high = number(element.get("minInclusive", "-inf")), number(element.get("maxInclusive", "inf"))
    if (bound := element.get("minExclusive")) is not None:
        low = math.nextafter(number(bound), math.inf)
    if (bound := element.get("maxExclusive")) is not None:
        high = math.nextafter(number(bound), -math.inf)
    if not low <= high:
        raise Unsupported(f"a {element.tag} has its minimum above its maximum")
    return low, high
