"""Holds the number of spacecraft, and of each one's channels, within their limits across messages."""

from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import LimitError
from groundwatch_models.telemetry import Block, Ints
from groundwatch_models.telemetry.block import SparseBlock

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
        kinds = [own.channels for own in block.cells.layouts] if isinstance(block, SparseBlock) else [block.channels]
        if all(map(known.__contains__, chain.from_iterable(kinds))):
            return _NO_ROWS, ""
        cells, refused = block.sparse().cells, []
        # The channels only grow, so all frames of one kind fare as its first does.
        for kind in np.argsort(np.unique(cells.kinds, return_index=True)[1]).tolist():
            new = [name for name in cells.layouts[kind].channels if name not in known]
            if new and len(known) + len(new) > settings.max_channels:
                refused.append(kind)
            else:
                known.update(dict.fromkeys(new))
        reason = LimitError("the spacecraft has too many channels", "max_channels", settings.max_channels)
        return np.flatnonzero(np.isin(cells.kinds, refused)), str(reason)
