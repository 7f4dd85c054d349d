"""What accepted alarms have taught about a channel whose normal is carried from one model version to the next."""

from collections.abc import Callable, Mapping

import numpy as np

from groundwatch_models.detection.protocol import Context
from groundwatch_models.telemetry import Floats

Lessons = dict[str, list[float]]
"""By alarm."""


def learn_lessons(
    channel: str,
    earlier: Mapping[str, list[float]],
    context: Context,
    times: Floats,
    measure: Callable[[slice], list[float]],
) -> Lessons:
    """`measure` gives the figures of these rows of the history. A lesson outlives its frames, unless it is undone."""
    lessons = {alarm: own for alarm, own in earlier.items() if channel in context.accepted.get(alarm, [channel])}
    for alarm, spans in context.accepted.items():
        if channel in spans:
            first, end = np.searchsorted(times, spans[channel][0]), np.searchsorted(times, spans[channel][1], "right")
            if first < end and (figures := measure(slice(first, end))):
                # An older history is thinned, and shows less of the alarm than it did.
                figures = [*figures, *lessons.get(alarm, ())]
                lessons[alarm] = [min(figures), max(figures)]
    return lessons
