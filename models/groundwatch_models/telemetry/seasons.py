"""Which seasons each channel's history has shown, and whether the Sun moves it at all."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from groundwatch_models.telemetry.block import Floats
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.geometry import BETA, ECLIPSE_LENGTH, PHASE
from groundwatch_models.telemetry.samples import Samples

_PHASE_DEGREES, _SEASON_DEGREES = 30.0, 5.0
_EXPLAINED_SHARE = 0.1
TEMPERATURES = {"°C": 0.0, "degC": 0.0, "C": 0.0, "K": 273.15, "°F": 32.0, "degF": 32.0}
"""Units, each with its freezing point. A thermostat holds its part against the seasons, but only so far."""
NO_ECLIPSE = "its history has no eclipse"
_BETA_SLACK = 0.5
_LONGER, _LONGER_SECONDS = 1.05, 20.0


def with_seasons(channels: Mapping[str, Channel], samples: Samples) -> dict[str, Channel]:
    """The samples are the whole nominal history, however thinned."""
    if BETA not in channels:
        return dict(channels)
    beta, length, phase = samples.raw_of([BETA, ECLIPSE_LENGTH, PHASE]).T
    seasons, moved = {}, {name for name, own in channels.items() if own.unit in TEMPERATURES}
    for name in channels:
        values = samples.values_of([name])[:, 0]
        if (seen := np.isfinite(values + beta)).any():
            seasons[name] = float(beta[seen].min()), float(beta[seen].max()), float(length[seen].max())
            groups = phase[seen] // _PHASE_DEGREES, beta[seen] // _SEASON_DEGREES
            moved |= {name} if max(_explained(values[seen], own) for own in groups) > _EXPLAINED_SHARE else set()
    moved |= {switch.name for name in moved for switch in channels[name].switches}
    moved |= {name for name, own in channels.items() if moved & own.kin}
    return {n: replace(own, seasons=seasons.get(n, ()), is_seasonal=n in moved) for n, own in channels.items()}


def _explained(values: Floats, groups: Floats) -> float:
    """The share of the variance that lies between the groups, less what chance gives."""
    _, places, counts = np.unique(groups, return_inverse=True, return_counts=True)
    centred = np.clip(values - np.median(values), -1e100, 1e100)
    centred -= centred.mean()
    between = (np.bincount(places, centred) ** 2 / counts).sum()
    return float(between / max(centred @ centred, 1e-300) - (len(counts) - 1) / len(values))


def longest_known(longest_seen: float, *, is_seasonal: bool) -> float:
    """The longest eclipse that is nothing new, in seconds."""
    return (_LONGER if is_seasonal else 2) * longest_seen + _LONGER_SECONDS


def unseen_season(channel: Channel, beta: float, eclipse_seconds: float) -> str:
    """What is new for this channel in the present geometry, and may move it; empty if nothing is."""
    if not channel.seasons:
        return ""
    low, high, longest = channel.seasons
    # Without eclipses, a history cannot show which channels they move.
    if eclipse_seconds > longest_known(longest, is_seasonal=channel.is_seasonal):
        return "eclipses are longer than its history has shown" if longest else NO_ECLIPSE
    if channel.is_seasonal and abs(beta - (low + high) / 2) > (high - low) / 2 + _BETA_SLACK:
        return f"the beta angle is {beta:.1f}°, and its history has only {low:.1f}° to {high:.1f}°"
    return ""
