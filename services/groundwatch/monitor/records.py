"""The records of a spacecraft's log. A monitor's state is a function of these alone."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal, get_args

import msgspec

from groundwatch.alarms.silence import LinkChange, SilenceChange
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import FormatError
from groundwatch_models.detectors.limits.change import LimitChange
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block, Ints

RECORD_FORMAT = 2
"""Format 2 has the records that the check on arrival makes, and frames with their receipt."""

Verb = Literal["ack", "shelve", "unshelve", "dismiss", "confirm", "resolve", "undo"]
"""`resolve` says that a fault was real and is over. `undo` takes back the verdict on an alarm."""


@dataclass(frozen=True)
class Telemetry:
    spacecraft: str
    block: Block
    received: float = 0.0
    """The wall clock at intake; 0 in a replay."""


@dataclass(frozen=True)
class Activation:
    """Puts a model version live. Naming the version that is live already changes nothing."""

    spacecraft: str
    version: str


@dataclass(frozen=True)
class Limits:
    """Puts other limits in force."""

    spacecraft: str
    packed: bytes
    """As `Config.packed_limits`."""


@dataclass(frozen=True)
class Addition:
    """What an operator adds to the orbit, the plan or the contacts, or takes out of the plan."""

    spacecraft: str
    knowledge: Knowledge
    removed: Sequence[str] = ()
    """The ids of activities."""


@dataclass(frozen=True)
class Informed:
    """All that is known from here on. A monitor makes it on arrival, of its configuration and the additions."""

    spacecraft: str
    knowledge: Knowledge


@dataclass(frozen=True)
class Action:
    """An operator's action. One that names no open alarm, or does not apply in its state, changes nothing."""

    spacecraft: str
    alarm: str
    verb: Verb
    time: float
    who: str | None = None
    why: str | None = None
    seconds: float | None = None
    """How long to shelve."""
    fault: str | None = None
    """What to call the fault that is confirmed."""
    token: str | None = None
    """The name of the token with which it was done."""


@dataclass(frozen=True)
class Tick:
    """The wall clock. It releases frames that have waited long enough, and ends shelvings."""

    spacecraft: str
    time: float


@dataclass(frozen=True)
class Resume:
    """Frames could not be received until now, so those that wait for stragglers begin their wait again."""

    spacecraft: str
    time: float


@dataclass(frozen=True)
class End:
    """No more frames will come: release all that wait."""

    spacecraft: str


@dataclass(frozen=True)
class Checked:
    """Frames that have met their limits, and have been dated. A monitor makes these of `Telemetry` as it arrives."""

    spacecraft: str
    block: Block
    standings: Ints
    received: float = 0.0


@dataclass(frozen=True)
class Found:
    """What the check on arrival has found. It stands before the frame that showed it. Or what a link has."""

    spacecraft: str
    change: LimitChange | SilenceChange


@dataclass(frozen=True)
class Published:
    """What an earlier release told operators. It stands before and after the part of the log that it wrote."""

    spacecraft: str
    events: list[str]
    """The latest of each alarm, as JSON."""
    is_replayed: bool


Record = (
    Telemetry | Activation | Limits | Action | Tick | Resume | End | Checked | Found | Published | Addition | Informed
)

_TYPES: dict[str, type[Record]] = {kind.__name__: kind for kind in get_args(Record)}


def time_of(record: Checked | Tick) -> float:
    """By the log's clock."""
    return record.received if isinstance(record, Checked) else record.time


def encode_record(record: Record) -> bytes:
    data = {field.name: getattr(record, field.name) for field in fields(record)}
    if isinstance(record, Telemetry | Checked):
        data["block"] = record.block.to_plain()
    elif isinstance(record, Found):
        data["change"] = msgspec.to_builtins(record.change)
    elif isinstance(record, Addition | Informed):
        data["knowledge"] = msgspec.to_builtins(record.knowledge)
    return serialization.dumps("log record", RECORD_FORMAT, {"type": type(record).__name__, "fields": data})


def decode_record(stored: bytes) -> Record:
    record = serialization.loads("log record", RECORD_FORMAT, stored)
    try:
        data = record["fields"]
        if "block" in data:
            data["block"] = Block.from_plain(data["block"])
        elif "change" in data:
            change = data["change"]
            kind = LimitChange if "turn" in change else LinkChange if "channel" in change else SilenceChange
            data["change"] = msgspec.convert(change, kind)
        elif "knowledge" in data:
            data["knowledge"] = msgspec.convert(data["knowledge"], Knowledge)
        return _TYPES[record["type"]](**data)
    except (KeyError, TypeError) as error:
        raise FormatError(f"the log record is not one that this groundwatch knows: {error}") from error
