"""Which rules match no channel of the fleet. Each shard checks its spacecraft, and the statuses carry the results."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from hashlib import sha256
from itertools import islice

from groundwatch.config.current import CurrentConfig
from groundwatch.config.unmatched_rules import RuleMatches, UnmatchedRule, nearest_channels, unmatched_rules
from groundwatch.monitor.outcome import Status

MOST_NEAREST_NAMES = 50
"""In one status."""


class RuleCheck:
    def __init__(self, current: CurrentConfig) -> None:
        self._current = current
        self._checked: dict[str, tuple[int, RuleMatches]] = {}

    @property
    def _rules(self) -> tuple[str, ...]:
        return self._current.config.own_rules

    @property
    def _digest(self) -> str:
        return _digest_of(self._rules)

    def of_spacecraft(self, spacecraft: str, channels: Collection[str]) -> RuleMatches:
        """`channels` only ever grows, so its length tells whether it has changed."""
        if not (rules := self._rules):
            return RuleMatches()
        count, matches = self._checked.get(spacecraft, (0, RuleMatches()))
        if (count, matches.digest) != (len(channels), _digest_of(rules)):
            self._checked[spacecraft] = len(channels), _matches(rules, _digest_of(rules), frozenset(channels))
        return self._checked[spacecraft][1]

    def of_fleet(self, statuses: Iterable[Status]) -> list[UnmatchedRule] | None:
        """In the order of the configuration. None if a spacecraft was checked against other rules, or not at all."""
        results = {status.rule_matches for status in statuses if status.last_received is not None}
        if any(result.digest != self._digest for result in results):
            return None
        everywhere = -1 if results else 0
        for result in results:
            everywhere &= int.from_bytes(result.unmatched, "little")
        offered: defaultdict[int, set[str]] = defaultdict(set)
        for result in results if everywhere else ():
            for position, name in result.nearest:
                offered[position].add(name)
        return [
            UnmatchedRule(rule, _best(rule, frozenset(offered[position])) if position in offered else None)
            for position, rule in enumerate(self._rules)
            if everywhere >> position & 1
        ]


@lru_cache(maxsize=2)
def _digest_of(rules: tuple[str, ...]) -> str:
    return sha256(ascii(rules).encode()).hexdigest()[:16] if rules else ""


# Every scrape and every refresh of the console asks again.
@lru_cache(maxsize=1024)
def _best(rule: str, names: frozenset[str]) -> str | None:
    return nearest_channels([rule], names).get(rule)


# Sisters have the same channels.
@lru_cache(maxsize=32)
def _matches(rules: tuple[str, ...], digest: str, channels: frozenset[str]) -> RuleMatches:
    positions = {rule: position for position, rule in enumerate(rules)}
    unmatched = unmatched_rules(rules, channels)
    bits = sum(1 << positions[rule] for rule in unmatched)
    nearest = islice(nearest_channels(unmatched, channels).items(), MOST_NEAREST_NAMES)
    return RuleMatches(
        digest,
        bits.to_bytes((bits.bit_length() + 7) // 8, "little"),
        tuple((positions[rule], name) for rule, name in nearest),
    )
