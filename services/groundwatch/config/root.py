"""The configuration: optional TOML, overridden by `GROUNDWATCH_*` variables."""

import os
import sys
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, PrivateAttr, ValidationError, field_validator
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsConfigDict, SettingsError

from groundwatch.config.alarms import AlarmSettings
from groundwatch.config.input import InputSettings
from groundwatch.config.service import KafkaSettings, MetricsSettings, ServiceSettings
from groundwatch.config.stored import StoredSettings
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
from groundwatch_models.telemetry import RuleOf
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule, Role
from groundwatch_models.telemetry.scales import Scale

_PREFIX = "GROUNDWATCH_"


class ConfigError(GroundwatchError):
    """The configuration cannot be used."""


class Config(Settings):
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

    _dictionary_rules: frozenset[str] = PrivateAttr(frozenset())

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

    @cached_property
    def rule(self) -> RuleOf:
        """The merged rule of a channel, by its name."""
        rules = self.channels
        globs = {glob: rule for glob, rule in rules.items() if is_glob(glob)}

        @lru_cache(maxsize=65_536)
        def merged(name: str) -> ChannelRule:
            matches = [rule for glob, rule in globs.items() if glob != name and fnmatchcase(name, glob)]
            fields: dict[str, Any] = {}
            for rule in [*matches, *([rules[name]] if name in rules else [])]:
                fields |= rule.model_dump(exclude_unset=True)
            return ChannelRule(**fields)

        return merged

    @property
    def own_rules(self) -> tuple[str, ...]:
        """The keys of `channels` that the user wrote."""
        return tuple(rule for rule in self.channels if rule not in self._dictionary_rules)

    @cached_property
    def detection_digest(self) -> str:
        """Changes with any setting on which a detector's running state may depend."""
        fields = {"detectors", "channels", "cleaning", *DETECTORS}
        return sha256(self.model_dump_json(include=fields, exclude_defaults=True).encode()).hexdigest()[:16]

    def context(self, detector: str, scales: Sequence[Scale], place: int) -> Context:
        """What a detector may know at one of the scales. The detectors and the scales share the budget equally."""
        registration, scale = DETECTORS[detector], scales[place]
        if not registration.learns:
            targets = set(scale.channels)
        elif registration.on_every_frame:
            targets = {name for other in scales[1:] if not other.sample_seconds for name in other.watched}
        else:
            targets = set(scale.followed if registration.needs_waveform else scale.watched)
        channels = {n: c for n, c in scale.channels.items() if n in targets or self.rule(n).role is not Role.TARGET}
        sections = [value for name in Config.model_fields if isinstance(value := getattr(self, name), Settings)]
        shares = sum(DETECTORS[name].is_calibrated for name in self.detectors) * sum(bool(s.watched) for s in scales)
        return Context(
            channels, self.rule, self.alarms.false_alarms_per_day / max(shares, 1), sections, self.training.seed
        )

    def with_changes(self, **sections: Any) -> "Config":
        """A validated copy. Unlike `model_copy`, it does not carry the cached rules over."""
        changed = _validate({name: getattr(self, name) for name in Config.model_fields} | sections, "configuration")
        changed._dictionary_rules = self._dictionary_rules
        return changed

    def with_dictionary_rules(self, rules: Mapping[str, Any]) -> "Config":
        """A copy with these rules too, which do not count among `own_rules`."""
        changed = self.with_changes(channels={**self.channels, **rules})
        changed._dictionary_rules |= rules.keys() - self.channels.keys()
        return changed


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
    if parents and parents[0] == "channels":
        return list(ChannelRule.model_fields)
    section: type[BaseModel] = Config
    for name in parents:
        inner = section.model_fields[name].annotation if name in section.model_fields else None
        if isinstance(inner, type) and issubclass(inner, BaseModel):
            section = inner
    return list(section.model_fields)


def _suggestion(word: str, known: list[str]) -> str:
    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"the choices are {', '.join(known)}"
