"""Gives an odd window the name of a fault, or lets it pass as nominal."""

import numpy as np

from groundwatch_models.block import Bools, Floats, Ints
from groundwatch_models.classify.dag import Dag
from groundwatch_models.classify.description import MEAN
from groundwatch_models.classify.injection import OFFSET
from groundwatch_models.plain import Plain

NOMINAL = 0
_MOVED = 0.75
"""The normalised mean of a window whose level is just outside its nominal range."""
_RESEMBLANCE = 0.4
"""A window resembles a recurrence that is nearer than this share of its own distance from nominal."""


class Namer:
    """Classes are nominal, the injected faults, then the labelled ones."""

    def __init__(self, model: Plain) -> None:
        self._model = model
        self._dag = Dag(**model["dag"])
        self.names: list[str] = [*model["injected"], *model["labels"]]
        self.first_labelled = len(model["injected"])

    def classify(self, features: Floats, columns: Ints, beyond_doubt: Bools) -> Ints:
        """An SVM's answer far from its training data is arbitrary, so only plausible classes enter the contest.

        A labelled fault enters where the window resembles it, and then the injected ones stay out: it may well look
        like one of them, and the operator's name is the better one.
        """
        candidates = np.zeros((len(features), len(self.names)), bool)
        reach = _RESEMBLANCE**2 * (features**2).sum(axis=1)
        for label, recurrences in enumerate(self._model["recurrences"]):
            for row in np.flatnonzero(self._model["known"][columns, label]):
                distance = ((recurrences - features[row]) ** 2).sum(axis=1).min()
                candidates[row, self.first_labelled + label] = distance <= reach[row]
        candidates[:, : self.first_labelled] = ~candidates.any(axis=1, keepdims=True)
        if OFFSET in self._model["injected"]:
            candidates[:, self.names.index(OFFSET)] &= np.abs(features[:, MEAN]) > _MOVED
        candidates[:, NOMINAL] = ~beyond_doubt
        return self._dag.predict(features[:, self._model["selected"]], candidates)
