"""Reads the files that a configuration names."""

from collections.abc import Callable
from pathlib import Path

from groundwatch.config.input import InputSettings
from groundwatch.config.root import Config
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.files.timed_tables import CHANNELS, RANGE, SPACECRAFT, read_timed
from groundwatch.ingest.knowledge.elements import read_elements
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.plan import Activity, Pass


def read_orbit(path: Path, _settings: InputSettings) -> Knowledge:
    try:
        return Knowledge(elements=read_elements(path.read_bytes()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_plan(path: Path, settings: InputSettings) -> Knowledge:
    needed = {**RANGE, "activity": ("activity", "name", "event")}
    rows = read_timed(path, settings, "activities", needed, {**CHANNELS, **SPACECRAFT})
    return Knowledge(
        activities=tuple(Activity(r.cells["activity"], r.start, r.end, r.channels, None, r.spacecraft) for r in rows)
    )


def read_commands(path: Path, settings: InputSettings) -> Knowledge:
    needed = {"time": ("time", "timestamp", "generationtime"), "name": ("name", "command", "commandname")}
    rows = read_timed(
        path, settings, "commands", needed, {"arguments": ("arguments", "args"), **CHANNELS, **SPACECRAFT}
    )
    return Knowledge(
        activities=tuple(
            Activity(r.cells["name"], r.start, r.end, r.channels, r.cells.get("arguments", ""), r.spacecraft)
            for r in rows
        )
    )


def read_contacts(path: Path, settings: InputSettings) -> Knowledge:
    needed = {"start": (*RANGE["start"], "aos"), "end": (*RANGE["end"], "los")}
    rows = read_timed(path, settings, "contacts", needed, {"station": ("station", "groundstation"), **SPACECRAFT})
    return Knowledge(
        contacts=tuple(Pass(r.start, r.end, tuple(filter(None, [r.cells.get("station")])), r.spacecraft) for r in rows)
    )


READERS: dict[str, Callable[[Path, InputSettings], Knowledge]] = {
    "orbit": read_orbit,
    "plan": read_plan,
    "commands": read_commands,
    "contacts": read_contacts,
}


def with_knowledge_files(config: Config) -> Config:
    """Reads each file afresh, and checks all that is said of each spacecraft."""
    if named := {(key, path) for own in config.sections for key, path in own.knowledge_files.items()}:
        # How the telemetry writes its times says nothing of these tables.
        settings = InputSettings(zone=config.input.zone, epoch=config.input.epoch)
        config = config.with_knowledge({(key, path): READERS[key](path, settings) for key, path in sorted(named)})
    for own in (config, *map(config.of, config.spacecraft)):
        own.check_knowledge()
    return config
