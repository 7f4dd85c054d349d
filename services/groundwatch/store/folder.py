"""The folder in which models and history are kept: on a disk, or in S3."""

import json
import os
import re
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from groundwatch_models.base.errors import DamageError, FormatError, GroundwatchError
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import stable_hash

# A `Path` folds the two slashes of a URL into one.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9]+):/+(.*)", re.DOTALL)
_LONGEST_WRITE_SECONDS = 3600
_S3_CLIENT = {"connect_timeout": 3, "read_timeout": 20, "retries": {"total_max_attempts": 2}}

_Fields = TypeVar("_Fields")


def readable_part(name: str) -> str:
    """The start of a name, in the letters that are safe in a path or a URL."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:32] or "x"


def slug(name: str) -> str:
    """A name as it may stand in a path or a URL. Names that differ, if only in case, get different slugs.

    >>> slug("../LS 2")[:5], slug("a") == slug("A").lower()
    ('LS_2-', False)
    """
    return f"{readable_part(name)}-{stable_hash(name) >> 16:012x}"


def is_remote(location: Path | str) -> bool:
    """
    >>> is_remote(Path("s3://bucket/fleet")), is_remote("C:/fleet")
    (True, False)
    """
    return bool(_URL.fullmatch(str(location)))


class Folder:
    """Whole files by relative name. A reader sees a file complete or not at all, even after a crash.

    Failures are `OSError`; a `ConnectionError` if S3 cannot be reached or does not let us in.
    """

    def __init__(self, location: Path | str) -> None:
        url = _URL.fullmatch(str(location))
        if url and url[1].lower() != "s3":
            raise GroundwatchError(f"a data directory is a folder or s3://BUCKET/PATH, not {url[1]}://")
        self._files = _Bucket(url[2].rstrip("/")) if url else _Disk(Path(location))
        self.describe, self.exists, self.written_at = self._files.describe, self._files.exists, self._files.written_at
        self.write, self.delete, self.walk = self._files.write, self._files.delete, self._files.walk

    def read(self, name: str) -> bytes | None:
        try:
            return self._files.read(name)
        except FileNotFoundError:
            return None

    def delete_if_empty(self, folder: str) -> None:
        """A bucket has no empty folders."""
        if isinstance(self._files, _Disk):
            self._files.delete_if_empty(folder)

    def read_json(self, name: str, kind: str, newest_format: int, fields: type[_Fields]) -> _Fields | None:
        """A file that `write_json` made; None if there is none. Those of earlier releases have no checksum."""
        if (stored := self.read(name)) is None:
            return None
        try:
            data = json.loads(stored)
            if data["format"] > newest_format:
                raise FormatError(
                    f"{self.describe(name)}: the {kind} has format {data['format']}, "
                    f"but this groundwatch knows up to {newest_format}: upgrade"
                )
            if "checksum" in data and data.pop("checksum") != _checksum(data):
                raise ValueError("its checksum does not match")
            return msgspec.convert(data, fields)
        except (ValueError, KeyError, TypeError) as error:
            raise self.damage(name, f"the {kind} is damaged: {error}") from error

    def damage(self, name: str, cause: object) -> DamageError:
        return DamageError(f"{self.describe(name)}: {cause}", name)

    def write_json(self, name: str, format_version: int, fields: object) -> None:
        data = json.loads(json.dumps({"format": format_version, **msgspec.to_builtins(fields)}))
        self.write(name, json.dumps(data | {"checksum": _checksum(data)}, indent=1).encode())

    def names(self, folder: str) -> list[str]:
        """What is directly inside a folder, sorted."""
        try:
            return sorted(name for name in self._files.names(folder) if not name.startswith("."))
        except (FileNotFoundError, NotADirectoryError):
            return []


def _checksum(data: Plain) -> int:
    return zlib.crc32(json.dumps(data).encode())


def sync_folder(folder: Path) -> None:
    """A file's new name is only durable once its folder is."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class _Disk:
    def __init__(self, root: Path) -> None:
        self._root = root

    def describe(self, name: str) -> str:
        return str(self._root / name)

    def read(self, name: str) -> bytes:
        return (self._root / name).read_bytes()

    def exists(self, name: str) -> bool:
        return (self._root / name).exists()

    def written_at(self, name: str) -> float:
        return (self._root / name).stat().st_mtime

    def names(self, folder: str) -> list[str]:
        return [entry.name for entry in (self._root / folder).iterdir()]

    def walk(self) -> list[str]:
        """Every file, at any depth."""
        found = (Path(folder, name) for folder, _, names in os.walk(self._root, followlinks=True) for name in names)
        return [path.relative_to(self._root).as_posix() for path in found]

    def write(self, name: str, content: bytes) -> None:
        path = self._root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with unfinished.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        sync_folder(path.parent)

    def delete(self, name: str) -> None:
        (self._root / name).unlink(missing_ok=True)

    def delete_if_empty(self, folder: str) -> None:
        with suppress(OSError):
            # A writer that was killed leaves its file behind.
            for unfinished in (self._root / folder).glob(".*.part"):
                if time.time() - unfinished.stat().st_mtime > _LONGEST_WRITE_SECONDS:
                    unfinished.unlink()
            (self._root / folder).rmdir()


class _Bucket:
    """The endpoint and the credentials come from the usual `AWS_*` variables and files."""

    def __init__(self, root: str) -> None:
        self._root = root
        try:
            import fsspec

            self._s3 = fsspec.filesystem("s3", use_listings_cache=False, config_kwargs=_S3_CLIENT)
        except ImportError:
            raise GroundwatchError(f"s3://{root} needs an extra: pip install 'groundwatch[s3]'") from None

    def describe(self, name: str) -> str:
        return f"s3://{self._root}/{name}"

    def read(self, name: str) -> bytes:
        with self._reaching(name) as path:
            return self._s3.cat_file(path)

    def exists(self, name: str) -> bool:
        with self._reaching(name) as path:
            return self._s3.exists(path)

    def written_at(self, name: str) -> float:
        with self._reaching(name) as path:
            return self._s3.modified(path).timestamp()

    def names(self, folder: str) -> list[str]:
        with self._reaching(folder) as path:
            found = (key.rpartition("/") for key in self._s3.ls(path, detail=False))
            return [name for parent, _, name in found if name and f"s3://{parent}" == path.rstrip("/")]

    def walk(self) -> list[str]:
        with self._reaching("") as path:
            return [key.removeprefix(f"{self._root}/") for key in self._s3.find(path) if not key.endswith("/")]

    def write(self, name: str, content: bytes) -> None:
        with self._reaching(name) as path:
            self._s3.pipe_file(path, content)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError), self._reaching(name) as path:
            self._s3.rm_file(path)

    @contextmanager
    def _reaching(self, name: str) -> Iterator[str]:
        try:
            yield self.describe(name)
        except FileNotFoundError as error:
            raise FileNotFoundError(f"{self.describe(name)}: {error}") from error
        except Exception as error:
            # botocore, aiohttp and fsspec each have errors of their own.
            raise ConnectionError(f"s3://{self._root}: {str(error) or type(error).__name__}") from error
