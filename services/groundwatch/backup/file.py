"""A backup: a zip file of the data directory's files, and of the log in a form that suits any number of partitions."""

import json
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path, PurePosixPath
from typing import Any

import msgspec

from groundwatch.backup.checking import Checker, Item, Part
from groundwatch.ingest.sources.discovery import DAMAGED
from groundwatch.log.shard import with_counts_of
from groundwatch.store.folder import Folder, sync_folder
from groundwatch_models.base.errors import FormatError, GroundwatchError

BACKUP_FORMAT = 2

_MANIFEST = "backup.json"
_FILES = "data/"
_KEPT = ("models/", "history/", "unfiled/", "yamcs/")
_MEMBER_BYTES = 16 << 20
_MOST_ROUNDS = 20


def is_kept(name: str) -> bool:
    """Not unfinished files, nor the cursor of events sent to Yamcs, which belongs to one log."""
    path = PurePosixPath(name)
    is_hidden = any(part.startswith(".") for part in path.parts)
    return name.startswith(_KEPT) and not is_hidden and not path.match("yamcs/*/events.json") and "\\" not in name


class BackupWriter(Checker):
    def __init__(self, archive: zipfile.ZipFile) -> None:
        super().__init__()
        self._archive, self._numbers = archive, count()
        self._seen: set[str] = set()

    def add(self, part: Part, items: Iterable[Item]) -> None:
        waiting, size = [], 0
        for item in self.checked(part, items):
            waiting.append(item)
            if (size := size + len(item if isinstance(item, bytes) else item[1])) >= _MEMBER_BYTES:
                self._write(part, waiting)
                waiting, size = [], 0
        self._write(part, waiting)

    def _write(self, part: Part, items: list[Item]) -> None:
        if items:
            name = f"log/{part}/{next(self._numbers):09}"
            self._archive.writestr(name, msgspec.msgpack.encode(items), zipfile.ZIP_DEFLATED, 1)

    def add_bookmarks(self, folder: Folder) -> None:
        """Before the log. One that is ahead of the log would make the restored service skip the frames between."""
        for name in folder.walk():
            if name.startswith("yamcs/") and is_kept(name):
                self._add_file(folder, name)

    def _add_file(self, folder: Folder, name: str) -> bool:
        """Whether it was still there."""
        self._seen.add(name)
        if (content := folder.read(name)) is not None:
            self._archive.writestr(_FILES + name, content)
            self.check_file(folder, name)
        return content is not None

    def add_files(self, folder: Folder) -> None:
        """After the log, so that they have all that it names. A file that vanishes was merged into a new one."""
        for turn in range(_MOST_ROUNDS):
            # What names a model version is read before the versions are listed for the last time.
            new = sorted(name for name in folder.walk() if is_kept(name) and name not in self._seen)
            is_whole = turn > 0
            for name in new:
                is_whole &= self._add_file(folder, name) and not name.startswith("models/")
            if is_whole or not new:
                return
        raise GroundwatchError("the data directory changes too fast to be copied")


@contextmanager
def writing(path: Path) -> Iterator[BackupWriter]:
    """The file gets its name only once it is whole."""
    if path.exists():
        raise GroundwatchError(f"{path} exists already")
    unfinished = path.with_name(f".{path.name}.part")
    try:
        with unfinished.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                yield (writer := BackupWriter(archive))
                archive.writestr(_MANIFEST, json.dumps({"format": BACKUP_FORMAT, **writer.counts}))
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
        sync_folder(path.parent)
    finally:
        unfinished.unlink(missing_ok=True)


class Backup:
    """Checked whole when it is opened."""

    def __init__(self, path: Path) -> None:
        try:
            self._archive = zipfile.ZipFile(path)
            self.counts: dict[str, int] = json.loads(self._archive.read(_MANIFEST))
            if (found := self.counts.pop("format")) > BACKUP_FORMAT:
                raise FormatError(
                    f"{path} has format {found}, but this groundwatch knows up to {BACKUP_FORMAT}: upgrade"
                )
            damaged = self._archive.testzip()
        except (*DAMAGED, KeyError, ValueError, TypeError, AttributeError) as error:
            raise FormatError(f"{path} is not a whole backup of groundwatch: {error}") from None
        self._files = [name.removeprefix(_FILES) for name in self._archive.namelist() if name.startswith(_FILES)]
        if damaged := damaged or next((name for name in self._files if not is_kept(name)), None):
            raise FormatError(f"{path} is damaged, at {damaged!r}")

    def items(self, part: Part) -> Iterator[Any]:
        for name in sorted(name for name in self._archive.namelist() if name.startswith(f"log/{part}/")):
            yield from msgspec.msgpack.decode(self._archive.read(name))

    def batches(self, part: Part) -> Iterator[list[Any]]:
        items = self.items(part)
        return iter(lambda: list(islice(items, 500)), [])

    def states(self) -> dict[str, bytes]:
        """Rejections that name no known spacecraft are counted under one name in every partition."""
        states: dict[str, bytes] = {}
        for spacecraft, state in self.items("states"):
            states[spacecraft] = with_counts_of(states[spacecraft], state) if spacecraft in states else state
        return states

    def write_files(self, folder: Folder) -> None:
        for name in self._files:
            folder.write(name, self._archive.read(_FILES + name))
