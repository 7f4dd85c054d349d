"""Says which rules match no channel of the files that a command read."""

from collections.abc import Iterable, Iterator

import numpy as np

from groundwatch.cli.output.terminal import say
from groundwatch.config.root import Config
from groundwatch.config.unmatched_rules import UnmatchedRule, nearest_channels, unmatched_rules
from groundwatch_models.telemetry import Block


class RuleReport:
    def __init__(self, config: Config) -> None:
        self._rules = config.own_rules
        self._channels: set[str] = set()

    def take(self, block: Block) -> None:
        """As in the service, a channel counts from its first value."""
        for column, name in enumerate(block.channels if self._rules else ()):
            if name not in self._channels and not np.isnan(block.values[:, column]).all():
                self._channels.add(name)

    def say(self) -> None:
        unmatched = unmatched_rules(self._rules, self._channels) if self._channels else []
        nearest = nearest_channels(unmatched, self._channels)
        for rule in unmatched:
            say(str(UnmatchedRule(rule, nearest.get(rule))))

    def after(self, blocks: Iterable[tuple[str, Block]]) -> Iterator[tuple[str, Block]]:
        """Passes the blocks on, and reports once the last has gone."""
        for spacecraft, block in blocks:
            self.take(block)
            yield spacecraft, block
        self.say()
