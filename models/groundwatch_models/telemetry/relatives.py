"""Which channels move together, and which switches move them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from groundwatch_models.telemetry.block import Floats, Ints
from groundwatch_models.telemetry.channel import Channel, Switch
from groundwatch_models.telemetry.geometry import GEOMETRY
from groundwatch_models.telemetry.responses import trigger_rows
from groundwatch_models.telemetry.rules import Kind, Role, RuleOf
from groundwatch_models.telemetry.samples import Samples

_MOST_RELATIVES = 8
_MOST_SWITCHES = 12
_LEAST_CORRELATION = 0.8
_ROWS = 2000
_SLOPE_SAMPLES = 5
_GAP_STEPS = 4
_LEAST_SWITCHINGS, _MOST_SWITCHINGS, _MOST_STATES = 3, 100, 8
_LEAST_EFFECT = 1.8
"""A smooth cycle that merely keeps step with a switch reaches √2 at most."""


def find_relatives(channels: Sequence[Channel], samples: Samples, rule: RuleOf) -> list[Channel]:
    """Adds each channel's closest relatives by correlation, and its switches."""
    values = samples.filled[:, : len(channels)]
    rows = np.random.default_rng(0).permutation(len(values))[:_ROWS]
    means, deviations = np.array([[channel.mean, channel.deviation or np.inf] for channel in channels]).T
    # Clipped, so that one corrupt frame does not relate everything.
    scores = np.nan_to_num(np.clip((values[rows] - means) / deviations, -3, 3))
    scores /= np.maximum(np.linalg.norm(scores, axis=0), 1e-9)
    # What relatives share is a fault, and the orbit has none.
    scores[:, [channel.name in GEOMETRY for channel in channels]] = 0
    related = []
    for column, switches in enumerate(_find_switches(channels, samples, rule, deviations)):
        correlations = np.abs(scores[:, column] @ scores)
        correlations[column] = 0
        closest = np.argsort(-correlations.round(6), kind="stable")[:_MOST_RELATIVES]
        names = tuple(channels[other].name for other in closest if correlations[other] >= _LEAST_CORRELATION)
        related.append(replace(channels[column], relatives=names, switches=switches))
    return related


def _find_switches(
    channels: Sequence[Channel], samples: Samples, rule: RuleOf, deviations: Floats
) -> list[tuple[Switch, ...]]:
    """For each channel: the changes of state at which it jumps or bends far more than it does anyway."""
    by_packet: defaultdict[bytes, list[int]] = defaultdict(list)
    for place, own in enumerate(channels):
        if (own.kind is Kind.STATE or rule(own.name).role is Role.COMMAND) and len(own.states) <= _MOST_STATES:
            # Among the frames of other packets, the rows around a switching would show too little of its effect.
            is_heard = ~np.isnan(samples.raw[:, place])
            by_packet[b"" if own.is_on_command or is_heard.mean() > 0.5 else is_heard.tobytes()].append(place)
    found: list[list[tuple[float, Switch]]] = [[] for _ in channels]
    for heard, places in by_packet.items():
        frames = samples
        if heard:
            rows = np.flatnonzero(np.frombuffer(heard, bool))
            frames = replace(samples[rows], pass_start=np.diff(samples.pass_start.cumsum()[rows], prepend=0) > 0)
        for column, effect, switch in _effects(channels, places, frames, deviations):
            found[column].append((-round(effect, 6), switch))
    return [tuple(switch for _, switch in sorted(own)[:_MOST_SWITCHES]) for own in found]


def _effects(
    channels: Sequence[Channel], places: list[int], samples: Samples, deviations: Floats
) -> Iterator[tuple[int, float, Switch]]:
    """Of the switches at these places, each with the column that it moves."""
    any_rows = np.random.default_rng(0).permutation(len(samples))[:_ROWS]
    # Everything jumps across a gap, also one that is too short to end a pass.
    steps = np.diff(samples.times, prepend=samples.times[:1])
    stretches = np.cumsum(samples.pass_start | (steps > _GAP_STEPS * np.median(steps)))
    values = samples.filled[:, : len(channels)]

    def jumps_and_bends(rows: Ints) -> Floats:
        rows = rows[(rows > _SLOPE_SAMPLES) & (rows < len(values) - _SLOPE_SAMPLES)]
        rows = rows[stretches[rows - _SLOPE_SAMPLES - 1] == stretches[rows + _SLOPE_SAMPLES]]
        older, before, after, later = (
            values[rows + shift] / deviations for shift in (-_SLOPE_SAMPLES - 1, -1, 0, _SLOPE_SAMPLES)
        )
        return np.clip(np.nan_to_num(np.stack([after - before, later - after - before + older], axis=1)), -10, 10)

    switchings = {at: trigger_rows(samples.raw[:, at], each_counts=channels[at].is_on_command) for at in places}
    # The jumps of a large load would otherwise hide those of a small one.
    calm = np.setdiff1d(any_rows, np.concatenate([any_rows[:0], *switchings.values()]))
    anyway = jumps_and_bends(calm if len(calm) >= len(any_rows) / 4 else any_rows)
    usual = np.sqrt((anyway**2).sum(axis=0) / max(len(anyway), 1)) + 1e-6
    for place, rows in switchings.items():
        switch, raw = channels[place], samples.raw[:, place]
        for state in switch.state_codes:
            if len(moves := jumps_and_bends(rows[raw[rows] == state][-_MOST_SWITCHINGS:])) < _LEAST_SWITCHINGS:
                continue
            # Less what chance would give over so few switchings.
            typical = np.median(moves, axis=0)
            effects = (np.abs(typical) - moves.std(axis=0) / np.sqrt(len(moves))) / usual
            for column in set(np.flatnonzero(effects.max(axis=0) >= _LEAST_EFFECT).tolist()) - {place}:
                direction = int(np.sign(typical[effects[:, column].argmax(), column]))
                yield column, float(effects[:, column].max()), Switch(switch.name, state, direction)
