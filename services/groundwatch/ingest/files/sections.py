"""Tells what kind of file a source is, and gives each of its tables or streams a reader."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from groundwatch.config.input import InputSettings
from groundwatch.formats.encodings import is_text, marked_encoding
from groundwatch.ingest.errors import InputError, NoTelemetry
from groundwatch.ingest.files.json_files import holds_frames, read_json
from groundwatch.ingest.files.json_records import is_json
from groundwatch.ingest.notes import Notes, Report
from groundwatch.ingest.sources.discovery import Source, blamed_on
from groundwatch.ingest.sources.text import text_pieces
from groundwatch_models.telemetry import Block

if TYPE_CHECKING:
    from groundwatch.ingest.tables.raw import RawTable

Blocks = Iterator[tuple[str, Block]]
_CAPTURES = tuple(map(bytes.fromhex, ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a")))
"""pcap in microseconds and in nanoseconds, each in both byte orders, and pcapng."""
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook: save it as plain xlsx",
    b"BZh9": "packed with bzip2: unpack it first",
    b"\xfd7zXZ": "packed with xz: unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it first",
    b"7z\xbc\xaf": "a 7z archive: unpack it first",
    b"\x89HDF": "an HDF5 file: save it as CSV or Parquet",
    b"<?xml": "XML, not telemetry: a dictionary goes after --xtce",
}


@dataclass(frozen=True)
class FileSection:
    """A file, or one sheet of a workbook."""

    name: str
    stem: str
    found: bool
    """True if the user did not name it by itself."""
    read: Callable[[Notes, bool], Blocks]
    is_table: Callable[[], bool] = lambda: True
    """False for frames and packets, whose names are the same from file to file."""

    @cached_property
    def has_own_names(self) -> bool:
        return self.is_table()

    def blocks(self, report: Report, interleaved: bool) -> Generator[tuple[str, Block], None, None]:
        notes, frames = Notes(self.name, report), 0
        with blamed_on(self.name):
            try:
                for name, block in self.read(notes, interleaved):
                    frames += len(block)
                    yield name, block
                if not frames:
                    troubles = notes.drain()
                    raise (
                        InputError(f"no frame can be read: {'; '.join(troubles)}")
                        if troubles
                        else NoTelemetry("has no frames")
                    )
            finally:
                for sentence in notes.drain():
                    notes.say(sentence)


def find_sections(source: Source, scratch: ExitStack) -> list[FileSection]:
    part = partial(FileSection, source.name, source.stem, source.found)
    with blamed_on(source.name):
        start = source.start()
        if start.startswith(b"PK\x03\x04"):
            return _sheets(source, scratch)
        if start.startswith(b"PAR1") and not is_text(start[:16]):
            from groundwatch.ingest.tables.parquet import ParquetTable

            return [part(partial(_read_table, partial(ParquetTable, source.on_disk(scratch), source.settings), source))]
        for magic, what in _OTHER_FORMATS.items():
            if start.startswith(magic):
                raise InputError(f"is {what}")
        if _is_binary(start, source.settings):
            return [part(partial(_read_binary, source), lambda: False)]
        return [part(partial(_read_text, source), lambda: not (_is_json(source) and holds_frames(source)))]


def _is_binary(start: bytes, settings: InputSettings) -> bool:
    if settings.framing == "bare" or not is_text(start) or (start.startswith(_CAPTURES) and b"\0" in start[:24]):
        return True
    # A recorder may write a long header of text before its packets.
    return bool(settings.xtce) and not marked_encoding(start) and not is_text(start.rstrip(b"\0\x1a")[-256:])


def _is_json(source: Source) -> bool:
    return is_json(next(text_pieces(source, Notes("", lambda _: None)), b"")[: 1 << 16])


def _sheets(source: Source, scratch: ExitStack) -> list[FileSection]:
    from groundwatch.ingest.tables.raw import RowTable
    from groundwatch.ingest.tables.workbook import sheet_names, sheet_rows

    path = source.on_disk(scratch)

    def grid(sheet: str) -> RowTable:
        rows = sheet_rows(path, sheet)
        return RowTable("sheet", lambda: rows, source.settings)

    names = sheet_names(path, source.settings)
    if not names:
        raise InputError("the workbook has no sheets")
    return [
        FileSection(
            f"{source.name}, sheet {name!r}",
            name if len(names) > 1 else source.stem,
            source.found or len(names) > 1,
            partial(_read_table, partial(grid, name), source),
        )
        for name in names
    ]


def _read_text(source: Source, notes: Notes, interleaved: bool) -> Blocks:
    if _is_json(source):
        return read_json(source, notes, interleaved)
    from groundwatch.ingest.tables.delimited import DelimitedTable

    return _read_table(partial(DelimitedTable, source), source, notes, interleaved)


def _read_binary(source: Source, notes: Notes, interleaved: bool) -> Blocks:
    is_capture = source.start().startswith(_CAPTURES)
    if not source.settings.xtce:
        what = "a network capture" if is_capture else "not text"
        raise NoTelemetry(f"is {what}: for CCSDS packets, give their dictionary with --xtce")
    from groundwatch.ingest.packets.files import read_packets

    return read_packets(source, notes, is_capture=is_capture)


def _read_table(grid: "Callable[[], RawTable]", source: Source, notes: Notes, interleaved: bool) -> Blocks:
    from groundwatch.ingest.tables.table import Table

    table = Table(grid(), source.settings)
    notes.say(table.description)
    return table.blocks(notes, interleaved)
