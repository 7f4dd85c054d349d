"""What the monitors publish, each within the size of a Kafka message however much it holds."""

import zlib
from dataclasses import replace
from hashlib import sha256
from typing import NamedTuple

import msgspec

from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.verdict import Verdict
from groundwatch.log.kafka.cluster import ALARMS, MESSAGE_BYTES, PASSES, STATUS
from groundwatch.log.kafka.publisher import Message
from groundwatch.monitor.outcome import Status
from groundwatch.monitor.pass_report import PassReport

STATUS_SCHEMA = 2
PART_KEY = b"\xfe"
"""Begins the keys of verdicts and snapshots in the status topic. It is not UTF-8, so no spacecraft's name does."""
_DIGEST_BYTES = 16
_LONGEST_REASON = 1000


def alarm_message(event: AlarmEvent) -> Message:
    """An event that is too large loses its evidence, and then its last channels."""
    while len(value := event.model_dump_json().encode()) > MESSAGE_BYTES:
        if event.evidence.get("findings"):
            event = event.model_copy(update={"evidence": {"findings": []}})
        else:
            shorter = {name: (own := getattr(event, name))[: len(own) // 2 + 1] for name in ("channels", "subsystems")}
            event = event.model_copy(update=shorter | {"summary": event.summary[: len(event.summary) * 3 // 4]})
    return Message(ALARMS, value, event.id.encode())


def report_message(report: PassReport) -> Message:
    if len(value := report.model_dump_json().encode()) > MESSAGE_BYTES:
        value = (
            report.model_copy(update={"new_clusters": [], "indicators": None, "alarms": []}).model_dump_json().encode()
        )
    return Message(PASSES, value, report.spacecraft.encode())


class Place(NamedTuple):
    """In the log. The time comes first, as offsets start over where the log was cut."""

    timestamp: int = 0
    position: int = 0


class _Stamp(msgspec.Struct):
    timestamp: int = 0
    position: int = 0
    verdict_digest: str = ""
    """Empty where the status holds the verdicts itself, as in schema 1."""
    verdict_parts: int = 0


def _part_key(spacecraft: str, index: int) -> bytes:
    return PART_KEY + f"{index}/{spacecraft}".encode()


class StatusWriter:
    """Verdicts grow without a small bound and seldom change, so they go apart, in parts, and only when they do."""

    def __init__(self) -> None:
        self._written: dict[str, tuple[list[Verdict], str, int]] = {}

    def messages(self, status: Status, place: Place) -> list[Message]:
        name, messages = status.spacecraft, []
        verdicts, digest, count = self._written.get(name, ([], "", 0))
        if status.verdicts != verdicts:
            packed = zlib.compress(msgspec.json.encode(status.verdicts))
            digest, parts = sha256(packed).hexdigest()[:_DIGEST_BYTES], range(0, len(packed), MESSAGE_BYTES)
            for index, start in enumerate(parts):
                value = digest.encode() + packed[start : start + MESSAGE_BYTES]
                messages.append(Message(STATUS, value, _part_key(name, index), partition=0))
            self._written[name] = status.verdicts, digest, (count := len(parts))
        reasons = {detector: why and why[:_LONGEST_REASON] for detector, why in status.detectors.items()}
        fields = msgspec.to_builtins(replace(status, verdicts=[], detectors=reasons))
        fields |= {"schema": STATUS_SCHEMA} | msgspec.to_builtins(_Stamp(*place, digest, count))
        return [*messages, Message(STATUS, msgspec.json.encode(fields), name.encode(), partition=0)]


class StatusReader:
    def __init__(self) -> None:
        self._places: dict[str, Place] = {}
        self._parts: dict[bytes, bytes] = {}
        self._verdicts: dict[str, tuple[str, list[Verdict]]] = {}

    def take(self, key: bytes, value: bytes) -> Status | None:
        """None for a part of one, or for an older one from a worker that woke from a freeze. Raises `ValueError`."""
        if key.startswith(PART_KEY):
            self._parts[key] = value
            return None
        status, stamp = (msgspec.json.decode(value, type=kind) for kind in (Status, _Stamp))
        assert isinstance(status, Status) and isinstance(stamp, _Stamp)
        name, place = status.spacecraft, Place(stamp.timestamp, stamp.position)
        if stamp.verdict_digest and stamp.verdict_digest != self._verdicts.get(name, ("",))[0]:
            parts = [self._parts.get(_part_key(name, index), b"") for index in range(min(stamp.verdict_parts, 10_000))]
            if all(part.startswith(stamp.verdict_digest.encode()) for part in parts):
                self._verdicts[name] = stamp.verdict_digest, _unpacked(b"".join(p[_DIGEST_BYTES:] for p in parts))
        if place < self._places.get(name, Place()):
            return None
        self._places[name] = place
        return replace(status, verdicts=self._verdicts.get(name, ("", []))[1]) if stamp.verdict_digest else status


def _unpacked(packed: bytes) -> list[Verdict]:
    try:
        return msgspec.json.decode(zlib.decompress(packed), type=list[Verdict])
    except zlib.error as error:
        raise ValueError(error) from None
