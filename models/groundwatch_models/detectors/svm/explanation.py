"""Says which feature of a window is out of its range, in the channel's own unit where it has one."""

from typing import Any

import numpy as np

from groundwatch_models.detectors.svm.description import DEVIATION, MEAN, NAMES, PEAK_TO_PEAK, QUICK, natural_value
from groundwatch_models.detectors.svm.features import TIME_FEATURES
from groundwatch_models.detectors.svm.windows import ORIGIN, POINTS, SPAN, STEP
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.channel import Channel, show_number

_IN_UNITS = range(TIME_FEATURES.index("skewness"))
_PLAINEST_FIRST = ([MEAN, PEAK_TO_PEAK, DEVIATION], list(range(len(TIME_FEATURES))), list(range(QUICK)))
_CLEARLY_OUT = 1.5


def explain(
    channel: Channel, layout: Floats, described: Floats, centres: Floats, reaches: Floats
) -> tuple[str, dict[str, Any]]:
    """The second half of a summary, and the evidence for it."""
    departures = np.abs(described - centres[:QUICK]) / reaches[:QUICK]
    for group in _PLAINEST_FIRST:
        feature = group[int(departures[group].argmax())]
        if departures[feature] > _CLEARLY_OUT:
            break
    centre, reach = float(centres[feature]), float(reaches[feature])
    figures = [natural_value(feature, at) for at in (float(described[feature]), centre, centre - reach, centre + reach)]
    if feature in _IN_UNITS:
        figures = [float(figure * layout[SPAN] + (layout[ORIGIN] if feature == MEAN else 0)) for figure in figures]
    value, _, low, high = map(channel.show if feature in _IN_UNITS else show_number, figures)
    samples = round(POINTS * layout[STEP])
    # These are figures of a feature. Under `value`, `low` and `high` they would be read as the channel's own.
    keys = ("feature_value", "feature_expected", "feature_low", "feature_high")
    evidence = {"feature": NAMES[feature], **dict(zip(keys, figures, strict=True)), "window_samples": samples}
    return (
        f"over {channel.show_span(samples)} its {NAMES[feature]} is {value}, where {low} to {high} is usual",
        evidence,
    )
