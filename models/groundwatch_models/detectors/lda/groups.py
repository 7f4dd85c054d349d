"""Splits channels into small groups of related ones, so that the cost of a window is linear in the channels."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry import Floats, Ints

_MOST_TARGETS = 12
_MOST_INPUTS = 4
_RELATED = 0.3
_EXPLAINS = 0.7
_COPY = 1 - 1e-5


class Groups(NamedTuple):
    members: Ints
    """A row of channel numbers a group: its targets, then its inputs, then padding."""
    targets: Ints
    """How many members of each group are targets."""
    sizes: Ints

    def of(self, group: int) -> Ints:
        return self.members[group, : self.sizes[group]]


def correlations(series: Floats) -> Floats:
    """Correlations between columns. A missing value counts as the mean, which weakens a rare overlap."""
    centred = np.nan_to_num(series - np.nanmean(series, axis=0))
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    return unit.T @ unit


def find_groups(correlation: Floats, targets: int) -> Groups:
    """Join the first `targets` channels along their strongest links, then give each group its best inputs.

    A copy of an earlier channel, such as the raw counts of a voltage, would vouch for its original whatever went
    wrong. So it is kept out of the groups, and only compared with that original.
    """
    related = np.abs(correlation[:targets, :targets])
    originals = np.argmax((related > _COPY) | np.eye(targets, dtype=bool), axis=0)
    is_copy = originals < np.arange(targets)
    related[is_copy] = related[:, is_copy] = 0
    group_of = [[channel] for channel in range(targets)]
    left, right = np.nonzero(np.triu(related >= _RELATED, 1))
    order = np.argsort(-related[left, right], kind="stable")
    for one, other in zip(left[order].tolist(), right[order].tolist(), strict=True):
        if group_of[one] is not group_of[other] and len(group_of[one]) + len(group_of[other]) <= _MOST_TARGETS:
            joined = sorted(group_of[one] + group_of[other])
            for channel in joined:
                group_of[channel] = joined
    groups = [group for channel, group in enumerate(group_of) if group[0] == channel]
    rows = [
        [*group, originals[group[0]]] if is_copy[group[0]] else group + _best_inputs(correlation, group, targets)
        for group in groups
    ]
    members = np.zeros((len(rows), max(map(len, rows))), np.int64)
    for padded, row in zip(members, rows, strict=True):
        padded[: len(row)] = row
    return Groups(members, np.array([len(group) for group in groups]), np.array([len(row) for row in rows]))


def _best_inputs(correlation: Floats, group: list[int], first_input: int) -> list[int]:
    """The inputs most related to the group, if together they explain most of the variance of one of its targets."""
    related = np.abs(correlation[group, first_input:]).max(axis=0)
    best = [first_input + int(i) for i in np.argsort(-related, kind="stable")[:_MOST_INPUTS] if related[i] >= _RELATED]
    if not best:
        return []
    links = correlation[np.ix_(best, group)]
    explained = (links * (np.linalg.pinv(correlation[np.ix_(best, best)], 1e-6) @ links)).sum(axis=0)
    return best if explained.max() >= _EXPLAINS else []
