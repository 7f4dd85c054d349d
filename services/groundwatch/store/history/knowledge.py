"""What has been said of a spacecraft, kept beside its history so that training and plots know it too.

<source>.json    what `train` was told, and what the service has been
"""

from collections.abc import Collection, Iterator
from typing import Literal, Protocol, get_args

import msgspec
import numpy as np

from groundwatch.store.damage import DamageLog
from groundwatch.store.folder import Folder
from groundwatch_models.base.errors import DamageError
from groundwatch_models.knowledge.derivation import Deriver
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.over_time import BREAK_SECONDS
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.geometry import GEOMETRY

KNOWLEDGE_FORMAT = 1
Source = Literal["train", "service"]


class KnowledgeRecord:
    def __init__(self, folder: Folder, home: str, damage: DamageLog, spacecraft: str) -> None:
        self._folder, self._home = folder, home
        self._damage, self._spacecraft = damage, spacecraft

    def read(self) -> Knowledge:
        """Channels are defined as the service has them, once it has said."""
        trained, live = map(self.of, get_args(Source))
        if live is None:
            return trained or Knowledge()
        trained = trained or Knowledge()
        # The service has the say on the plan from its first entry on.
        first = min((own.start for own in live.activities), default=np.inf)
        trained = msgspec.structs.replace(
            trained, activities=tuple(own for own in trained.activities if own.start < first)
        )
        return msgspec.structs.replace(trained | live, definitions=live.definitions)

    def of(self, source: Source) -> Knowledge | None:
        try:
            return self._folder.read_json(f"{self._home}/{source}.json", "orbit and plan", KNOWLEDGE_FORMAT, Knowledge)
        except DamageError as error:
            lost = "Training and plots lack its orbit, plan and formulas until those next change"
            self._damage.set_aside(self._spacecraft, "history", error, lost)
            return None

    def save(self, source: Source, knowledge: Knowledge) -> None:
        self._folder.write_json(f"{self._home}/{source}.json", KNOWLEDGE_FORMAT, knowledge)


class FrameSource(Protocol):
    """One spacecraft's history."""

    def latest(self) -> float | None: ...

    def read_days(self, start: float, end: float, channels: Collection[str] | None = None) -> Iterator[Block]: ...


class KnownFrames:
    """A history with its channels as they are defined now, and with its orbit's. Retired channels stay."""

    def __init__(self, frames: FrameSource, knowledge: Knowledge) -> None:
        self._frames, self.knowledge = frames, knowledge
        self._definitions = msgspec.structs.replace(knowledge.definitions, retired=())

    def latest(self) -> float | None:
        return self._frames.latest()

    def read_days(self, start: float, end: float, channels: Collection[str] | None = None) -> Iterator[Block]:
        wanted = None if channels is None else self._definitions.sources_of(channels)
        is_derived = bool(self._definitions.formulas) and (wanted is None or self._definitions.formulas.keys() & wanted)
        lead_in, deriver = self._definitions.longest_span() * 1.1 + BREAK_SECONDS, Deriver(self._definitions)
        for block in self._frames.read_days(start - lead_in if is_derived else start, end, wanted):
            block = deriver.process(block)[int(np.searchsorted(block.times, start)) :]
            if channels is None or not set(channels).isdisjoint(GEOMETRY):
                block = self.knowledge.with_geometry(block)
            if len(block):
                yield block
