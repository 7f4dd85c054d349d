"""Reads labelled ranges: a table with `start` and `end`, and optionally `channel`, `fault` and `spacecraft`."""

from dataclasses import dataclass, replace
from pathlib import Path

from groundwatch.config.input import InputSettings
from groundwatch.ingest.files.timed_tables import CHANNELS, RANGE, SPACECRAFT, read_timed

_NOMINAL = {"nominal", "normal"}


@dataclass(frozen=True)
class Label:
    start: float
    end: float
    channels: tuple[str, ...] = ()
    """Empty if the label does not say."""
    fault: str | None = None
    spacecraft: str | None = None

    @property
    def is_nominal(self) -> bool:
        return (self.fault or "").lower() in _NOMINAL


def read_labels(path: Path, settings: InputSettings) -> list[Label]:
    """A label that is repeated counts once."""
    rows = read_timed(
        path, settings, "labels", RANGE, {"fault": ("fault", "label", "kind", "class"), **CHANNELS, **SPACECRAFT}
    )
    labels = [Label(row.start, row.end, row.channels, row.cells.get("fault") or None, row.spacecraft) for row in rows]
    return list({replace(label, channels=tuple(sorted(label.channels))): label for label in labels}.values())
