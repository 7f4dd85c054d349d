"""Gives an odd window the name of a fault."""

import math

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.svm.dag import Dag
from groundwatch_models.detectors.svm.description import MEAN, POINTS, describe, normalise
from groundwatch_models.detectors.svm.injection import OFFSET
from groundwatch_models.telemetry import Floats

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
        self._names: list[str] = [*model["injected"], *model["labels"]]

    def name(self, channel: str, points: Floats) -> tuple[str, bool] | None:
        """The fault, and whether it is an injected one. None if the window looks nominal, or cannot be judged.

        An SVM's answer far from its training data is arbitrary, so only plausible classes enter the contest. A labelled
        fault enters where the window resembles it, and then the injected ones stay out: it may well look like one of
        them, and the operator's name is the better one.
        """
        model, injected = self._model, len(self._model["injected"])
        if channel not in model["channels"] or len(points) < POINTS:
            return None
        column = model["channels"].index(channel)
        described = describe(points[None], model["grains"][[column]])
        features = normalise(described, model["centres"][column], model["reaches"][column])
        window, candidates = features[0], np.zeros(len(self._names), bool)
        for label in np.flatnonzero(model["known"][column]):
            reach = min(_RESEMBLANCE * math.hypot(*window), _FAVOUR * _nearest(model["rivals"], window))
            candidates[injected + label] = _nearest(model["recurrences"][label], window) <= reach
        candidates[:injected] = not candidates.any()
        if OFFSET in model["injected"]:
            candidates[self._names.index(OFFSET)] &= abs(window[MEAN]) > _MOVED
        fault = int(self._dag.predict(features[:, model["selected"]], candidates[None])[0])
        return (self._names[fault], fault < injected) if fault else None


def _nearest(others: Floats, window: Floats) -> float:
    return float(np.sqrt(((others - window) ** 2).sum(axis=1).min()))
