"""Chooses a history's time scales, and profiles its channels at each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from groundwatch.config.root import Config
from groundwatch.training.unusual_times import RareMode
from groundwatch_models.telemetry import Block, Channel, Kind, Role, Samples
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.expectation_fit import find_expectations
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.maturity import DOUBT, NOISE_CYCLE_SECONDS, Maturity, Repetition
from groundwatch_models.telemetry.period import period_samples
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.telemetry.scales import Scale, choose_scales, shortest_cycle
from groundwatch_models.telemetry.seasons import with_seasons

_LEAST_SAMPLES = 30


@dataclass(frozen=True, eq=False)
class Profile:
    scales: list[Scale]
    samples: list[Samples]
    """At each scale."""
    maturity: Maturity
    longest: Samples
    """Of all channels, for what is judged over days: every frame, or one a minute if those have been thinned."""

    @property
    def main(self) -> int:
        """The scale that has most of the channels."""
        return max(range(len(self.scales)), key=lambda place: len(self.scales[place].watched))


def profile_history(
    nominal: History, config: Config, known: Mapping[str, Channel], rare: Sequence[RareMode] = ()
) -> Profile:
    """`known` is the last model's profile at every frame, for any channel that only the overviews still have."""
    every_frame, channels = prepare_history(nominal.frames, config.cleaning, config.rule)
    longest = nominal.at(np.inf).block
    older = {name for name, column in zip(longest.channels, longest.values.T, strict=True) if (column == column).any()}
    channels |= {name: channel for name, channel in known.items() if name in older - set(channels)}
    targets = [channel for channel in channels.values() if config.rule(channel.name).role is Role.TARGET]
    scales, samples = choose_scales(nominal, every_frame, targets), [every_frame]
    scales[0] = replace(scales[0], channels=channels)
    for place, scale in enumerate(scales[1:], 1):
        block = frames_at(scale, nominal, scales[0], config)
        decimated, profiled = prepare_history(block, config.cleaning, config.rule, at_every_frame=channels)
        # A state that lasts for less than a step is nominal too, though the decimated history may have missed it.
        profiled |= {
            name: _widened(own, channels[name])
            for name, own in profiled.items()
            if own.states and channels[name].states
        }
        scales[place] = replace(scale, channels=profiled)
        samples.append(decimated)
        channels |= {name: _widened(channels[name], profiled[name]) for name in scale.watched if name in profiled}
    samples = [replace(own, share=nominal.at(scale.overview).share) for own, scale in zip(samples, scales, strict=True)]

    span = nominal.span[1] - nominal.span[0] if channels else 0.0
    repetitions, cycles, periods = {}, {}, {}
    for scale, own in zip(scales, samples, strict=True):
        for name in (name for name in scale.followed if scale.channels[name].kind is Kind.CONTINUOUS):
            column, channel = own.values_of([name])[:, 0], scale.channels[name]
            if len(values := column[~np.isnan(column)]) >= _LEAST_SAMPLES:
                cycles[name] = shortest_cycle(own.times, column) or 0.0
                periods[name] = period_samples(values) * channel.cadence_seconds if own.is_unbroken else 0.0
                heard = len(values) * channel.cadence_seconds / own.share
                repetitions[name] = Repetition.of(
                    values, heard / cycles[name] if cycles[name] else span / NOISE_CYCLE_SECONDS
                )
    maturity = Maturity.of(span, repetitions.values())
    doubted = {name for name, seen in repetitions.items() if not seen.is_explained and maturity.seconds < DAY_SECONDS}
    for place, scale in enumerate(scales):
        measured = [name for name in scale.followed if name in cycles]
        marked = {
            name: replace(
                c,
                doubt=DOUBT if name in doubted else 1.0,
                cycle_seconds=cycles.get(name, 0.0),
                period_seconds=periods.get(name, 0.0),
                rare_states=tuple(own.state for own in rare if own.channel == name),
                rare_times=tuple(own.spans[-1][0] for own in rare if own.channel == name),
                may_count=c.may_count and "counters" in config.detectors,
            )
            for name, c in (dict(scale.channels) | find_expectations(samples[place], scale.channels, measured)).items()
        }
        scales[place] = replace(scale, channels=with_seasons(marked, samples[place]))
    if samples[0].share == 1:
        return Profile(scales, samples, maturity, samples[0])
    overview = Conditioner(scales[0].channels, config.cleaning).process(longest)
    return Profile(scales, samples, maturity, replace(overview, share=nominal.at(np.inf).share))


def frames_at(scale: Scale, history: History, every_frame: Scale, config: Config) -> Block:
    block = history.at(scale.overview).block
    if not scale.step_seconds:
        return block
    inputs = [name for name in every_frame.channels if config.rule(name).role is not Role.TARGET]
    names = [*scale.watched, *inputs]
    return scale.decimator(config.rule, names).process(block, names)[0]


def _widened(own: Channel, other: Channel) -> Channel:
    """With the range and the states that another scale has seen: the overview is longer, and every frame is finer."""
    if Kind.COUNTER in (own.kind, other.kind):
        return own
    is_measured = Kind.CONTINUOUS in (own.kind, other.kind)
    states = () if is_measured else tuple(dict.fromkeys([*own.states, *other.states]))
    kind = Kind.CONTINUOUS if is_measured else Kind.STATE if len(states) > 1 else Kind.CONSTANT
    low, high = min(own.low, other.low), max(own.high, other.high)
    return replace(own, kind=kind, states=states, low=low, high=high, resolution=own.resolution or other.resolution)
