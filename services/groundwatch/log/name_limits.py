"""Holds the number of spacecraft, and of each one's channels, within their limits across messages."""

from collections.abc import Iterable, Mapping

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import LimitError
from groundwatch_models.telemetry import Block, Ints

_NO_ROWS = np.empty(0, np.int64)


class NameLimits:
    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self.channels: dict[str, dict[str, None]] = {}
        """By spacecraft, in the order in which they first came."""

    def extend(self, channels: Mapping[str, Iterable[str]]) -> None:
        for spacecraft, names in channels.items():
            self.channels.setdefault(spacecraft, {}).update(dict.fromkeys(names))

    def admit(self, spacecraft: str, block: Block) -> tuple[Ints, str]:
        """The rows that must be refused, and why. The channels of the others are known from now on."""
        settings = self._settings
        if spacecraft not in self.channels and len(self.channels) >= settings.max_spacecraft:
            reason = LimitError("the service has too many spacecraft", "max_spacecraft", settings.max_spacecraft)
            return np.arange(len(block)), str(reason)
        known = self.channels.setdefault(spacecraft, {})
        if all(map(known.__contains__, block.channels)):
            return _NO_ROWS, ""
        new = [column for column, name in enumerate(block.channels) if name not in known]
        names = np.array(block.channels, object)[new]
        unknown = ~np.isnan(block.values[:, new])
        if len(known) + len(new) <= settings.max_channels:
            known.update(dict.fromkeys(names[unknown.any(axis=0)]))
            return _NO_ROWS, ""
        refused, is_new = [], np.ones(len(new), bool)
        for row in np.flatnonzero(unknown.any(axis=1)).tolist():
            added = unknown[row] & is_new
            if added.any() and len(known) + added.sum() > settings.max_channels:
                refused.append(row)
            else:
                known.update(dict.fromkeys(names[added]))
                is_new &= ~added
        reason = LimitError("the spacecraft has too many channels", "max_channels", settings.max_channels)
        return np.array(refused, np.int64), str(reason)
