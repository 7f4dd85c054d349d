"""The record of damaged data, which any process may add to, and the console and the metrics show.

damaged/<spacecraft>/<digest>.json      what was found, and what was lost with it
damaged/<spacecraft>/<digest>.damaged   the bytes, if they were set aside
"""

import logging
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from groundwatch.store.folder import Folder, slug
from groundwatch_models.base.errors import DamageError, FormatError
from groundwatch_models.telemetry.block import stable_hash

DAMAGE_FORMAT = 1
_HOME = "damaged"

logger = logging.getLogger(__name__)


class Damage(msgspec.Struct, frozen=True):
    spacecraft: str
    """Its folder's name, or empty, if the damage took the name too."""
    kind: str
    cause: str
    lost: str
    time: float

    def __str__(self) -> str:
        return f"{self.cause}. {self.lost}"


class DamageLog:
    def __init__(self, data_dir: Path | str, *, is_read_only: bool = False) -> None:
        self._folder, self.is_read_only = Folder(data_dir), is_read_only

    def note(self, spacecraft: str, kind: str, error: DamageError, lost: str, content: bytes | None = None) -> None:
        """Once for each file, unless it is set aside and damaged anew. It never raises."""
        digest = stable_hash(f"{error.file or error} {content and stable_hash(content.hex()[:1_000_000])}")
        name, damage = (
            f"{_HOME}/{slug(spacecraft)}/{digest:016x}",
            Damage(spacecraft, kind, str(error), lost, time.time()),
        )
        with suppress(OSError):
            if content is None and self._folder.exists(f"{name}.json"):
                return
            if not self.is_read_only:
                if content is not None:
                    self._folder.write(f"{name}.damaged", content)
                self._folder.write_json(f"{name}.json", DAMAGE_FORMAT, damage)
        logger.error("%r: %s", spacecraft, damage)

    def set_aside(self, spacecraft: str, kind: str, error: DamageError, lost: str) -> None:
        """For a file that is made anew, or done without."""
        self.note(spacecraft, kind, error, lost, self._folder.read(error.file))
        if not self.is_read_only:
            self._folder.delete(error.file)

    def read(self) -> list[Damage]:
        """The newest first."""
        found = {}
        for home in self._folder.names(_HOME):
            for name in (name for name in self._folder.names(f"{_HOME}/{home}") if name.endswith(".json")):
                try:
                    damage = self._folder.read_json(f"{_HOME}/{home}/{name}", "record of damage", DAMAGE_FORMAT, Damage)
                except FormatError as error:
                    damage = Damage(home, "record", str(error), "What it told of is in the log", 0.0)
                if damage:
                    found[name] = damage
        return sorted(found.values(), key=lambda damage: -damage.time)
