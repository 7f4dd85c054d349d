"""The configuration: optional TOML, overridden by `GROUNDWATCH_*` variables."""

import inspect
import json
import os
import sys
import tomllib
import unicodedata
import zlib
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any, get_args

import msgspec
from pydantic import BaseModel, Field, PrivateAttr, ValidationError, field_validator
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsConfigDict, SettingsError

from groundwatch.config.alarms import AlarmSettings
from groundwatch.config.channel_rules import ChannelRules, Layer, matching, only
from groundwatch.config.input import InputSettings
from groundwatch.config.knowledge import FILE_KEYS, KnowledgeFiles, StationSettings, definitions_of
from groundwatch.config.service import KafkaSettings, MetricsSettings, ServiceSettings, YamcsSettings
from groundwatch.config.spacecraft import SpacecraftSettings
from groundwatch.config.stored import StoredSettings
from groundwatch.config.tokens import TokenSettings
from groundwatch.config.training import TrainingSettings
from groundwatch.config.trends import TrendSettings
from groundwatch.config.unmatched_rules import is_glob
from groundwatch.formats.encodings import guess_code_page, marked_as_utf8, marked_encoding
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.base.settings import Settings
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.elm.settings import ElmSettings
from groundwatch_models.detectors.informer.settings import InformerSettings
from groundwatch_models.detectors.lda.settings import LdaSettings
from groundwatch_models.detectors.limits.settings import LimitSettings
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.detectors.stale.settings import StaleSettings
from groundwatch_models.detectors.subspace.settings import SubspaceSettings
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.plan import Station
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule, Role
from groundwatch_models.telemetry.scales import Scale

_PREFIX = "GROUNDWATCH_"


class ConfigError(GroundwatchError):
    """The configuration cannot be used."""


