"""A quick look at frames as they come, for any that could change what a limit says."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from groundwatch.config.channel_rules import ChannelRules
from groundwatch_models.telemetry import Block, Floats, Ints
from groundwatch_models.telemetry.conditions import OWN_CHANNEL, parse_comparison, state_value
from groundwatch_models.telemetry.rules import ChannelRule

_SAMPLES_AFTER = 10
"""A crossing takes a few samples to count."""

Span = tuple[float, float]


class _Spans:
    """Every range that a rule asks a channel about, each with a number of its own."""

    def __init__(self, rules: ChannelRules) -> None:
        self._rules, self._numbers = rules, dict[tuple[str, Span], int]()
        self._of_others: dict[str, set[Span]] = {}
        for rule in rules.written:
            for channel, span in _compared(rule):
                self._of_others.setdefault(channel, set()).add(span)
        self.plan = lru_cache(maxsize=256)(self._plan)

    def __len__(self) -> int:
        return len(self._numbers)

    def _plan(self, channels: tuple[str, ...]) -> tuple[Ints, Ints, Floats, Floats]:
        """Each span's number, its column, and its ends."""
        rows = []
        for column, name in enumerate(channels):
            rule = self._rules(name)
            spans = {span for channel, span in _compared(rule) if channel == OWN_CHANNEL}
            for limits in (rule, *rule.modes):
                spans |= {*limits.limits.values(), *((state_value(state),) * 2 for state in limits.states)}
            for span in spans | self._of_others.get(name, set()):
                rows.append((self._numbers.setdefault((name, span), len(self._numbers)), column, *span))
        numbers, columns, lows, highs = np.array(rows).reshape(-1, 4).T
        return numbers.astype(np.int64), columns.astype(np.int64), lows, highs


def _compared(rule: ChannelRule) -> Iterator[tuple[str, Span]]:
    for channel, operator, value in map(parse_comparison, rule.comparisons):
        yield channel, (-math.inf if operator in ("<=", ">") else value, math.inf if operator in ("<", ">=") else value)


_spans_of = lru_cache(maxsize=64)(_Spans)


class LimitCrossings:
    """Of one spacecraft. It only decides how soon its monitor runs, so it is not saved."""

    def __init__(self, rules: ChannelRules) -> None:
        self.rules, self._spans = rules, _spans_of(rules)
        self._sides, self._samples = np.empty(0, np.int8), np.empty(0, np.int64)

    def take(self, block: Block) -> bool:
        """Whether a value has entered or left a span, in these frames or a few samples before them."""
        numbers, columns, lows, highs = self._spans.plan(block.channels)
        if not len(numbers) or not len(block):
            return False
        if new := len(self._spans) - len(self._sides):
            self._sides = np.append(self._sides, np.full(new, -1, np.int8))
            self._samples = np.append(self._samples, np.zeros(new, np.int64))
        values = block.values[:, columns]
        is_present, is_outside = values == values, (values < lows) | (values > highs)
        has_crossed = (is_present & (is_outside != self._sides[numbers])).any(axis=0)
        counts, samples = is_present.sum(axis=0), self._samples[numbers]
        self._samples[numbers] = np.where(has_crossed, 0, samples + counts)
        if has_crossed.any():
            last = len(values) - 1 - is_present[::-1, has_crossed].argmax(axis=0)
            self._sides[numbers[has_crossed]] = is_outside[last, has_crossed]
        return bool((has_crossed | ((samples < _SAMPLES_AFTER) & (counts > 0))).any())
