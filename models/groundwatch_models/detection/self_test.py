"""Puts faults into nominal history, to learn how small a one each channel's detectors find."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from groundwatch_models.detection import insertion
from groundwatch_models.detection.decider import Calibrated
from groundwatch_models.telemetry import Channel, Ints, Samples
from groundwatch_models.telemetry.channel import show_duration

_SIZES = 2.0 ** np.arange(-6, 2)
"""In ranges of the channel."""
_FAULT_SAMPLES, _LEAST_FAULT_SAMPLES = 256, 32
_MOST_GROUPS = 5
KINDS = {
    "step": insertion.step,
    "drift": insertion.drift,
    "noise": insertion.noise,
    "changed shape": insertion.shape,
    "stuck value": insertion.stuck,
}


class Found(NamedTuple):
    size: float | None
    """In the channel's unit. None for a stuck value."""
    seconds: float
    """Of contact, from the fault's start."""


class SelfTest:
    """The samples warm the detectors up, and their last part takes the faults. Related channels take theirs in turn."""

    def __init__(self, detectors: Mapping[str, Calibrated], samples: Samples, channels: Sequence[Channel]) -> None:
        self._detectors, length = detectors, min(_FAULT_SAMPLES, len(samples) // 3)
        self._channels, self._host = list(channels) * (length >= _LEAST_FAULT_SAMPLES), samples[len(samples) - length :]
        for detector in detectors.values():
            detector.judge(samples[: len(samples) - length])
        self._warm = {name: copy.deepcopy(detector.save()) for name, detector in detectors.items()}
        self._anyway = self._offences(self._host)
        self.inserted, self.found = 0, 0
        self.found_by: Counter[str] = Counter(dict.fromkeys(detectors, 0))
        """Of the largest faults."""

    def run(self, *, largest_only: bool = False) -> dict[str, dict[str, Found | None]]:
        """By channel and kind, the smallest fault that is found. Sizes are searched by halving."""
        results: dict[str, dict[str, Found | None]] = {channel.name: {} for channel in self._channels}
        for group in _unrelated_groups(self._channels):
            for kind in KINDS:
                missed, found = np.full(len(group), -1), np.full(len(group), len(_SIZES) - 1)
                rows = self._try(kind, group, found, counts=True)
                while kind != "stuck value" and not largest_only and ((found - missed > 1) & (rows >= 0)).any():
                    middle = (missed + found + 1) // 2
                    tried = self._try(kind, group, middle, counts=False)
                    is_found = (tried >= 0) & (rows >= 0)
                    missed, found = np.where(is_found, missed, middle), np.where(is_found, middle, found)
                    rows = np.where(is_found, tried, rows)
                for channel, size, row in zip(group, _SIZES[found].tolist(), rows.tolist(), strict=True):
                    scaled = None if kind == "stuck value" else size * (channel.high - channel.low)
                    results[channel.name][kind] = (
                        Found(scaled, (row + 1) * channel.cadence_seconds) if row >= 0 else None
                    )
        return results

    def _try(self, kind: str, group: Sequence[Channel], sizes: Ints, *, counts: bool) -> Ints:
        """For each channel, how many of its samples pass before a detector objects; -1 if none does."""
        host, random = self._host, np.random.default_rng(0)
        faulty = replace(host, raw=host.raw.copy(), values=host.values.copy(), filled=host.filled.copy())
        columns = [host.channels.index(channel.name) for channel in group]
        for channel, column, size in zip(group, columns, _SIZES[sizes], strict=True):
            span = channel.high - channel.low
            changed = channel.low + span * KINDS[kind]((host.filled[:, column] - channel.low) / span, size, random)
            for matrix in (faulty.raw, faulty.values, faulty.filled):
                matrix[:, column] = changed + 0 * matrix[:, column]
        offences, delays = self._offences(faulty), []
        for channel, column in zip(group, columns, strict=True):
            rows = {
                d: row
                for (d, name), row in offences.items()
                if name == channel.name and row < self._anyway.get((d, name), np.inf)
            }
            delays.append(np.isfinite(host.values[: min(rows.values()), column]).sum() if rows else -1)
            if counts:
                self.inserted, self.found = self.inserted + 1, self.found + bool(rows)
                self.found_by.update(rows.keys())
        return np.array(delays)

    def _offences(self, samples: Samples) -> dict[tuple[str, str], int]:
        """By detector and channel, the first row at which it is over its threshold."""
        firsts: dict[tuple[str, str], int] = {}
        for name, detector in self._detectors.items():
            detector.restore(self._warm[name])
            offends = detector.judge(samples).strengths.T > 1
            for key in np.flatnonzero(offends.any(axis=1)):
                cell = name, detector.channels[key]
                firsts[cell] = min(int(offends[key].argmax()), firsts.get(cell, len(samples)))
        return firsts


def _unrelated_groups(channels: Sequence[Channel]) -> list[list[Channel]]:
    """The same fault on two channels that move together would leave their relation whole."""
    groups: list[list[Channel]] = [[] for _ in range(_MOST_GROUPS)]
    for channel in channels:
        min(
            groups, key=lambda group: sum(o.name in channel.relatives or channel.name in o.relatives for o in group)
        ).append(channel)
    return [group for group in groups if group]


def describe(channel: Channel, results: Mapping[str, Found | None]) -> str:
    found = []
    for kind, own in results.items():
        if own:
            size = "" if own.size is None else f" of {channel.show_difference(own.size)}"
            found.append(f"{'a ' * (kind != 'noise')}{kind}{size} within {show_duration(own.seconds)}")
    blind = [kind for kind, own in results.items() if not own]
    return "; ".join([f"finds {', '.join(found)}"] * bool(found) + [f"blind to {', '.join(blind)}"] * bool(blind))
