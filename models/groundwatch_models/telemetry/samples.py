"""Cleaned telemetry, as detectors see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.telemetry.block import Bools, Floats, take_columns

DAY_SECONDS = 86_400.0


@dataclass(frozen=True, eq=False)
class Samples:
    """Frames in time order, without duplicates. The three matrices share their rows and columns.

    Columns differ from block to block, so detectors ask for theirs by name; an absent channel reads as NaN.
    The matrices are shared between detectors: do not write to them.
    """

    times: Floats
    """Never decreasing within a pass. When a clock step is followed, a new pass may start at an earlier time."""
    pass_start: Bools
    """True on the first frame after a break in contact."""
    channels: tuple[str, ...]
    raw: Floats
    """As received, with text as its code. A channel that is sent on change has its last value in every frame.

    A state or a constant that differs from a known value only by rounding has that value.
    """
    values: Floats
    """Fit for maths: wild points are NaN, a counter is its rate a second, a text state is a small whole number."""
    filled: Floats
    """`values`, with the last value held over short gaps inside a pass."""
    texts: Mapping[float, str]
    share: float = 1.0
    """For a history that was thinned, the share of its frames that is here."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Samples":
        return replace(
            self,
            times=self.times[rows],
            pass_start=self.pass_start[rows],
            raw=self.raw[rows],
            values=self.values[rows],
            filled=self.filled[rows],
        )

    def raw_of(self, channels: Sequence[str]) -> Floats:
        return take_columns(self.raw, self.channels, channels)

    def values_of(self, channels: Sequence[str]) -> Floats:
        return take_columns(self.values, self.channels, channels)

    def filled_of(self, channels: Sequence[str]) -> Floats:
        return take_columns(self.filled, self.channels, channels)

    @property
    def is_unbroken(self) -> bool:
        """Whether breaks take up under half of the time. Passes show much that is nominal rarely or never."""
        steps = np.diff(self.times)
        return bool(steps[self.pass_start[1:]].sum() < steps.sum() / 2)

    @property
    def days(self) -> float:
        """The calendar days that these frames vouch for: with the time between passes, without what was thinned out."""
        longest_break = 7 * DAY_SECONDS / self.share
        return max(self.share * float(np.clip(np.diff(self.times), 0, longest_break).sum()), 1.0) / DAY_SECONDS
