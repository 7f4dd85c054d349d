"""Finds the files behind a path: in folders, gzip and zip archives, and standard input."""

import gzip
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import IO

from groundwatch.config.input import MIB, InputSettings
from groundwatch.ingest.errors import InputError, LimitError
from groundwatch.ingest.notes import Notes, Report

DAMAGED = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, LZMAError, NotImplementedError)
_RATIO_FREE_BYTES = 64 * MIB
_DEEPEST = 3
_TELEMETRY = {".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ".pq", ".xlsx", ".xlsm"}
_ARCHIVES = {".gz", ".zip"}
_PROSE = re.compile(r"(readme|licen[cs]e|copying|notice|changelog)\b|.*\.(md|xml|xtce|toml|pdf|png|jpg|html|py)$", re.I)


@dataclass(frozen=True)
class Source:
    """One file, unpacked. It can be read more than once."""

    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    settings: InputSettings
    packed_bytes: int
    """The size of what was on disk."""
    path: Path | None = None
    """Where it lies, if it is a plain file."""
    found: bool = False
    """True if it was found in a folder or an archive, rather than named by the user."""

    @property
    def stem(self) -> str:
        return PurePosixPath(re.sub(r"(?i)(\.gz|\.zip)+$", "", self.name)).stem

    def pieces(self, size: int = 4 * MIB) -> Iterator[bytes]:
        total = 0
        try:
            with self.open() as file:
                while piece := file.read(size):
                    total += len(piece)
                    if not self.path:
                        check_unpacked(total, self.packed_bytes, self.settings)
                    yield piece
        except (*DAMAGED, OSError) as error:
            raise InputError(getattr(error, "strerror", None) or f"the archive is damaged: {error}") from None

    def start(self) -> bytes:
        return next(self.pieces(1 << 16), b"")

    def on_disk(self, scratch: ExitStack) -> Path:
        """For readers that have to seek."""
        if self.path:
            return self.path
        copy = scratch.enter_context(tempfile.NamedTemporaryFile(prefix="groundwatch-"))  # noqa: SIM115
        copy.writelines(self.pieces())
        copy.flush()
        return Path(copy.name)


def check_unpacked(size: int, packed: int, settings: InputSettings) -> None:
    if size > settings.max_unpacked_bytes:
        raise LimitError("the archive unpacks to too many bytes", "max_unpacked_bytes", settings.max_unpacked_bytes)
    if size > max(_RATIO_FREE_BYTES, packed * settings.max_unpack_ratio):
        raise LimitError(
            "the archive unpacks to too many times its size", "max_unpack_ratio", settings.max_unpack_ratio
        )


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Puts the file's name before the message of an error, once."""
    try:
        yield
    except InputError as error:
        if not error.located:
            error.args, error.located = (f"{name}: {error}",), True
        raise


def find_sources(path: Path, settings: InputSettings, scratch: ExitStack, report: Report) -> list[Source]:
    """`scratch` keeps archives open, and temporary copies alive, for as long as the sources are read."""
    name = "standard input" if str(path) == "-" else str(path)
    with blamed_on(name):
        try:
            if str(path) != "-" and path.is_dir():
                inside = {file.relative_to(path).as_posix(): file for file in path.rglob("*") if file.is_file()}
                wanted = _telemetry(list(inside), settings, Notes(name, report))
                files = [replace(_plain(str(inside[file]), inside[file], settings), found=True) for file in wanted]
            elif str(path) != "-" and path.is_file():
                files = [_plain(name, path, settings)]
            else:
                copy = scratch.enter_context(tempfile.NamedTemporaryFile(prefix="groundwatch-"))  # noqa: SIM115
                shutil.copyfileobj(
                    sys.stdin.buffer if str(path) == "-" else scratch.enter_context(path.open("rb")), copy
                )
                copy.flush()
                files = [_plain(name, Path(copy.name), settings)]
        except OSError as error:
            raise InputError(error.strerror or str(error)) from None
        return [source for file in files for source in _unpack(file, scratch, report, 0)]


def _plain(name: str, path: Path, settings: InputSettings) -> Source:
    return Source(name, lambda: path.open("rb"), settings, path.stat().st_size, path)


def _unpack(source: Source, scratch: ExitStack, report: Report, depth: int) -> list[Source]:
    with blamed_on(source.name):
        start = source.start()
        if not start.startswith((b"\x1f\x8b\x08", b"PK\x03\x04", b"PK\x05\x06")):
            return [source]
        if depth == _DEEPEST:
            raise InputError(f"archives are nested too deep: the limit is {_DEEPEST}")
        inner = [_gunzipped(source)] if start[0] == 0x1F else _members(source, scratch, report)
        if inner is None:
            return [source]
        return [found for member in inner for found in _unpack(member, scratch, report, depth + 1)]


def _gunzipped(source: Source) -> Source:
    @contextmanager
    def open_inner() -> Iterator[IO[bytes]]:
        with source.open() as packed, gzip.GzipFile(fileobj=packed) as file:
            yield file  # type: ignore[misc]

    # gzip states no size to trust. Unpacking just its start refuses a bomb before any frame is read.
    start = next(source.pieces(_RATIO_FREE_BYTES // source.settings.max_unpack_ratio + 1))
    unpacker, size = zlib.decompressobj(wbits=31), 0
    try:
        while size <= _RATIO_FREE_BYTES and (piece := unpacker.decompress(unpacker.unconsumed_tail or start, MIB)):
            size, start = size + len(piece), b""
    except zlib.error as error:
        raise InputError(f"the archive is damaged: {error}") from None
    check_unpacked(size, 0, source.settings)
    return replace(source, open=open_inner, path=None)


def _members(source: Source, scratch: ExitStack, report: Report) -> list[Source] | None:
    """None for a workbook, which is a zip archive too."""
    try:
        archive = zipfile.ZipFile(path := source.on_disk(scratch))
    except (*DAMAGED, ValueError, OSError) as error:
        raise InputError(f"the archive is damaged: {error}") from None
    members = {member.filename: member for member in archive.infolist() if not member.filename.endswith("/")}
    if "xl/workbook.xml" in members:
        archive.close()
        return None
    scratch.enter_context(archive)
    if any(member.flag_bits & 1 for member in members.values()):
        raise InputError("the archive is encrypted: unpack it first")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members.values()):
        raise InputError("the archive is packed by a method other than deflate: unpack it first")
    packed = min(source.packed_bytes, path.stat().st_size)
    check_unpacked(sum(member.file_size for member in members.values()), packed, source.settings)
    wanted = _telemetry(list(members), source.settings, Notes(source.name, report))
    return [
        Source(f"{source.name}/{name}", partial(_open_member, archive, name), source.settings, packed, found=True)
        for name in wanted
    ]


def _open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    try:
        return archive.open(name)
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None


def _telemetry(names: list[str], settings: InputSettings, notes: Notes) -> list[str]:
    """The files of a folder or archive that are worth reading, with pass2 before pass10."""
    visible = [name for name in names if not re.search(r"(^|/)(\.[^./]|~\$|__MACOSX)", name)]
    visible.sort(key=lambda name: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name.lower()))
    wanted = [name for name in visible if not _PROSE.match(PurePosixPath(name).name)]
    if len(wanted) > 1 and not settings.xtce:
        wanted = [name for name in wanted if PurePosixPath(name).suffix.lower() in _TELEMETRY | _ARCHIVES]
    if not wanted:
        raise InputError("holds no telemetry files")
    if skipped := sorted(set(visible) - set(wanted)):
        notes.say(f"files left out, as not telemetry by their names: {len(skipped)} ({', '.join(skipped[:10])})")
    return wanted