class Config(KnowledgeFiles):
    """Everything has a default; an empty file is a good configuration."""

    detectors: Annotated[tuple[str, ...], NoDecode] = tuple(DETECTORS)
    """The detectors that run."""
    channels: dict[str, ChannelRule] = Field(default_factory=dict)
    """Rules by channel name or glob. Later globs override earlier ones, and the exact name overrides them all."""
    input: InputSettings = InputSettings()
    cleaning: CleaningSettings = CleaningSettings()
    stored: StoredSettings = StoredSettings()
    limits: LimitSettings = LimitSettings()
    trends: TrendSettings = TrendSettings()
    stale: StaleSettings = StaleSettings()
    subspace: SubspaceSettings = SubspaceSettings()
    lda: LdaSettings = LdaSettings()
    informer: InformerSettings = InformerSettings()
    elm: ElmSettings = ElmSettings()
    alarms: AlarmSettings = AlarmSettings()
    training: TrainingSettings = TrainingSettings()
    service: ServiceSettings = ServiceSettings()
    kafka: KafkaSettings = KafkaSettings()
    metrics: MetricsSettings = MetricsSettings()
    yamcs: YamcsSettings = YamcsSettings()
    stations: dict[str, StationSettings] = Field(default_factory=dict)
    """By name. With an orbit, passes over them are expected."""
    tokens: dict[str, TokenSettings] = Field(default_factory=dict)
    """By the name that actions record."""
    spacecraft: dict[str, SpacecraftSettings] = Field(default_factory=dict)
    """Settings by spacecraft name or glob, which override those above in the same order as channel rules."""

    _dictionaries: dict[tuple[Path, ...], Layer] = PrivateAttr(default_factory=dict)
    _files: dict[tuple[str, Path], Knowledge] = PrivateAttr(default_factory=dict)
    """By key and path, what has been read."""
    _layers: tuple[Layer, ...] = PrivateAttr(())
    """The channel rules of a spacecraft's sections."""
    _limits: dict[str, Any] | None = PrivateAttr(None)
    _with_other_limits: dict[bytes, "Config"] = PrivateAttr(default_factory=dict)

    @field_validator("detectors", mode="before")
    @classmethod
    def _known_detectors(cls, names: Any) -> Any:
        if isinstance(names, str):
            names = [name.strip() for name in names.split(",") if name.strip()]
        if not isinstance(names, list | tuple) or not names:
            raise ValueError(f"name at least one of {', '.join(DETECTORS)}")
        for name in map(str, names):
            if name not in DETECTORS:
                raise ValueError(f"unknown detector {name!r}; {_suggestion(name, list(DETECTORS))}")
        return tuple(name for name in DETECTORS if name in names)

    @field_validator("spacecraft")
    @classmethod
    def _ports_of_one(cls, sections: dict[str, SpacecraftSettings]) -> dict[str, SpacecraftSettings]:
        if glob := next((name for name, own in sections.items() if own.udp_port and is_glob(name)), None):
            raise ValueError(f"udp_port says which spacecraft sent a packet, so it needs a name, not {glob!r}")
        return sections

    @cached_property
    def of(self) -> Callable[[str | None], "Config"]:
        """The configuration of one spacecraft, by its name. Sisters share theirs."""

        @cache
        def merged(keys: tuple[str, ...]) -> Config:
            sections = [self.spacecraft[key] for key in keys]
            changes = {name: _set_fields(getattr(self, name)) for name in ("limits", "alarms", "input")}
            for section in sections:
                frames = changes["input"].get("transfer_frames", {}) | _set_fields(section.input.transfer_frames)
                changes = {name: fields | _set_fields(getattr(section, name)) for name, fields in changes.items()}
                changes["input"] |= {"transfer_frames": frames} if frames else {}
            files = {key: path for section in sections for key, path in section.knowledge_files.items()}
            own = self.with_changes(spacecraft={}, **changes, **files)
            own._layers = tuple(_layer(section.channels) for section in sections)
            return own

        keys = {key: key for key in self.spacecraft}
        return lambda name: merged(found) if name and (found := tuple(matching(keys, name))) else self

    @cached_property
    def rule(self) -> ChannelRules:
        """The merged rule of a channel, by its name."""
        if self._limits is None:
            return ChannelRules(self._dictionary, self._own_layers)
        others = [only(layer, limits=False) for layer in self._own_layers]
        return ChannelRules(self._limits["dictionary"], [*others, *self._limits["layers"]])

    @property
    def _own_layers(self) -> list[Layer]:
        return [_layer(self.channels), *self._layers]

    @property
    def _dictionary(self) -> Layer:
        rules = self._dictionaries.get(self.input.dictionaries) or self._dictionaries.get((), {})
        if "violations" not in self.limits.model_fields_set:
            return rules
        return {name: _without_counts(fields) for name, fields in rules.items()}

    @property
    def sections(self) -> "list[Config | SpacecraftSettings]":
        """The fleet's settings, and then each spacecraft's."""
        return [self, *self.spacecraft.values()]

    @cached_property
    def own_rules(self) -> tuple[str, ...]:
        """The names and globs of channels that the user wrote."""
        rules = [(key, rule) for own in self.sections for key, rule in own.channels.items()]
        # What is derived, renamed or retired need not come under that name.
        defined = {key for key, rule in rules if rule.formula or rule.aliases or rule.retired}
        defined |= {alias.name for _, rule in rules for alias in rule.aliases}
        return tuple(dict.fromkeys(key for key, _ in rules if key not in defined))

    @property
    def dictionary_rules(self) -> dict[tuple[Path, ...], Layer]:
        """By the dictionary's files. Those under no file hold for the spacecraft that have no dictionary."""
        return dict(self._dictionaries)

    @cached_property
    def knowledge(self) -> Knowledge:
        """What its files and its rules say. Sisters share it, so each must take its own part."""
        if self._limits is not None:
            return msgspec.convert(self._limits.get("knowledge", {}), Knowledge)
        read = [self._files[file] for file in self.knowledge_files.items() if file in self._files]
        places = self.stations.items()
        return Knowledge(
            sum((own.elements for own in read), ()),
            sum((own.activities for own in read), ()),
            sum((own.contacts for own in read), ()),
            tuple(Station(name, s.latitude, s.longitude, s.height_m / 1000, s.min_elevation) for name, s in places),
            definitions_of(self.rule),
        )

    def check_knowledge(self) -> None:
        try:
            definitions_of(self.rule)
        except ValueError as error:
            raise ConfigError(str(error)) from None

    def with_knowledge(self, files: Mapping[tuple[str, Path], Knowledge]) -> "Config":
        """A copy with what its files hold, by key and path."""
        changed = self.with_changes()
        changed._files = dict(files)
        return changed

    @cached_property
    def packed_limits(self) -> bytes:
        """All that `with_limits` changes: the limits, and the `knowledge`."""
        layers = [layer for own in self.rule.layers if (layer := only(own, limits=True))]
        limits = {"dictionary": self.rule.dictionary, "layers": layers, "settings": self.limits.model_dump()}
        limits |= {"knowledge": msgspec.to_builtins(self.knowledge)} if self.knowledge else {}
        return zlib.compress(json.dumps(limits).encode())

    def with_limits(self, packed: bytes) -> "Config":
        """A copy with the limits of another configuration."""
        if packed == self.packed_limits:
            return self
        if packed not in self._with_other_limits:
            limits = json.loads(zlib.decompress(packed))
            changed = self.with_changes(limits=limits["settings"])
            changed._limits, changed.__dict__["packed_limits"] = limits, packed
            self._with_other_limits = {**dict(list(self._with_other_limits.items())[-3:]), packed: changed}
        return self._with_other_limits[packed]

    def with_limits_of(self, other: "Config") -> "Config":
        """A copy with the limits that the other has, for the fleet and for each spacecraft."""

        def mixed(own: SpacecraftSettings | Config, new: SpacecraftSettings | Config) -> dict[str, Any]:
            kept, limits = only(_layer(own.channels), limits=False), only(_layer(new.channels), limits=True)
            keys = dict.fromkeys([*new.channels, *kept])
            files = {key: getattr(new, key) for key in FILE_KEYS}
            return files | {
                "channels": {key: kept.get(key, {}) | limits.get(key, {}) for key in keys},
                "limits": new.limits,
            }

        sections = {}
        for name in dict.fromkeys([*other.spacecraft, *self.spacecraft]):
            own, new = (config.spacecraft.get(name, SpacecraftSettings()) for config in (self, other))
            sections[name] = _set_fields(own) | mixed(own, new)
        changed = self.with_changes(spacecraft=sections, stations=other.stations, **mixed(self, other))
        return changed.with_dictionary_rules(other._dictionaries).with_knowledge(other._files)

    @cached_property
    def detection_digest(self) -> str:
        """Changes with any setting on which a detector's running state may depend. Limits may change under it."""
        settings = self.model_dump_json(
            include={"detectors", "cleaning", *DETECTORS} - {"limits"}, exclude_defaults=True
        )
        rules = [layer for own in self._own_layers if (layer := only(own, limits=False))]
        return sha256((settings + json.dumps(rules) * bool(rules)).encode()).hexdigest()[:16]

    def context(self, detector: str, scales: Sequence[Scale], place: int) -> Context:
        """What a detector may know at one of the scales. The detectors and the scales share the budget equally."""
        registration, scale = DETECTORS[detector], scales[place]
        if not registration.gives_scores:
            targets = set(scale.channels)
        elif registration.on_every_frame:
            targets = {name for other in scales[1:] if not other.sample_seconds for name in other.watched}
        else:
            targets = set(scale.followed if registration.needs_waveform else scale.watched)
        channels = {n: c for n, c in scale.channels.items() if n in targets or self.rule(n).role is not Role.TARGET}
        sections = [value for name in Config.model_fields if isinstance(value := getattr(self, name), Settings)]
        shares = sum(DETECTORS[name].is_calibrated for name in self.detectors) * sum(bool(s.watched) for s in scales)
        budget = self.alarms.false_alarms_per_day / max(shares, 1)
        return Context(
            channels, self.rule, budget, sections, self.training.seed, condition_channels=self.rule.condition_channels
        )

    def of_section(self, guests: Sequence[str], sections: int) -> "Config":
        """A copy for one of a spacecraft's sections, which share its budget."""
        if sections == 1 and not guests:
            return self
        budget = self.alarms.false_alarms_per_day / sections
        own = self.model_copy(update={"alarms": self.alarms.model_copy(update={"false_alarms_per_day": budget})})
        vars(own).update(rule=self.rule.with_guests(guests), of=lambda _name: own)
        return own

    def with_changes(self, **sections: Any) -> "Config":
        """A validated copy. Unlike `model_copy`, it does not carry the cached rules over."""
        changed = _validate({name: getattr(self, name) for name in Config.model_fields} | sections, "configuration")
        changed._dictionaries, changed._layers, changed._limits = self._dictionaries, self._layers, self._limits
        changed._files = self._files
        return changed

    def with_dictionary_rules(self, rules: Mapping[tuple[Path, ...], Layer]) -> "Config":
        """A copy with these among its `dictionary_rules`, which lie under the user's."""
        changed = self.with_changes()
        changed._dictionaries = self._dictionaries | dict(rules)
        return changed


