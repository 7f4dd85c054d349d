"""Divides a large spacecraft into sections by its packets, and finds the guests that each should be judged against."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from groundwatch_models.telemetry.block import TEXT_FLOOR, WIDE_CHANNELS, Block, Floats, Ints, Singles
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.rules import Role, RuleOf
from groundwatch_models.telemetry.sections import Section

_MOST_OWN, _LEAST_OWN, _MOST_GUESTS = WIDE_CHANNELS // 2, 32, 32
_RATE_RATIO = 4
_ROWS, _ROUNDS, _NEIGHBOURS = 512, 16, 3
_LEAST_CORRELATION = 0.8
_BETTER = 0.5
"""A guest must leave at most this share of what the best relative at home leaves unexplained."""


def choose_sections(history: History, rule: RuleOf, previous: Sequence[Section] = ()) -> list[Section]:
    """None for a spacecraft that is learned whole. Channels stay in their `previous` sections."""
    blocks = [block for block, _ in history.selections.values()]
    if len({name for block in blocks for name in block.channels}) <= WIDE_CHANNELS:
        return []
    heard = {name for block in blocks for name in block.compact().channels if rule(name).role is not Role.IGNORE}
    if len(heard) <= WIDE_CHANNELS:
        return []
    groups = [own for section in previous if (own := tuple(name for name in section.own if name in heard))]
    groups += _filled(_packets(history.frames, heard.difference(*groups)))
    names = [name for group in groups for name in group]
    guests = _choose_guests(_scores(history, names), np.repeat(np.arange(len(groups)), list(map(len, groups))))
    inputs = [name for name in names if rule(name).role is not Role.TARGET]
    # A command need not move with what it moves, so the user's own inputs go everywhere, if they are few.
    inputs *= len(inputs) <= _MOST_GUESTS
    found = (dict.fromkeys([*inputs, *(names[at] for at in own)]) for own in guests)
    return [Section(own, tuple(n for n in more if n not in own)) for own, more in zip(groups, found, strict=True)]


def _packets(frames: Block, names: set[str]) -> list[tuple[int, list[str]]]:
    """The channels that always come together, each group with the class of its rate. The fastest are first."""
    cells = frames.sparse().cells
    kinds_of: dict[str, list[int]] = {name: [] for name in names}
    for kind, layout in enumerate(cells.layouts):
        for name in names.intersection(layout.channels):
            kinds_of[name].append(kind)
    together = defaultdict(list)
    for name in sorted(names):
        together[tuple(kinds_of[name])].append(name)
    counts = np.bincount(cells.kinds, minlength=len(cells.layouts))
    rates = {kinds: counts[list(kinds)].sum() + 1 for kinds in together}
    rarities = {kinds: round(np.log(max(rates.values()) / rate) / np.log(_RATE_RATIO)) for kinds, rate in rates.items()}
    return sorted((rarities[kinds], own) for kinds, own in together.items())


def _filled(packets: list[tuple[int, list[str]]]) -> list[tuple[str, ...]]:
    """A slow packet beside a fast one would leave its columns empty."""
    groups: list[tuple[str, ...]] = []
    last_rarity = 0
    for rarity, names in packets:
        for piece in np.array_split(np.array(names, object), -(-len(names) // _MOST_OWN)):
            size = len(groups[-1]) if groups else _MOST_OWN
            if size + len(piece) > _MOST_OWN or (rarity != last_rarity and size >= _LEAST_OWN):
                groups.append(())
            groups[-1], last_rarity = (*groups[-1], *piece), rarity
    return groups


def _scores(history: History, names: Sequence[str]) -> Singles:
    """[channel, moment]: centred and of length 1, so that a product is a correlation."""
    overviews = [block for step, (block, _) in sorted(history.selections.items()) if step]
    block = next((own for own in reversed(overviews) if len(own) >= _ROWS), overviews[0])
    rows = np.sort(np.random.default_rng(0).permutation(len(block))[:_ROWS])
    values = block[rows].take(names).T
    is_number = values < TEXT_FLOOR
    counts = np.maximum(is_number.sum(axis=1, keepdims=True), 1)
    with np.errstate(over="ignore", invalid="ignore"):
        centred = np.where(is_number, values - values.sum(axis=1, keepdims=True, where=is_number) / counts, 0)
        deviations = np.sqrt((centred**2).sum(axis=1, keepdims=True) / counts)
        # What is left of rounding in a constant is no movement, and one corrupt frame must not relate everything.
        is_moving = deviations > 1e-9 * np.abs(values).max(axis=1, keepdims=True, where=is_number, initial=0)
        scores = np.nan_to_num(np.clip(centred / deviations, -3, 3)) * is_moving
    return np.asarray(scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-9), np.float32)


def _choose_guests(scores: Singles, homes: Ints) -> list[list[int]]:
    """For each section, the channels of others that explain one of its own far better than it can itself."""
    at_home = np.zeros(len(scores))
    for own in np.split(np.arange(len(homes)), np.flatnonzero(np.diff(homes)) + 1):
        at_home[own] = np.abs(scores[own] @ scores[own].T - np.eye(len(own))).max(axis=1)
    best, partners = np.zeros(len(scores)), np.zeros(len(scores), np.int64)
    for ones, others, correlations in _likely_pairs(scores):
        for own, other in ((ones, others), (others, ones)):
            is_better = (correlations > best[own]) & (homes[own] != homes[other])
            best[own[is_better]], partners[own[is_better]] = correlations[is_better], other[is_better]
    left = (1.001 - best**2) / (1.001 - at_home**2)
    guests: list[dict[int, None]] = [{} for _ in range(homes[-1] + 1)]
    for channel in np.argsort(left.round(4), kind="stable").tolist():
        if left[channel] <= _BETTER and best[channel] >= _LEAST_CORRELATION:
            guests[homes[channel]][int(partners[channel])] = None
    return [list(own)[:_MOST_GUESTS] for own in guests]


def _likely_pairs(scores: Singles) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Channels that correlate lie on the same sides of most random planes, so they are close when sorted by those.

    Charikar, "Similarity estimation techniques from rounding algorithms" (2002), section 5.
    """
    random, moving = np.random.default_rng(0), np.flatnonzero(scores.any(axis=1))
    for _ in range(_ROUNDS):
        sides = scores[moving] @ random.standard_normal((scores.shape[1], 64), np.float32) > 0
        # A channel and its negative are as closely related.
        order = moving[np.argsort(np.packbits(sides ^ sides[:, :1], axis=1).view(">u8")[:, 0], kind="stable")]
        ordered = scores[order]
        for apart in range(1, _NEIGHBOURS + 1):
            yield order[:-apart], order[apart:], np.abs(np.einsum("ij,ij->i", ordered[:-apart], ordered[apart:]))
