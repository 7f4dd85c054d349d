"""Scores alarm events against labelled ranges."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from groundwatch.alarms.event import AlarmEvent
from groundwatch.ingest.labels import Label
from groundwatch_models.block import Floats
from groundwatch_models.errors import GroundwatchError
from groundwatch_models.plain import Plain
from groundwatch_models.samples import DAY_SECONDS
from groundwatch_models.scoring import Score, Span, score_alarms, touch


@dataclass(frozen=True)
class Story:
    """An alarm's events, in order."""

    events: list[AlarmEvent]

    @property
    def span(self) -> Span:
        latest = self.events[-1]
        return latest.start.timestamp(), latest.end.timestamp() if latest.end else math.inf

    def told_at(self, detector: str | None) -> float:
        return next(e.time.timestamp() for e in self.events if detector is None or detector in e.detectors)


def read_stories(path: Path) -> list[Story]:
    """From JSON Lines of alarm events. Repeats of an event are dropped."""
    content = path.read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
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
    return [Story([by_seq[seq] for seq in sorted(by_seq)]) for by_seq in events.values()]


def evaluate_alarms(stories: Sequence[Story], labels: Sequence[Label], watched: Mapping[str, Span | Floats]) -> Plain:
    """The figures `overall` and by `detectors`, over the spacecraft in `watched`."""
    faults = [label for label in labels if not label.is_nominal]
    detectors = sorted({name for story in stories for name in story.events[-1].detectors})
    return {
        "overall": _figures(stories, faults, watched, None),
        "detectors": {name: _figures(stories, faults, watched, name) for name in detectors},
    }


def _figures(
    stories: Sequence[Story], labels: Sequence[Label], watched: Mapping[str, Span | Floats], detector: str | None
) -> Plain:
    total, days, alarms = Score(), 0.0, 0
    delays, named = [], []
    for spacecraft, period in watched.items():
        whole = float(period[0]), float(period[-1])
        faults = [f for f in labels if f.spacecraft in (None, spacecraft) and touch((f.start, f.end), whole)]
        own = [
            story
            for story in stories
            if (latest := story.events[-1]).spacecraft == spacecraft
            and (detector is None or detector in latest.detectors)
            and touch(story.span, whole)
        ]
        total += score_alarms([(fault.start, fault.end) for fault in faults], [story.span for story in own], period)
        days, alarms = days + (whole[1] - whole[0]) / DAY_SECONDS, alarms + len(own)
        for fault in faults:
            if hits := [story for story in own if touch(story.span, (fault.start, fault.end))]:
                delays.append(max(min(story.told_at(detector) for story in hits) - fault.start, 0.0))
                if fault.channels:
                    named.append(any(story.events[-1].channels[0] in fault.channels for story in hits))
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