def _set_fields(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(exclude_unset=True)


def _layer(rules: Mapping[str, ChannelRule]) -> Layer:
    return {key: _set_fields(rule) for key, rule in rules.items()}


def _without_counts(fields: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in fields.items() if key not in ("violations", "conformances")}
    return kept | ({"modes": list(map(_without_counts, fields["modes"]))} if "modes" in fields else {})


class _Environment(BaseSettings, Config):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_nested_delimiter="__")


def load_config(path: Path | None = None, *, detectors: str | None = None) -> Config:
    """The file, under the environment, under the command line."""
    data = _read_toml(path) if path else {}
    try:
        overrides = EnvSettingsSource(_Environment)()
    except SettingsError as error:
        raise ConfigError(f"{_PREFIX}* variables: {error}") from error
    _refuse_unknown_sections()
    data = _merge(data, overrides)
    if detectors is not None:
        data["detectors"] = detectors
    return _validate(data, str(path) if path and not overrides and detectors is None else "configuration")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_decode(path).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise ConfigError(f"{path}: byte {error.start} is not UTF-8; save the file as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{path}: not valid TOML: {error}") from error


def _decode(path: Path) -> str:
    content = path.read_bytes()
    try:
        text = marked_as_utf8(content).decode()
    except UnicodeDecodeError:
        if marked_encoding(content):
            raise
        page = guess_code_page(content)
        text = content.decode(page)
        print(f"{path}: not UTF-8, so the encoding is guessed as {page}; save it as UTF-8", file=sys.stderr)
    # Channel names are read from files in this form too.
    return unicodedata.normalize("NFC", text)


