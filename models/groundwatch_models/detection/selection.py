"""Chooses the channels that a scorer can learn, and says why it leaves out the others."""

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context
from groundwatch_models.telemetry import Channel, Floats, Ints, Kind, Samples

LEAST_SAMPLES = 200
_LEAST_HOLE = 0.25
"""Of the channel's range."""
_LEAST_UNSEEN, _ENOUGH_SEEN = 4, 30
"""A few crossings do not show the errors that one makes at every place in a pass."""


def choose_measurements(history: Samples, context: Context) -> tuple[list[Channel], dict[str, str]]:
    """The targets that are measurements or steady counters, and why each other is left out. Raises `NotReady`."""
    chosen, skipped, counts = [], {}, []
    for channel in context.targets():
        count = int(np.isfinite(history.values_of([channel.name])).sum())
        if channel.kind is Kind.STATE:
            skipped[channel.name] = "it is a state, not a measurement"
        elif channel.is_sporadic:
            skipped[channel.name] = "it counts events, and may stand still"
        elif count < LEAST_SAMPLES:
            counts.append(count)
            skipped[channel.name] = str(NotReady(have=count, need=LEAST_SAMPLES))
        elif channel.states or not 1e-9 * abs(channel.high) < channel.high - channel.low < 1e150:
            skipped[channel.name] = "constant in the history"
        else:
            chosen.append(channel)
    if not chosen:
        raise NotReady(have=max(counts), need=LEAST_SAMPLES) if counts else NotReady("no measurement varies")
    return chosen, skipped


def choose_waveforms(history: Samples, context: Context) -> tuple[list[Channel], dict[str, str]]:
    """The measurements whose curve the history has shown. Raises `NotReady`."""
    channels, skipped = choose_measurements(history, context)
    passes = np.cumsum(history.pass_start, dtype=np.int64)
    for channel in channels if history.pass_start.sum() > _LEAST_UNSEEN else ():
        if jumps_unseen(history.values_of([channel.name])[:, 0], passes):
            skipped[channel.name] = "it jumps between two levels, which its passes have rarely shown"
    if not (channels := [channel for channel in channels if channel.name not in skipped]):
        raise NotReady("learning: its passes have rarely shown how the channels change level")
    return channels, skipped


def choose_unswitched(history: Samples, context: Context) -> tuple[list[Channel], dict[str, str]]:
    """For a scorer that sees no switches: a switched load's curve tells only of its schedule. Raises `NotReady`."""
    channels, skipped = choose_waveforms(history, context)
    for channel in channels:
        if channel.switches and find_hole(history.values_of([channel.name])[:, 0]) is not None:
            skipped[channel.name] = f"its level follows {channel.switches[0].name}"
    if not (channels := [channel for channel in channels if channel.name not in skipped]):
        raise NotReady("the levels of its channels follow switches")
    return channels, skipped


def jumps_unseen(values: Floats, passes: Ints) -> bool:
    """Whether a hole parts the values, and the channel crosses it often, but seldom within a pass.

    The passes may miss the edge of an eclipse for weeks, and the first that shows it is no fault.

    >>> values = np.repeat([0.0, 1.0] * 5, 20)
    >>> jumps_unseen(values, np.arange(200) // 20), jumps_unseen(values, np.arange(200) // 30)
    (True, False)
    """
    if (hole := find_hole(values)) is None:
        return False
    seen = ~np.isnan(values)
    crosses, is_between = np.diff(values[seen] > hole), np.diff(passes[seen]) > 0
    unseen = crosses[is_between].sum()
    return bool(unseen >= _LEAST_UNSEEN and crosses[~is_between].sum() < min(unseen, _ENOUGH_SEEN))


def find_hole(values: Floats) -> float | None:
    """The middle of a wide gap in which the channel hardly ever lies.

    >>> find_hole(np.resize([0.0, 0.1, 1.0], 300)), find_hole(np.arange(300.0))
    (0.55, None)
    """
    levels = np.nanquantile(values, np.linspace(0.02, 0.98, 97), method="nearest")
    place = int(np.diff(levels).argmax())
    low, high = levels[place : place + 2].tolist()
    return (low + high) / 2 if high - low > _LEAST_HOLE * np.ptp(levels) else None
