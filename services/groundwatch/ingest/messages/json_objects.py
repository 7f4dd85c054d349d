"""JSON of any shape: parsing it within limits, finding a path in it, and flattening it to channels."""

import json
from typing import Any, NamedTuple

import msgspec

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError, LimitError, quoted
from groundwatch.ingest.packing import bounded
from groundwatch.ingest.quality import is_bad, is_mark

_MEASUREMENT_KEYS = {"value", "unit", "units", "quality"}


class Flat(NamedTuple):
    values: dict[str, Any]
    units: dict[str, str]
    bad: int
    """How many values were marked as of bad quality, and are null."""


def parse_json(content: bytes, settings: InputSettings) -> Any:
    """Also takes the NaN and Infinity that Python and JavaScript producers write."""
    try:
        try:
            return msgspec.json.decode(content)
        except msgspec.DecodeError:
            parsed = json.loads(content.decode())
            msgspec.json.encode(parsed)  # Refuses half a surrogate pair, which could not be stored.
            return parsed
    except RecursionError:
        raise too_deep(settings) from None
    except UnicodeError:
        raise InputError("not JSON: not valid UTF-8") from None
    except ValueError as error:
        raise InputError(f"not JSON: {error}") from None


def too_deep(settings: InputSettings) -> LimitError:
    return LimitError("JSON is nested too deep", "max_nesting", settings.max_nesting)


def take(document: Any, path: str) -> Any:
    """Removes and returns what lies at a dotted path, or None. Keys may hold dots, and differ in letter case."""
    if not isinstance(document, dict):
        return None
    if path in document:
        return document.pop(path)
    wanted = path.lower()
    for key in document:
        if key.lower() == wanted:
            return document.pop(key)
        if wanted.startswith(key.lower() + ".") and (found := take(document[key], path[len(key) + 1 :])) is not None:
            return found
    return None


def flatten(document: dict[str, Any], settings: InputSettings) -> Flat:
    """`{"value": 3, "unit": "V", "quality": "Good"}` is one value, not three channels."""
    bad: list[str] = []
    values: dict[str, Any] = {}
    units: dict[str, str] = {}

    def visit(name: str, node: Any, depth: int) -> None:
        if depth > settings.max_nesting:
            raise too_deep(settings)
        if len(name) > settings.max_name_length:
            raise LimitError(
                f"the channel name {quoted(name)} is too long", "max_name_length", settings.max_name_length
            )
        if isinstance(node, dict):
            is_marked = is_mark(node.get("quality", "good"))
            if len(node) > 1 and "value" in node and node.keys() <= _MEASUREMENT_KEYS and is_marked:
                if isinstance(unit := node.get("unit") or node.get("units"), str):
                    units[name] = unit[: settings.max_name_length]
                if is_bad(node.get("quality")):
                    bad.append(name)
                visit(name, None if is_bad(node.get("quality")) else node["value"], depth + 1)
            else:
                for key, child in node.items():
                    visit(f"{name}.{key}", child, depth + 1)
        elif isinstance(node, list):
            for index, child in enumerate(node):
                visit(f"{name}[{index}]", child, depth + 1)
        elif name in values:
            raise InputError(f"two values flatten to the channel {quoted(name)}")
        elif len(values) >= settings.max_channels:
            raise LimitError("too many channels", "max_channels", settings.max_channels)
        else:
            values[name] = bounded(node)

    for key, child in document.items():
        visit(key, child, 2)
    return Flat(values, units, len(bad))
