"""Gives an odd window the name of a fault, or lets it pass as nominal."""

import math

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.svm.dag import Dag
from groundwatch_models.detectors.svm.description import MEAN
from groundwatch_models.detectors.svm.injection import OFFSET
from groundwatch_models.telemetry import Bools, Floats, Ints

NOMINAL = 0
_MOVED = 0.75
"""The normalised mean of a window whose level is just outside its nominal range."""
_RESEMBLANCE = 0.4
"""A window resembles a recurrence that is nearer than this share of its own distance from nominal."""
_FAVOUR = 1.4
"""The recurrence may also be at most this many times as far as the nearest injected window."""


class Namer:
    """Classes are nominal, the injected faults, then the labelled ones."""

    def __init__(self, model: Plain) -> None:
        self._model = model
        self._dag = Dag(**model["dag"])
        self.names: list[str] = [*model["injected"], *model["labels"]]
        self._first_labelled = len(model["injected"])

    def is_labelled(self, fault: int) -> bool:
        return fault >= self._first_labelled

    def classify(self, features: Floats, columns: Ints, beyond_doubt: Bools) -> Ints:
        """An SVM's answer far from its training data is arbitrary, so only plausible classes enter the contest.

        A labelled fault enters where the window resembles it, and then the injected ones stay out: it may well look
        like one of them, and the operator's name is the better one.
        """
        candidates = np.zeros((len(features), len(self.names)), bool)
        for row in np.flatnonzero(self._model["known"][columns].any(axis=1)):
            window = features[row]
            from_nominal, from_injected = math.hypot(*window), _nearest(self._model["rivals"], window)
            reach = min(_RESEMBLANCE * from_nominal, _FAVOUR * from_injected)
            for label in np.flatnonzero(self._model["known"][columns[row]]):
                distance = _nearest(self._model["recurrences"][label], window)
                candidates[row, self._first_labelled + label] = distance <= reach
        candidates[:, : self._first_labelled] = ~candidates.any(axis=1, keepdims=True)
        if OFFSET in self._model["injected"]:
            candidates[:, self.names.index(OFFSET)] &= np.abs(features[:, MEAN]) > _MOVED
        candidates[:, NOMINAL] = ~beyond_doubt
        return self._dag.predict(features[:, self._model["selected"]], candidates)


def _nearest(others: Floats, window: Floats) -> float:
    return float(np.sqrt(((others - window) ** 2).sum(axis=1).min()))
