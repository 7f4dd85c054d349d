"""One channel's daily record, and the trend that is left in it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from groundwatch_models.telemetry import Channel, Floats, Kind, Role
from groundwatch_models.telemetry.geometry import BETA, GEOMETRY, SUNLIGHT
from groundwatch_models.telemetry.rules import ChannelRule
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.trends.days import HIGH, LOW, MEAN, MINUTES, STATE_MARK, Days
from groundwatch_models.trends.explanation import Season, find_season, robust_fit, scatter, without_modes, without_sun

LEAST_DAYS = 14
MOST_DAYS = 1100
"""Three years show a yearly season well."""
_DRIFT_DAYS = 30
_LIKE_DEGREES = 5.0


@dataclass(frozen=True, eq=False)
class Record:
    days: Floats
    """The middle of each, in days since 1970."""
    means: Floats
    lows: Floats
    highs: Floats
    modes: Floats
    """[day, mode]"""
    since_like_season: tuple[float, float] = (-np.inf, np.inf)
    """Where the Sun may move it: how far its daily low and high have gone since it last had this beta angle."""

    @classmethod
    def of(cls, days: Days, channel: str, modes: Floats) -> "Record":
        """`modes` is from `modes_of`."""
        figures = days.figures[:, days.channels.index(channel)].astype(float)
        rows = np.flatnonzero(figures[:, MINUTES])[-MOST_DAYS:]
        middles, levels = days.numbers[rows].astype(float) + 0.5, figures[rows][:, [MEAN, LOW, HIGH]]
        if BETA in days.channels and len(rows) > 1:
            beta = days.figures[rows, days.channels.index(BETA), MEAN].astype(float)
            if (evened := without_sun(middles, levels, beta)) is not levels:
                moved = _since_like_season(middles, levels[:, 1:], beta)
                return cls(middles, evened[:, 0], evened[:, 1], evened[:, 2], modes[rows], moved)
        return cls(middles, levels[:, 0], levels[:, 1], levels[:, 2], modes[rows])

    def __len__(self) -> int:
        return len(self.days)

    def without_steps(self, spans: Iterable[tuple[float, float]]) -> "Record":
        """As if it had always been where these times have left it. Their own days are left out."""
        kept, firsts = np.ones(len(self), bool), []
        for start, end in spans:
            kept &= (self.days < start // DAY_SECONDS) | (self.days > end // DAY_SECONDS + 1)
            firsts.append(start // DAY_SECONDS)
        days, levels = self.days[kept], np.c_[self.means, self.lows, self.highs][kept]
        for after in set(days.searchsorted(firsts).tolist()) - {0, len(days)}:
            levels[:after] += levels[after, 0] - levels[after - 1, 0]
        means, lows, highs = levels.T.copy()
        return replace(self, days=days, means=means, lows=lows, highs=highs, modes=self.modes[kept])

    @cached_property
    def steadiest(self) -> dict[int, "Record"]:
        """By side, the record with its daily extremes in place of its means, if those are the steadier.

        A mean also moves with the share of the day that is spent at a floor, which comes no nearer to a limit for that.
        """
        usual = scatter(np.diff(self.means[-_DRIFT_DAYS:]))
        sides = {-1: self.lows, 1: self.highs}
        return {
            side: replace(self, means=edges) if scatter(np.diff(edges[-_DRIFT_DAYS:])) < usual / 2 else self
            for side, edges in sides.items()
        }

    @cached_property
    def in_usual_modes(self) -> Floats:
        return without_modes(self.means, self.modes)

    @cached_property
    def season(self) -> Season:
        return find_season(self.days, self.in_usual_modes)

    @cached_property
    def unexplained(self) -> Floats:
        return self.in_usual_modes - self.season.at(self.days)

    def drift(self) -> tuple[float, float]:
        """The change a day over the last month; and that of the whole month, in multiples of a day's scatter."""
        ago, values = self.days[-_DRIFT_DAYS:] - self.days[-1], self.unexplained[-_DRIFT_DAYS:]
        level, rate = robust_fit(ago[:, None] ** [0, 1], values)
        # The summaries have seven digits, and what hardly moves beside its own swing is no drift.
        swing = float(np.median((self.highs - self.lows)[-_DRIFT_DAYS:]))
        noise = max(scatter(values - level - rate * ago), 0.02 * swing, 1e-6 * abs(level), 1e-30)
        return float(rate), float(abs(rate * ago[0]) / noise)


def _since_like_season(days: Floats, extremes: Floats, beta: Floats) -> tuple[float, float]:
    is_like = (np.abs(beta - beta[-1]) <= _LIKE_DEGREES) & (days < days[-1] - LEAST_DAYS)
    if not is_like.any():
        return 0.0, 0.0
    low, high = extremes[-1] - np.median(extremes[is_like], axis=0)
    return float(low), float(high)


def is_mode(name: str, rule: ChannelRule, learned: Channel | None) -> bool:
    """Whether a channel of numbers may explain the others. Of an orbit, the share of a day in sunlight does."""
    if name in GEOMETRY:
        return name == SUNLIGHT
    return rule.role in (Role.CONTEXT, Role.COMMAND) or (rule.kind or (learned and learned.kind)) is Kind.STATE


def modes_of(days: Days, inputs: Collection[str]) -> Floats:
    """[day, mode]: the share of each day spent in each text state, and the means of the `inputs`."""
    minutes, columns = days.figures[..., MINUTES].astype(float), []
    for column, name in enumerate(days.channels):
        channel, mark, _ = name.partition(STATE_MARK)
        if mark:
            sisters = [at for at, other in enumerate(days.channels) if other.startswith(channel + mark)]
            columns.append(minutes[:, column] / np.maximum(minutes[:, sisters].sum(axis=1), 1))
        elif name in inputs and (seen := minutes[:, column] > 0).any():
            columns.append(np.interp(days.numbers, days.numbers[seen], days.figures[seen, column, MEAN]))
    return np.column_stack([np.empty((len(days.numbers), 0)), *columns])
