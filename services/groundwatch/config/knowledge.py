"""The settings that say what a spacecraft is meant to be doing, and the channels that rules define."""

from pathlib import Path

from pydantic import Field

from groundwatch.config.channel_rules import ChannelRules
from groundwatch.config.unmatched_rules import is_glob
from groundwatch_models.base.settings import Settings
from groundwatch_models.knowledge.derivation import Definitions, Renaming
from groundwatch_models.knowledge.formula import parse_formula

FILE_KEYS = ("orbit", "plan", "commands", "contacts")


class KnowledgeFiles(Settings):
    orbit: Path | None = None
    """A file of TLE or OMM elements: one set, or a history of them."""
    plan: Path | None = None
    """A table of activities: start, end, activity, and optionally spacecraft and channels."""
    commands: Path | None = None
    """A table of the commands that were sent: time, name, and optionally arguments."""
    contacts: Path | None = None
    """A table of the passes that are expected: start, end, and optionally station and spacecraft."""

    @property
    def knowledge_files(self) -> dict[str, Path]:
        return {key: path for key in FILE_KEYS if (path := getattr(self, key))}


class StationSettings(Settings):
    """A ground station, over which passes are expected."""

    latitude: float = Field(ge=-90, le=90)
    """In degrees north."""
    longitude: float = Field(ge=-180, le=360)
    """In degrees east."""
    height_m: float = Field(0.0, ge=-500, le=9000)
    """Above the ellipsoid."""
    min_elevation: float = Field(10.0, ge=0, lt=90)
    """A pass is expected while the spacecraft is this many degrees above the horizon."""


def definitions_of(rule: ChannelRules) -> Definitions:
    """Raises `ValueError`."""
    aliases, retired, formulas, units = dict[str, Renaming](), [], dict[str, str](), dict[str, str]()
    for name in rule.defined:
        own = rule(name)
        if is_glob(name) and (own.formula or own.aliases or own.retired) and "[" not in name:
            raise ValueError(f"channels.{name!r}: a formula, aliases and retired need a channel's name, not a glob")
        for alias in own.aliases:
            if alias.name in (name, *aliases) or rule(alias.name).aliases:
                raise ValueError(f"channels.{name!r}: {alias.name!r} can be an alias only of one other channel")
            if not alias.scale:
                raise ValueError(f"channels.{name!r}: the scale of {alias.name!r} is 0")
            aliases[alias.name] = Renaming(name, alias.scale, alias.offset)
        if own.formula is not None:
            try:
                parse_formula(formulas.setdefault(name, own.formula))
            except ValueError as error:
                raise ValueError(f"channels.{name!r}: {error}") from None
        retired += [name] * own.retired
        units |= {name: own.unit} if own.unit else {}
    definitions = Definitions(aliases, tuple(retired), formulas, units)
    definitions.in_order()
    return definitions
