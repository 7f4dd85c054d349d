"""How files and messages are read."""

from collections import Counter
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from groundwatch.formats.crcs import crc_named
from groundwatch.formats.timescales import COUNTS, DATE_PARTS, TimeScale, parse_epoch, parse_tick, parse_zone
from groundwatch_models.base.settings import Settings

MIB = 1 << 20
EACH_FILE = "files"
"""As `series_column`: each file or sheet is a series."""


class TransferFrameSettings(Settings):
    """What a transfer frame does not say of itself. In a file, most of it is found."""

    length: int | None = Field(None, ge=8, le=65_536)
    """Bytes in a frame, without the sync word and the trailer."""
    trailer_bytes: int = Field(0, ge=0, le=65_536)
    """After each frame, such as Reed-Solomon symbols. They are not checked."""
    has_checksum: bool | None = None
    """Whether a frame ends with a CRC. By default it does, once one has been right."""
    insert_bytes: int = Field(0, ge=0, le=65_536)
    """The insert zone of an AOS frame."""
    has_header_check: bool = False
    """Whether an AOS frame's header has its error control field."""
    has_control_field: bool = False
    """Whether an AOS frame has an operational control field."""
    spacecraft_id: int | None = Field(None, ge=0, le=1023)
    """Frames with another identifier are rejected."""
    stored_channels: tuple[int, ...] = ()
    """Packets on these virtual channels are stored data, as are those of AOS frames with the replay flag."""


