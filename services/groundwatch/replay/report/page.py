"""Follows a replay, and writes one page that needs neither the service nor the internet."""

import math
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import IO, Any

from pydantic_core import to_json

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.root import Config
from groundwatch.monitor.outcome import Outcome
from groundwatch.replay.report.frame_file import FrameFile
from groundwatch.store.history.knowledge import KnownFrames
from groundwatch.store.models.version import ModelVersion
from groundwatch.web.assets import inline_policy, join_modules, plotly_script, read_static
from groundwatch.web.plots.alarm import plot_alarm
from groundwatch.web.plots.passes import Passes
from groundwatch_models.knowledge.knowledge import Knowledge

_MOST_PLOTTED = 200
"""Beyond this the page grows too large to open, so only the most severe alarms get plots."""
_CHARTS = ("axis", "chart", "series", "evidence", "timeline")
_MODULES = ("dom.js", "format.js", *(f"charts/{name}.js" for name in _CHARTS), "report.js")

Outcomes = Iterable[tuple[str, Outcome]]


@dataclass
class _Record:
    """All that the report says of one spacecraft."""

    frame_file: FrameFile
    model: ModelVersion | None = None
    """The latest."""
    knowledge: Knowledge = field(default_factory=Knowledge)
    alarms: dict[str, AlarmEvent] = field(default_factory=dict)
    models: dict[str, ModelVersion | None] = field(default_factory=dict)
    """By alarm, the one whose figures its sentence has: that of its latest event while it lasted."""
    pages: Counter[str] = field(default_factory=Counter)
    """By alarm."""
    frames: Counter[str] = field(default_factory=Counter)
    values: Counter[str] = field(default_factory=Counter)
    passes: int = 0
    failures: dict[str, str] = field(default_factory=dict)

    def take(self, outcome: Outcome) -> None:
        self.model = outcome.activated or self.model
        self.knowledge = outcome.knowledge or self.knowledge
        for block in outcome.kept:
            self.frame_file.append(block)
        self.alarms.update((event.id, event) for event in outcome.events)
        self.models.update((event.id, self.model) for event in outcome.events if event.end is None)
        self.pages.update(event.id for event in outcome.events if event.rings)
        self.frames += outcome.frames
        self.values += outcome.values
        self.passes += outcome.passes
        self.failures.update((failure.source, repr(failure.error)) for failure in outcome.failures)


def with_report(
    outcomes: Outcomes, out: IO[str], config: Config, files: Sequence[Path]
) -> Iterator[tuple[str, Outcome]]:
    """Passes the replay's outcomes on, and writes the page after the last."""
    records: dict[str, _Record] = {}
    with tempfile.TemporaryFile() as file:
        for spacecraft, outcome in outcomes:
            if spacecraft not in records:
                records[spacecraft] = _Record(FrameFile(file))
            records[spacecraft].take(outcome)
            yield spacecraft, outcome
        out.writelines(_page(records, config, files))


def _page(records: dict[str, _Record], config: Config, files: Sequence[Path]) -> Iterator[str]:
    """Piece by piece, so that only one alarm's plots are in memory."""
    plotly, script = plotly_script(), join_modules(_MODULES)
    style = read_static("base.css")
    yield Template(read_static("report.html")).substitute(policy=inline_policy([plotly, script], style), style=style)
    overview = {
        "version": version("groundwatch"),
        "files": [path.name.encode(errors="replace").decode() for path in files],
        "detectors": config.detectors,
        "spacecraft": [_overview(name, record, config) for name, record in sorted(records.items())],
    }
    yield _data("overview", overview)
    alarms = [alarm for record in records.values() for alarm in record.alarms.values()]
    for alarm in sorted(alarms, key=lambda alarm: (-alarm.severity.rank, alarm.start))[:_MOST_PLOTTED]:
        record = records[alarm.spacecraft]
        model = record.models.get(alarm.id) or record.model
        yield _data(
            f"plots-{alarm.id}", plot_alarm(alarm, KnownFrames(record.frame_file, record.knowledge), model, config)
        )
    yield f'<script>{plotly}</script>\n<script type="module">{script}</script>\n</body>\n</html>\n'


def _overview(name: str, record: _Record, config: Config) -> dict[str, Any]:
    contact = Passes(config.cleaning.pass_gap_seconds)
    for block in record.frame_file.read_days(-math.inf, math.inf, ()):
        contact.add(block.times)
    return {
        "name": name,
        "model_version": record.model and record.model.version,
        "contact": contact.spans,
        "alarms": sorted(record.alarms.values(), key=lambda alarm: alarm.start),
        **{key: getattr(record, key) for key in ("pages", "frames", "values", "passes", "failures")},
    }


def _data(name: str, value: Any) -> str:
    """With no `<` in it, nothing in the data can end the element."""
    text = to_json(value).decode().replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>\n'
