"""Finds the rules under `[channels]` that match no channel, and the channel that each may have meant."""

import heapq
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from fnmatch import fnmatchcase
from itertools import pairwise

_LEAST_LIKENESS = 0.75
_SHORTLIST = 5
_MOST_SEARCHED_RULES = 100
"""A search reads every channel. Later rules get only a name that differs in case, spaces or punctuation."""


@dataclass(frozen=True)
class UnmatchedRule:
    rule: str
    nearest: str | None

    def __str__(self) -> str:
        hint = f"; did you mean {self.nearest!r}?" if self.nearest else ""
        return f"the rule for {self.rule!r} under [channels] matches no channel{hint}"


@dataclass(frozen=True)
class RuleMatches:
    """How one spacecraft fits the rules. It goes in every status, so a rule is known by its position alone."""

    digest: str = ""
    """Of the rules that the positions refer to; empty if there are none."""
    unmatched: bytes = b""
    """A bit for each rule, the lowest first."""
    nearest: tuple[tuple[int, str], ...] = ()
    """The nearest channel of some of the unmatched rules."""


def is_glob(rule: str) -> bool:
    return any(sign in rule for sign in "*?[")


def without_instance(channel: str) -> str:
    """
    >>> without_instance("Volt[1]"), without_instance("Cells[2].volts")
    ('Volt', 'Cells[2].volts')
    """
    return re.sub(r"(?<=\S)\[[^\[\]]+\]$", "", channel)


def unmatched_rules(rules: Iterable[str], channels: Collection[str]) -> list[str]:
    names = {*channels, *map(without_instance, channels)}
    return [
        rule
        for rule in rules
        if rule not in names and not (is_glob(rule) and any(fnmatchcase(name, rule) for name in names))
    ]


def nearest_channels(rules: Sequence[str], channels: Iterable[str]) -> dict[str, str]:
    """By rule, the closest pair first. A rule with nothing near is left out.

    >>> nearest_channels(["Batery Temp", "bus_*", "Gyro"], ["Battery Temp", "Bus Current"])
    {'bus_*': 'Bus Current', 'Batery Temp': 'Battery Temp'}
    """
    spellings: dict[str, list[str]] = {}
    for name in sorted(channels) if rules else ():
        spellings.setdefault(_plain(name), []).append(name)
    spellings.pop("", None)
    pairs = {plain: set(pairwise(f" {plain} ")) for plain in spellings}
    found = []
    for position, rule in enumerate(rules):
        if _plain(rule) in spellings:
            likeness, plain = 1.0, _plain(rule)
        elif position < _MOST_SEARCHED_RULES:
            likeness, plain = _search(rule, pairs)
        else:
            continue
        if likeness >= _LEAST_LIKENESS:
            # Punctuation alone tells "Panel +X" from "Panel -X".
            _, name = max((_likeness(rule.casefold(), name.casefold()), name) for name in spellings[plain])
            found.append((likeness, rule, name))
    return {rule: name for _, rule, name in sorted(found, key=lambda each: -each[0])}


def _search(rule: str, pairs: dict[str, set[tuple[str, str]]]) -> tuple[float, str]:
    """The nearest of the plain names, which come with their pairs of adjacent letters, and its likeness."""
    if not (plain := _plain(rule)):
        return 0.0, ""
    if is_glob(rule):
        # A set of characters becomes `?`, since making it plain would break its ranges.
        glob = re.sub(r"[^\w*?]|_", "", re.sub(r"\[[^\]]+\]", "?", rule).casefold())
        if fitting := next((name for name in pairs if fnmatchcase(name, glob)), None):
            return 1.0, fitting
    own = set(pairwise(f" {plain} "))
    # Comparing in full is too slow for thousands of channels.
    shortlist = heapq.nsmallest(_SHORTLIST, pairs, lambda name: -len(own & pairs[name]) / (len(plain) + len(name)))
    return max(((_likeness(plain, name), name) for name in shortlist), default=(0.0, ""))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
