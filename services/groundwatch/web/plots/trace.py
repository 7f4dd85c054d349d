"""One channel through an alarm's plot, beside what the model expects of it at each sample."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from groundwatch.store.models.version import ModelVersion
from groundwatch.web.plots.thinning import Thinner
from groundwatch_models.telemetry import Block, Channel, Floats
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.expectation_fit import read_input


class Point(NamedTuple):
    """The last three are NaN where the model has no opinion."""

    time: float
    value: float
    expected: float
    low: float
    high: float

    @property
    def excess(self) -> float:
        return max(self.value - self.high, self.low - self.value)


class Trace:
    """However it is thinned, it keeps what a sentence quotes: the latest sample, and those furthest beyond the band."""

    def __init__(self, points: int, start: float, end: float) -> None:
        self._kept = Thinner(2, points, labels=3)
        self._start, self._end = start, end
        self.latest: Point | None = None
        self.worst: Point | None = None
        """Between `start` and `end`, if any is beyond its band."""

    @property
    def is_thinned(self) -> bool:
        return self._kept.is_thinned

    def add(self, times: Floats, values: Floats, judged: Floats | None = None) -> None:
        """`judged` has the columns of `Judge.columns`."""
        judged = np.full((len(times), 4), np.nan) if judged is None else judged
        # A wild point is drawn, but it is not the worst: cleaning hid it from the sentence too.
        values = np.where(np.isnan(judged[:, 0]) | np.isnan(values), values, judged[:, 0])
        excess = np.maximum(judged[:, 0] - judged[:, 3], judged[:, 2] - judged[:, 0])
        if not len(rows := np.flatnonzero(~np.isnan(values))):
            return
        points, excess = np.column_stack([times, values, judged[:, 1:]])[rows], excess[rows]
        self._kept.add(points[:, 0], np.column_stack([points[:, 1], excess]), points[:, 2:].astype(object))
        self.latest = Point(*points[-1].tolist())
        offends = (excess > 0) & (points[:, 0] >= self._start - 1e-3) & (points[:, 0] <= self._end + 1e-3)
        if offends.any():
            worst = Point(*points[np.where(offends, excess, 0).argmax()].tolist())
            self.worst = worst if self.worst is None or worst.excess > self.worst.excess else self.worst

    def points(self) -> Floats:
        """A row for each, in time order, with the columns of `Point`."""
        kept = np.column_stack([self._kept.times, self._kept.values[:, 0], self._kept.labels.astype(float)])
        quoted = {point.time: point for point in (self.worst, self.latest) if point and point.time not in kept[:, 0]}
        points = np.vstack([kept, *quoted.values()])
        return points[np.argsort(points[:, 0], kind="stable")]


class Judge:
    """Cleans frames as the monitor does, so that the expected values are those of the sentences."""

    def __init__(self, model: ModelVersion | None, names: Collection[str], settings: CleaningSettings) -> None:
        self._judged: Mapping[str, Channel] = {name: model.channels[name] for name in names} if model else {}
        every_frame = model.at_every_frame if model else {}
        inputs = [*names, *(name for channel in self._judged.values() for name in channel.expectation.inputs)]
        parts = (part for name in inputs for part in every_frame[name].quaternion)
        self.needs = {name: every_frame[name] for name in (*inputs, *parts) if name in every_frame}
        self._conditioner = Conditioner(self.needs, settings)

    def columns(self, block: Block) -> dict[str, Floats]:
        """By channel, a row for each frame: the cleaned value, the expected one, and the band's low and high."""
        if not self._judged:
            return {}
        samples, found = self._conditioner.process(block.dense()), {}
        for name, channel in self._judged.items():
            band = channel.expectation.band(lambda other: read_input(samples, self.needs[other]), len(samples))
            values = (samples.raw_of if channel.states else samples.values_of)([name])[:, 0]
            found[name] = np.column_stack([values, band.expected, band.low, band.high])
        return found
