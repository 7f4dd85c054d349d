"""All that the web layer knows of the service. The embedded driver and the Kafka driver each implement it."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from groundwatch.ingest.batch import Rejected
from groundwatch.log.counts import FrameCounts
from groundwatch.log.view import FleetView
from groundwatch.monitor.records import Action, Addition, Found
from groundwatch_models.base.errors import GroundwatchError


class Unavailable(GroundwatchError):
    """The log cannot take more just now. The caller should try again."""


@dataclass(frozen=True)
class Receipt:
    accepted: int
    rejected: list[Rejected]


@dataclass(frozen=True)
class Health:
    hung: str | None = None
    """Why this process should be restarted."""
    unready: str | None = None
    """Why it cannot do its work yet."""


class Backend(Protocol):
    @property
    def view(self) -> FleetView:
        """The whole fleet."""

    async def submit_messages(
        self, messages: Sequence[bytes], arrivals: Sequence[float], sender: str | None = None
    ) -> Receipt:
        """Returns once the frames, and those rejected, are durable. Raises `Unavailable`.

        For packets, `arrivals` says when each message came, and `sender` names the spacecraft.
        """

    async def submit(self, record: Action | Addition | Found) -> None:
        """Returns once the record is durable in its spacecraft's log; `view` shows the effect. Raises `Unavailable`."""

    def frame_counts(self) -> Mapping[str, FrameCounts]:
        """The totals of the spacecraft that this process monitors. They never go down."""

    def health(self) -> Health: ...

    async def run(self, stop: asyncio.Event) -> None:
        """Works until `stop` is set, then drains and checkpoints."""
