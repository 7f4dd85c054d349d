"""Reads sets of mean elements: TLE with or without names, and CCSDS OMM as JSON, CSV, XML or keywords."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from lxml import etree
from msgspec.structs import replace
from sgp4.api import Satrec
from sgp4.earth_gravity import wgs72
from sgp4.io import twoline2rv, verify_checksum

from groundwatch.formats.encodings import marked_as_utf8
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.knowledge.checks import refuse_decayed
from groundwatch_models.knowledge.orbit import Elements, Orbit
from groundwatch_models.telemetry.samples import DAY_SECONDS

_KEYWORD = re.compile(r"^\s*([A-Z_]+)\s*=\s*(.*?)\s*(?:\[.*\])?\s*$", re.MULTILINE)
_TURN_A_DAY = 2 * math.pi / 1440
"""In radians a minute."""


def read_elements(content: bytes) -> tuple[Elements, ...]:
    """With several objects in it, each set holds for the spacecraft of its name."""
    text = marked_as_utf8(content).decode(errors="replace").replace("\xa0", " ").strip()
    text = "\n".join(text.splitlines())
    sets = list(map(_of_omm, _omm_records(text)) if "MEAN_MOTION" in text else _of_tle(text))
    if not sets:
        raise InputError("holds no orbital elements, as TLE or OMM")
    if len({own.number for own in sets}) > 1:
        return tuple(replace(own, spacecraft=own.name or str(own.number)) for own in sets)
    last = max(sets, key=lambda own: own.epoch)
    refuse_decayed(Orbit([last]), last.epoch + DAY_SECONDS)
    return tuple(sets)


def _of_tle(text: str) -> Iterator[Elements]:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    name = ""
    while lines:
        number, line = lines.pop(0)
        if not re.match(r"[12] .{20}", line):
            name = name if line.startswith("#") else line.removeprefix("0 ")
            continue
        if not (line[0] == "1" and lines and (second := lines.pop(0)[1]).startswith("2 ")):
            raise InputError(f"line {number}: a TLE needs its lines 1 and 2, one after the other")
        try:
            # The fast parser takes any text.
            twoline2rv(line, second, wgs72)
            verify_checksum(line, second)
        except (ValueError, ArithmeticError, TypeError) as error:
            cause = "its checksum is wrong" if "checksum" in str(error) else "its fields are not in a TLE's columns"
            raise InputError(f"line {number}: the TLE cannot be read: {cause}") from None
        yield Elements.of(Satrec.twoline2rv(line, second), name)
        name = ""


def _omm_records(text: str) -> list[Mapping[str, Any]]:
    try:
        if text[0] in "[{":
            return [dict(own) for own in json.loads(text if text[0] == "[" else f"[{text}]")]
        if text[0] == "<":
            root = etree.fromstring(re.sub(r"<\?xml.*?\?>", "", text), etree.XMLParser(resolve_entities=False))
            segments = root.iter("{*}segment")
            return [{etree.QName(tag).localname: tag.text for tag in own.iter("{*}*")} for own in segments]
    except (ValueError, TypeError, RecursionError, etree.XMLSyntaxError) as error:
        raise InputError(f"the OMM cannot be read: {error}") from None
    if _KEYWORD.search(text):
        return [dict(_KEYWORD.findall(own)) for own in text.split("CCSDS_OMM_VERS") if "MEAN_MOTION" in own]
    return list(csv.DictReader(io.StringIO(text)))


def _of_omm(fields: Mapping[str, Any]) -> Elements:
    def number(key: str, default: float | None = None) -> float:
        try:
            if math.isfinite(value := float(fields.get(key, default))):
                return value
        except (TypeError, ValueError):
            pass
        raise InputError(f"the OMM's {key} is " + (f"no number: {quoted(fields[key])}" if key in fields else "missing"))

    if (theory := str(fields.get("MEAN_ELEMENT_THEORY") or "SGP4")).upper() not in ("SGP4", "SGP/SGP4", "SDP4"):
        raise InputError(f"the OMM's elements are of the theory {quoted(theory)}, and not of SGP4")
    try:
        epoch = datetime.fromisoformat(str(fields.get("EPOCH")))
    except ValueError:
        raise InputError(f"the OMM's EPOCH is no ISO time: {quoted(fields.get('EPOCH'))}") from None
    perigee, tilt, anomaly, node = (
        math.radians(number(key)) for key in ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
    )
    # SGP4 does not use the two derivatives of the mean motion.
    shape = number("BSTAR", 0), 0.0, 0.0, number("ECCENTRICITY"), perigee, tilt, anomaly
    return Elements(
        int(number("NORAD_CAT_ID", 0)),
        str(fields.get("OBJECT_NAME") or ""),
        epoch.replace(tzinfo=epoch.tzinfo or UTC).timestamp(),
        (*shape, number("MEAN_MOTION") * _TURN_A_DAY, node),
    )
