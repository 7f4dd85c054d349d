"""Says which rules match no channel of the files that a command read."""

from collections.abc import Iterable, Iterator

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
        if self._rules and not self._channels.issuperset(block.channels):
            self._channels.update(block.compact().channels)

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
