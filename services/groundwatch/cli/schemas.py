"""Writes the published JSON Schemas: `python -m groundwatch.cli.schemas FOLDER`."""

import json
import sys
from pathlib import Path

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.root import Config
from groundwatch.ingest.messages.frames import Frame
from groundwatch.monitor.pass_report import PassReport

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def schemas() -> dict[str, str]:
    """The text of each file, by its name."""
    documents = {
        "frame.json": Frame.model_json_schema(),
        "alarm-event.json": AlarmEvent.model_json_schema(mode="serialization"),
        "pass-report.json": PassReport.model_json_schema(mode="serialization"),
        "configuration.json": Config.model_json_schema(),
    }
    return {name: json.dumps(_DIALECT | schema, indent=2, allow_nan=False) + "\n" for name, schema in documents.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in schemas().items():
        (folder / name).write_text(text, encoding="utf-8")
