"""Every constant that sets how readily a score rings. `python -m benchmarks.tuning` tries others."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_FLOORS = {
    "level": 0.21,
    "cluster": 0.13,
    "relation": 0.066,
    "mean": 0.13,
    "forecast": 0.0165,
    "horizons": 0.011,
    "burst": 0.23,
    "shape": 0.01,
    "feature": 0.022,
    "extreme": 0.0275,
    "entropy": 0.055,
    "stand": 2.0,
}


@dataclass(frozen=True)
class Tuning:
    """A test's tolerance is margin × (width × its band + spread × its tail) + √margin × floor + its grain."""

    width: float = 0.175
    spread: float = 0.44
    """The tail is the distance from the band's edge to the mean edge of eight stretches."""
    floors: Mapping[str, float] = field(default_factory=lambda: _FLOORS)
    """By measure, for a window of 16 samples and a history of 2,500. They fall with the fourth root of the window."""
    long_history: float = 0.4
    """They also fall with this power of the history's length."""
    jumps: Mapping[str, float] = field(default_factory=lambda: {"horizon": 0.6, "horizons": 0.6, "forecast": 0.3})
    """A forecast's grain is at least this share of the channel's usual jump."""

    ordinary: float = 0.4
    one_off: float = 0.25
    """The history's worst moment of a behaviour counts in full up to `ordinary` times the band of the rest beyond
    that band. Anything further counts by the share `one_off`."""

    few_windows: float = 0.5
    """The margin grows by this times the root of a window's share of the history."""
    channels: float = 0.42
    """It grows by this times the logarithm of the number of channels."""
    budget: float = 0.4
    """And by this times the logarithm of how many such histories may hold one false alarm."""
    remembered_days: float = 100.0
    remembered: float = 4.0
    """For a score that also learns from the stream: the least length of its history, and a factor on its margin."""
    own_surprise: float = 1.0
    any_surprise: float = 1.5
    """And by these times the strength that a stretch of the history has against the others: on this channel, and on
    the worst."""
    incidents_per_day: float = 1.0
    """A history is taken to hold this many bursts that were not nominal, in a day of contact."""

    recent: float = 1.5
    """The tolerance against the band of the recent past is this many times as large."""
    lapse: float = 1.25
    lapse_samples: int = 800
    """It also has `lapse` times the most by which the history went beyond this many samples before or after."""
    creep: float = 2.0
    """A band follows scores that do not offend, by at most this many tolerances."""
    hold_samples: int = 600
    """For this long, times its strength, an offence is kept out of the recent band. The same holds for the other band
    of a forecast or a shape. Any other offence is never learned."""
    settling_samples: int = 400
    """A first model's forecasts, shapes and stands widen their bands this long, or an eighth of the history if less."""
    unsettling: Mapping[str, float] = field(
        default_factory=lambda: {"horizon": 2.0, "horizons": 2.0, "forecast": 2.0, "shape": 3.0}
    )
    """But these strengths ring from the first frame."""

    calm: float = 0.55
    """An offence lasts until its strength is down to this."""
    detectors_support: float = 0.5
    """A strength grows by this share for a second detector that is at its own threshold on that channel."""
    channels_support: float = 0.22
    """And by this share for each other channel that is just at its threshold, up to three."""
