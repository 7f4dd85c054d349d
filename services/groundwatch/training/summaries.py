"""Brings the daily summaries up to date with the history, before its retention deletes the frames."""

from collections.abc import Mapping

from groundwatch.config.root import Config
from groundwatch.store.history.archive import Archive
from groundwatch.store.history.daily import Drift
from groundwatch_models.knowledge.derivation import Deriver
from groundwatch_models.telemetry import Channel, Kind, Role
from groundwatch_models.telemetry.block import stable_hash
from groundwatch_models.telemetry.cleaning.conventions import without_fills
from groundwatch_models.trends.days import STATE_MARK, Days, OpenDay
from groundwatch_models.trends.record import LEAST_DAYS, Record, is_mode, modes_of


def update_summaries(archive: Archive, config: Config, learned: Mapping[str, Channel]) -> None:
    known, knowledge = archive.daily.digests(), archive.knowledge
    # A new formula or an orbit is summed up for the past days too.
    defined = f"{stable_hash(repr((knowledge.definitions, bool(knowledge.elements)))):x}" * bool(
        knowledge.definitions or knowledge.elements
    )
    digests = {day: digest + defined for day, digest in archive.digests().items()}
    if not (changed := {day: digest for day, digest in digests.items() if known.get(day) != digest}):
        return
    parts, units = [], {drift.channel: drift.unit for drift in archive.daily.drifts()}
    deriver = Deriver(knowledge.definitions, config.rule)
    for day in changed:
        summary = OpenDay(day)
        for block in map(deriver.process, map(knowledge.with_geometry, archive.read_learned(day))):
            summary.add(without_fills(block, config.rule, learned))
            units |= block.units
        parts += [own] if (own := summary.close()).channels else []
    archive.daily.add(Days.merged(parts), changed)
    archive.daily.save_drifts(_drifts(archive.days(), config, learned, units))


def _drifts(days: Days, config: Config, learned: Mapping[str, Channel], units: Mapping[str, str]) -> list[Drift]:
    """Of the measurements. A counter is meant to rise."""
    names = [name for name in days.channels if STATE_MARK not in name]
    inputs = {name for name in names if is_mode(name, config.rule(name), learned.get(name))}
    modes, drifts = modes_of(days, inputs), []
    for name in (name for name in names if name not in inputs and config.rule(name).role is Role.TARGET):
        if (config.rule(name).kind or (name in learned and learned[name].kind)) is not Kind.COUNTER:
            record = Record.of(days, name, modes)
            figures = record.drift() if len(record) >= LEAST_DAYS else ()
            drifts.append(Drift(name, units.get(name, ""), len(record), *figures))
    return drifts
