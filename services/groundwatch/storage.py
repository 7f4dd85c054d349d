"""The folder in which models and history are kept."""

import json
import os
import re
import uuid
from pathlib import Path

from groundwatch_models.block import stable_hash
from groundwatch_models.errors import FormatError
from groundwatch_models.plain import Plain


def slug(name: str) -> str:
    """A name as it may stand in a path or a URL. Names that differ, if only in case, get different slugs.

    >>> slug("../LS 2")[:5], slug("a") == slug("A").lower()
    ('LS_2-', False)
    """
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:32]
    return f"{readable or 'x'}-{stable_hash(name) >> 16:012x}"


class Folder:
    """Whole files by relative name. A reader sees a file complete or not at all, even after a crash."""

    def __init__(self, location: Path | str) -> None:
        self._root = Path(location)

    def describe(self, name: str) -> str:
        return str(self._root / name)

    def read(self, name: str) -> bytes | None:
        try:
            return (self._root / name).read_bytes()
        except FileNotFoundError:
            return None

    def read_json(self, name: str, kind: str, newest_format: int, *keys: str) -> Plain | None:
        """These keys of a file that `write_json` made; None if there is none."""
        if (stored := self.read(name)) is None:
            return None
        try:
            data = json.loads(stored)
            if data["format"] > newest_format:
                raise FormatError(
                    f"{self.describe(name)}: the {kind} has format {data['format']}, "
                    f"but this groundwatch knows up to {newest_format}: upgrade"
                )
            return {key: data[key] for key in keys}
        except (ValueError, KeyError, TypeError) as error:
            raise FormatError(f"{self.describe(name)}: the {kind} is damaged: {error!r}") from error

    def write_json(self, name: str, format_version: int, data: Plain) -> None:
        self.write(name, json.dumps({"format": format_version, **data}, indent=1).encode())

    def exists(self, name: str) -> bool:
        return (self._root / name).exists()

    def names(self, folder: str) -> list[str]:
        """What is directly inside a folder, sorted."""
        try:
            return sorted(entry.name for entry in (self._root / folder).iterdir() if not entry.name.startswith("."))
        except (FileNotFoundError, NotADirectoryError):
            return []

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
        if os.name == "posix":
            parent = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(parent)
            finally:
                os.close(parent)

    def delete(self, name: str) -> None:
        (self._root / name).unlink(missing_ok=True)
