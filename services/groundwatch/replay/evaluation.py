"""Scores alarm events against labelled ranges."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from groundwatch.alarms.event import AlarmEvent
from groundwatch.formats.encodings import marked_as_utf8
from groundwatch.ingest.files.labels import Label
from groundwatch.replay.scoring import Score, Span, score_alarms, touch
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS


@dataclass(frozen=True)
class AlarmEvents:
    """An alarm's events, in order."""

    events: list[AlarmEvent]

    @property
    def span(self) -> Span:
        latest = self.events[-1]
        return latest.start.timestamp(), latest.end.timestamp() if latest.end else math.inf

    def told_at(self, detector: str | None) -> float:
        return next(e.time.timestamp() for e in self.events if detector is None or detector in e.detectors)


def read_alarms(path: Path) -> list[AlarmEvents]:
    """From JSON Lines of alarm events. Repeats of an event are dropped."""
    try:
        text = marked_as_utf8(path.read_bytes()).decode()
    except UnicodeDecodeError as error:
        raise GroundwatchError(f"{path}: byte {error.start} is not UTF-8") from error
    events: defaultdict[str, dict[int, AlarmEvent]] = defaultdict(dict)
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        try:
            if line.strip():
                event = AlarmEvent.model_validate_json(line)
                events[event.id][event.seq] = event
        except ValidationError as error:
            first = error.errors()[0]
            cause = ": ".join([*map(str, first["loc"][:1]), first["msg"]])
            raise GroundwatchError(f"{path}: line {number} is not an alarm event: {cause}") from error
    return [AlarmEvents([by_seq[seq] for seq in sorted(by_seq)]) for by_seq in events.values()]


def evaluate_alarms(
    histories: Sequence[AlarmEvents], labels: Sequence[Label], watched: Mapping[str, Span | Floats]
) -> Plain:
    """The figures `overall` and by `detectors`, over the spacecraft in `watched`."""
    faults = [label for label in labels if not label.is_nominal]
    detectors = sorted({name for alarm in histories for name in alarm.events[-1].detectors})
    return {
        "overall": _figures(histories, faults, watched, None),
        "detectors": {name: _figures(histories, faults, watched, name) for name in detectors},
    }


def _figures(
    histories: Sequence[AlarmEvents],
    labels: Sequence[Label],
    watched: Mapping[str, Span | Floats],
    detector: str | None,
) -> Plain:
    total, days, alarms = Score(), 0.0, 0
    delays, named = [], []
    for spacecraft, period in watched.items():
        whole = float(period[0]), float(period[-1])
        faults = [f for f in labels if f.spacecraft in (None, spacecraft) and touch((f.start, f.end), whole)]
        own = [
            alarm
            for alarm in histories
            if (latest := alarm.events[-1]).spacecraft == spacecraft
            and (detector is None or detector in latest.detectors)
            and touch(alarm.span, whole)
        ]
        total += score_alarms([(fault.start, fault.end) for fault in faults], [alarm.span for alarm in own], period)
        days, alarms = days + (whole[1] - whole[0]) / DAY_SECONDS, alarms + len(own)
        for fault in faults:
            if hits := [alarm for alarm in own if touch(alarm.span, (fault.start, fault.end))]:
                delays.append(max(min(alarm.told_at(detector) for alarm in hits) - fault.start, 0.0))
                if fault.channels:
                    named.append(any(alarm.events[-1].channels[0] in fault.channels for alarm in hits))
    return {
        "f05": total.f05,
        "precision": total.precision,
        "recall": total.recall,
        "found": total.found,
        "false": total.false,
        "missed": total.missed,
        "quiet": total.quiet,
        "median_delay_seconds": statistics.median(delays) if delays else None,
        "alarms_per_day": alarms / days if days else None,
        "right_channel_first": statistics.fmean(named) if named else None,
    }
