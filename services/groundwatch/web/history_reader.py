"""Reads channels, their history and alarms' plots from the data directory."""

import logging
import math
from functools import lru_cache

from pydantic import BaseModel, Field

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.current import CurrentConfig
from groundwatch.log.snapshot import Snapshot
from groundwatch.store.history.archive import Archive
from groundwatch.store.history.knowledge import KnownFrames
from groundwatch.store.models.version import ModelVersion
from groundwatch.store.models.versions import ModelStore
from groundwatch.web.plots.alarm import AlarmPlots, Limit, limits_of, plot_alarm
from groundwatch.web.plots.backdrop import Backdrop
from groundwatch.web.plots.excerpt import Excerpt, Reading, Series
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Kind, Role
from groundwatch_models.telemetry.geometry import GEOMETRY, UNITS
from groundwatch_models.telemetry.samples import DAY_SECONDS

logger = logging.getLogger(__name__)


class ChannelEntry(BaseModel):
    name: str
    unit: str
    kind: Kind | None = Field(description="Null if the live model does not know the channel.")
    role: Role
    subsystem: str | None


class Arrival(BaseModel):
    received: float | None
    station: str | None
    stamped: float | None = Field(description="The frame's own time, where that was wrong and has been replaced.")


class History(Series):
    passes: list[tuple[float, float]] = Field(description="The first and last time of each stretch of contact.")
    limits: list[Limit]
    backdrop: Backdrop
    arrivals: list[Arrival] | None = Field(None, description="One for each time, if they were asked for.")


def _number(value: float) -> float | None:
    return None if math.isnan(value) else value


class HistoryReader:
    """Its methods block."""

    def __init__(self, store: ModelStore, current: CurrentConfig) -> None:
        self.location = store.location
        self._store = store
        self._current = current
        self._load = lru_cache(maxsize=4)(store.load)

    def archive(self, spacecraft: str, *, is_strict: bool = False) -> Archive:
        return Archive(self._store.location, spacecraft, is_strict=is_strict)

    def frames(self, spacecraft: str, *, is_strict: bool = False) -> KnownFrames:
        archive = self.archive(spacecraft, is_strict=is_strict)
        return KnownFrames(archive, archive.knowledge)

    def channels(self, spacecraft: str) -> list[ChannelEntry]:
        model, frames = self._model(spacecraft), (archive := self.archive(spacecraft)).latest_frames()
        known = archive.knowledge
        defined = [*known.definitions.formulas, *GEOMETRY * bool(known.elements)]
        units = {**frames.units, **known.definitions.units, **UNITS}
        learned = model.channels if model else {}
        return [
            ChannelEntry(
                name=name,
                unit=learned[name].unit if name in learned else units.get(name, ""),
                kind=learned[name].kind if name in learned else None,
                role=self._current.config.of(spacecraft).rule(name).role,
                subsystem=self._current.config.of(spacecraft).rule(name).subsystem,
            )
            for name in sorted(
                {*map(known.definitions.name_of, [*learned, *frames.channels]), *defined},
                key=lambda name: (name in GEOMETRY, name.casefold()),
            )
        ]

    def history(
        self, spacecraft: str, channel: str, start: float | None, end: float | None, points: int, *, with_arrival: bool
    ) -> History | None:
        """None if the spacecraft has no such channel."""
        archive, gap = self.frames(spacecraft, is_strict=True), self._current.config.cleaning.pass_gap_seconds
        if end is None:
            end = math.inf if start is not None else archive.latest() or 0.0
        excerpt = Excerpt(
            {channel: Reading(None, as_rate=False, gap_seconds=gap)}, points, gap, with_arrival=with_arrival
        )
        series = excerpt.read(archive, end - DAY_SECONDS if start is None else start, end).series(channel)
        if not series.times and all(entry.name != channel for entry in self.channels(spacecraft)):
            return None
        limits = limits_of(channel, self._current.config.of(spacecraft))
        arrivals = [
            Arrival(received=_number(received), station=station or None, stamped=_number(stamped))
            for received, station, stamped in (excerpt.kept.labels[excerpt.kept.rows_of(0)] if with_arrival else ())
        ]
        return History(
            **dict(series),
            passes=excerpt.passes.spans,
            backdrop=Backdrop.of(archive.knowledge, excerpt.passes.spans),
            limits=limits,
            arrivals=arrivals if with_arrival else None,
        )

    def plots(self, alarm: AlarmEvent, snapshot: Snapshot | None) -> AlarmPlots:
        """The sentence of an alarm that lasts is by the live model. Any other is set against what was known before."""
        lasts = alarm.end is None and not alarm.state.is_final
        model = self._model(alarm.spacecraft, before=math.inf if lasts else alarm.start.timestamp())
        if snapshot and lasts:
            alarm = alarm.model_copy(update={"summary": snapshot.sentence(alarm.id, alarm.seq) or alarm.summary})
        present = snapshot.conditions() if snapshot and lasts else []
        return plot_alarm(alarm, self.frames(alarm.spacecraft), model, self._current.config, present)

    def _model(self, spacecraft: str, before: float = math.inf) -> ModelVersion | None:
        """The live version; or if that has learned from later telemetry, the newest that has not."""
        try:
            version = self._store.live(spacecraft)
            if version and self._store.manifest(spacecraft, version).end > before:
                version = next((m.version for m in self._store.manifests(spacecraft) if m.end <= before), version)
            return self._load(spacecraft, version) if version else None
        except GroundwatchError as error:
            logger.warning("plotting without a model: %s", error)
            return None
