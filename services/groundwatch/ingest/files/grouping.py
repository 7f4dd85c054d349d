"""Decides which files or sheets follow one another, and which hold other channels over the same time."""

import re
from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from groundwatch.ingest.errors import listed, quoted
from groundwatch.ingest.files.sections import FileSection
from groundwatch.ingest.notes import Notes, Report
from groundwatch_models.telemetry import TEXT_FLOOR, Block

_MOST_COMPARED = 200
HEAD_FRAMES = 50


@dataclass(eq=False)
class Preview:
    """What the first block of a part shows."""

    part: FileSection
    spacecraft: str
    channels: tuple[str, ...]
    start: float
    end: float
    from_zero: bool
    head: Block
    own_name: str | None = None
    """The name of its only channel, if the file has to lend it one."""
    renaming: dict[str, str] = field(default_factory=dict)
    """For channels whose names other tables have too."""

    @cached_property
    def last_time(self) -> float:
        """The part is read through for it."""
        with closing(self.part.blocks(lambda _: None, False)) as blocks:
            return max(self.end, *(float(np.median(block.times[-5:])) for _, block in blocks))


def grouped(previews: list[Preview], report: Report, *, each_apart: bool) -> list[list[Preview]]:
    """The parts of a group follow one another, in the order given. No two groups of tables have a name in common."""
    _name_bare_values(previews)
    groups = [[preview] for preview in previews] if each_apart else _by_channels(previews)
    if len(groups) > 1:
        _rename_shared(groups, report)
    for group in groups:
        _warn_of_rivals(group, report)
    return groups


def _name_bare_values(previews: list[Preview]) -> None:
    """Files of one column `value` over the same time are different channels, named as the files are."""
    generic = [preview for preview in previews if [name.lower() for name in preview.channels] == ["value"]]
    pairs = combinations(generic[:_MOST_COMPARED], 2)
    if not _are_runs(generic) and any(_overlap(*pair) and pair[0].part.stem != pair[1].part.stem for pair in pairs):
        for preview in generic:
            preview.own_name = preview.part.stem
            preview.channels = (preview.own_name,)


def _are_runs(previews: list[Preview]) -> bool:
    """From zero, run1 and run2 are passes of the same channels."""
    stems = {re.sub(r"\d+", "", preview.part.stem) for preview in previews}
    return all(preview.from_zero for preview in previews) and len(stems) == 1


def _overlap(one: Preview, other: Preview, *, whole: bool = False) -> bool:
    ends = [own.last_time if whole and own.part.has_own_names else own.end for own in (one, other)]
    shared = min(ends) - max(one.start, other.start)
    return shared >= min(ends[0] - one.start, ends[1] - other.start) / 2


def _by_channels(previews: list[Preview]) -> list[list[Preview]]:
    layouts: defaultdict[frozenset[str], list[Preview]] = defaultdict(list)
    for preview in previews:
        layouts[frozenset(preview.channels)].append(preview)
    groups: list[list[frozenset[str]]] = []
    for layout in layouts:
        touched = [group for group in groups if not all(map(layout.isdisjoint, group))]
        touched.sort(key=lambda group: -max(len(layout & other) for other in group))
        joined = [layout]
        for group in touched:
            if not any(_are_apart(layouts[one], layouts[other]) for one in joined for other in group):
                joined += group
                groups.remove(group)
        groups.append(joined)
    place = {preview: index for index, preview in enumerate(previews)}
    members = (sorted((own for layout in group for own in layouts[layout]), key=place.__getitem__) for group in groups)
    return sorted(members, key=lambda group: place[group[0]])


def _are_apart(some: list[Preview], others: list[Preview]) -> bool:
    """Whether two layouts are of different things over the same time, rather than of one that has changed."""
    one, other = set(some[0].channels), set(others[0].channels)
    alike = len(one & other) / len(one | other) if one | other else 1.0
    if not alike or alike >= 0.75 or (alike >= 0.5 and (one <= other or other <= one or _are_runs(some + others))):
        return False
    pairs = [(a, b) for a in some[:_MOST_COMPARED] for b in others[:_MOST_COMPARED]]
    return any(_overlap(*pair) for pair in pairs) or any(_overlap(*pair, whole=True) for pair in pairs)


def _rename_shared(groups: list[list[Preview]], report: Report) -> None:
    """A frame or a packet gives a channel its full name. A table's column is only known within its table."""
    uses = Counter(name for group in groups for name in {name for own in group for name in own.channels})
    if not (shared := {name for name, count in uses.items() if count > 1}):
        return
    sharing = [
        tables
        for group in groups
        if (tables := [own for own in group if own.part.has_own_names and not shared.isdisjoint(own.channels)])
    ]
    renamed: list[str] = []
    for tables, label in zip(sharing, _labels(sharing), strict=True):
        names = {name: f"{label}.{name}" for own in tables for name in own.channels if name in shared}
        renamed += names.values()
        for preview in tables:
            preview.renaming = names
    if renamed:
        Notes("tables", report).say(f"columns that several have are named after their file: {listed(renamed)}")


def _labels(groups: list[list[Preview]]) -> list[str]:
    """The shortest that differ, so that `power_0301.csv` and `power_0302.csv` give the same names."""
    for written in (lambda own: own.part.stem, lambda own: own.part.name):
        words = [[re.findall(r"[^\W_]+", written(own)) for own in group] for group in groups]
        common = [[word for word in first if all(word in own for own in rest)] or first for first, *rest in words]
        own_words = [[word for word in own if not all(word in other for other in common)] for own in common]
        lettered = [[word for word in own if not word[0].isdigit()] for own in own_words]
        for choice in (lettered, own_words, common):
            labels = list(map("_".join, choice))
            if len(set(labels)) == len(labels) and all(label and not label[0].isdigit() for label in labels):
                return labels
    return [f"table{number}" for number in range(1, len(groups) + 1)]


def _warn_of_rivals(group: list[Preview], report: Report) -> None:
    """Exports that overlap, and the copies of two stations, agree. Two like units do not."""
    tables = sorted((own for own in group if own.part.has_own_names and not own.from_zero), key=lambda own: own.start)
    for one, other in pairwise(tables):
        if _overlap(one, other) and (name := _disagreement(one.head, other.head)):
            Notes(other.part.name, report).say(
                f"warning: covers the same time as {one.part.name} with other values of {quoted(name)}, but is read "
                "as the same series: --series-column files keeps them apart"
            )
            return


def _disagreement(one: Block, other: Block) -> str | None:
    """A channel that differs at the same times, or that keeps to another level."""
    names = sorted(set(one.channels) & set(other.channels))
    _, rows, other_rows = np.intersect1d(one.times, other.times, return_indices=True)
    is_concurrent = (
        min(one.times.max(), other.times.max()) - max(one.times.min(), other.times.min()) > np.ptp(one.times) / 2
    )
    for name, ours, theirs in zip(names, one.take(names).T, other.take(names).T, strict=True):
        if 2 * np.sum((ours[rows] < theirs[other_rows]) | (ours[rows] > theirs[other_rows])) > max(len(rows), 4):
            return name
        ours, theirs = ours[ours < TEXT_FLOOR], theirs[theirs < TEXT_FLOOR]
        if (
            is_concurrent
            and min(len(ours), len(theirs)) > 4
            and (ours.min() > theirs.max() or ours.max() < theirs.min())
        ):
            return name
    return None