class InputSettings(Settings):
    """How files and messages are read."""

    spacecraft: str | None = None
    """The spacecraft of files, frames and packets that name none."""
    time_column: str | None = None
    """The column that holds the time: its name, or its position from 1. `Date+Time` joins two; `none` numbers
    the rows."""
    time_format: str | None = None
    """A strftime pattern; `dmy` or `mdy`; or what numbers count: `s`, `ms`, `us`, `ns`, `min`, `h`, `days`,
    `excel`, `mjd`, `jd`."""
    series_column: str | None = None
    """The column that tells apart the series of a table: its name, or its position from 1. `Unit+Cell` joins two;
    `none` looks for no series; `files` makes each file one."""
    value_column: str | None = None
    """The column of values of a long table, whose `series_column` names the channels."""
    zone: str = "UTC"
    """The zone of times that state none: a name such as `Europe/Paris`, or an offset such as `+02:00`."""
    epoch: str | None = None
    """What numeric times count from: an ISO 8601 time, or `unix`, `gps`, `ccsds`, `j2000`."""
    time_scale: TimeScale | None = None
    """The scale of numeric times. By default that of a named epoch; `utc` applies no leap seconds."""
    encoding: str | None = None
    """The code page of text files that are not Unicode. Without it, it is guessed, with a warning."""
    decimal: str | None = Field(None, pattern=r"^[.,]$")
    """The decimal mark of tables, where their cells do not settle it."""
    hex_columns: tuple[str, ...] | None = None
    """Globs of the columns that hold hexadecimal without `0x`. Without it, the first rows settle that."""

    spacecraft_key: str = "spacecraft"
    """The dotted path of the spacecraft in a JSON frame."""
    time_key: str = "time"
    """The dotted path of the time in a JSON frame."""
    values_key: str = "values"
    """The dotted path of the values in a JSON frame; `.` takes all its other keys."""

    xtce: Path | tuple[Path, ...] | None = None
    """The XTCE dictionary of packets: a file, several files, or a folder of them."""
    root_container: str | None = None
    """The container with which packets begin, where the dictionary has several that extend no other."""
    framing: Literal["auto", "packets", "frames", "bare"] = "auto"
    """CCSDS space packets, TM or AOS transfer frames that carry them, or packets with no CCSDS header."""
    transfer_frames: TransferFrameSettings = TransferFrameSettings()
    segments: Literal["auto", "join", "ignore"] = "auto"
    """Whether sequence flags mark segments. With `auto`, they do for an APID that has shown a first or last one."""
    segment_header_bytes: int | None = Field(None, ge=0, le=65_535)
    """The secondary header that each further segment repeats. Without it, such segments' data is not used."""
    dictionary_time: bool = True
    """Whether the dictionary's absolute times give packets their time, where `packet_time` does not."""
    packet_time: dict[str, str] = Field(default_factory=dict)
    """The packet fields that add up to the time since `epoch`, each with what it counts: `weeks`, `days`, `h`, `min`,
    `s`, `ms`, `us`, `ns`, or a fraction of a second such as `1/65536`. A date is a `year` (or `years` since the
    epoch's), perhaps a `month`, and a `day` from 1; or a `text`."""
    packet_crc: str | None = None
    """The CRC that ends each packet and covers all of it: `ccsds`, or a name such as `CRC-32`. With `none`, the
    dictionary's are not checked either."""
    packet_crc_order: Literal["big", "little"] = "big"
    """The byte order of `packet_crc`."""
    packet_crc_apids: tuple[int, ...] | None = None
    """The APIDs whose packets have `packet_crc`, if not all do."""
    file_header_bytes: int | None = Field(None, ge=0, le=64 * MIB)
    """What a recorder wrote before the first packet or frame of a file. By default it is found."""
    capture_port: int | None = Field(None, ge=1, le=65_535)
    """The UDP or TCP port to read of a pcap file. By default, every flow in which the dictionary reads packets."""
    stored_apids: tuple[int, ...] = ()
    """Packets of these APIDs are stored data."""

    max_message_bytes: int = Field(32 * MIB, ge=1)
    """The largest message."""
    max_message_values: int = Field(4_000_000, ge=1)
    """Values in one JSON message, counted as its commas and line ends."""
    max_message_frames: int = Field(250_000, ge=1)
    """Frames or packets in one message."""
    max_line_bytes: int = Field(8 * MIB, ge=1)
    """The longest line of a file."""
    max_unpacked_bytes: int = Field(64 * 1024 * MIB, ge=1)
    """The most that a gzip or zip archive may unpack to."""
    max_unpack_ratio: int = Field(300, ge=1)
    """How many times its own size an archive may unpack to, once past 64 MiB."""
    max_document_bytes: int = Field(512 * MIB, ge=1)
    """The most that a workbook or an XTCE dictionary may unpack to; these are held in memory."""
    max_nesting: int = Field(32, ge=2, le=200)
    """How deep JSON objects and arrays may nest."""
    max_name_length: int = Field(256, ge=1)
    """Characters in the name of a spacecraft, channel or unit."""
    max_channels: int = Field(50_000, ge=1)
    """Channels of one spacecraft, in one file or in the service."""
    max_spacecraft: int = Field(20_000, ge=1)
    """Spacecraft, in one file or in the service."""
    max_states: int = Field(100_000, ge=1)
    """Distinct text states in one column of a file, or of one spacecraft in one batch of messages."""
    max_block_values: int = Field(32_000_000, ge=1_000_000)
    """Frames times channels in one batch of messages, or in one sheet. Of a large spacecraft, only values count."""

    @property
    def dictionaries(self) -> tuple[Path, ...]:
        return (self.xtce,) if isinstance(self.xtce, Path) else self.xtce or ()

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        parse_zone(zone)
        return zone

    @field_validator("epoch", mode="before")
    @classmethod
    def _known_epoch(cls, epoch: object) -> str | None:
        if epoch is not None:
            parse_epoch(str(epoch))
        return None if epoch is None else str(epoch)

    @field_validator("time_format")
    @classmethod
    def _known_format(cls, name: str | None) -> str | None:
        if name is not None and "%" not in name and name not in (names := ("dmy", "mdy", *COUNTS)):
            raise ValueError(f"give a strftime pattern such as %d/%m/%Y %H:%M, or one of {', '.join(names)}")
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}; write it like cp1251 or shift_jis") from None
        return encoding

    @field_validator("packet_time")
    @classmethod
    def _known_ticks(cls, fields: dict[str, str]) -> dict[str, str]:
        parts = Counter(tick for tick in fields.values() if tick in DATE_PARTS)
        for tick in set(fields.values()) - parts.keys():
            parse_tick(tick)
        years, days = parts["year"] + parts["years"], parts["day"] or list(fields.values()).count("days")
        is_date = years == days == 1 and parts["month"] <= 1 and not parts["text"]
        if parts and not is_date and parts != {"text": 1}:
            raise ValueError("a date is one year, perhaps a month, and one day; or one text")
        return fields

    @field_validator("packet_crc")
    @classmethod
    def _known_crc(cls, name: str | None) -> str | None:
        if name is not None and name != "none":
            crc_named(name)
        return name
