"""What the service's log holds: the monitor's records, and what the service adds to count each frame once."""

import math
import re
from dataclasses import dataclass

from groundwatch.monitor.records import Record, decode_record, encode_record
from groundwatch_models.base import serialization
from groundwatch_models.telemetry import Ints

ENTRY_FORMAT = 2

CLOCK_STEP = 1 / 16
"""The log's clock moves in steps, so that frames that come close together share one block. Exact in binary."""

EVERY_SPACECRAFT = ""
"""A `Resume` under this name is for all the spacecraft of its log."""


def log_time(seconds: float, step: float = CLOCK_STEP) -> float:
    return math.floor(seconds / step) * step


@dataclass(frozen=True)
class Refusal:
    """Frames that could not be decoded. Their count goes through the log, like that of all other frames."""

    spacecraft: str
    """Empty if the frames named none."""
    count: int


@dataclass(frozen=True)
class Gaps:
    """Packets that never came, going by the sequence counts of those that did; and values that were no good."""

    spacecraft: str
    missing: dict[str, int]
    """By APID."""
    bad_values: int = 0


@dataclass(frozen=True)
class Origin:
    """Where in the raw topic an entry's frames came from, so that those which intake sends again are dropped."""

    partition: int
    serials: Ints
    """One for each frame, rising: its message's offset, then its rank in that message."""
    earliest: float
    latest: float
    """The range of those messages' timestamps."""


@dataclass(frozen=True)
class Entry:
    record: Record | Refusal | Gaps
    origin: Origin | None = None

    @property
    def spacecraft(self) -> str:
        return self.record.spacecraft


def encode_entry(entry: Entry) -> bytes:
    record = entry.record
    data: serialization.Plain
    if isinstance(record, Refusal | Gaps):
        data = {"refusal" if isinstance(record, Refusal) else "gaps": vars(record)}
    else:
        data = {"record": encode_record(record)}
    if entry.origin:
        data["origin"] = vars(entry.origin)
    return serialization.dumps("log entry", ENTRY_FORMAT, data)


def owner_of(damaged: bytes) -> str:
    """The spacecraft's name, if that can still be made out.

    >>> [len(owner_of(encode_entry(Entry(Refusal(name, 1)))[:-1])) for name in ("A", "A" * 40)], owner_of(b"")
    ([1, 40], '')
    """
    named = re.search(rb"(?s)\xaaspacecraft(?:[\xa1-\xbf]|\xd9.)([ -~]+)", damaged)
    return named[1].decode() if named else ""


def decode_entry(stored: bytes) -> Entry:
    data = serialization.loads("log entry", ENTRY_FORMAT, stored)
    origin = Origin(**data["origin"]) if "origin" in data else None
    if "record" in data:
        return Entry(decode_record(data["record"]), origin)
    return Entry(Refusal(**data["refusal"]) if "refusal" in data else Gaps(**data["gaps"]), origin)
