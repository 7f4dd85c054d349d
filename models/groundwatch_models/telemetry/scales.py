"""The time scales at which a spacecraft's channels are judged.

A detector remembers a few thousand samples. So that these cover many cycles at any rate, a channel that is sent much
faster than it changes is judged on one frame in each step of time. Slow packets are judged on their own frames.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import TEXT_FLOOR, Floats
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.decimation import Decimator
from groundwatch_models.telemetry.history import OVERVIEW_STEPS, History, overview_for
from groundwatch_models.telemetry.rules import Kind, RuleOf
from groundwatch_models.telemetry.samples import Samples

_STEPS = (0.01, 0.05, 0.25, 1.0, 2.0, 10.0, 30.0, 60.0)
"""In seconds. Each divides the next, so that an overview can be decimated further."""
_SAMPLES_A_CYCLE = 64
_LEAST_SAMPLES_A_CYCLE = 8
_SAMPLES_A_PASS = 32
_SAMPLES_A_HISTORY, _FEWEST_SAMPLES_A_HISTORY = 1400, 500
_LEAST_SAMPLES = 100
_WORTHWHILE = 3
"""A step must be this many frames long, or else every frame is used."""
_SLOWER = 4
"""A channel that comes this many times more rarely than the others gets a scale of its own."""
_UNRELATED_SHARE = 0.7
_LEAST_RETURN = 0.3


@dataclass(frozen=True, eq=False)
class Scale:
    step_seconds: float
    """0 for every frame. That scale comes first, and knows every channel."""
    watched: Sequence[str]
    """The targets that the learning detectors judge here."""
    too_fast: Sequence[str] = ()
    """Those of them whose waveform shows only at a finer scale."""
    sample_seconds: float = 0.0
    """The time between samples, where their packet is slower than the step."""
    channels: Mapping[str, Channel] = field(default_factory=dict)
    """What the history says, at this scale, about the targets and the inputs."""

    @property
    def followed(self) -> list[str]:
        """The targets whose waveform shows here."""
        return [name for name in self.watched if name in self.channels and name not in self.too_fast]

    @property
    def overview(self) -> float:
        """The selection of the history that it learns from."""
        return overview_for(max(self.step_seconds, self.sample_seconds))

    def decimator(self, rule: RuleOf, names: Collection[str]) -> Decimator:
        return Decimator(self.step_seconds, rule, set(names) - set(self.watched))

    def to_plain(self) -> Plain:
        return vars(self) | {"channels": [channel.to_plain() for channel in self.channels.values()]}

    @classmethod
    def from_plain(cls, plain: Plain) -> "Scale":
        channels = {channel["name"]: Channel.from_plain(channel) for channel in plain["channels"]}
        return cls(plain["step_seconds"], plain["watched"], plain["too_fast"], plain["sample_seconds"], channels)


def profiles(scales: Sequence[Scale]) -> dict[str, Channel]:
    """Each channel as the scale that follows its waveform sees it."""
    followed = {name: s.channels[name] for s in scales for name in s.followed}
    return {name: followed.get(name, channel) for name, channel in scales[0].channels.items()}


def choose_scales(history: History, samples: Samples, targets: Sequence[Channel]) -> list[Scale]:
    """`samples` and `targets` are the history's at every frame."""
    steps = np.diff(samples.times)
    frame_seconds = float(np.median(steps[steps > 0])) if (steps > 0).any() else np.inf
    cycles = {
        channel.name: cycle
        for channel in targets
        if channel.kind is Kind.CONTINUOUS and channel.cadence_seconds * _WORTHWHILE <= _STEPS[-1]
        if (cycle := shortest_cycle(samples.times, samples.values_of([channel.name])[:, 0]))
    }
    # With no fast channel that has a cycle, a slow packet must fare as it would alone.
    step = _step_for(list(cycles.values()), _longest_step(history))
    usual = [channel for channel in targets if _samples_of(channel, history) >= _LEAST_SAMPLES]
    fastest = max(min((channel.cadence_seconds for channel in usual), default=0.0), step)
    slow = sorted((c for c in usual if c.cadence_seconds > _SLOWER * fastest > 0), key=lambda c: c.cadence_seconds)
    main = [channel.name for channel in targets if channel.name not in {c.name for c in slow}]
    scales = []
    while step >= _WORTHWHILE * frame_seconds and main:
        shortest = _LEAST_SAMPLES_A_CYCLE * step
        quick = (name for name in main if cycles.get(name, np.inf) < shortest)
        too_fast = [
            name for name in quick if _repeats_within(samples.times, samples.values_of([name])[:, 0], 2 * shortest)
        ]
        scales.append(Scale(step, main, too_fast))
        main, step = too_fast, _step_for([cycles[name] for name in too_fast], step / _WORTHWHILE)
    while slow:
        count = sum(channel.cadence_seconds <= _SLOWER * slow[0].cadence_seconds for channel in slow)
        step = max((step for step in _STEPS if step <= slow[0].cadence_seconds / 2), default=_STEPS[0])
        scales.append(Scale(step, [channel.name for channel in slow[:count]], (), slow[0].cadence_seconds))
        slow = slow[count:]
    return [Scale(0.0, main), *scales]