def _refuse_unknown_sections() -> None:
    for variable in os.environ:
        section, nested, _ = variable.removeprefix(_PREFIX).lower().partition("__")
        if variable.startswith(_PREFIX) and nested and section not in Config.model_fields:
            raise ConfigError(f"{variable}: unknown section; {_suggestion(section, list(Config.model_fields))}")


def _merge(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merge(merged[key], value) if both_tables else value
    return merged


def _validate(data: dict[str, Any], source: str) -> Config:
    try:
        return Config.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        *parents, key = map(str, first["loc"])
        where = ".".join([*parents, key])
        if first["type"] == "extra_forbidden":
            raise ConfigError(f"{source}: unknown key {where!r}; {_suggestion(key, _keys_under(parents))}") from None
        raise ConfigError(f"{source}: {where}: {first['msg'].removeprefix('Value error, ')}") from None


def _keys_under(parents: Sequence[str]) -> list[str]:
    section: type[BaseModel] = Config
    is_item = False
    for name in parents:
        field = None if is_item else section.model_fields.get(name)
        kinds = (field.annotation, *get_args(field.annotation)) if field else ()
        inner = next((kind for kind in kinds if inspect.isclass(kind) and issubclass(kind, BaseModel)), None)
        # The key of a table, or the index of a list, comes next.
        section, is_item = inner or section, bool(inner and inner is not kinds[0])
    return list(section.model_fields)


def _suggestion(word: str, known: list[str]) -> str:
    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"the choices are {', '.join(known)}"
