"""Merges the rules that apply to a channel: a dictionary's, then the fleet's, then the spacecraft's own."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from groundwatch.config.unmatched_rules import is_glob, without_instance
from groundwatch_models.telemetry.geometry import GEOMETRY
from groundwatch_models.telemetry.rules import (
    DEFINING_FIELDS,
    LIMIT_FIELDS,
    Alias,
    ChannelRule,
    Kind,
    Role,
    Severity,
    without_indexes,
)

Fields = dict[str, Any]
Layer = Mapping[str, Fields]
"""The fields that each name or glob sets."""
_Rule = TypeVar("_Rule")
_OF_ORBIT = ChannelRule(role=Role.CONTEXT, kind=Kind.CONTINUOUS, wraps_at=0, on_change=False)


def matching(rules: Mapping[str, _Rule], name: str, globs: Sequence[str] | None = None) -> list[_Rule]:
    """The weakest first: later globs override earlier ones, and the exact name overrides them all."""
    keys = [
        key for key in (filter(is_glob, rules) if globs is None else globs) if key != name and fnmatchcase(name, key)
    ]
    return [rules[key] for key in [*keys, name] if key in rules]


def only(layer: Layer, *, limits: bool) -> dict[str, Fields]:
    """The fields that are limits, or those that are not."""
    kept = {key: {f: v for f, v in fields.items() if (f in LIMIT_FIELDS) == limits} for key, fields in layer.items()}
    return {key: fields for key, fields in kept.items() if fields}


def _in_scale(fields: Fields, alias: Alias) -> Fields:
    """The rule of an alias, as it holds for its channel."""
    own = {key: value for key, value in fields.items() if key not in DEFINING_FIELDS}
    own |= {key: sorted(at * alias.scale + alias.offset for at in own[key]) for key in Severity if own.get(key)}
    return own | ({"modes": [_in_scale(mode, alias) for mode in own["modes"]]} if "modes" in own else {})


@dataclass(frozen=True, eq=False)
class ChannelRules:
    dictionary: Layer
    """By exact name, with `[]` for any index."""
    layers: Sequence[Layer]
    """A later one overrides all of an earlier one."""
    guests: Mapping[str, ChannelRule] = field(default_factory=dict)

    def __call__(self, name: str) -> ChannelRule:
        return self.guests.get(name) or self._merged(name)

    def with_guests(self, names: Iterable[str]) -> "ChannelRules":
        """For a section, in which the targets of others are only context."""
        targets = (name for name in names if self(name).role is Role.TARGET)
        own = replace(self, guests={name: self(name).model_copy(update={"role": Role.CONTEXT}) for name in targets})
        # What has been worked out holds for all the sections.
        vars(own).update(_merged=self._merged, written=self.written, condition_channels=self.condition_channels)
        return own

    @cached_property
    def _merged(self) -> Any:
        globs = [list(filter(is_glob, layer)) for layer in self.layers]

        def fields_of(name: str) -> Fields:
            fields = dict(self.dictionary.get(name) or self.dictionary.get(without_indexes(name), {}))
            for layer, own in zip(self.layers, globs, strict=True):
                # The rule for `Volt` holds for `Volt[1]` too, or splitting a table by instance would drop its limits.
                for known_as in dict.fromkeys([without_instance(name), name]):
                    for rule in matching(layer, known_as, own):
                        fields |= rule
            return fields

        aliases = {alias.name for name in self.defined for alias in ChannelRule(**fields_of(name)).aliases}

        @lru_cache(maxsize=131_072)
        def merged(name: str) -> ChannelRule:
            if name in GEOMETRY:
                return _OF_ORBIT
            own = ChannelRule(**(fields := fields_of(name)))
            for alias in own.aliases:
                own = ChannelRule(**(fields := _in_scale(fields_of(alias.name), alias) | fields))
            return own.model_copy(update={"role": Role.IGNORE}) if own.retired or name in aliases else own

        return merged

    @cached_property
    def defined(self) -> list[str]:
        """The names that have a formula, a unit or aliases, or are retired."""
        return list(dict.fromkeys(key for layer in self.layers for key in layer if DEFINING_FIELDS & layer[key].keys()))

    @cached_property
    def written(self) -> list[ChannelRule]:
        """Each rule by itself."""
        return [ChannelRule(**fields) for fields in self._fields()]

    @cached_property
    def has_fills(self) -> bool:
        return any(rule.fill for rule in self.written)

    @cached_property
    def condition_channels(self) -> list[str]:
        return sorted({name for rule in self.written for name in rule.condition_channels})

    @cached_property
    def needs_orbit(self) -> bool:
        """Whether a limit may depend on it."""
        formulas = " ".join(rule.formula or "" for rule in self.written)
        return any(name in self.condition_channels or name in formulas for name in GEOMETRY)

    def _fields(self) -> Iterator[Fields]:
        return (fields for layer in (self.dictionary, *self.layers) for fields in layer.values())
