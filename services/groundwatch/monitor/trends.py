"""Keeps the daily record of the channels that have limits, and foretells each day when they will reach one."""

import math
from collections.abc import Callable, Collection
from functools import lru_cache

import msgspec
import numpy as np

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.forecast import Forecast
from groundwatch.alarms.incidents import Incident
from groundwatch.alarms.timelines import TREND
from groundwatch.conditions.finding import TrackedFinding, key_of
from groundwatch.config.root import Config
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Finding, Nature, Phase
from groundwatch_models.telemetry import Block, Channel, Floats, Role
from groundwatch_models.telemetry.cleaning.conventions import without_fills
from groundwatch_models.telemetry.geometry import BETA
from groundwatch_models.telemetry.rules import Severity
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.trends.crossing import foretell
from groundwatch_models.trends.days import STATE_MARK, Days, OpenDay
from groundwatch_models.trends.record import MOST_DAYS, Record, is_mode, modes_of

_NEAR_DAYS = 14.0
"""A forecast is a watch, and a warning once the limit is this near."""
_PATIENCE_DAYS = 5
"""A forecast stands until it has not been renewed for this long."""


class Trends:
    def __init__(self, config: Config) -> None:
        self._config = config
        has_limits = "limits" in config.detectors and any(rule.limits for rule in config.rule.written)
        self._is_on = has_limits and config.trends.horizon_days > 0
        self._channels: dict[str, Channel] = {}
        self._has_fills = config.rule.has_fills
        self._wanted = lru_cache(maxsize=1024)(self._find_wanted)
        self._units: dict[str, str] = {}
        self._days = Days.empty()
        self._open: OpenDay | None = None
        self._is_due = False
        self.forecasts: dict[str, Forecast] = {}

    def use_model(self, model: ModelVersion, *, with_days: bool) -> None:
        self._channels = model.channels
        self._has_fills |= any(channel.fills for channel in model.channels.values())
        self._wanted.cache_clear()
        self._units |= {name: channel.unit for name, channel in model.channels.items() if channel.unit}
        if self._is_on and with_days and (days := model.notes.data.get("days")):
            known = Days.from_plain(days)
            known = known[known.numbers != self._open.number] if self._open else known
            self._days = self._days.filled_from(known.only(self._find_wanted(known.channels)))
            self._is_due = not self._open

    def rows_of_a_day(self, times: Floats) -> int:
        """How many of these frames belong to the day that is open, or that the first would open."""
        if not (self._is_on or self._open or self._is_due):
            return len(times)
        if self._is_due:
            return 0
        is_other = times // DAY_SECONDS != (self._open.number if self._open else times[0] // DAY_SECONDS)
        return int(is_other.argmax()) if is_other.any() else len(times)

    def take_live(self, block: Block, guests: Collection[str] = ()) -> None:
        """The frames of one section. Its `guests` are summed up in their own."""
        if self._is_on:
            block = block.only(block.channels[: -len(guests)]) if guests else block
            self._open = self._open or OpenDay(int(block.times[0] // DAY_SECONDS))
            self._open.add(self._usable(block), self._wanted(block.channels))

    def take_stored(self, block: Block) -> None:
        if self._is_on and len(block):
            self._days = Days.merged([self._days, Days.of(self._usable(block), self._wanted(block.channels))])

    def close_day(self, time: float, planned_steps: Callable[[str], list[tuple[float, float]]]) -> list[Incident]:
        """`time` is that of the next frame. The steps of a few burns are no leak."""
        today, self._is_due = int(time // DAY_SECONDS), False
        day, self._open = self._open, None
        days = Days.merged([self._days, day.close()]) if day else self._days
        # By their number and not their age, which one wrong date would change.
        self._days = days[np.arange(len(days.numbers)) >= len(days.numbers) - MOST_DAYS]
        days = self._days[(today - MOST_DAYS <= self._days.numbers) & (self._days.numbers < today)]
        modes = modes_of(days, [name for name in days.channels if self._is_mode(name)])
        for name in (name for name in days.channels if self._is_on and self._has_limits(name)):
            if forecast := self._foretell(name, Record.of(days, name, modes).without_steps(planned_steps(name)), time):
                self.forecasts[name] = forecast
        longest = _PATIENCE_DAYS * DAY_SECONDS * self._is_on
        self.forecasts = {name: own for name, own in self.forecasts.items() if 0 <= time - own.made < longest}
        return [self._incident(forecast) for forecast in sorted(self.forecasts.values(), key=lambda f: f.time)]

    def _foretell(self, name: str, record: Record, time: float) -> Forecast | None:
        known, horizon = self.forecasts.get(name), self._config.trends.horizon_days
        if not len(record) or time / DAY_SECONDS - record.days[-1] > horizon:
            return None
        found = []
        for severity, limits in self._config.rule(name).limits.items():
            for side, limit in zip((-1, 1), limits, strict=True):
                is_known = bool(known and known.rate * side > 0)
                if math.isfinite(limit) and (crossing := foretell(record, limit, side, horizon, is_known=is_known)):
                    times = (max(round((record.days[-1] + days) * DAY_SECONDS), time) for days in crossing[:3])
                    figures = *map(float, times), crossing.level, float(crossing.rate), known.since if known else time
                    found.append(Forecast(name, self._units.get(name, ""), severity, limit, time, *figures))
        return min(found, key=lambda forecast: (forecast.time, -forecast.severity.rank), default=None)

    def _incident(self, forecast: Forecast) -> Incident:
        name, channel = forecast.channel, self._channels.get(forecast.channel)
        days_left = forecast.days_left_at(forecast.made)
        finding = Finding(
            Phase.OPENED,
            name,
            0,
            forecast.since,
            forecast.made,
            (name,),
            max(self._config.trends.horizon_days / max(days_left, 1.0), 1.0),
            forecast.summary(),
            {"level": forecast.level, "limit": forecast.limit, "change_a_day": forecast.rate},
            nature=Nature.FACT,
            partners=channel.relatives if channel else (),
        )
        return Incident(
            Alarm(
                f"{name} {forecast.since!r}",
                forecast.since,
                forecast.made,
                severity=Severity.WARNING if days_left <= _NEAR_DAYS else Severity.WATCH,
                findings={key_of(TREND, name): TrackedFinding.of(TREND, finding, 0.0, forecast.made, channel)},
                spans={name: (forecast.since, None)},
                forecast=forecast,
            )
        )

    def _usable(self, block: Block) -> Block:
        self._units |= block.units
        return without_fills(block, self._config.rule, self._channels) if self._has_fills else block

    def _find_wanted(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in channels if self._has_limits(name) or self._is_mode(name) or name == BETA)

    def _has_limits(self, name: str) -> bool:
        """A day's figures mix its modes, so they say nothing of a limit that depends on the mode."""
        rule = self._config.rule(name)
        return STATE_MARK not in name and rule.role is Role.TARGET and bool(rule.limits) and not rule.modes

    def _is_mode(self, name: str) -> bool:
        return is_mode(name, self._config.rule(name), self._channels.get(name))

    def save(self) -> Plain:
        return {
            "days": self._days.to_plain(),
            "open": self._open.save() if self._open else None,
            "forecasts": msgspec.to_builtins(self.forecasts),
            "units": self._units,
            "is_due": self._is_due,
        }

    def restore(self, state: Plain) -> None:
        self._days, self._units, self._is_due = Days.from_plain(state["days"]), state["units"], state["is_due"]
        self._open = OpenDay.restored(state["open"]) if state["open"] else None
        self.forecasts = msgspec.convert(state["forecasts"], dict[str, Forecast])
