"""One channel's recent history: its period, the training sets that it gives, and its naive forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from groundwatch_models.detection.naive_forecasts import (
    estimate_period,
    last_value_errors,
    root_mean_square,
    seasonal_errors,
)
from groundwatch_models.detectors.elm.training_set import TrainingSet, prepare_examples
from groundwatch_models.telemetry import Channel, Floats, Ints, Samples

_MOST_SAMPLES = 32_768
_PERIOD_SLOTS = 16_384


@dataclass(frozen=True, eq=False)
class ChannelHistory:
    channel: Channel
    times: Floats
    values: Floats
    days: float

    @cached_property
    def period(self) -> float | None:
        """In samples. A channel that is mostly out of contact has none: its few overlaps repeat by chance."""
        recent = self._grid[-_PERIOD_SLOTS:]
        return estimate_period(recent) if np.isfinite(recent).mean() >= 1 / 3 else None

    def training_sets(self, horizon: int) -> Iterator[TrainingSet]:
        """One with a profile, then one without, as far as the history allows."""
        for period in [self.period, None] if self.period else [None]:
            if examples := prepare_examples(self.times, self.values, self.channel.cadence_seconds, horizon, period):
                yield examples

    def compare(self, examples: TrainingSet, errors: Floats) -> dict[str, tuple[float, float]]:
        """For each naive forecast, the RMS of these held-out errors and of its own, on the points that both have."""
        points, ahead = examples.points, examples.held_out
        by_lead = [last_value_errors(points.values, lead)[column] for lead, column in enumerate(ahead.T, 1)]
        rivals = {"last-value": np.column_stack(by_lead)}
        if self.period:
            lead = round(ahead.shape[1] * examples.form["spacing"] / self.channel.cadence_seconds)
            by_slot = np.append(seasonal_errors(self._grid, lead, self.period) / examples.form["span"], np.nan)
            rivals["seasonal"] = by_slot[self._slots(points.times[ahead])]
        figures = {}
        for name, naive in rivals.items():
            shared = np.isfinite(naive) & points.measured[ahead]
            if shared.mean() >= 1 / 4:
                figures[name] = (root_mean_square(errors[shared]), root_mean_square(naive[shared]))
        return figures

    def _slots(self, times: Floats) -> Ints:
        """Places on an even grid that ends at the last sample; -1 for times that are off it."""
        back = np.rint((self.times[-1] - times) / self.channel.cadence_seconds)
        size = min(round(np.ptp(self.times) / self.channel.cadence_seconds) + 1, 2 * len(self.times))
        return np.where((back >= 0) & (back < size), size - 1 - back, -1).astype(np.int64)

    @cached_property
    def _grid(self) -> Floats:
        slots = self._slots(self.times)
        grid = np.full(slots[-1] + 1, np.nan)
        grid[slots[slots >= 0]] = self.values[slots >= 0]
        return grid


def latest_series(history: Samples, channel: Channel) -> ChannelHistory | None:
    """None if the latest samples are all alike."""
    values = history.values_of([channel.name])[:, 0]
    rows = np.flatnonzero(~np.isnan(values))[-_MOST_SAMPLES:]
    if not len(rows) or values[rows].min() == values[rows].max():
        return None
    return ChannelHistory(channel, history.times[rows], values[rows], history[rows[0] :].days)
