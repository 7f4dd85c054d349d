"""Matches the channels that vanish with those that appear at that time, by their names and by their values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Any

import msgspec
import numpy as np

from groundwatch.alarms.update import REPLACED_BY
from groundwatch.ingest.units import conversion
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Finding, Phase
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Channel, RuleOf
from groundwatch_models.telemetry.geometry import GEOMETRY

_SAMPLES, _MOST_MATCHED = 8, 200
_NEAR_SECONDS = 900.0
_SCALES = (1.0, 1e-3, 1e3, 0.1, 10.0, 0.01, 100.0, 1e-6, 1e6)
_LEAST_LIKENESS = 0.6


class _Newcomer(msgspec.Struct):
    unit: str
    times: list[float] = []
    values: list[float] = []
    """Its first few."""


class Updates:
    def __init__(self, rule: RuleOf) -> None:
        self._rule = rule
        self._unknown: dict[str, _Newcomer] = {}
        """The channels that the model lacks."""
        self._complete: tuple[str, ...] = ()
        """Those of the last block, if it had nothing to tell."""

    def explain(
        self, frames: Block, findings: list[tuple[str, Finding]], known: Mapping[str, Channel]
    ) -> list[tuple[str, Finding]]:
        """Adds to the findings of silent channels what may have taken their place."""
        self._note(frames, known)
        silent = [
            own
            for detector, own in findings
            if detector == "stale" and own.phase is Phase.OPENED and own.key in own.channels
        ]
        changed: dict[int, Finding] = {}
        for row in sorted({own.row for own in silent}):
            together = [own for own in silent if own.row == row][:_MOST_MATCHED]
            changed |= self._match(together, float(frames.times[row]), known)
        return [(name, changed.get(id(own), own)) for name, own in findings] if changed else findings

    def _note(self, frames: Block, known: Mapping[str, Channel]) -> None:
        if frames.channels == self._complete:
            return
        self._unknown = {name: own for name, own in self._unknown.items() if name not in known}
        new = [name for name in frames.channels if name not in known and name not in GEOMETRY]
        wanted = [name for name in new if name not in self._unknown or len(self._unknown[name].times) < _SAMPLES]
        self._complete = () if wanted else frames.channels
        for first in range(0, len(wanted), _MOST_MATCHED):
            names = wanted[first : first + _MOST_MATCHED]
            own = frames[frames.rows_with(names)]
            for name, column in zip(names, own.take(names).T, strict=True):
                if len(rows := np.flatnonzero(~np.isnan(column))):
                    newcomer = self._unknown.setdefault(name, _Newcomer(frames.units.get(name, "")))
                    rows = rows[: _SAMPLES - len(newcomer.times)]
                    newcomer.times += own.times[rows].tolist()
                    newcomer.values += column[rows].tolist()

    def _match(self, silent: Sequence[Finding], time: float, known: Mapping[str, Channel]) -> dict[int, Finding]:
        from scipy.optimize import linear_sum_assignment  # Slow to import, and rarely needed.

        first = min(own.start for own in silent)
        came = {
            n: own
            for n, own in self._unknown.items()
            if abs(own.times[0] - first) <= _NEAR_SECONDS and own.times[0] <= time
        }
        # Without a model, the vanished channels are unknown too.
        since = max((self._unknown[own.key].times[0] for own in silent if own.key in self._unknown), default=-np.inf)
        if not (names := sorted(name for name, own in came.items() if own.times[0] > since)[:_MOST_MATCHED]):
            return {}
        pairs = [
            [self._likeness(own.key, known.get(own.key), name, came[name], time) for name in names] for own in silent
        ]
        rows, columns = linear_sum_assignment([[likeness for likeness, _ in own] for own in pairs], maximize=True)
        matches, changed = dict(zip(rows.tolist(), columns.tolist(), strict=True)), {}
        for place, own in enumerate(silent):
            likeness, scale = pairs[place][matches[place]] if place in matches else (0.0, 1.0)
            rule, channel = self._rule(own.key), known.get(own.key)
            evidence: dict[str, Any] = {
                REPLACED_BY: names[matches[place]] if likeness >= _LEAST_LIKENESS else None,
                "scale": scale,
                "unit": channel.unit if channel else "",
                "has_limits": bool(rule.severities or rule.modes),
            }
            changed[id(own)] = replace(own, evidence={**own.evidence, **evidence})
        return changed

    def _likeness(
        self, old: str, channel: Channel | None, name: str, new: _Newcomer, time: float
    ) -> tuple[float, float]:
        """From 0 to 2, with the scale under which the values fit best."""
        one, other = (re.sub(r"[\W_]+", "", text).casefold() for text in (old, name))
        by_name = SequenceMatcher(None, one, other).ratio()
        values = np.array([value for at, value in zip(new.times, new.values, strict=True) if at <= time])
        if channel is None or channel.direction:
            return by_name + 0.3, 1.0
        if channel.states or (values >= TEXT_FLOOR).any():
            return by_name + float(np.isin(values, channel.state_codes).mean()), 1.0
        ratio = conversion(new.unit, channel.unit) if new.unit and channel.unit else (1.0, 0)
        if ratio is None:
            return by_name / 2, 1.0
        values = values * ratio[0] * 10.0 ** ratio[1]
        span, size = channel.high - channel.low, max(abs(channel.low), abs(channel.high))

        def fit(scale: float) -> float:
            middle = float(np.median(values)) * scale
            outside = max(channel.low - middle, middle - channel.high, 0) / (span or 1)
            # Any value, made small enough, lies in a range that holds 0.
            is_tiny = scale != 1 and abs(middle) < size / 10
            return (
                max(1 - 4 * outside, 0)
                * (1 - 0.3 * min(abs(middle - channel.mean) / (span or 1), 1))
                * (0.9 if scale != 1 else 1)
                * (not is_tiny)
            )

        scale = max(_SCALES, key=fit)
        return by_name + fit(scale), scale

    def save(self) -> Plain:
        return msgspec.to_builtins(self._unknown)

    def restore(self, state: Plain) -> None:
        self._unknown = msgspec.convert(state, dict[str, _Newcomer])