def shortest_cycle(times: Floats, values: Floats) -> float | None:
    """The seconds in which a channel, at its usual speed, would cross its range and return. None for mere noise.

    The speed is taken over several lags, less the noise, and the highest counts.

    >>> times = np.arange(20_000.0)
    >>> round(shortest_cycle(times, np.sin(2 * np.pi * times / 900)), -2)
    900.0
    """
    if not (changes := _Changes.of(times, values)) or (noise := changes.over(1)) > _UNRELATED_SHARE * changes.unrelated:
        return None
    lags = [lag for lag in (4, 16, 64, 256, 1024) if lag == 4 or lag * changes.cadence <= 120]
    speed = max(np.sqrt(max(changes.over(lag) ** 2 - noise**2, 0)) / (lag * changes.cadence) for lag in lags)
    return float(2 / max(speed, 1e-9))


def _repeats_within(times: Floats, values: Floats, seconds: float) -> bool:
    """Whether the autocorrelation falls and clearly rises again. What only wanders has no waveform to follow."""
    changes = _Changes.of(times, values)
    assert changes
    centred = changes.values - changes.values.mean()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2)
    near = covariances[: min(round(seconds / changes.cadence) + 2, len(centred))] / covariances[0]
    return bool((near - np.minimum.accumulate(near)).max() > _LEAST_RETURN)


class _Changes(NamedTuple):
    """How much a channel changes, in spans."""

    times: Floats
    values: Floats
    cadence: float

    @classmethod
    def of(cls, times: Floats, values: Floats) -> "_Changes | None":
        times, values = times[values < TEXT_FLOOR], values[values < TEXT_FLOOR]
        if len(values) < _LEAST_SAMPLES:
            return None
        (low, high), cadence = np.quantile(values, [0.005, 0.995]), float(np.median(np.diff(times)))
        return cls(times, np.clip(values, low, high) / (high - low), cadence) if high > low and cadence > 0 else None

    def over(self, lag: int) -> float:
        is_near = self.times[lag:] - self.times[:-lag] <= 2 * lag * self.cadence
        return float(np.abs(self.values[lag:] - self.values[:-lag])[is_near].mean()) if is_near.any() else 0.0

    @property
    def unrelated(self) -> float:
        return float(np.abs(self.values - np.random.default_rng(0).permutation(self.values)).mean())


def _step_for(cycles: list[float], longest: float) -> float:
    """The step that suits the slower of these cycles; 0 if there is none."""
    wanted = min(float(np.quantile(cycles, 0.75, method="higher")) / _SAMPLES_A_CYCLE, longest) if cycles else 0
    return max((step for step in _STEPS if step <= wanted), default=0.0)


def _longest_step(history: History) -> float:
    """It must leave the history, and a usual pass, enough samples."""
    fine = OVERVIEW_STEPS[0]
    overview, share = history.at(fine)
    steps = np.diff(overview.times, append=np.inf)
    is_break = steps > 10 * fine
    ends = np.cumsum(np.where(is_break, 0, steps))[is_break]
    passes = np.sort(np.diff(ends, prepend=0))
    if not len(ends):
        return 0.0
    usual_pass = passes[np.searchsorted(np.cumsum(passes), ends[-1] / 2)]
    heard = ends[-1] / share
    return float(
        min(
            max(heard / _SAMPLES_A_HISTORY, min(heard / _FEWEST_SAMPLES_A_HISTORY, fine)),
            max(usual_pass / _SAMPLES_A_PASS, fine),
        )
    )


def _samples_of(channel: Channel, history: History) -> int:
    block = history.at(channel.cadence_seconds).block
    return (
        int((~np.isnan(block.values[:, block.channels.index(channel.name)])).sum())
        if channel.name in block.channels
        else 0
    )
