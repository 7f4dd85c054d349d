"""What has passed a test does not loosen it. Or each weak fault that a retrain learns would hide a larger one."""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.scores import Score
from groundwatch_models.telemetry import Floats, Ints


class Band(NamedTuple):
    """Each is [test, side]."""

    edges: Floats
    rooms: Floats
    """The tolerances, before the number of channels and the budget widen them by a margin."""
    usual: Floats
    """Its width in the median part of the history, by which the scores of two models are compared."""

    def held_to(self, old: "Band", margins: Floats, least: Floats) -> "Band":
        """With the old threshold kept wherever the new edge lies inside it, but for the `least` room.

        >>> old, new = Band(*np.array([[1.0] * 3, [2.0] * 3, [1.0] * 3])), Band(np.array([2, 2.9, 4]), 9.0, np.ones(3))
        >>> new.held_to(old, margins=1.0, least=0.5).rooms.tolist()
        [1.0, 0.5, 9.0]
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.fmax(np.nan_to_num(self.usual / old.usual, posinf=1), 1)
        left = scale * old.rooms - (self.edges - scale * old.edges) / margins
        return self._replace(rooms=np.where(left > 0, np.minimum(self.rooms, np.maximum(left, least)), self.rooms))


def name_tests(scores: Sequence[Score]) -> Ints:
    """Numbers by which the next model finds the same tests."""
    seen, names = Counter[str](), []
    for score in scores:
        kind = f"{score.measure.name} {score.measure.reach} {score.key} {score.channel.name}"
        seen[kind] += 1
        names += [zlib.crc32(f"{kind} {seen[kind]} {window}".encode()) for window in score.measure.windows]
    return np.array(names, np.int64)


def inherited_by(tests: Ints, previous: Plain) -> Floats:
    """The `Band` that the previous calibration has for these tests; NaN for those that it lacks."""
    places = {name: place for place, name in enumerate(previous["tests"].tolist())}
    known = np.pad(previous["bands"], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    return known[:, [places.get(name, -1) for name in tests.tolist()]]
