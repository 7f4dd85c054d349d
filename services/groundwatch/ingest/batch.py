"""What a batch of messages decodes to."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.packing import Row, check_name, check_spacecraft, pack, past_limits
from groundwatch_models.telemetry import Block, Ints


class Rejected(NamedTuple):
    """A frame or packet that could not be read."""

    message: int
    position: int
    """Counts the frames of the message from 0."""
    content: bytes
    reason: str
    spacecraft: str | None = None


@dataclass
class Decoded:
    blocks: dict[str, Block] = field(default_factory=dict)
    """By spacecraft, in arrival order."""
    origins: dict[str, Ints] = field(default_factory=dict)
    """For each row of each block, the index of its message."""
    rejected: list[Rejected] = field(default_factory=list)
    gaps: dict[tuple[str, int], int] = field(default_factory=dict)
    """By spacecraft and APID, how many packets the sequence counts skipped."""
    bad_values: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """By spacecraft, the message of each value that was marked as of bad quality."""


class Batch:
    """Collects the rows and the rejections of some messages."""

    def __init__(self, settings: InputSettings) -> None:
        self.rows: defaultdict[str, list[Row]] = defaultdict(list)
        self.decoded = Decoded()
        self._settings = settings

    def reject(self, message: int, position: int, content: bytes, why: Exception, spacecraft: object = None) -> None:
        usable = (
            isinstance(spacecraft, str) and spacecraft.strip() and len(spacecraft) <= self._settings.max_name_length
        )
        self.decoded.rejected.append(
            Rejected(message, position, content, str(why), str(spacecraft) if usable else None)
        )

    def finish(self, content_of: Callable[[Row], bytes]) -> Decoded:
        room = self._settings.max_block_values
        for spacecraft, rows in self.rows.items():
            try:
                check_name(spacecraft, "spacecraft name", self._settings)
                check_spacecraft(len(self.decoded.blocks) + 1, self._settings)
            except InputError as error:
                refused = dict.fromkeys(range(len(rows)), error)
            else:
                try:
                    room -= self._keep(spacecraft, rows, room)
                    continue
                except InputError:
                    refused = dict(past_limits(rows, self._settings, room))
            for index, why in refused.items():
                self.reject(rows[index].message, rows[index].position, content_of(rows[index]), why, spacecraft)
            room -= self._keep(spacecraft, [row for index, row in enumerate(rows) if index not in refused], room)
        self.decoded.rejected.sort(key=lambda rejected: rejected[:2])
        return self.decoded

    def _keep(self, spacecraft: str, rows: list[Row], room: int) -> int:
        if not rows:
            return 0
        block = self.decoded.blocks[spacecraft] = pack(rows, self._settings, room)
        self.decoded.origins[spacecraft] = np.array([row.message for row in rows], dtype=np.int64)
        return block.size
